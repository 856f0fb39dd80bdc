"""What the steps know of a row beforehand, as symbols: seasons, dates, inputs and closed times.

Dates and clock changes become tables of the rows at which something changes. So an export needs
no calendar and no time zone, and follows any grid.
"""

import math
from collections.abc import Callable, Sequence
from functools import cached_property, partial
from typing import Any

import numpy as np

from ....data.calendar import Calendar
from ....data.times.grids import DAY, YEAR, Declared, Weekly
from ....errors import InputError
from ...preprocess.curves import Curves
from ...preprocess.dates.clock import Clock
from ...preprocess.dates.rules import Rule, counts
from ...preprocess.discounted import Discounted
from ...preprocess.effects import Flags
from ...preprocess.events import Events
from ...preprocess.jumps import Jumps
from ...preprocess.limits import Bounds, Closed
from ...preprocess.outputs import Outputs
from ...preprocess.scaling import Scaling
from ...preprocess.seasons import Season, Seasonality
from ...preprocess.step import Covariates, Step, clock_of
from .symbols import Symbol, dot, lookup, named, number, passed, where

YEARS_TABULATED = 30  # after the last value seen: twice as long as a model lists its holidays
_PROBES_A_DAY = 4  # so that at most one change lies between two


class Effects:
    """Of the row at `position`, whose normalised inputs are `inputs`."""

    def __init__(
        self, calendar: Calendar, length: int, position: Symbol, inputs: Sequence[Symbol]
    ) -> None:
        self._calendar, self._length = calendar, length
        self.position, self._inputs = position, inputs
        self.end: int | None = None  # the first position beyond the tables, if there are any

    def covariates(self, steps: Sequence[Step]) -> Covariates:
        """With all that `steps` ask of them already computed, so that they run on symbols."""
        known = {step: found for step in steps if (found := self.of(step)) is not None}
        return Covariates(self._calendar, np.empty(0, int), None, known)

    def of(self, step: Step) -> Symbol | None:
        if type(step) in (Scaling, Bounds, Outputs):
            return None
        if type(step) is Closed:
            return named(self._closed(step), "closed")
        if type(step) is Discounted:
            positions = np.r_[-1, step.positions]
            index = passed(positions[1:], self.position)
            listed = abs(lookup(positions, index) - self.position) < 0.5
            odd = where(listed, lookup(np.r_[math.inf, step.values], index), math.inf)
            return where(self.position < step.launch, 0, odd)
        total: Any
        if type(step) is Seasonality:
            time = self.local_position if step.local else self.position
            total = sum(_season(season, time) for season in step.seasons)
        elif type(step) is Flags:
            total = dot(step.weights.values(), [self._inputs[i] for i in step.weights])
        elif type(step) is Curves:
            total = sum(curve.at(self._inputs[curve.input]) for curve in step.curves)
        elif type(step) is Jumps:
            total = lookup(step.levels, passed(step.positions, self.position))
        elif type(step) is Events:
            total, rests = self._tabulated(step.totals)
            if step.to_rest:
                total = total + rests * _season(step.to_rest, self.local_position)
        else:
            raise InputError(
                f"The model's step {step.key!r} cannot be exported. Use its equation, or save it."
            )
        return named(step.of_total(number(total)), step.key)

    def _closed(self, step: Closed) -> Symbol:
        phases = np.isin(np.arange(step.period), step.phases)
        by_phase = lookup(phases, self.local_position % step.period) > 0
        return by_phase | self.on_closed_dates(step)

    def on_closed_dates(self, step: Closed) -> Symbol:
        return (
            self._tabulated(lambda *at: step.on_dates(*at)[None])[0] if step.rules else number(0)
        ) > 0

    def count(self, rules: tuple[Rule, ...]) -> Symbol:
        """Of the row's days on which the first of the rules holds, if there is one."""
        return self._tabulated(partial(counts, rules))[0] if rules else number(0)

    @cached_property
    def local_position(self) -> Symbol:
        clock = Clock.of(self._calendar) if self._calendar.zone else None
        if clock is None or not clock.shifts:
            return self.position
        [shift] = self._tabulated(lambda clock, rows: [clock.local_positions(rows) - rows])
        return named(self.position + shift, "local_position")

    def _tabulated(self, function: Callable[[Clock, np.ndarray], Any]) -> list[Symbol]:
        """A `function` of positions that gives `(values, positions)`, and changes at most daily."""
        clock = clock_of(self._calendar)
        grid = clock.grid
        self.end = int(grid.nearest(grid.at(np.array([self._length])) + YEARS_TABULATED * YEAR)[0])
        rows_a_day = len(grid.clock) if isinstance(grid, Weekly) else DAY / grid.spacing
        stride = 1 if isinstance(grid, Declared) else max(int(rows_a_day / _PROBES_A_DAY), 1)
        probes = np.arange(0, self.end + stride, stride)
        values = np.array(function(clock, probes), float)
        changes = np.flatnonzero(np.diff(values).any(axis=0))
        before, after = probes[changes], probes[changes + 1]
        while (after - before > 1).any():
            middle = (before + after) // 2
            same = (np.array(function(clock, middle)) == values[:, changes]).all(axis=0)
            before, after = np.where(same, middle, before), np.where(same, after, middle)
        index = passed(after, self.position)
        return [lookup(row[np.r_[0, changes + 1]], index) for row in values]


def _season(season: Season, time: Symbol) -> Symbol:
    if season.is_table:
        return lookup(season.values, time % round(season.period))
    angle: Any = 2 * math.pi * time / season.period
    waves: list[Any] = [1.0, 0.0, np.cos(angle), np.sin(angle)]
    twice = 2 * waves[2]
    while len(waves) < len(season.values) + 2:  # Chebyshev's recurrence gives the harmonics
        waves.append(twice * waves[-2] - waves[-4])
    return dot(season.values, waves[2 : len(season.values) + 2])
