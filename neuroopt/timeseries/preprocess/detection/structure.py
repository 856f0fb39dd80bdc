"""What was found in a forecaster's series, and the steps that take it out."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from ..curves import Curves
from ..dates.clock import Clock
from ..dates.rules import Rule, counts
from ..effects import Effect, Flags
from ..events import Event, Events
from ..pipeline import Pipeline
from ..seasons import Season, Seasonality
from ..step import Covariates, Step
from . import patterns
from .effects import bends
from .effects.regression import effect_sizes

_LEVEL_DAYS, LEVEL_ROWS = 21, 15  # of the moving average that effects are measured from
_CAUTION = 3.0  # see `effect_sizes`; for effects that, unlike events, have passed no test


@dataclass(frozen=True, eq=False)
class Structure:
    """What a series has, as chosen on all of it."""

    x: np.ndarray  # normalised, with NaN wherever it is discounted
    covariates: Covariates
    limits: tuple[Step, ...] = ()
    periods: tuple[float, ...] = ()
    multiplies: bool = False
    rules: tuple[Rule, ...] = ()
    flags: tuple[int, ...] = ()
    outliers: tuple[int, ...] = ()  # rows
    launch: int = 0
    intermittent: bool = False
    knots: dict[int, np.ndarray] = field(default_factory=dict)  # of the inputs that bend

    @property
    def has_effects(self) -> bool:
        return bool(self.rules or self.flags or self.knots)

    @cached_property
    def adjusted(self) -> np.ndarray:
        """What its steps leave of the series."""
        return self.pipeline.apply(self.x, self.covariates)

    @cached_property
    def pipeline(self) -> Pipeline:
        covariates = self.covariates
        x = Pipeline(self.limits).apply(self.x, covariates)
        rest, times = logs_of(x) if self.multiplies else x, covariates.local_positions
        effects = self._effects(rest, covariates)
        for effect in effects:
            rest = rest - sum(effect.parts(covariates).values())
        seasons = patterns.estimate(rest, times, self.periods)
        seasonality = [Seasonality(seasons, self.multiplies)] if seasons else []
        return Pipeline((*self.limits, *seasonality, *effects))

    def _effects(self, x: np.ndarray, covariates: Covariates) -> list[Effect]:
        if not self.has_effects:
            return []
        clock, times = Clock.of(covariates.calendar), covariates.local_positions
        table = counts(self.rules, clock, covariates.positions) if clock else np.zeros((0, len(x)))
        to_rest = None
        if self.rules and clock:
            calm = np.where(table.any(axis=0), np.nan, x) if table.any(axis=0).mean() < 0.5 else x
            to_rest = _to_rest(calm, times, self.periods, clock)
        rests = table * to_rest.at(times) if to_rest else table[:0]
        inputs = covariates.inputs.T
        groups = [table, rests, inputs[list(self.flags)]]
        groups += [bends.hinges(inputs[i], knots) for i, knots in self.knots.items()]
        counted = [len(group) for group in groups]
        caution = np.repeat([1.0, _CAUTION, _CAUTION, *[0.0] * len(self.knots)], counted)
        weights = effect_sizes(x, np.vstack(groups), *usual(covariates, self.periods), caution)
        sizes, rests, flags, *slopes = np.split(weights, np.cumsum(counted)[:-1])
        curves = tuple(
            bends.as_curve(i, inputs[i], knots, own)
            for (i, knots), own in zip(self.knots.items(), slopes, strict=True)
        )
        rests = rests if to_rest else 0 * sizes
        events = map(Event, self.rules, sizes.tolist(), rests.tolist())
        kept = tuple(event for event in events if event.size or event.rest)
        flagged = {
            i: weight for i, weight in zip(self.flags, flags.tolist(), strict=True) if weight
        }
        return [
            *([Events(kept, to_rest if rests.any() else None, self.multiplies)] if kept else []),
            *([Flags(flagged, self.multiplies)] if flagged else []),
            *([Curves(curves, self.multiplies)] if curves else []),
        ]


def usual(covariates: Covariates, periods: Sequence[float]) -> tuple[np.ndarray, int]:
    """The phases and the window by which `regression.wobbles` finds what is usual."""
    clock = Clock.of(covariates.calendar)
    window = max(round(_LEVEL_DAYS / clock.days_a_row), LEVEL_ROWS) if clock else LEVEL_ROWS
    return covariates.local_positions % patterns.longest_table(periods), window


def logs_of(x: np.ndarray) -> np.ndarray:
    return np.log(np.where(x > 0, x, np.nan))


def _to_rest(
    x: np.ndarray, times: np.ndarray, periods: Sequence[float], clock: Clock
) -> Season | None:
    """What turns each day of the week into the one that is least like the others."""
    week = round(7 / clock.days_a_row)
    if week not in periods or week % 7 or not patterns.is_table(week):
        return None
    seasons = patterns.estimate(x, times, [period for period in periods if week % period == 0])
    if not seasons:
        return None
    # Days begin at midnight, wherever the series does.
    days = clock.days(np.arange(week // 7 + 1))[0]
    midnight = int(np.argmax(days > days[0])) % (week // 7)
    profile = np.sum([season.at(midnight + np.arange(week)) for season in seasons], axis=0)
    profile = profile.reshape(7, -1)
    rest = profile[np.abs(profile - np.median(profile, axis=0)).sum(axis=1).argmax()]
    return Season(float(week), np.roll((rest - profile).ravel(), midnight).round(5), True)
