"""Real forecasting tasks, from years to five minutes: neuroopt beside Chronos-2.

`--tasks` is a folder with a Parquet file for each task (unique_id, ds, y, and any inputs), and a
tasks.csv with the columns task, horizon, season, windows and length.
"""

import argparse
import time
import warnings
from collections.abc import Callable, Iterator
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

import neuroopt
from experiments.report import print_table

LEVELS = np.array([0.05, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95])
MEDIAN = 5
REFIT_BELOW = 200  # mean length; longer series are fitted once, and then updated
ANCHOR = "chronos-2"
RATE, SPIKE = 0.01, 6.0  # of `anomalies`; and standard deviations of the errors one step ahead
Solver = Callable[[pd.DataFrame, Any], np.ndarray]  # quantiles, as (windows, series, steps, levels)


def windows(frame: pd.DataFrame, task: Any) -> Iterator[tuple[pd.DataFrame, pd.DataFrame]]:
    """The past and the future of each."""
    left = frame.groupby("unique_id").cumcount(ascending=False)
    for ends in range(task.windows * task.horizon, 0, -task.horizon):
        yield frame[left >= ends], frame[(left < ends) & (left >= ends - task.horizon)]


def _in_order(
    future: pd.DataFrame, ahead: pd.DataFrame, columns: list[str], task: Any
) -> np.ndarray:
    table = future[["unique_id", "ds"]].merge(ahead, how="left", validate="1:1")
    return table[columns].to_numpy(float).reshape(-1, task.horizon, len(LEVELS))


def ours(frame: pd.DataFrame, task: Any, refit: bool = False, **options: Any) -> np.ndarray:
    inputs, models, last, found = list(frame.columns[3:]), None, frame[:0], []
    for past, future in windows(frame, task):
        if models is None or refit or task.length < REFIT_BELOW:
            models = neuroopt.fit_many(
                past, 1, inputs=inputs, horizon=task.horizon, threads=1, **options
            )
        else:
            for key, rows in last.set_index("ds").groupby("unique_id"):
                models[key].update(rows.y, rows[inputs] if inputs else None)
        plan = future.drop(columns="y") if inputs else None
        ahead = models.forecast(task.horizon, plan, quantiles=LEVELS.tolist())
        found.append(_in_order(future, ahead, [f"q{level}" for level in LEVELS], task))
        last = future
    return np.array(found)


@cache
def _pipeline() -> Any:
    import torch
    from chronos import Chronos2Pipeline

    torch.set_num_threads(1)
    return Chronos2Pipeline.from_pretrained("amazon/chronos-2", device_map="cpu")


def chronos(frame: pd.DataFrame, task: Any) -> np.ndarray:
    """It sees the whole past in each window, and the inputs."""
    found, names = [], {"id_column": "unique_id", "timestamp_column": "ds", "target": "y"}
    for past, future in windows(frame, task):
        ahead = _pipeline().predict_df(
            past,
            future_df=future.drop(columns="y") if frame.shape[1] > 3 else None,
            prediction_length=task.horizon,
            quantile_levels=LEVELS.tolist(),
            **names,
        )
        found.append(_in_order(future, ahead, list(map(str, LEVELS.tolist())), task))
    return np.array(found)


def scores(quantiles: np.ndarray, frame: pd.DataFrame, task: Any) -> dict[str, float]:
    """The median's MASE, the mean pinball loss of the deciles on the same scale, and the cover."""
    misses = []
    for own, (past, future) in zip(quantiles, windows(frame, task), strict=True):
        scales = past.groupby("unique_id").y.agg(lambda y: y.diff(task.season).abs().mean())
        actual = future.y.to_numpy().reshape(-1, task.horizon)
        misses.append(
            ((actual[..., None] - own) / scales.to_numpy()[:, None, None])[~np.isnan(actual)]
        )
    miss = np.concatenate(misses)
    pinball = 2 * np.maximum(LEVELS * miss, (LEVELS - 1) * miss)
    inside = (miss[:, 0] >= 0) & (miss[:, -1] <= 0)
    return {
        "mase": np.abs(miss[:, MEDIAN]).mean(),
        "loss": pinball[:, 1:-1].mean(),
        "cover": inside.mean(),
    }


def anomalies(frame: pd.DataFrame, task: Any) -> tuple[float, float]:
    """The share of the windows' rows that is flagged, and of spikes that are added to them."""
    rng, flagged, caught = np.random.default_rng(0), [], []
    for _, rows in frame.set_index("ds").groupby("unique_id"):
        y = rows.y
        inputs = rows.iloc[:, 2:] if frame.shape[1] > 3 else None
        cut = -task.windows * task.horizon
        before, after = (None, None) if inputs is None else (inputs[:cut], inputs[cut:])
        model = neuroopt.fit(y[:cut], before, horizon=task.horizon, threads=1)
        judged = model.anomalies(y[cut:], after, rate=1)
        flagged += (judged.probability <= RATE).tolist()
        # The errors of the rows around it say what a standard deviation is there.
        errors = (y - model.predict(y, inputs))[min(2 * cut, -30) :].iloc[1:]
        for time_ in rng.choice(judged.index, min(len(judged), 5), replace=False):
            spiked = y[cut:].copy()
            spiked[time_] += SPIKE * errors.std() * rng.choice([-1, 1])
            caught.append(time_ in model.anomalies(spiked, after, RATE).index)
    return float(np.mean(flagged)), float(np.mean(caught))


def _summary(table: pd.DataFrame, anchor: pd.DataFrame) -> list[str]:
    ratios = table[["mase", "loss"]] / anchor[["mase", "loss"]]
    means = [f"{each:.3f}" for each in np.exp(np.log(ratios).mean())]
    worst = f"{ratios.mase.max():.2f}, {ratios.mase.idxmax()}"
    return [*means, worst, f"{table.cover.mean():.1%}", f"{table.cpu.sum():.0f}"]


def main(argv: list[str]) -> None:
    solvers: dict[str, Solver] = {
        ANCHOR: chronos,
        "neuroopt": ours,
        "refitted": partial(ours, refit=True),
    }
    parser = argparse.ArgumentParser(prog="python -m experiments bench suite", description=__doc__)
    parser.add_argument("--tasks", type=Path, required=True, metavar="DIR")
    parser.add_argument("--only", nargs="+", metavar="TASK")
    parser.add_argument(
        "--solvers", nargs="+", choices=solvers, default=[ANCHOR, "neuroopt"], help="over the first"
    )
    parser.add_argument("--anomalies", action="store_true", help="score `anomalies` instead")
    args = parser.parse_args(argv)

    warnings.simplefilter("ignore")
    threadpool_limits(1)
    tasks = pd.read_csv(args.tasks / "tasks.csv").itertuples()
    tasks = [task for task in tasks if not args.only or task.task in args.only]
    frames = {task.task: pd.read_parquet(args.tasks / f"{task.task}.parquet") for task in tasks}
    if args.anomalies:
        shares = {task.task: anomalies(frames[task.task], task) for task in tasks}
        shares["mean"] = tuple(np.mean(list(shares.values()), axis=0))
        rows = [[name, *(f"{each:.1%}" for each in own)] for name, own in shares.items()]
        print_table(["Task", "Rows flagged", "Spikes flagged"], rows)
        return

    # Loading and compiling are kept out of the timings.
    neuroopt.fit(neuroopt.data.sunspots(), effort=0.1)
    if ANCHOR in args.solvers:
        _pipeline()
    results: dict[str, dict[str, dict[str, float]]] = {name: {} for name in args.solvers}
    for task in tasks:
        for name, own in results.items():
            start = time.process_time()
            quantiles = solvers[name](frames[task.task], task)
            own[task.task] = {
                "cpu": time.process_time() - start,
                **scores(quantiles, frames[task.task], task),
            }
    tables = {name: pd.DataFrame(own).T for name, own in results.items()}
    mase = pd.DataFrame({name: table.mase for name, table in tables.items()})
    print_table(["MASE", *mase], mase.reset_index().to_numpy().tolist())
    header = ["Solver", "MASE", "Quantile loss", "Worst task", "90% covers", "CPU seconds"]
    print_table(
        header, [[name, *_summary(t, tables[args.solvers[0]])] for name, t in tables.items()]
    )
