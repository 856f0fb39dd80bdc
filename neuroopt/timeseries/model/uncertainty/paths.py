"""Possible futures of a model, and their quantiles. Arrays in and out, in the series' units."""

import math

import numpy as np
import scipy  # It loads `special` on first use, which most forecasts never make.

from ...preprocess.step import Covariates
from .. import residuals
from ..committee import LIMIT, Committee
from .past_inputs import continued

# Paths for an interval: enough for steady 1% tails, but fewer for a horizon that would fill memory.
_PATHS, _FEWEST_PATHS, MOST_VALUES = 2000, 100, 2_000_000
_SCENARIOS = 50  # of the unknown inputs, which the paths share out: each costs a run of its own


def quantiles(
    committee: Committee, inputs: np.ndarray, position: int, levels: np.ndarray, mean: np.ndarray
) -> np.ndarray:
    """`(levels, steps)`, the same every time. `mean` is the forecast's."""
    total = int(np.clip(MOST_VALUES // len(inputs), _FEWEST_PATHS, _PATHS))
    counts = [math.ceil(member.share * total) for member in committee.members]
    paths, covariates = _pooled(committee, inputs, position, counts, None)
    if committee.intermittency:
        draws = scipy.special.ndtr(
            residuals.draw(residuals.SCORES, len(paths), len(mean), len(counts))
        )
        sales = _sales(committee, committee.restored(paths, covariates), mean, draws)
        return np.quantile(sales, levels, axis=0, method="inverted_cdf")
    values = committee.restored(_quantiles(paths, levels), covariates)
    return np.rint(values) if committee.whole else values


def _quantiles(paths: np.ndarray, levels: np.ndarray) -> np.ndarray:
    """As `np.quantile` gives them, which takes four times as long."""
    ordered, ranks = np.sort(paths.T), levels * (len(paths) - 1)
    below, above = (ordered[:, each(ranks).astype(int)] for each in (np.floor, np.ceil))
    return (below + ranks % 1 * (above - below)).T


def sample(
    committee: Committee,
    inputs: np.ndarray,
    position: int,
    count: int,
    mean: np.ndarray,
    rng: np.random.Generator,
) -> np.ndarray:
    """`(count, steps)`, drawn independently."""
    shares = np.array([member.share for member in committee.members])
    counts = rng.multinomial(count, shares / shares.sum()).tolist()
    paths, covariates = _pooled(committee, inputs, position, counts, rng)
    paths = committee.restored(rng.permutation(paths), covariates)
    if committee.intermittency:
        return _sales(committee, paths, mean, rng.random(paths.shape))
    return np.rint(paths) if committee.whole else paths


def _pooled(
    committee: Committee,
    inputs: np.ndarray,
    position: int,
    counts: list[int],
    rng: np.random.Generator | None,
) -> tuple[np.ndarray, Covariates]:
    """So many preprocessed paths of each member: random ones, or without `rng` an even sample."""
    steps, screen, past = len(inputs), committee.screen, committee.past_inputs
    _, known, covariates = committee.preprocessed(np.zeros(steps), inputs, position)
    scenarios = [known]
    if np.isnan(known).any():
        count = min(max(counts), _SCENARIOS)
        if rng is None:
            draws = residuals.draw(residuals.SCORES, count, steps * len(past))
        else:
            draws = rng.standard_normal((count, steps * len(past)))
        last = committee.last_inputs
        scenarios = [continued(past, last, known, each.reshape(steps, -1)) for each in draws]
    pooled = []
    for seed, (member, count) in enumerate(zip(committee.members, counts, strict=True)):
        if rng is None:
            errors = residuals.draw(member.errors, count, steps, seed)
        else:
            errors = np.interp(rng.standard_normal((count, steps)), residuals.SCORES, member.errors)
        errors *= screen.volatility if screen else 1.0
        # A sale's own chance is drawn afterwards, so there the errors only move the state.
        added, fed_back = not committee.intermittency, not committee.simulates
        for future, part in zip(scenarios, np.array_split(errors, len(scenarios)), strict=True):
            pooled.append(member.paths(future, part, added, fed_back, seed))
    paths = np.nan_to_num(np.concatenate(pooled), nan=LIMIT).clip(-LIMIT, LIMIT)
    if screen:
        paths = screen.lifted(committee.members[0], paths, screen.jump)
    return paths, covariates


def _sales(
    committee: Committee, expected: np.ndarray, mean: np.ndarray, draws: np.ndarray
) -> np.ndarray:
    assert committee.intermittency
    expected = expected.clip(0)
    if len(expected) >= _FEWEST_PATHS:  # cutting the paths off at zero has raised their mean
        expected *= mean.clip(0) / np.maximum(expected.mean(axis=0), 1e-300)
    sales = committee.intermittency.quantile(expected, draws, committee.whole)
    return sales.clip(*committee.bounds)
