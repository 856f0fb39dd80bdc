"""The bank for one row, without a branch or a kernel. Gradients and exports come from this form.

It takes arrays, tensors and an export's symbols, where each of a row's numbers is an array of one.
The tests hold it to the kernels.
"""

from typing import Any

import numpy as np

from ...arrays import leave_torch, library, like
from ..members.kind import Rows, State
from .accounts import Statement
from .bank import LIMIT, Bank, Given


def start(bank: Bank, state: State) -> State:
    """The kernels' state in this form's layout, in which evolved members keep their free runs."""
    state = {key: state[key] for key in bank.blank()}
    return state | {
        f"trace {i}": m.free_runs(state[f"trace {i}"]) for i, m in enumerate(bank.evolved)
    }


def step(bank: Bank, state: State, given: Given) -> tuple[Statement, State]:
    """The statement before the row, and the state after it. The series must have begun."""
    xp, scope, after = library(given.x), bank.scope, dict(state)
    age, steps, known = state["clock"][:1], state["clock"][1:] + 1, ~xp.isnan(given.x)
    place = (xp.log(steps) / np.log(2)).clip(0, len(scope.leads) - 1)
    blend = (1 - xp.abs(place - like(age, np.arange(len(scope.leads), dtype=float)))).clip(0)
    x = xp.where(known, given.x, 0.0)
    row = Rows(
        x,
        scope.bent(x),
        given.times,
        given.positions,
        age,
        given.inputs,
        given.season,
        given.floor,
        blend,
    )
    after["clock"] = xp.concatenate([age + 1, xp.where(known, 0.0, steps)])

    def limited(parts: list[Any]) -> Any:
        forecasts = xp.concatenate(parts, 1)
        return xp.where(forecasts > given.floor, forecasts, given.floor).clip(None, LIMIT)

    fixed = limited([kind.step(after, row, known) for kind in (bank.smoothers, bank.regressions)])
    scales = xp.stack([state["scales"][0], (blend[:, None] * state["scales"]).sum(0)])
    yardsticks, surprise = bank.fixed.referee(after, row, known, fixed)
    forecasts, accounts = [fixed[0]], [bank.fixed.step(after, row, known, fixed, yardsticks)]
    facts = bank.facts.step(after, row, known, surprise, fixed[0, :1])
    fitted = [
        bank.stacks.step(after, i, row, known, fixed, yardsticks)
        for i in range(len(bank.stacks.cards))
    ]
    fitted += [m.step(after, f"trace {i}", row, known) for i, m in enumerate(bank.evolved)]
    if fitted:
        own = limited(fitted)
        forecasts.append(own[0])
        accounts.append(bank.fitted.step(after, row, known, own, yardsticks))
    parts = xp.concatenate(forecasts), xp.concatenate(accounts), scales, facts
    return Statement._make([*(each[None] for each in parts), steps, age, given.floor]), after


def run(bank: Bank, state: State, given: Given) -> tuple[np.ndarray, Statement | None]:
    """The rows after the first value, and the statement before each."""
    x, known = given.x, ~np.isnan(leave_torch(given.x))
    waits, statements = int(not state["clock"][0]), []
    first = waits * (int(known.argmax()) if known.any() else len(x))
    state = {key: like(x, each) for key, each in start(bank, state).items()}
    columns = [
        like(x, each if each is x or each is given.inputs else each * 1.0)
        for each in vars(given).values()
    ]
    for t in range(first, len(x)):
        statement, state = step(
            bank, state, Given(*(each[t : t + 1].reshape(-1) for each in columns))
        )
        statements.append(statement)
    if len(statements) <= waits:
        return np.zeros(0, int), None
    whole = Statement(*map(library(x).concatenate, zip(*statements[waits:], strict=True)))
    return np.arange(first + waits, len(x)), whole
