"""A committee of a few perceptrons whose shares never change, for `members=`."""

from dataclasses import replace

import numpy as np

from ..evolution.outcome import Outcome, as_member
from ..gate.bank import copied
from ..model import residuals
from ..model.gated.forecaster import Gated
from ..model.member import Member
from ..preprocess.dataset import Dataset
from ..preprocess.pipeline import Pipeline
from .assembly import Assembly
from .candidates import smoothers
from .scoring import held_out_metrics
from .training import TrainingData

_PARTS = 20  # of the vote; a smaller share only lengthens the equation
_ROWS_LIKE_THE_GATE = 60  # so many held-out values count as much as the gate's own forecast
_OF_ONE_STEP = 0.35  # of those values' weight; the rest is of the whole horizon
_FARTHEST = 512  # steps of that forecast


def _misses(assembly: Assembly, gated: Gated) -> np.ndarray:
    """`(rows, perceptrons)`, weighted: from the gate's forecast, and on the held-out rows."""
    plan, count, state = assembly.plan, len(gated.members), copied(gated.state)
    steps = min(plan.horizon, _FARTHEST)
    given = gated.steps.ahead(state, np.tile(gated.last_inputs, (steps, 1)), len(plan.x))
    [ahead] = gated.bank.run(state, given, np.ones(steps, bool))
    misses = [ahead.statement.forecasts[:, -count:] - gated.rule(ahead.statement).mean[:, None]]
    misses[0] *= np.sqrt(_ROWS_LIKE_THE_GATE / steps)
    for held, weight in (
        (assembly.trial.far, 1 - _OF_ONE_STEP),
        (assembly.trial.near, _OF_ONE_STEP),
    ):
        if held.statement:
            own = np.nan_to_num(held.statement.forecasts[:, -count:] - plan.x[held.rows, None])
            misses.append(own * np.sqrt(weight * (len(plan.x) - plan.cut) / len(own)))
    return np.vstack(misses)


def _shares(misses: np.ndarray, most: int) -> np.ndarray:
    """Each part of the vote goes to the member that then lowers the squared error most."""
    parts, products = np.zeros(misses.shape[1]), misses.T @ misses
    for _ in range(_PARTS):
        allowed = (parts > 0) | (np.count_nonzero(parts) < most)
        parts[np.where(allowed, 2 * products @ parts + products.diagonal(), np.inf).argmin()] += 1
    return parts / _PARTS


def committee_of(dataset: Dataset, assembly: Assembly, gated: Gated, most: int) -> Outcome:
    """The few perceptrons that together come nearest to the gate's forecast and to the data."""
    plan, count, votes = assembly.plan, len(gated.members), _shares(_misses(assembly, gated), most)
    kept = np.argsort(-votes, kind="stable")[: np.count_nonzero(votes)]
    shares = votes[kept]
    members = [gated.members[i] for i in kept]
    for member, share in zip(members, shares.tolist(), strict=True):
        member.share = share
    metrics = held_out_metrics(
        dataset, assembly, lambda each: each.forecasts[:, kept - count] @ shares
    )
    preprocessing, seasons = plan.steps.preprocessing, plan.steps.seasons
    series = Pipeline((*preprocessing.series.steps, *[seasons] * bool(seasons.seasons)))
    return Outcome(
        replace(preprocessing, series=series), members, metrics, past_inputs=plan.steps.past_inputs
    )


def fit_simplest(dataset: Dataset, x: np.ndarray, steps: Pipeline, criterion: str) -> Outcome:
    """A constant for a constant series, and exponential smoothing with drift for a few points."""
    covariates = dataset.records[-1][1]
    x, preprocessing = steps.apply(x, covariates), replace(dataset.standardising, series=steps)
    first, known = int(np.isnan(x).argmin()), x[~np.isnan(x)]
    data = TrainingData(x[first:], np.zeros(covariates.inputs[first:].shape), 1.0, 1, criterion)
    count = f"{len(known)} values" if len(known) > 1 else "one value"
    notice = f"With only {count} nothing can be tested, so the model is a simple one."
    if not np.ptp(known):
        genome = data.levels.blank()
        scaling = replace(data.levels.scaling, centre=float(known[0]))
        errors = 0 * residuals.SCORES
        member = Member(genome.wiring, genome.weights, scaling, 1.0, "constant", errors)
        notice = "The series is constant, so the model is too." if len(known) > 1 else notice
        return Outcome(preprocessing, [member], notices=[notice])
    if len(known) > 3:
        name, candidate = "theta", smoothers.smoother("theta", data.steps)
    else:
        name, candidate = "naive", smoothers.random_walk(data.steps)
    errors = residuals.quantiles(candidate.residuals(), 2 * candidate.genome.size)
    return Outcome(preprocessing, [as_member(candidate, 1.0, name, errors)], notices=[notice])
