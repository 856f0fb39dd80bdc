"""A gated forecaster's members, tried on the held-out rows and run to the end of the series."""

from dataclasses import dataclass, replace

import numpy as np

from ..evolution.session import Session
from ..gate.bank import Bank, Given
from ..gate.walking import Forecasts, walk
from ..members.kind import State
from ..preprocess.dataset import Dataset
from ..preprocess.step import Covariates
from . import evolving
from .planning import FEWEST_POINTS, Plan, plan
from .request import Request

_ONE_STEP_ROWS, _MOST_ORIGINS, _MOST_STEPS = 256, 24, 512  # that are scored; more would add little
_FAR_ROWS = 300  # from all origins, since the errors of neighbouring steps are much alike
_REHEARSED_ROWS = 10_000  # before the cut; the slowest account has forgotten the rest
_MOMENTS = (0.5, 0.75)  # of the series, at which the votes are noted


@dataclass(frozen=True, eq=False)
class Trial:
    """Forecasts of the held-out rows, by a bank whose fitted members had not seen them."""

    bank: Bank
    near: Forecasts  # one step ahead
    far: Forecasts  # from a few origins, up to the horizon


@dataclass(frozen=True, eq=False)
class Assembly:
    plan: Plan
    bank: Bank
    state: State
    covariates: Covariates
    trial: Trial
    moments: Forecasts


def assemble(
    dataset: Dataset, request: Request, session: Session, searches: bool = True, scores: bool = True
) -> Assembly:
    planned, series = plan(dataset, request), dataset.last
    steps, bank, count = planned.steps, planned.bank, len(series)
    inputs = series.inputs[:, [series.input_names.index(name) for name in dataset.input_names]]
    outer = steps.blank()
    given, covariates, _ = steps.given(outer, series.values, inputs, 0)
    scores = scores and dataset.count >= FEWEST_POINTS
    held, moments = np.zeros((2, count), bool)
    moments[(count * np.array(_MOMENTS)).astype(int)] = scores
    held[_spread(planned.cut, count, _ONE_STEP_ROWS * scores)] = True
    ahead = min(planned.horizon, count - planned.cut, _MOST_STEPS)
    origins = min(2 * (count - planned.cut) // max(ahead, 1), _MOST_ORIGINS) * (
        scores and ahead > 1
    )
    starts = _spread(planned.cut, count - ahead // 2, origins).tolist()
    # Dealt out in turn, so that the origins together have every step, the last one first.
    every = -(-ahead * origins // _FAR_ROWS)
    plans = {row: np.arange(ahead - 1 - i % every, -1, -every) for i, row in enumerate(starts)}

    def tried(bank: Bank, given: Given, wanted: np.ndarray, start: int = 0) -> tuple[State, Trial]:
        state, origins = bank.blank(), {row - start: ahead for row, ahead in plans.items()}
        both = walk(bank, state, given[start:], wanted[start:], origins, steps.past_inputs)
        return state, Trial(bank, *(each.moved(start) for each in both))

    rehearsal = evolving.Rehearsal(planned, session)
    if not searches or not rehearsal.search(smoothing=bool(request.members)):
        state, trial = tried(bank, given, held | moments)
        noted, near = (trial.near.only(each) for each in (moments, held))
        return Assembly(planned, bank, outer | state, covariates, replace(trial, near=near), noted)
    early = bank.with_evolved(rehearsal.early_members())
    start = int(np.flatnonzero(~np.isnan(planned.x[: planned.cut]))[-_REHEARSED_ROWS:][0])
    state, trial = tried(early, replace(given, season=rehearsal.season), held, start)
    records = state["fitted accounts"][:, len(bank.stacks.cards) :]
    bank = bank.with_evolved(rehearsal.final_members(records))
    state = bank.blank()
    noted = walk(bank, state, given, moments, {})[0]
    return Assembly(planned, bank, outer | state, covariates, trial, noted)


def _spread(start: int, stop: int, most: int) -> np.ndarray:
    """Rows all along a stretch. They are uneven, so that they fall on every phase of any season."""
    if stop - start <= most:
        return np.arange(start, stop)
    jitter = np.arange(most) * (np.sqrt(5) - 1) / 2 % 1
    return np.unique(
        start + ((np.arange(most) + jitter) * (stop - start) / max(most, 1)).astype(int)
    )
