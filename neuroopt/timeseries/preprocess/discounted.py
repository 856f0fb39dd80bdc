"""Values of the training data that are set aside: outliers, and the zeros before a launch."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from ...arrays import leave_torch, library, like
from ...data.calendar import Calendar
from ...stored import field, numbers, require
from .formulas import Formula, number, statement
from .step import Covariates, Step

ALIKE = 1e-9  # of normalised values: more than normalising rounds away


@dataclass(frozen=True, eq=False)
class Discounted(Step):
    """The members see a gap for each. Another series keeps its values at the same positions."""

    key = "discounted"

    positions: np.ndarray  # in order
    values: np.ndarray
    launch: int = 0

    def at(self, positions: np.ndarray) -> np.ndarray:
        """The value that is discounted at each position, or NaN."""
        rows = np.searchsorted(self.positions, positions)
        found = np.where(
            np.r_[self.positions, -1][rows] == positions, np.r_[self.values, 0][rows], np.nan
        )
        return np.where(positions < self.launch, 0.0, found)

    def apply(self, x: Any, covariates: Covariates) -> Any:
        if self in covariates.computed:
            return np.where(abs(x - covariates.computed[self]) <= ALIKE, np.nan, x)
        odd = np.abs(leave_torch(x) - self.at(covariates.positions)) <= ALIKE
        return library(x).where(like(x, odd), np.nan, x)

    def invert(self, x: Any, covariates: Covariates) -> Any:
        return x

    def formula(self, tag: str, calendar: Calendar) -> Formula:
        pairs = zip(self.positions.tolist(), map(number, self.values), strict=True)
        odd = "{" + ",\t".join(f"{at}: {value}" for at, value in pairs) + "}.get(t, nan)"
        odd = f"0 if t < {self.launch} else {odd}" if self.launch else odd
        lines = ["from math import nan", statement("odd", odd)]
        return Formula(lambda x: f"(nan if abs({x} - odd) <= {ALIKE} else {x})", lambda x: x, lines)

    def to_dict(self) -> dict[str, Any]:
        lists = {"positions": self.positions.tolist(), "values": self.values.tolist()}
        return lists | {"launch": self.launch}

    @classmethod
    def from_dict(cls, stored: dict[str, Any]) -> Self:
        positions = field(stored, "positions", list)
        whole = all(type(at) is int and 0 <= at < 2**53 for at in positions)
        require(whole and positions == sorted(positions), "list of positions")
        values = numbers(stored, "values", len(positions))
        return cls(np.array(positions, np.int64), values, field(stored, "launch", int, 0))
