"""Regressions on other members' forecasts, at each lead, which go on learning.

The gate's votes are positive and come from generated series. These weights take any sign and come
from this series alone, so among them are the autoregressions on near and seasonal lags.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ...arrays import library, like
from ...kernels.forecasting import regressions as kernel
from .doubt import conditioned
from .kind import Card, Rows, Scope, State, Traits

# Forecasts that overlap share their errors, so a lead's noise grows with this power of it.
_NOISE, _OVERLAP = 1.5, 0.7


class Stack(NamedTuple):
    name: str
    prior: float  # the variance of a weight, against an error of one yardstick
    drift: float  # that is added to it at each row
    forgetting: float  # the share of what it knows that it loses at each row
    apart: float  # yardsticks between its members, beyond which a row counts less


# The second can cancel members that are far off to the last digit, as a very regular series needs.
USUAL = (Stack("stack", 0.05, 3e-6, 0.0, 30.0), Stack("keen stack", 0.15, 0.0, 4e-3, 1000.0))


class Stacks:
    def __init__(
        self, scope: Scope, declared: Sequence[Stack], chosen: Sequence[int], since: int
    ) -> None:
        """`chosen` are the fixed members that they read."""
        self.scope, self.declared, self.since = scope, tuple(declared), since
        self.chosen, self.noises = np.array(chosen, np.int64), _NOISE * scope.lead_array**_OVERLAP
        period, age = max(scope.periods, default=1.0), round(min(scope.periods, default=1))
        traits = Traits(stacks=1, seasons=len(scope.periods))
        self.cards = [
            Card(each.name, traits._replace(robust=not each.forgetting), period, age, since)
            for each in declared
        ]

    def blank(self) -> State:
        state, leads, size = {}, len(self.scope.leads), len(self.chosen)
        for i, each in enumerate(self.declared):
            state[f"stack {i}"] = np.zeros((3, leads, size))
            state[f"stack covariances {i}"] = np.tile(each.prior * np.eye(size), (leads, 1, 1))
        return state

    def run(
        self, state: State, rows: Rows, others: np.ndarray, yardsticks: np.ndarray, own: np.ndarray
    ) -> None:
        for i, each in enumerate(self.declared):
            kernel.stack(
                *(rows.x, others, self.chosen, yardsticks, rows.blend, int(rows.ages[0])),
                *(self.scope.lead_array, self.noises, each[1:]),
                *(state[f"stack {i}"], state[f"stack covariances {i}"]),
                *(np.zeros((2, len(self.chosen))), own, i),
            )

    def step(
        self, state: State, i: int, row: Rows, known: Any, others: Any, yardsticks: Any
    ) -> Any:
        """`run` for one row and one of them: `(leads, 1)`."""
        xp, leads, size = library(row.x), like(row.x, self.scope.lead_array * 1.0), len(self.chosen)
        own, before = self.declared[i], state[f"stack covariances {i}"]
        present, newer, older = (state[f"stack {i}"][copy] for copy in range(3))
        due = (row.ages % leads < 0.5)[:, None]
        newer, older = xp.where(due, present, newer), xp.where(due, newer, older)
        mean = (others[:, self.chosen] / size).sum(1)
        terms = others[:, self.chosen] - mean[:, None]
        scored = xp.concatenate([(row.blend[:, None] * present).sum(0)[None], older[1:]])

        learns, miss = known & (yardsticks > 0), row.x - mean - (present * terms).sum(1)
        unit = yardsticks * (yardsticks + xp.abs(miss)) / 2 + (terms * terms).sum(1) / own.apart**2
        unit = xp.sqrt(xp.where(learns, unit, 1.0))
        doubt = before[:, np.arange(size), np.arange(size)].sum(1)
        growth = 1 + own.forgetting * (1 - doubt / (size * own.prior))
        drifted = before * growth[:, None, None] + like(row.x, own.drift * np.eye(size))
        after, gains, _ = conditioned(drifted, terms / unit[:, None], like(row.x, self.noises))
        taught = present + gains * (miss / unit).clip(-kernel.WIDEST, kernel.WIDEST)[:, None]
        state[f"stack {i}"] = xp.stack([xp.where(learns[:, None], taught, present), newer, older])
        state[f"stack covariances {i}"] = xp.where(learns[:, None, None], after, before)
        return (mean + (scored * terms).sum(1))[:, None]
