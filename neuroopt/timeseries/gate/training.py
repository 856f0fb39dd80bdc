"""`train_gate`: a new gate from generated series, or ours taught further on a user's own."""

import copy
import os
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing
from typing import Any

import numpy as np
import pandas as pd
import torch

from ...checks import check_count, check_horizon, check_periods, check_positive
from ...data.frames import to_pandas
from ...data.records import Records, split_frame
from ...data.series import Series
from ...errors import InputError, notices_muted, notify
from ...nn.gate import Gate
from ...parallel.pool import Failure, Pool
from ...reporting.progress import Progress
from ...reporting.writer import Writer
from ..arguments import Holidays
from ..many import Frame
from .descent import descend, grouped, held_out_loss
from .generator.series import Example
from .judge import RELEASED, path_of
from .lessons import Lesson, lessons_of

# Series, passes over their lessons, and the learning rate: from nothing, and from our gate.
_ANEW, _FURTHER = (30_000, 14.0, 6e-3), (1500, 6.0, 3e-4)
_HELD_OUT = 0.01  # of the generated series
_LATE, _EARLIEST = 0.8, 0.3  # shares of a user's series: where its judging begins, and its lessons
_ROWS_A_LESSON = 15  # more lessons than one for so many rows would only repeat each other
_FEWEST_ROWS, _CHUNK, _CHECKS = 10, 50, 20
_LAYOUT = {"Gate": {"Training loss": "loss/training", "Held-out loss": "loss/held_out"}}
Job = tuple[Example | None, tuple[int, ...]]  # without an example, one is generated from the seed


def train_gate(
    frame: Frame | None = None,
    *,
    id: str | Sequence[str] = "unique_id",
    time: str | None = "ds",
    target: str = "y",
    inputs: Sequence[str] = (),
    horizon: int = 10,
    period: float | Sequence[float] | None = None,
    holidays: Holidays | None = None,
    effort: float = 1.0,
    seed: int = 0,
    workers: int | None = None,
    log_dir: str | os.PathLike[str] | None = None,
    progress: bool = False,
) -> Gate:
    """Go on training our gate on your series, and return it for `fit(gate=)`.

    It learns from the first four fifths of each series, and the weights that do best on the last
    fifth are returned. If those are ours, a `Notice` says so. With few series expect little gain.

    Args:
        frame: a long frame, as for `fit_many`. None trains a new gate on generated series, which
            takes an hour or two.
        id, time, target, inputs: its columns, as for `fit_many`.
        horizon: how many steps ahead your series are forecast.
        period, holidays: as for `fit`.
        effort: multiplies the number of series that are generated, or of lessons that are drawn.
        seed: the same seed gives the same gate, with the same processor and number of threads.
        workers: processes that run the members; by default one for each core.
        log_dir: a folder for TensorBoard.
        progress: show progress on standard error.
    """
    seed, effort = check_count("seed", seed, least=0), check_positive("effort", effort)
    count, epochs, rate = _ANEW if frame is None else _FURTHER
    count, rng = max(round(effort * count), 2), np.random.default_rng(seed)
    if frame is None:
        with torch.random.fork_rng(devices=[]):
            torch.manual_seed(seed)
            gate = Gate()
        sizes = count, max(round(_HELD_OUT * count), 2)
        jobs: list[list[Job]] = [
            [(None, (seed, part, i)) for i in range(n)] for part, n in enumerate(sizes)
        ]
    else:
        gate = Gate.load(path_of(RELEASED[-1]))
        names = [target, *([inputs] if isinstance(inputs, str) else inputs)]
        options = {"periods": check_periods("period", period), "holidays": holidays}
        series = _each_series(split_frame(to_pandas(frame), id, time, names))
        jobs = _cuts(series, count, check_horizon("horizon", horizon), options, rng)

    with ExitStack() as stack:
        writer = None if log_dir is None else stack.enter_context(closing(Writer(log_dir, "gate")))
        bar = stack.enter_context(Progress("Training the gate")) if progress else None
        with Pool(lessons_of, -1 if workers is None else workers, None) as pool:
            taught, judged = (grouped(_lessons(pool, each, bar)) for each in jobs)
        if not taught or not judged:
            raise InputError(
                "The series are too short or too constant to learn from. Give longer ones."
            )
        least, best, checked = held_out_loss(gate, judged), copy.deepcopy(gate.state_dict()), 0
        if writer:
            writer.layout(_LAYOUT)
            writer.scalars({"loss/held_out": least}, 0)

        def report(step: int, done: float, losses: dict[str, float]) -> None:
            nonlocal least, best, checked
            scalars = {f"parts/{name}": each for name, each in losses.items()}
            scalars["loss/training"] = sum(losses.values())
            if int(done * _CHECKS) > checked:
                checked, scalars["loss/held_out"] = int(done * _CHECKS), held_out_loss(gate, judged)
                # Generated series are plenty, so there the last weights are the best.
                if frame is None or scalars["loss/held_out"] < least:
                    least, best = scalars["loss/held_out"], copy.deepcopy(gate.state_dict())
            if writer:
                writer.scalars(scalars, step)
            if bar:
                bar.update((1 + done) / 2, f"held-out loss {least:.4f}")

        before = least
        descend(gate, taught, epochs, rate, rng, report)
    if frame is not None and least == before:
        notify(
            "Training did no better on the ends of the series, so this is our gate unchanged.",
            stacklevel=2,
        )
    gate.load_state_dict(best)
    return gate


def _each_series(records: Records) -> list[Series]:
    series, failed = [], []
    for name, record in records.items():
        try:
            if isinstance(record, InputError):
                raise record
            with notices_muted():
                series.append(record.series())
        except InputError as error:
            failed.append(f"{name!r}: {error}")
    if failed:
        message = f"{len(failed):,} of {len(records):,} series could not be read. {failed[0]}"
        if not series:
            raise InputError(message)
        notify(message, stacklevel=3)
    return series


def _cuts(
    series: list[Series],
    count: int,
    horizon: int,
    options: dict[str, Any],
    rng: np.random.Generator,
) -> list[list[Job]]:
    """Examples that end before the last part of their series, and others that forecast it."""
    taught: list[Job] = []
    judged: list[Job] = []
    for i in rng.permutation(len(series))[:count].tolist():
        own, late = series[i], int(_LATE * len(series[i]))
        if late < _FEWEST_ROWS:
            continue
        y = pd.Series(own.values, own.calendar.times(0, len(own)))
        inputs = own.inputs if own.input_names else None
        lessons = min(-(-count // len(series)), -(-late // _ROWS_A_LESSON))
        for fitted in rng.integers(
            max(int(_EARLIEST * len(y)), _FEWEST_ROWS - 2), late - 1, lessons
        ).tolist():
            early = Example(
                y[:late], None if inputs is None else inputs[:late], fitted, late, horizon, options
            )
            taught.append((early, (int(rng.integers(2**32)),)))
        whole = Example(y, inputs, late, len(y), horizon, options)
        judged += [(whole, (int(rng.integers(2**32)),)) for _ in range(-(-lessons // 4))]
    return [taught, judged]


def _lessons(pool: Pool, jobs: list[Job], bar: Progress | None) -> Iterator[Lesson]:
    chunks = [jobs[start : start + _CHUNK] for start in range(0, len(jobs), _CHUNK)]
    for done, result in enumerate(pool.map(chunks), 1):
        if isinstance(result, Failure):
            raise result.error
        if bar:
            bar.update(done / len(chunks) / 2, f"running the members on {len(jobs):,} series")
        yield from result
