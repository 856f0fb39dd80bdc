"""Walking a bank along a series, and forecasting from some of its rows on the way."""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..members.kind import State
from ..model.uncertainty.past_inputs import PastInput, continued
from .accounts import Statement, joined
from .bank import Bank, Given, copied


class Forecasts(NamedTuple):
    rows: np.ndarray  # that each is for
    origins: np.ndarray  # the first row that was unknown to it
    statement: Statement | None

    def moved(self, rows: int) -> "Forecasts":
        return Forecasts(self.rows + rows, self.origins + rows, self.statement)

    def only(self, wanted: np.ndarray) -> "Forecasts":
        kept = wanted[self.rows]
        statement = Statement(*(each[kept] for each in self.statement)) if self.statement else None
        return Forecasts(self.rows[kept], self.origins[kept], statement if kept.any() else None)


def walk(
    bank: Bank,
    state: State,
    given: Given,
    wanted: np.ndarray,
    origins: Mapping[int, np.ndarray],
    past_inputs: tuple[PastInput, ...] = (),
) -> tuple[Forecasts, Forecasts]:
    """Advance `state`. Returns the forecasts for the `wanted` rows, and those from the `origins`.

    The origins are in order, and each has its steps ahead, from 0.
    """
    near, far, done = [], [], 0
    for origin in (*origins, len(wanted)):
        for each in bank.run(state, given[done:origin], wanted[done:origin]):
            near.append((done + each.rows, done + each.rows, each.statement))
        if (done := origin) not in origins:
            break
        future = given[origin : origin + int(origins[origin].max()) + 1]
        asked, inputs = np.zeros(len(future.x), bool), future.inputs.copy()
        asked[origins[origin][origins[origin] < len(asked)]] = True
        inputs[:, [each.index for each in past_inputs]] = np.nan
        inputs = continued(past_inputs, given.inputs[origin - 1], inputs)
        floor = future.floor[:1].repeat(len(asked))
        blind = replace(future, x=future.x * np.nan, inputs=inputs, floor=floor)
        for each in bank.run(copied(state), blind, asked & ~np.isnan(future.x)):
            far.append((origin + each.rows, origin + 0 * each.rows, each.statement))
    return _gathered(near), _gathered(far)


def _gathered(parts: list[tuple[np.ndarray, np.ndarray, Statement]]) -> Forecasts:
    if not any(len(rows) for rows, _, _ in parts):
        return Forecasts(np.zeros(0, int), np.zeros(0, int), None)
    rows, origins, statements = zip(*parts, strict=True)
    return Forecasts(np.concatenate(rows), np.concatenate(origins), joined(statements))
