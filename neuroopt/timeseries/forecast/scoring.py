"""The errors on the held-out rows, beside those of a naive and of a linear model."""

from collections.abc import Callable

import numpy as np

from ..gate.accounts import Statement, joined
from ..model.residuals import rms
from ..preprocess.dataset import Dataset
from ..preprocess.detection.autoregression import solve
from .assembly import Assembly

_NEAR_LAGS, _ROWS_A_LAG, _ROWS = 12, 8, 5000  # of the linear model


def held_out_metrics(
    dataset: Dataset, assembly: Assembly, estimate: Callable[[Statement], np.ndarray]
) -> dict[str, float]:
    """`estimate` gives the model's forecasts, preprocessed."""
    plan, (near, far) = assembly.plan, (assembly.trial.near, assembly.trial.far)
    if near.statement is None:
        return {}
    statement = joined([each.statement for each in (near, far) if each.statement])
    rows, origins = np.r_[near.rows, far.rows], np.r_[near.origins, far.origins]
    covariates, x = assembly.covariates[rows], plan.structure.x
    ours = plan.steps.preprocessing.series.invert(estimate(statement), covariates)
    periods = plan.steps.seasons.periods
    cycle = round(periods[0]) if periods and periods[0] < plan.cut else 1
    known = np.where(np.isnan(x), 0, np.arange(len(x)))
    held = np.nan_to_num(x[np.maximum.accumulate(known)], nan=float(np.nanmean(x)))
    naive = held[(rows - cycle * ((rows - origins) // cycle + 1)).clip(0)]
    ahead = [
        i for i in range(plan.inputs.shape[1]) if i not in {p.index for p in plan.steps.past_inputs}
    ]
    inputs = plan.inputs[:, [i for i in plan.delays.leading_inputs if i in ahead]]
    forecasts = {
        "held_out": ours,
        "naive": naive,
        "linear": _linear(held, inputs, plan.cut, cycle, rows, origins),
    }
    actual, first = np.where(np.isnan(plan.x), np.nan, x)[rows], len(near.rows)
    parts = {"": slice(first if len(far.rows) else 0, None), "_one_step": slice(first)}
    metrics = {
        f"{name}_rmse{suffix}": dataset.units.series * rms((actual - each)[part])
        for name, each in forecasts.items()
        for suffix, part in parts.items()
    }
    points = np.count_nonzero(~np.isnan(plan.x[plan.cut :]))
    steps = (rows - origins).max() + 1
    return metrics | {"held_out_points": points, "held_out_steps": steps, "naive_cycle": cycle}


def _linear(
    x: np.ndarray, inputs: np.ndarray, cut: int, cycle: int, rows: np.ndarray, origins: np.ndarray
) -> np.ndarray:
    """An autoregression of the rows before the cut, run free from each origin to its row."""
    near = range(1, min(max(cut // _ROWS_A_LAG, 1), _NEAR_LAGS) + 1)
    lags = np.array(sorted({*near, *((cycle, cycle + 1) if 1 < cycle <= cut / 3 else ())}))
    causes = np.column_stack([np.ones(len(x)), inputs, np.r_[inputs[:1], inputs[:-1]]])
    times, depth = np.arange(max(cut - _ROWS, min(lags[-1], cut - 1)), cut), lags[-1]
    weights = solve(np.hstack([x[(times[:, None] - lags).clip(0)], causes[times]]), x[times])[0]
    starts, which = np.unique(origins, return_inverse=True)
    steps = int((rows - origins).max()) + 1
    runs = x[(starts[:, None] + np.arange(-depth, steps)).clip(0, len(x) - 1)]
    pushes = (causes @ weights[len(lags) :])[
        (starts[:, None] + np.arange(steps)).clip(max=len(x) - 1)
    ]
    with np.errstate(over="ignore", invalid="ignore"):
        for step in range(steps):
            runs[:, depth + step] = (
                runs[:, depth + step - lags] @ weights[: len(lags)] + pushes[:, step]
            )
    return runs[which, depth + rows - origins]
