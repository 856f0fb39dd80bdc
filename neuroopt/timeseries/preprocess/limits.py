"""Steps for what a series cannot do: leave its bounds, or be other than zero while closed."""

import math
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from ...arrays import library, like
from ...data.calendar import Calendar
from ...stored import field, require
from .dates.clock import Clock
from .dates.rules import Rule, counts, written
from .formulas import Formula, grouped, number, statement
from .step import Covariates, Step, clock_of, phase_text

MARGIN = 0.002  # of the range, beyond each bound, so that a value on it has a finite logit


@dataclass(frozen=True, eq=False)
class Bounds(Step):
    """Estimates are cut off at the bounds. If it `squashes`, the members model the logit."""

    key = "bounds"

    lower: float
    upper: float
    squashes: bool = False

    @property
    def _stretch(self) -> tuple[float, float]:
        """The middle, and half of the range with its margins."""
        return (self.lower + self.upper) / 2, (0.5 + MARGIN) * (self.upper - self.lower)

    def apply(self, x: Any, covariates: Covariates) -> Any:
        if not self.squashes:
            return x
        middle, half = self._stretch
        return library(x).atanh((x.clip(self.lower, self.upper) - middle) / half)

    def invert(self, x: Any, covariates: Covariates) -> Any:
        if self.squashes:
            middle, half = self._stretch
            x = middle + half * library(x).tanh(x)
        return x.clip(self.lower, self.upper)

    def formula(self, tag: str, calendar: Calendar) -> Formula:
        def cut(x: str) -> str:
            x = f"max({x}, {number(self.lower)})" if self.lower > -math.inf else x
            return f"min({x}, {number(self.upper)})" if self.upper < math.inf else x

        if not self.squashes:
            return Formula(lambda x: x, cut)
        middle, half = map(number, self._stretch)
        return Formula(
            lambda x: f"atanh(({cut(x)} - {middle}) / {half})",
            lambda x: cut(f"{middle} + {half}*tanh({x})"),
            ["from math import atanh"],
        )

    def to_dict(self) -> dict[str, Any]:
        lower, upper = (end if math.isfinite(end) else None for end in (self.lower, self.upper))
        return {"lower": lower, "upper": upper, "squashes": self.squashes}

    @classmethod
    def from_dict(cls, stored: dict[str, Any]) -> Self:
        lower, upper = (
            open_end if stored[key] is None else field(stored, key, float)
            for key, open_end in (("lower", -math.inf), ("upper", math.inf))
        )
        squashes = field(stored, "squashes", bool)
        require(lower < upper and not (squashes and math.isinf(upper - lower)), "pair of bounds")
        return cls(lower, upper, squashes)


@dataclass(frozen=True, eq=False)
class Closed(Step):
    """At some phases of a period and on some dates the series is zero. The members see a gap."""

    key = "closed"

    period: int = 1
    phases: tuple[int, ...] = ()
    rules: tuple[Rule, ...] = ()
    reopens: bool = False  # in a gated model's equation: see `kernels.forecasting.accounts.reopen`

    def on_dates(self, clock: Clock, positions: np.ndarray) -> np.ndarray:
        return counts(self.rules, clock, positions).sum(axis=0) > 0

    def at(self, covariates: Covariates) -> np.ndarray:
        if self not in covariates.computed:
            line = covariates.flat()
            closed = np.isin(line.local_positions % self.period, self.phases)
            if self.rules:
                closed |= self.on_dates(clock_of(line.calendar), line.positions)
            covariates.computed[self] = closed.reshape(covariates.positions.shape)
        return covariates.computed[self]

    def apply(self, x: Any, covariates: Covariates) -> Any:
        return library(x).where(like(x, self.at(covariates)), np.nan, x)

    def invert(self, x: Any, covariates: Covariates) -> Any:
        return x * like(x, 1.0 - self.at(covariates))

    def formula(self, tag: str, calendar: Calendar) -> Formula:
        lines, texts = (
            written(self.rules, clock_of(calendar), "closure") if self.rules else ([], [])
        )
        if self.phases:
            before, time = phase_text(calendar)
            phases = ",\t".join(map(str, self.phases))
            shut = f"{time} % {self.period} in [{phases}]"
            shut += f"\tand not (opened[t-1] or {{}}).get({time} % {self.period})" * self.reopens
            lines, texts = lines + before, [shut, *texts]
        lines.append(statement("closed[t]", "\tor ".join(texts) or "False"))
        return Formula(lambda x: x, lambda x: f"(not closed[t]) * {grouped(x)}", lines, "closed[t]")

    def to_dict(self) -> dict[str, Any]:
        rules = [rule.to_dict() for rule in self.rules]
        return {"period": self.period, "phases": list(self.phases), "dates": rules}

    @classmethod
    def from_dict(cls, stored: dict[str, Any]) -> Self:
        period, phases = field(stored, "period", int, 1), field(stored, "phases", list)
        require(all(type(phase) is int and 0 <= phase < period for phase in phases), "phase")
        return cls(period, tuple(phases), tuple(map(Rule.from_dict, field(stored, "dates", list))))
