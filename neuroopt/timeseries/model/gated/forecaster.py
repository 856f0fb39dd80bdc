"""Members under a gate. Arrays or tensors, in the series' own units."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import torch
from torch import nn

from ....arrays import is_tensor, like
from ....kernels.forecasting.doubt import EARLY, LIMIT
from ....kernels.forecasting.smoothers import COUNT, LAST, SIZE
from ...gate import one_row
from ...gate.accounts import Statement
from ...gate.bank import Bank, copied
from ...gate.judge import Judge, Ruling
from ...members.kind import State
from ...preprocess.effects import Effect
from ...preprocess.step import Covariates
from ..member import Member
from ..preprocessed import Preprocessed
from .steps import Steps


@dataclass(frozen=True)
class Run:
    estimates: Any
    votes: Any  # the same, preprocessed
    covariates: Covariates


@dataclass(frozen=True)
class History:
    """The votes for one step ahead, as they stood before some rows of the training data."""

    positions: list[int]
    votes: np.ndarray


class Gated(Preprocessed):
    simulates = False

    def __init__(self, steps: Steps, bank: Bank, judge: Judge, start: float) -> None:
        super().__init__(steps.calendar, steps.units, steps.preprocessing)
        self.steps, self.bank, self.judge, self.start = steps, bank, judge, start
        self.past_inputs, self.state = steps.past_inputs, self.blank()
        self.history = History([], np.zeros((0, len(bank.cards))))

    @property
    def members(self) -> list[Member]:
        """Those that are perceptrons."""
        return [each.member for each in self.bank.evolved]

    @property
    def layers(self) -> list[nn.Module]:
        return [self.bank.smoothers, *(member.layer for member in self.members)]

    @property
    def labels(self) -> list[str]:
        return [card.label for card in self.bank.cards]

    @property
    def periods(self) -> tuple[float, ...]:
        return self.steps.seasons.periods

    @property
    def last_inputs(self) -> np.ndarray:
        return self.state["last inputs"]

    def blank(self) -> State:
        return self.steps.blank() | self.bank.blank()

    def rule(self, statement: Statement) -> Ruling:
        return self.judge.rule(statement, self.bank)

    def run(self, y: Any, inputs: Any, position: int, settle: int = 0) -> Run:
        """Estimate a record from its start."""
        return self._run(self.blank(), y, inputs, position)

    def forward(self, y: Any, inputs: Any, position: int, settle: int = 0) -> Run:
        """The same from its present state, since a free run can learn nothing by itself."""
        return self._run(copied(self.state), y, inputs, position)

    def _run(self, state: State, y: Any, inputs: Any, position: int) -> Run:
        given, covariates, floor = self.steps.given(state, y, inputs, position)
        if is_tensor(y):
            rows, statement = one_row.run(self.bank, state, given)
            votes = y.new_full((len(y),), self.start) + 0 * self.bank.smoothers.weight.sum()
            if statement:
                votes = votes.index_put((torch.tensor(rows),), self.rule(statement).mean)
        else:
            votes = np.full(len(y), self.start)
            for passage in self.bank.run(state, given, np.ones(len(y), bool)):
                votes[passage.rows] = self.rule(passage.statement).mean
        return Run(self.restored(votes, covariates).clip(like(y, floor)), votes, covariates)

    def votes_along(
        self, y: np.ndarray, inputs: np.ndarray, position: int, rows: np.ndarray
    ) -> np.ndarray:
        """`(rows, members)`, for one step ahead. They are 0 before the first value."""
        state, votes = self.blank(), np.zeros((len(rows), len(self.bank.cards)))
        given = self.steps.given(state, y, inputs, position)[0]
        for passage in self.bank.run(state, given, np.isin(np.arange(len(y)), rows)):
            votes[np.searchsorted(rows, passage.rows)] = self.rule(passage.statement).votes
        return votes

    def votes(self, step: int, position: int, state: State | None = None) -> np.ndarray:
        """With the inputs held at their last values."""
        state = copied(state or self.state)
        held = np.tile(state["last inputs"], (step, 1))
        given = self.steps.ahead(state, held, position)
        for passage in self.bank.run(state, given, np.arange(step) == step - 1):
            if len(passage.rows):
                return self.rule(passage.statement).votes[0]
        return np.eye(len(self.bank.cards))[0]

    def leading_perceptron(self, position: int) -> tuple[Member, str] | None:
        """With its label."""
        if not (count := len(self.members)):
            return None
        best = int(self.votes(1, position)[-count:].argmax())
        return self.members[best], self.labels[best - count]

    def advance(
        self, y: np.ndarray, inputs: np.ndarray, position: int
    ) -> tuple[list[int], list[int]]:
        """Take the rows in. Returns the positions that were discounted, and where jumps began."""
        state = copied(self.state)
        given = self.steps.given(state, y, inputs, position)[0]
        before, discounted, followed = copied(state), [], []
        doubts = np.zeros((len(y), len(self.bank.cards)), np.float32)
        for passage in self.bank.run(state, given, np.zeros(len(y), bool)):
            doubts[passage.start :][: len(passage.doubts)] = passage.doubts
        sceptics, done = doubts[:, self.bank.sceptics], 0
        known = np.r_[-1 - int(before["clock"][1]), np.flatnonzero(~np.isnan(given.x))]
        for row in np.flatnonzero(np.mean(sceptics < -0.5, axis=1) > 0.5).tolist():
            followed.append(position + int(known[np.searchsorted(known, row) - 1]))
        # A value was discounted if those who skipped it then held most of the vote.
        for row in np.flatnonzero(np.mean(sceptics > 0.5, axis=1) > 0.5).tolist():
            list(self.bank.run(before, given[done : row + 1], np.zeros(row + 1 - done, bool)))
            done, before["last inputs"] = row + 1, given.inputs[row, :-1].copy()
            if self.votes(1, position + done, before) @ (doubts[row] > 0.5) > 0.5:
                discounted.append(position + row)
        self.state = state
        self.whole = self.whole and bool(np.all((y == np.rint(y)) | np.isnan(y)))
        return [at for at in discounted if at not in followed], followed

    def doubts_the_last(self) -> bool:
        """Whether the last value was far from what every member expected."""
        count, last, size = (
            self.state["smoothers"][self.bank.sceptics[: len(self.bank.smoothers.cards)], i]
            for i in (COUNT, LAST, SIZE)
        )
        return bool(np.all((count > EARLY) & (np.abs(last) > LIMIT * size)))

    def surprises(
        self, y: np.ndarray, inputs: np.ndarray, position: int
    ) -> tuple[np.ndarray, np.ndarray]:
        """Each row's median, one step ahead, and the chance of a value as far out."""
        state, medians, chances = copied(self.state), np.full(len(y), self.start), np.ones(len(y))
        given, covariates, floor = self.steps.given(state, y, inputs, position)
        # A count stands for all that round to it, and nothing is surprising for a lack of digits.
        half = 0.5 * self.whole + 1e-12 * self.units.series
        low, high = (
            self.preprocessing.series.apply((y + shift) / self.units.series, covariates)
            for shift in (-half, half)
        )
        for passage in self.bank.run(state, given, np.ones(len(y), bool)):
            distribution, rows = self.rule(passage.statement).distribution(), passage.rows
            medians[rows] = distribution.quantiles(np.array([0.5]))
            below = distribution.share_below(high[rows])
            above = 1 - distribution.share_below(low[rows])
            above[low[rows] < passage.statement.floor] = 1.0
            chances[rows] = 2 * np.minimum(below, above)
        if closed := self.steps.closed:
            chances[closed.at(covariates) & (y != 0)] = 0.0
        medians = self.restored(medians, covariates).clip(floor)
        chances = np.where(np.isnan(y), 1.0, np.fmin(chances, 1.0))
        return np.rint(medians) if self.whole else medians, chances

    def causes(
        self, y: np.ndarray, inputs: np.ndarray, position: int
    ) -> tuple[Run, list[np.ndarray], list[Effect]]:
        """The run; what each input adds, by the best regression as it stands; and the seasons."""
        run, linear = self.run(y, inputs, position), self.bank.regressions
        given = self.steps.given(self.steps.blank(), y, inputs, position)[0]
        terms = linear.of_inputs(linear.blank(self.bank.inputs + 1), given.inputs)
        terms = terms * linear.best_weights(self.state, len(self.bank.smoothers.cards))
        responses = [terms[:, linear.sources == i].sum(1) for i in range(self.bank.inputs)]
        return run, responses, [self.steps.seasons]
