"""What a gated forecaster's equation imports: its fixed members and its gate, a row at a time."""

import json
import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...gate.bank import LIMIT, Given, copied
from ..storage.members import member_from
from .document import bank_from, judge_from


class Running:
    """The members of a printed equation, under their gate. Only equations need it.

    Args:
        members: their declarations, as the equation has them.
    """

    def __init__(self, members: str) -> None:
        stored = json.loads(members)
        perceptrons = [member_from(each, stored["inputs"], 1, False) for each in stored["members"]]
        self._bank = bank_from(stored, perceptrons, stored["inputs"])
        self._judge = judge_from(stored)
        self._state, self._start = self._bank.blank(), stored["start"]

    def estimate(
        self,
        t: int,
        clock: int,
        inputs: Sequence[float],
        season: float,
        floored: bool,
        perceptrons: Sequence[float],
    ) -> float:
        """The mean of the next value.

        Args:
            t, clock: the row, and the same by the local clock.
            inputs: as the members see them, and then 1 on a holiday.
            season: the fitted effect, which the perceptrons are spared.
            floored: whether no forecast may lie below zero.
            perceptrons: their estimates, each on its own scale.
        """
        floor = 0.0 if floored else -LIMIT
        row = (math.nan, int(clock), int(t), np.array(inputs, float), float(season), floor)
        self._row = Given(*(np.array([each]) for each in row))
        for passage in self._bank.run(copied(self._state), self._row, np.ones(1, bool)):
            statement, members = passage.statement, self._bank.evolved
            # The printed lines start at row 0. If the series starts later, so must the perceptrons.
            for i, member in enumerate(members if statement.ages[0] == t else (), -len(members)):
                own = member.restored(np.array([perceptrons[i]]), self._row.season)
                statement.forecasts[:, i] = own.clip(floor, LIMIT)
            return float(self._judge.rule(statement, self._bank).mean[0])
        return self._start

    def observe(self, x: float) -> None:
        """Take in the value that was last estimated.

        Args:
            x: preprocessed, or NaN in a gap.
        """
        row = replace(self._row, x=np.array([x], float))
        list(self._bank.run(self._state, row, np.zeros(1, bool)))
