"""The members' accounts, and the running facts about a series that the gate reads beside them."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ...arrays import library, like, pick, put
from ...kernels.forecasting import accounts as kernel
from ..members.kind import Card, Rows, Scope, State

WIDTH, _RATES = kernel.COUNT + 1, np.array(kernel.RATES)
_EVER = -1e18  # a position: a member that saw no rows is scored before the training data too
LATEST = 3  # errors of the first lead that are kept as they were
# Before its first error, a member is taken to be half as bad again as the trusted ones.
BLANK_ACCOUNT = np.array([1.5, 1.5, 1.5, 1.5, 0.0, 3.0, 0.0])

# What is tracked, each with its rate. The last four are kept by phase, for two periods.
FACTS = {
    "last": 1.0,
    "lately": 1 / 6,
    "usual": 1 / 60,
    "mean": 1 / 2000,
    "size lately": 1 / 6,
    "size": 1 / 60,
    "was zero": 1.0,
    "zeros lately": 1 / 4,
    "zeros": 1 / 20,
    "zeros for long": 1 / 300,
    "zeros ever": 0.0,
    "repeats": 1 / 30,
    "surprise lately": 1 / 3,
    "surprise at first phase": 1 / 12,
    "surprise at second phase": 1 / 12,
    "zeros at first phase": 1 / 6,
    "zeros at second phase": 1 / 6,
}
FACT = {name: i for i, name in enumerate(FACTS)}
FACT_RATES = np.array(list(FACTS.values()))


class Statement(NamedTuple):
    """All that is known before each of some rows. The first axis is theirs."""

    forecasts: Any  # of each member
    accounts: Any  # of each member: at the first lead, at the step ahead, and its latest errors
    scales: Any  # at the first lead, and at the step ahead
    facts: Any
    steps: Any  # ahead of the last value
    ages: Any
    floor: Any


def joined(statements: Sequence[Statement]) -> Statement:
    return Statement(*map(np.concatenate, zip(*statements, strict=True)))


def _errors(x: Any, forecasts: Any) -> Any:
    xp = library(x)
    return xp.where(xp.abs(x - forecasts) > kernel.SAME, x - forecasts, 0.0)


def _stood_in(table: Any, waits: Any, columns: int) -> Any:
    """With the first `columns` of each lead that `waits` taken from the lead before."""
    xp, leads = library(table), [table[0]]
    for k in range(1, table.shape[0]):
        nearer = xp.concatenate([leads[-1][..., :columns], table[k][..., columns:]], -1)
        leads.append(xp.where(waits[k][..., None], nearer, table[k]))
    return xp.stack(leads)


class Accounts:
    """Of one group of members. Those that are `referees` set the yardsticks for all."""

    def __init__(self, scope: Scope, cards: Sequence[Card], name: str, referees: bool) -> None:
        self.scope, self.referees = scope, referees
        self.keys = f"{name} accounts", f"{name} errors"
        starts = [(card.age, card.since or _EVER) for card in cards]
        self.starts = np.array(starts, float).reshape(-1, 2)

    def blank(self) -> State:
        leads, members = len(self.scope.leads), len(self.starts)
        own = np.tile(BLANK_ACCOUNT, (leads, members, 1)), np.zeros((members, LATEST))
        scales = {"scales": np.zeros((leads, kernel.ROWS + 1))} if self.referees else {}
        return dict(zip(self.keys, own, strict=True)) | scales

    def run(
        self,
        state: State,
        rows: Rows,
        forecasts: np.ndarray,
        yardsticks: np.ndarray,
        wanted: np.ndarray,
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The accounts and the scales before each `wanted` row, and every row's surprise."""
        count = np.count_nonzero(wanted)
        accounts = np.zeros((count, len(self.starts), 2 * WIDTH + LATEST))
        scales, surprises = np.zeros((count, 2, kernel.ROWS + 1)), np.zeros(len(wanted))
        kernel.keep(
            *(rows.x, forecasts, rows.ages, rows.positions, self.scope.lead_array, self.starts),
            *(rows.blend, self.referees, *(state[key] for key in self.keys), state["scales"]),
            *(yardsticks, surprises, wanted, accounts, scales),
        )
        return accounts, scales, surprises

    def _scored(self, row: Rows, known: Any) -> Any:
        """`(leads, members)`."""
        back = like(row.x, self.scope.lead_array[:, None] - 1.0)
        ages, since = like(row.x, self.starts.T)
        return known & (row.ages - back >= ages) & (row.positions - back >= since)

    def referee(self, state: State, row: Rows, known: Any, forecasts: Any) -> tuple[Any, Any]:
        """The referees' part of `run` for one row: the yardsticks, and the surprise."""
        xp, scales, scored = library(row.x), state["scales"], self._scored(row, known)
        trust = 1 / (state[self.keys[0]][:, :, kernel.MIDDLE] + kernel.LEAST_ACCOUNT) ** 3
        trust, judged = xp.where(scored, trust * trust, 0.0), scored[:, :1]
        misses = xp.abs(_errors(row.x, forecasts))
        most = kernel.RUNAWAY * (misses[:, :1] + scales[:1, kernel.MIDDLE : kernel.SLOW])
        misses = (trust * xp.minimum(misses, most)).sum(1)[:, None]
        misses = misses / xp.where(judged, trust.sum(1)[:, None], 1.0)
        plain, calm, count = (
            scales[:, : kernel.CALM],
            *(scales[:, i : i + 1] for i in (kernel.CALM, kernel.ROWS)),
        )
        settling = 2 / (count + 2)
        plain = plain + xp.maximum(like(row.x, _RATES[: kernel.CALM]), settling) * (misses - plain)
        limit = kernel.CALM_LIMIT * calm + (settling**2).clip(kernel.CALM_LEAK) * misses
        calm = calm + settling.clip(kernel.RATES[kernel.MIDDLE]) * (
            xp.minimum(misses, limit) - calm
        )
        scales = xp.where(judged, xp.concatenate([plain, calm, count + 1], 1), scales)
        state["scales"] = _stood_in(scales, known & ~judged[:, 0], kernel.ROWS)
        usual = (calm + plain[:, kernel.SLOW :]) / 2
        yardsticks = usual + kernel.OWN_SHARE * (misses - usual) + kernel.LEAST
        surprise = xp.where(judged, misses / yardsticks, 0.0).sum(0) / len(self.scope.leads)
        return xp.where(judged, yardsticks, 0.0)[:, 0], surprise

    def step(self, state: State, row: Rows, known: Any, forecasts: Any, yardsticks: Any) -> Any:
        """The rest of it: the accounts before the row."""
        xp = library(row.x)
        scored = self._scored(row, known)
        accounts, latest = map(state.get, self.keys)
        assert accounts is not None and latest is not None
        before = xp.concatenate(
            [accounts[0], (row.blend[:, None, None] * accounts).sum(0), latest], 1
        )
        errors = _errors(row.x, forecasts) / xp.where(yardsticks > 0, yardsticks, 1.0)[:, None]
        errors = errors.clip(-kernel.LARGEST, kernel.LARGEST)
        means, count = accounts[:, :, : kernel.COUNT], accounts[:, :, kernel.COUNT :]
        entries = xp.stack([*[xp.abs(errors)] * kernel.BIAS, errors, errors * errors], 2)
        means = means + xp.maximum(like(row.x, _RATES), 2 / (count + 3)) * (entries - means)
        accounts = xp.where(scored[:, :, None], xp.concatenate([means, count + 1], 2), accounts)
        state[self.keys[0]] = _stood_in(
            accounts, known & ~scored & (count[:, :, 0] < 0.5), kernel.COUNT
        )
        newest = xp.concatenate([errors[0][:, None] * yardsticks[:1], latest[:, :-1]], 1)
        state[self.keys[1]] = xp.where(scored[0][:, None], newest, latest)
        return before


class Facts:
    def __init__(self, scope: Scope) -> None:
        self.scope, count = scope, len(scope.periods)
        self.cycles = np.array([0] * (len(FACTS) - 4) + [min(1, count), min(2, count)] * 2)
        self.sizes, self.periods = scope.cells[self.cycles], scope.cycles[self.cycles[-2:]]
        self.first_cells = np.cumsum(self.sizes) - self.sizes

    def blank(self) -> State:
        return {"facts": np.zeros((self.sizes.sum(), 2))}

    @staticmethod
    def values(x: Any, zero: Any, repeats: Any, surprises: Any) -> list[Any]:
        """In the order of `FACTS`."""
        size = library(x).abs(x)
        return [*[x] * 4, size, size, *[zero] * 5, repeats, *[surprises] * 3, zero, zero]

    def run(self, state: State, rows: Rows, surprises: np.ndarray, last: np.ndarray) -> np.ndarray:
        """As they stood before each row. `last` is the value before each."""
        x = rows.x
        values = np.column_stack(self.values(x, x == 0, np.abs(x - last) < kernel.SAME, surprises))
        cells = self.first_cells + self.scope.phases(rows.times)[:, self.cycles]
        before = np.zeros(values.shape)
        kernel.track(
            values, ~np.isnan(x), np.ascontiguousarray(cells), FACT_RATES, state["facts"], before
        )
        return before

    def step(self, state: State, row: Rows, known: Any, surprise: Any, last: Any) -> Any:
        """`run` for one row."""
        xp, x = library(row.x), row.x
        zero, repeats = (
            xp.where(e, 1 + 0 * x, 0.0) for e in (xp.abs(x) <= 0, xp.abs(x - last) < kernel.SAME)
        )
        values = xp.concatenate(self.values(x, zero, repeats, surprise))
        cells = like(x, self.first_cells * 1.0) + self.scope.phases_of(row.times)[0, self.cycles]
        own = pick(state["facts"], cells)
        mean, count = own[:, 0], own[:, 1]
        rates = xp.maximum(like(x, FACT_RATES), 1 / (count + 1))
        after = xp.stack([mean + rates * (values - mean), count + 1], 1)
        state["facts"] = put(state["facts"], cells, xp.where(known, after, own))
        return mean
