"""All the members of a gated forecaster, run side by side with their accounts."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from string import ascii_lowercase
from typing import Any, cast

import numpy as np
from torch import nn

from ..members.evolved import Evolved
from ..members.kind import Rows, Scope, State, Traits
from ..members.regressions import Regressions
from ..members.smoothers import Smoothers
from ..members.stack import Stacks
from .accounts import Accounts, Facts, Statement

# Times the largest training value: growth that compounds stops here, short of overflow.
LIMIT = 1e12
_CHUNK = 1024  # rows that are run at once, which bounds memory


@dataclass(frozen=True)
class Given:
    """Successive rows after the steps: see `Rows`."""

    x: Any
    times: Any
    positions: Any
    inputs: Any
    season: Any
    floor: Any

    def __getitem__(self, rows: slice) -> "Given":
        return Given(*(each[rows] for each in vars(self).values()))


@dataclass(frozen=True)
class Passage:
    """What a run over some rows shows."""

    rows: np.ndarray  # that the statement is about
    statement: Statement
    start: int  # the row at which the doubts begin
    doubts: np.ndarray  # `(rows, members)`: see `kernels.forecasting.smoothers`


def copied(state: State) -> State:
    return {key: each.copy() for key, each in state.items()}


class Bank(nn.Module):
    """The fixed members come first, and are the referees of the stack and the evolved ones."""

    def __init__(
        self,
        smoothers: Smoothers,
        regressions: Regressions,
        stacks: Stacks,
        evolved: Sequence[Evolved],
        inputs: int,
    ) -> None:
        super().__init__()
        self.smoothers, self.perceptrons = smoothers, nn.ModuleList(evolved)
        self.regressions, self.stacks, self.inputs = regressions, stacks, inputs
        self.scope: Scope = smoothers.scope
        fixed = smoothers.cards + regressions.cards
        fitted = stacks.cards + [
            m.card(tag) for m, tag in zip(evolved, ascii_lowercase, strict=False)
        ]
        self.cards, self.facts = fixed + fitted, Facts(self.scope)
        self.fixed = Accounts(self.scope, fixed, "fixed", referees=True)
        self.fitted = Accounts(self.scope, fitted, "fitted", referees=False)
        self.traits = np.array([card.traits for card in self.cards], float)
        self.sceptics = self.traits[:, Traits._fields.index("sceptical")] > 0
        self.periods = np.array([card.period for card in self.cards])

    @property
    def evolved(self) -> list[Evolved]:
        return cast("list[Evolved]", list(self.perceptrons))

    def with_evolved(self, evolved: Sequence[Evolved]) -> "Bank":
        return Bank(self.smoothers, self.regressions, self.stacks, evolved, self.inputs)

    def blank(self) -> State:
        """Before the first value. The clock holds the age, and the rows since the last value."""
        state = {"clock": np.zeros(2)} | self.smoothers.blank() | self.stacks.blank()
        state |= self.regressions.blank(self.inputs + 1) | self.facts.blank()
        state |= self.fixed.blank() | self.fitted.blank()
        for i, member in enumerate(self.evolved):
            state[f"trace {i}"] = member.blank()
            state["fitted accounts"][:, len(self.stacks.cards) + i] = member.record
        return state

    def rows(self, given: Given, age: int, gap: int) -> tuple[Rows, np.ndarray]:
        """With the step ahead that each is, and after them that of the next."""
        count, known = np.arange(len(given.x) + 1), np.r_[False, ~np.isnan(given.x)]
        steps = 1 + count - np.maximum.accumulate(np.where(known, count, -gap))
        leads = np.arange(len(self.scope.leads))
        place = np.minimum(np.log2(steps[:-1]), leads[-1])
        blend = (1 - np.abs(place[:, None] - leads)).clip(0)
        rows = Rows(
            **vars(given), bent=self.scope.bent(given.x), ages=age + count[:-1], blend=blend
        )
        return rows, steps

    def run(self, state: State, given: Given, wanted: np.ndarray) -> Iterator[Passage]:
        """Advance `state`. Rows before the series' first value pass without a statement."""
        known = ~np.isnan(given.x)
        first = 0 if state["clock"][0] else int(known.argmax()) if known.any() else len(known)
        for start in range(first, len(known), _CHUNK):
            part = slice(start, start + _CHUNK)
            yield self._passage(state, given[part], wanted[part], start)

    def _passage(self, state: State, given: Given, wanted: np.ndarray, start: int) -> Passage:
        rows, steps = self.rows(given, *map(int, state["clock"]))
        state["clock"][:] = rows.ages[-1] + 1, steps[-1] - 1
        wanted, shape = wanted & (rows.ages > 0), (len(rows.x), len(self.scope.leads))
        fixed, fitted = (np.zeros((*shape, len(each.starts))) for each in (self.fixed, self.fitted))
        doubts, yardsticks = np.zeros((len(rows.x), len(self.cards))), np.zeros(shape)
        floor = rows.floor[:, None, None]

        self.smoothers.run(state, rows, fixed, doubts)
        self.regressions.run(state, rows, fixed, doubts, len(self.smoothers.cards))
        np.minimum(np.fmax(fixed, floor, out=fixed), LIMIT, out=fixed)
        accounts, scales, surprises = self.fixed.run(state, rows, fixed, yardsticks, wanted)
        facts = self.facts.run(state, rows, surprises, fixed[:, 0, 0])
        forecasts = fixed[wanted, 0]
        if fitted.size:
            self.stacks.run(state, rows, fixed, yardsticks, fitted)
            for i, member in enumerate(self.evolved):
                member.run(state, f"trace {i}", rows, fitted[..., len(self.stacks.cards) + i])
            np.minimum(np.fmax(fitted, floor, out=fitted), LIMIT, out=fitted)
            others = self.fitted.run(state, rows, fitted, yardsticks, wanted)[0]
            accounts = np.concatenate([accounts, others], axis=1)
            forecasts = np.hstack([forecasts, fitted[wanted, 0]])
        rest = (each[wanted] for each in (facts, steps[:-1] * 1.0, rows.ages * 1.0, rows.floor))
        statement = Statement(forecasts, accounts, scales, *rest)
        return Passage(start + np.flatnonzero(wanted), statement, start, doubts)
