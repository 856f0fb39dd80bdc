"""`Gated.run` for one row, recorded as a program: the steps as numbers, the rest as arrays."""

from typing import Any

import numpy as np

from ...gate import one_row
from ...gate.bank import LIMIT, Given
from ...preprocess.step import Covariates
from ..gated.forecaster import Gated
from .arrays import Array, Block
from .effects import Effects
from .program import Program
from .symbols import Symbol, named, number, where


def reopening(
    program: Program, model: Gated, effects: Effects, known: Covariates, y: Symbol
) -> None:
    """Open each closed phase whose last value was not zero."""
    if not (closed := model.steps.closed) or not closed.phases:
        return
    shut, phase = effects.on_closed_dates(closed), effects.local_position % closed.period
    for each in closed.phases:
        opened, now = program.slot(model.state["opened"][each]), abs(phase - each) < 0.5
        shut = shut | (now & (opened.value < 0.5))
        opened.following = where(now & ~np.isnan(y), abs(y) > 0, opened.value)
    known.computed[closed] = named(shut, "closed")


def estimate(
    program: Program,
    model: Gated,
    effects: Effects,
    known: Covariates,
    y: Symbol,
    x: Symbol,
    u: list[Symbol],
) -> Symbol:
    steps, negative = model.steps, program.slot(model.state["negative"][0])
    negative.following = where(y < 0, 1, negative.value)
    floored = negative.value < float(steps.floored)
    inputs = [each.clip(*limits) for each, limits in zip(u, steps.ranges.T.tolist(), strict=True)]
    floor = where(floored, 0 if steps.keeps_zero else -LIMIT, -LIMIT)
    season, holiday = effects.of(steps.seasons), effects.count(steps.holidays)
    given = x, effects.local_position, effects.position, season, floor, *inputs, holiday
    program.block = _block(model, len(given))
    vote = Symbol("block", tuple(map(number, given)), name="vote")
    restored = named(model.restored(vote, known), "yhat")
    return where(floored & (restored < 0), 0, restored)


def _block(model: Gated, count: int) -> Block:
    bank, given = model.bank, Array("given", (count,))
    blank, resumed = (one_row.start(bank, each) for each in (bank.blank(), model.state))
    sizes = {key: each.size for key, each in blank.items() if each.size}
    starts = np.cumsum([0, *sizes.values()]).tolist()
    stored: dict[str, Any] = {
        key: Array("state", blank[key].shape, data=at)
        for key, at in zip(sizes, starts, strict=False)
    }
    begun = stored["clock"][:1] > 0
    # An export's state begins as zeros.
    state: dict[str, Any] = blank | {
        key: np.where(begun, each, blank[key]) if blank[key].any() else each
        for key, each in stored.items()
    }
    x, times, positions, season, floor = (given[i : i + 1] for i in range(5))
    statement, after = one_row.step(
        bank, state, Given(x, times, positions, given[5:], season, floor)
    )
    mean = model.rule(statement._replace(ages=statement.ages.clip(1))).mean
    moves = begun | ~np.isnan(x)
    following: Any = tuple(np.where(moves, after[key], each) for key, each in stored.items())
    result: Any = np.where(begun, mean, model.start)
    return Block(given, result, following, np.concatenate([resumed[key].ravel() for key in stored]))
