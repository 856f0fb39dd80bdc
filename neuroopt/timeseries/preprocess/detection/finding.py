"""Deciding which steps a forecaster's series needs."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ..dates.clock import Clock
from ..dates.rules import LISTED, Rule, counts
from ..events import Events
from ..jumps import Jumps
from ..limits import Bounds, Closed
from ..pipeline import Pipeline
from ..step import Covariates, clock_of
from . import outliers, patterns, zeros
from .autoregression import log_error
from .effects import bends
from .effects.dates import find_rules, with_any_holiday
from .effects.regression import effect_sizes
from .jumps import find_jumps, levelled, may_jump
from .periods import choose_periods
from .structure import LEVEL_ROWS, Structure, logs_of, usual

_MOSTLY = 0.9  # of a date's values: if they are zero, it is a closing day
_ON_A_BOUND = 0.05  # of the values; with more, the bound cuts the series off rather than bends it
_NUDGE = 1e-6  # of a normalised value, to measure the slope of a pipeline
_FEW_ZEROS = 0.25  # of the values, which are left out where factors are estimated


@dataclass(frozen=True)
class Given:
    """What is known of a series without looking at it."""

    periods: Sequence[float] | None  # None to find them
    holidays: tuple[Rule, ...]
    # Of the inputs whose future is known: those of 0 and 1, and the rest.
    flags: tuple[int, ...]
    measured: tuple[int, ...]
    bounds: tuple[float, float] | None
    positive: bool


def find_structure(
    x: np.ndarray, covariates: Covariates, inputs: np.ndarray, given: Given
) -> Structure:
    """`inputs` are standardised."""
    find = partial(_find, x, covariates, inputs, given)
    structure = find(None)
    if structure.intermittent or not may_jump(_levels(structure, False)):
        return structure
    multiplies = structure.multiplies
    if jumps := find_jumps(_levels(structure, multiplies), inputs, multiplies):
        return find(jumps)
    return structure


def _levels(structure: Structure, logs: bool) -> np.ndarray:
    """What its steps leave, less what a jump would have put into their estimate of a season."""
    adjusted, cycle = structure.adjusted, patterns.longest_table(structure.periods)
    return levelled(logs_of(adjusted) if logs else adjusted, cycle)


def _roughness(structure: Structure) -> float:
    """The log of the mean step that the pipeline leaves, in the series' own scale."""
    pipeline, covariates, adjusted = structure.pipeline, structure.covariates, structure.adjusted
    known = ~np.isnan(adjusted)
    above, below = (pipeline.invert(adjusted + nudge, covariates) for nudge in (_NUDGE, -_NUDGE))
    slopes = ((above - below)[known] / (2 * _NUDGE)).clip(1e-300)
    steps = np.sort(np.abs(np.diff(adjusted[known])))
    return math.log(steps[: len(steps) - len(steps) // 100].mean() + 1e-300) + np.log(slopes).mean()


def _find(
    x: np.ndarray, covariates: Covariates, inputs: np.ndarray, given: Given, jumps: Jumps | None
) -> Structure:
    periods, flags, measured, positive = given.periods, given.flags, given.measured, given.positive
    times, suggested = covariates.local_positions, covariates.calendar.periods()
    possible = suggested if periods is None else periods
    launch, closed = 0, None
    if positive and (x == 0).any():
        launch = zeros.launch(x)
        x = np.where(np.arange(len(x)) < launch, np.nan, x)
        closed = zeros.closed_phases(x, times, possible)
    opened = closed.apply(x, covariates) if closed else x
    intermittent = positive and zeros.has_many_zeros(opened)
    bounded = [_bounds(opened, covariates, *given.bounds)] if given.bounds else []
    levelling = (*bounded, *([jumps] if jumps else []))
    opened = Pipeline(levelling).apply(opened, covariates)
    may_multiply = positive and not intermittent and not any(step.squashes for step in bounded)
    may_multiply = may_multiply and np.mean(opened == 0) < _FEW_ZEROS
    may_multiply = may_multiply and (not jumps or jumps.multiplies)

    def periods_of(values: np.ndarray) -> tuple[float, ...]:
        known = inputs[:, sorted((*flags, *measured))]
        scaled = logs_of(values) if may_multiply else values
        return choose_periods(scaled, times, known, periods, suggested)

    steady = opened if intermittent else outliers.steadied(opened)
    chosen = None if possible else periods_of(opened)
    cycles = chosen or possible
    if intermittent:
        odd = outliers.find_huge_orders(opened)
    else:
        odd = outliers.find_outliers(steady, times, cycles, inputs)
    rules = _rules(steady, covariates, cycles, given.holidays, flags, not intermittent)
    if shut := _closing_days(rules, opened, covariates) if not intermittent else ():
        closed = replace(closed or Closed(), rules=_without_covered(shut, covariates))
        rules = tuple(rule for rule in rules if rule not in shut)
        opened = closed.apply(opened, covariates)
    odd &= ~np.isnan(opened)
    clean = np.where(odd, np.nan, opened)
    if chosen is None or odd.any():
        chosen = periods_of(clean)
    limits = (*([closed] if closed else []), *levelling)
    multiplies = bool(chosen and may_multiply)
    knots = {}
    if measured and not intermittent:
        scaled = logs_of(clean) if multiplies else clean
        knots = bends.find_knots(scaled, covariates.inputs, measured, *usual(covariates, chosen))
    structure = Structure(
        x, covariates, limits, chosen, multiplies, rules, flags, (), launch, intermittent, knots
    )
    if structure.has_effects:
        structure, adjusted = _with_effects(structure, odd, may_multiply)
        if rules and not all(map(patterns.is_table, chosen)):  # the dates may be all of a year's
            events = [step for step in structure.pipeline.steps if isinstance(step, Events)]
            left = periods_of(Pipeline(tuple(events)).apply(opened, covariates))
            structure = replace(structure, periods=tuple(p for p in chosen if p in left))
        if not intermittent:
            scaled = outliers.steadied(adjusted) if structure.multiplies or not chosen else adjusted
            odd = outliers.find_outliers(scaled, times, cycles, inputs)
    discounted = tuple(np.flatnonzero(odd).tolist())
    return replace(structure, x=np.where(odd, np.nan, x), outliers=discounted)


def _bounds(x: np.ndarray, covariates: Covariates, lower: float, upper: float) -> Bounds:
    """Squashing, if an autoregression of the logit is the likelier one."""
    plain, known = Bounds(lower, upper), x[~np.isnan(x)]
    if math.isinf(upper - lower) or np.mean((known <= lower) | (known >= upper)) > _ON_A_BOUND:
        return plain
    squashing, none = Bounds(lower, upper, True), np.zeros((len(x), 0))
    logits = squashing.apply(x, covariates)
    stretch = 2 * np.nanmean(np.log((upper - lower) / 2 / np.cosh(logits) ** 2))
    return squashing if log_error(logits, none) + stretch < log_error(x, none) else plain


def _rules(
    steady: np.ndarray,
    covariates: Covariates,
    periods: Sequence[float],
    holidays: tuple[Rule, ...],
    flags: tuple[int, ...],
    searches: bool,
) -> tuple[Rule, ...]:
    if (clock := Clock.of(covariates.calendar)) is None:
        return ()
    times = covariates.local_positions
    if flags:
        columns, phases = covariates.inputs[:, list(flags)].T, np.zeros(len(times), int)
        steady = steady - effect_sizes(steady, columns, phases, LEVEL_ROWS, np.ones(1)) @ columns
    rest = outliers.without_seasons(steady, times, periods)
    given = with_any_holiday(holidays) if clock.days_a_row <= 1 else holidays
    return find_rules(rest, clock, covariates.positions, given, searches)


def _closing_days(
    rules: tuple[Rule, ...], x: np.ndarray, covariates: Covariates
) -> tuple[Rule, ...]:
    clock = Clock.of(covariates.calendar)
    if not rules or clock is None or not (x == 0).any():
        return ()
    table = counts(rules, clock, covariates.positions) > 0
    empty, seen = table[:, x == 0].sum(axis=1), table[:, ~np.isnan(x)].sum(axis=1)
    shut = (empty >= _MOSTLY * seen) & (empty > np.array([r.family != LISTED for r in rules]))
    return tuple(rule for rule, is_shut in zip(rules, shut, strict=True) if is_shut)


def _without_covered(rules: tuple[Rule, ...], covariates: Covariates) -> tuple[Rule, ...]:
    """Those that hold on a day which no earlier one does."""
    table = counts(rules, clock_of(covariates.calendar), covariates.positions) > 0
    firsts = set(table.argmax(axis=0)[table.any(axis=0)].tolist())
    return tuple(rule for i, rule in enumerate(rules) if i in firsts or rule.family == LISTED)


def _with_effects(
    structure: Structure, odd: np.ndarray, may_multiply: bool
) -> tuple[Structure, np.ndarray]:
    """With factors or offsets, whichever leaves less; and the series without them."""
    x, covariates = structure.x, structure.covariates
    explained = covariates.inputs[:, list(structure.flags)].any(axis=1)
    if clock := Clock.of(covariates.calendar):
        explained |= counts(structure.rules, clock, covariates.positions).any(axis=0)
    masked = np.where(odd & ~explained, np.nan, x)
    trials = [replace(structure, x=masked, multiplies=each) for each in (True, False)]
    best = min(trials, key=_roughness) if may_multiply else trials[1]
    return replace(structure, multiplies=best.multiplies), best.pipeline.apply(x, covariates)
