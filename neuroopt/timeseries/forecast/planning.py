"""From a series to its steps and its fixed members."""

import math
from dataclasses import dataclass

import numpy as np

from ..gate.bank import Bank
from ..members import regressions, stack
from ..members.kind import Scope, Weekend
from ..members.regressions import Regressions, Term
from ..members.smoothers import Smoothers, usual_smoothers
from ..members.stack import Stacks
from ..model.gated.steps import REACH, Steps
from ..model.uncertainty.past_inputs import PastInput
from ..preprocess.dataset import Dataset
from ..preprocess.dates.clock import Clock
from ..preprocess.detection import patterns
from ..preprocess.detection.delays import Delays, input_delays
from ..preprocess.detection.effects.dates import with_any_holiday
from ..preprocess.detection.finding import Given, find_structure
from ..preprocess.detection.periods import choose_periods, with_whole_cycle
from ..preprocess.detection.structure import Structure, logs_of
from ..preprocess.discounted import Discounted
from ..preprocess.limits import Bounds
from ..preprocess.pipeline import Pipeline, Preprocessing
from ..preprocess.seasons import Seasonality
from .request import Request

HORIZON = 10  # by default, for a series without a short season
_SHORT_SEASONS = (4, 60)  # periods that make a natural horizon
FEWEST_POINTS = 8  # for anything to be found or held out
_HELD_OUT_ROWS = 1000  # at most; an account's slow memory is long since full
# The last lead is about the horizon, within the first two. The state grows with it, so beyond them
# it is about a third of the horizon, up to the last.
_LEADS = (8, 32, 128)
_ALWAYS_PLAUSIBLE = 60  # a period that `update` may soon span, however short the series is now
_LONGEST_PERIOD = 20_160  # a week of half minutes
_MOST_INPUTS, _INPUTS_WITH_A_PAST = 24, 4  # a regression's cost grows with the square of its terms
_INPUT_RATES = (0.3, 0.07, 0.015, 0.004)  # of the averages of an input, as of rain in a well
_SETTLING = 5  # time constants of an average that the series must span
_ROWS_FOR_A_STACK = 100  # with fewer its weights are still their prior


@dataclass(frozen=True, eq=False)
class Plan:
    steps: Steps
    bank: Bank
    structure: Structure
    horizon: int
    x: np.ndarray  # the series after the steps
    inputs: np.ndarray  # likewise
    cut: int  # the row from which fitted members are held out
    early_periods: tuple[float, ...]  # that the rows before the cut show
    delays: Delays  # likewise


def plan(dataset: Dataset, request: Request) -> Plan:
    raw, covariates = dataset.records[0]
    structure = _structure(dataset, request)
    horizon, shortest = request.horizon, min(structure.periods, default=0)
    if horizon is None:
        horizon = round(shortest) if _SHORT_SEASONS[0] <= shortest <= _SHORT_SEASONS[1] else HORIZON

    pipeline, odd = structure.pipeline, np.array(structure.outliers, np.int64)
    seasons = pipeline.find(Seasonality) or Seasonality((), False)
    shared = tuple(step for step in pipeline.steps if step is not seasons)
    if len(odd) or structure.launch:
        shared = (Discounted(odd, raw[odd], structure.launch), *shared)
    preprocessing = Preprocessing(Pipeline(shared), _of_inputs(dataset, structure, request))
    x = preprocessing.series.apply(raw, covariates)
    inputs = preprocessing.apply_to_inputs(covariates)
    low, high = inputs.min(axis=0), inputs.max(axis=0)
    steps = Steps(
        *(covariates.calendar, dataset.units, preprocessing, seasons),
        with_any_holiday(request.holidays)[:1],
        np.array([low - REACH * (high - low), high + REACH * (high - low)]),
        tuple(PastInput.fitted(i, inputs[:, i]) for i in request.past_inputs),
        request.positive,
    )

    known = np.flatnonzero(~np.isnan(x))
    cut = int(known[-min(max(len(known) // 4, 1), _HELD_OUT_ROWS)]) if len(known) else len(x)
    given = covariates.calendar.periods() if request.periods is None else request.periods
    found: tuple[float, ...] = ()
    if set(structure.periods) - set(given):  # then look again, without the held-out rows
        early = logs_of(x[:cut]) if structure.multiplies else x[:cut]
        times = covariates.local_positions[:cut]
        found = choose_periods(early, times, inputs[:cut], None, given)
        shown = [period for period in found if period in given]
        found = with_whole_cycle(early, times, shown, [p for p in found if p not in given])
        found = tuple(period for period in found if period not in given)
    longest = min(max(len(x), _ALWAYS_PLAUSIBLE), _LONGEST_PERIOD)
    periods = tuple(sorted({*(period for period in given if period <= longest), *found}))
    delays = input_delays(seasons.apply(x, covariates)[:cut], inputs[:cut])
    scope = _scope(x[known], periods, horizon, dataset)
    bank = _bank(scope, [cut * (period in found) for period in periods], steps, delays, len(x), cut)
    early_periods = tuple(sorted({*found, *(p for p in structure.periods if p in given)}))
    return Plan(steps, bank, structure, horizon, x, inputs, cut, early_periods, delays)


def _structure(dataset: Dataset, request: Request) -> Structure:
    x, covariates = dataset.records[0]
    if dataset.count < FEWEST_POINTS or dataset.is_constant:
        return Structure(x, covariates, (Bounds(*request.bounds),) if request.bounds else ())
    ahead = [i for i in range(len(dataset.input_names)) if i not in request.past_inputs]
    flags = tuple(i for i in ahead if i in dataset.flags)
    measured = tuple(i for i in ahead if i not in flags)
    given = Given(
        request.periods, request.holidays, flags, measured, request.bounds, request.positive
    )
    return find_structure(x, covariates, dataset.standardising.apply_to_inputs(covariates), given)


def _of_inputs(dataset: Dataset, structure: Structure, request: Request) -> tuple[Pipeline, ...]:
    """A past input loses its seasons, so that what is left of it may fade to its mean."""
    times, pipelines = structure.covariates.local_positions, list(dataset.standardising.inputs)
    for i in request.past_inputs:
        column = structure.covariates.inputs[:, i]
        periods = choose_periods(column, times, np.zeros((len(column), 0)), structure.periods, ())
        if seasons := patterns.estimate(column, times, periods):
            pipelines[i] = Pipeline((Seasonality(seasons, False), *pipelines[i].steps))
    return tuple(pipelines)


def _scope(values: np.ndarray, periods: tuple[float, ...], horizon: int, dataset: Dataset) -> Scope:
    last = min(max(2 ** round(math.log2(horizon)), _LEADS[0]), _LEADS[1])
    last = min(max(last, horizon // 2), _LEADS[2])
    leads = tuple(2**k for k in range(last.bit_length()))
    sizes, weekend = np.abs(values[values != 0]), _weekend(dataset, periods)
    if not len(sizes):
        return Scope(leads, periods, 0.0, 1.0, 1.0, 0.0, weekend)
    usual, first = float(np.median(sizes)), np.abs(values[: round(min(periods, default=1))]).mean()
    centre, knee = 0.0, usual / 10
    if values.min() < 0:  # no logarithm suits it, so only its spikes are softened
        centre, knee = float(np.median(values)), float(1.5 * values.std()) or usual
    elif values.min() == 0:  # a zero is no further from the least sale than that from twice it
        knee = max(knee, float(sizes.min()))
    raw = dataset.last.values
    grain = float(np.all((raw == np.rint(raw)) | np.isnan(raw))) / dataset.units.series
    return Scope(leads, periods, centre, knee, max(float(first), usual / 10), grain, weekend)


def _weekend(dataset: Dataset, periods: tuple[float, ...]) -> Weekend | None:
    clock = Clock.of(dataset.last.calendar)
    if clock is None or clock.rows_a_day not in periods:
        return None
    return Weekend(clock.rows_a_day, clock.first_saturday)


def _bank(
    scope: Scope, since: list[int], steps: Steps, delays: Delays, rows: int, cut: int
) -> Bank:
    inputs, read = len(delays.ranked), delays.ranked[:_MOST_INPUTS]
    terms = [Term(i, doubtful=i not in delays.telling) for i in sorted(read)]
    terms += [Term(inputs)] * len(steps.holidays)
    lasting = [i for i in read[:_INPUTS_WITH_A_PAST] if i in delays.telling]
    for i in lasting:
        delay = delays.of_all[i]
        terms += [Term(i, lag, 1.0, True) for lag in sorted({1, delay, delay + 1} - {0})]
        terms += [Term(i, 1, rate, True) for rate in _INPUT_RATES if _SETTLING / rate <= rows]
    chose = max([*since, cut * (inputs > _MOST_INPUTS)])
    chose_past = max(chose, cut * (len(lasting) < inputs or any(delays.of_all)))
    declared = (*regressions.USUAL, *[regressions.OF_INPUTS] * bool(inputs))
    smoothers = Smoothers(scope, usual_smoothers(len(scope.periods), bool(scope.weekend)), since)
    linear = Regressions(scope, declared, terms, (chose, chose_past))
    cards = smoothers.cards + linear.cards if rows >= _ROWS_FOR_A_STACK else []
    stacked = list(range(len(cards)))
    if min(steps.seasons.periods, default=math.inf) <= _LEADS[1]:
        # What a plain smoother makes of a season differs at every step between two leads.
        stacked = [i for i in stacked if cards[i].traits.seasons or cards[i].traits.regresses]
    stacks = Stacks(
        scope,
        stack.USUAL * bool(stacked),
        stacked,
        max((cards[i].since for i in stacked), default=0),
    )
    return Bank(smoothers, linear, stacks, (), inputs)
