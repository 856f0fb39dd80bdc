"""How a fit's time and memory grow with the length of the record, and with the inputs."""

import argparse
import time

import numpy as np
from scipy.signal import lfilter

import neuroopt
from experiments.benchmarks.fresh_process import in_fresh_process, peak_megabytes
from experiments.report import print_table

TASKS = ("forecast", "simulate", "inputs")
ROWS_WITH_INPUTS = 2000
WARM_UP_SAMPLES = 200


def _measure(task: str, size: int) -> tuple[float, float, float]:
    """Seconds, the process's peak memory, and the part of it that the data and the fit added."""

    def with_inputs(count: int) -> float:
        """Two of the inputs matter."""
        u = np.random.default_rng(0).normal(size=(ROWS_WITH_INPUTS, count + 1))
        y = lfilter([1], [1, -0.7], u[:, 0] + u[:, 1] + 0.3 * u[:, -1])
        start = time.perf_counter()
        neuroopt.fit(y, u[:, :-1])
        return time.perf_counter() - start

    def fit(length: int) -> float:
        # A resonance behind a saturation. A forecast doesn't get to see what drives it.
        u, noise = np.random.default_rng(0).normal(size=(2, length))
        y = lfilter([0, 0.5], [1, -1.5, 0.7], np.tanh(u)) + 0.05 * noise
        start = time.perf_counter()
        neuroopt.fit(y, u if task == "simulate" else None, task=task)
        return time.perf_counter() - start

    with_inputs(2) if task == "inputs" else fit(WARM_UP_SAMPLES)
    before = peak_megabytes()
    return (
        (with_inputs if task == "inputs" else fit)(size),
        peak_megabytes(),
        peak_megabytes() - before,
    )


def main(argv: list[str]) -> None:
    parser = argparse.ArgumentParser(
        prog="python -m experiments bench scaling", description=__doc__
    )
    parser.add_argument("--tasks", nargs="+", choices=TASKS, default=TASKS)
    parser.add_argument("--samples", nargs=2, type=int, default=[100_000, 1_000_000])
    parser.add_argument("--inputs", nargs=2, type=int, default=[10, 100])
    args = parser.parse_args(argv)

    rows = []
    for task in args.tasks:
        sizes = args.inputs if task == "inputs" else args.samples
        short, long = (in_fresh_process(_measure, task, size) for size in sizes)
        growth = [f"{b / a:.1f} times" if a else "" for a, b in zip(short, long, strict=True)]
        rows.append([task, f"{sizes[0]:,}", *short])
        rows.append([task, f"{sizes[1]:,}", *long])
        rows.append([task, "growth", *growth])
    print_table(["Task", "Samples or inputs", "Seconds", "Peak MB", "MB added by the fit"], rows)
