"""What every kind of member is: its traits, its state, and a run over some rows."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from ...arrays import library, like

State: TypeAlias = dict[str, Any]  # float64 arrays by name

KINDS = ("smoothers", "regressions", "stacks", "evolved")  # as the first traits have them
_SLIP = 0.005  # of a period: a day and a quarter in a year, with a little to spare


class Traits(NamedTuple):
    """What a member declares of itself. The gate knows it by these and its account alone."""

    smooths: float = 0.0
    regresses: float = 0.0
    stacks: float = 0.0
    evolved: float = 0.0
    nonlinear: float = 0.0
    level_speed: float = 0.0  # see `speed`
    trends: float = 0.0
    slope_speed: float = 0.0
    slope_memory: float = 0.0  # see `memory`
    residual_memory: float = 0.0
    seasons: float = 0.0  # how many
    season_speed: float = 0.0
    bent: float = 0.0
    multiplies: float = 0.0
    robust: float = 0.0
    sceptical: float = 0.0
    reads_inputs: float = 0.0
    reads_their_past: float = 0.0


def speed(gain: float) -> float:
    """A gain from 0 to 1, spread out so that each tenfold counts about alike."""
    return math.log1p(300 * gain) / math.log(301)


def memory(decay: float) -> float:
    """Likewise of a decay."""
    return 1 - speed(1 - decay)


class Card(NamedTuple):
    """One member, as the gate and the user see it."""

    label: str
    traits: Traits
    period: float = 1.0  # the longest that it knows
    age: float = 1.0  # of the series, from which it is scored
    since: int = 0  # the position from which it is: its structure saw the rows before

    @property
    def kind(self) -> str:
        return KINDS[self.traits.index(1)]


class Weekend(NamedTuple):
    """Saturday and Sunday, in rows of the local clock."""

    day: int
    start: int  # of the first one

    def holds(self, times: Any) -> Any:
        """1 or 0."""
        return library(times).where((times - self.start) % (7 * self.day) < 2 * self.day, 1.0, 0.0)


@dataclass(frozen=True)
class Scope:
    """What all the members of one model share."""

    leads: tuple[int, ...]  # powers of two: the steps ahead at which accounts are kept
    periods: tuple[float, ...]
    # The bent scale is asinh((x − centre) / knee): a logarithm that takes zeros and signs.
    centre: float
    knee: float
    typical: float  # the level from which a member that multiplies starts
    grain: float  # the size of one, if the series counts things; else 0
    weekend: Weekend | None = None

    @cached_property
    def lead_array(self) -> np.ndarray:
        return np.array(self.leads, np.int64)

    @cached_property
    def scale(self) -> np.ndarray:
        return np.array([self.centre, self.knee, self.typical, self.grain])

    @cached_property
    def cycles(self) -> np.ndarray:
        """The periods of the tables, after a period of 1 that stands for none.

        A year of days is taken as 52 weeks, so that a phase is always the same weekday. With a
        `weekend`, the last is a day: its table has a workday's phases, and then a weekend day's.
        """
        cycles = [1.0]
        for period in self.periods:
            whole = round(period / cycles[-1]) * cycles[-1]
            cycles.append(whole if len(cycles) > 1 and abs(whole / period - 1) < _SLIP else period)
        return np.array([*cycles, *([self.weekend.day] if self.weekend else [])])

    @cached_property
    def cells(self) -> np.ndarray:
        """How many phases each of the `cycles` has."""
        return np.rint(self.cycles * (1 + self._at_weekends)).astype(np.int64)

    @cached_property
    def _at_weekends(self) -> np.ndarray:
        return 1.0 * (np.arange(len(self.cycles)) > len(self.periods))

    def bent(self, x: Any) -> Any:
        return library(x).asinh((x - self.centre) / self.knee)

    def phases(self, times: np.ndarray) -> np.ndarray:
        """With a last axis for the `cycles`."""
        whole = np.rint(self.cycles)
        places = (times[..., None] % self.cycles) * (whole / self.cycles)
        if self.weekend:
            places[..., -1] += self.weekend.day * self.weekend.holds(times)
        return np.minimum(places.astype(np.int64), self.cells - 1)

    def phases_of(self, times: Any) -> Any:
        """The same as floats, for one row."""
        cycles, whole = like(times, self.cycles), like(times, np.rint(self.cycles))
        places = (times[:, None] % cycles) * (whole / cycles)
        if self.weekend:
            later = like(times, self.weekend.day * self._at_weekends)
            places = places + later * self.weekend.holds(times)[:, None]
        return library(times).minimum(places - places % 1.0, like(times, self.cells - 1.0))

    def sums(self, dampings: Any) -> Any:
        """`(leads, members)`: of the first powers of each, from the 0th. It is a slope's reach."""
        sums, power = [0 * dampings + 1], dampings
        for _ in self.leads[1:]:
            sums.append(sums[-1] * (1 + power))
            power = power * power
        return library(dampings).stack(sums)


@dataclass(frozen=True)
class Rows:
    """Successive rows, as the members see them. In the form for one row, each is one number."""

    x: Any  # preprocessed, with NaN in a gap
    bent: Any
    times: Any  # positions by the local clock
    positions: Any
    ages: Any
    inputs: Any  # standardised; the last is 1 on a holiday
    season: Any  # that the evolved members are spared
    floor: Any  # below which no forecast lies: 0, or as good as none
    blend: Any  # the share of each lead in the step ahead that this row is


def in_words(periods: Sequence[float]) -> str:
    return " and ".join(f"{period:g}" for period in periods)
