"""The fixed filters: averages, trends, seasonal profiles, and Holt and Winters' smoothers."""

from collections.abc import Sequence
from functools import lru_cache
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import nn

from ...arrays import is_tensor, library, like, pick, put
from ...kernels.forecasting import smoothers as kernel
from ...kernels.forecasting.doubt import READY
from .doubt import doubted, unbent
from .kind import Card, Rows, Scope, State, Traits, in_words, memory, speed


class Smoother(NamedTuple):
    """`first` and `second` count the `Scope.cycles`, so 0 is none."""

    name: str
    gain: float = 0.0
    slope_gain: float = 0.0
    damping: float = 1.0
    persistence: float = 0.0  # of what the level did not take in
    first_gain: float = 0.0
    second_gain: float = 0.0
    settles: bool = True  # its level is a plain mean until that would be slower than the gain
    trends: bool = False
    multiplies: bool = False
    bent: bool = False
    huber: float = 0.0  # running sizes at which an error is cut off; 0 for never
    sceptical: bool = False  # it skips a gross error, and follows two alike as a jump
    first: int = 0
    second: int = 0


# The gains span their range in steps of about three, and the gate blends neighbours.
_PLAIN = (
    Smoother("last value", 1.0),
    Smoother("quick average", 0.55),
    Smoother("average", 0.25),
    Smoother("slow average", 0.08),
    Smoother("very slow average", 0.02),
    Smoother("mean"),
    Smoother("quick sceptical average", 0.7, sceptical=True),
    Smoother("sceptical average", 0.12, sceptical=True),
    Smoother("quick median", 0.4, huber=0.7),
    Smoother("median", 0.08, huber=0.5),
    Smoother("slow median", 0.015, huber=0.5, bent=True),
    Smoother("fading average", 0.03, persistence=0.8),
    Smoother("drift", 1.0, trends=True),
    Smoother("fading drift", 0.9, 0.02, 0.95, trends=True),
    Smoother("momentum", 1.0, 0.6, 0.8, trends=True, bent=True),
    Smoother("quick trend", 0.9, 0.3, 0.93, trends=True),
    Smoother("trend", 0.7, 0.08, 0.98, trends=True, sceptical=True),
    Smoother("slow trend", 0.2, 0.03, 0.99, trends=True, sceptical=True),
)
_SEASONAL = (
    Smoother("last cycle", first_gain=1.0, settles=False),
    Smoother("shifted last cycle", persistence=0.97, first_gain=0.8, settles=False),
    Smoother("quick profile", first_gain=0.4, settles=False),
    Smoother("profile", first_gain=0.1, settles=False),
    Smoother("median profile", first_gain=0.25, settles=False, huber=0.8),
    Smoother("fading profile", 0.003, persistence=0.93, first_gain=0.1),
    Smoother("fading log profile", 0.02, persistence=0.8, first_gain=0.15, bent=True, huber=3.0),
    Smoother("quick offsets", 0.6, first_gain=0.15),
    Smoother("offsets", 0.1, first_gain=0.2, sceptical=True),
    Smoother("quick factors", 0.5, first_gain=0.15, multiplies=True),
    Smoother("factors", 0.15, 0.02, 0.99, first_gain=0.2, multiplies=True, trends=True),
    Smoother("slow factors", 0.03, first_gain=0.05, multiplies=True),
    Smoother("quick log season", 0.9, first_gain=0.1, bent=True),
    Smoother("sceptical log season", 0.3, first_gain=0.08, bent=True, sceptical=True),
    Smoother("slow log season", 0.06, first_gain=0.05, bent=True, sceptical=True),
)
_TWO_SEASONS = (
    Smoother("fading profiles", 0.002, persistence=0.95, first_gain=0.12, second_gain=0.1),
    Smoother("factors", 0.04, persistence=0.7, first_gain=0.06, second_gain=0.15, multiplies=True),
    Smoother("log seasons", 0.02, 0, 1, 0.85, 0.1, 0.2, bent=True, huber=2.0),
    Smoother("quick log seasons", 0.2, first_gain=0.06, second_gain=0.1, bent=True, huber=2.0),
)
# Five workdays share one profile, so it is known sooner and better than the week's. The other
# seasonal smoothers added nothing in this form.
_OF_WORKDAYS = tuple(
    each
    for each in _SEASONAL
    if each.name.startswith(("quick profile", "median", "fading", "slow log"))
)


@lru_cache(maxsize=8)
def usual_smoothers(periods: int, weekend: bool) -> tuple[Smoother, ...]:
    cycles = range(1, periods + 1)
    return (
        *_PLAIN,
        *(each._replace(first=i) for i in cycles for each in _SEASONAL),
        *(each._replace(first=i, second=j) for i, j in pairwise(cycles) for each in _TWO_SEASONS),
        *(each._replace(first=periods + 1) for each in _OF_WORKDAYS * weekend),
    )


@lru_cache(maxsize=64)
def _cards(
    declared: tuple[Smoother, ...], periods: tuple[float, ...], since: tuple[int, ...]
) -> list[Card]:
    def card(each: Smoother) -> Card:
        own = [i - 1 for i in (each.first, each.second) if i]
        traits = Traits(
            smooths=1,
            level_speed=speed(each.gain),
            trends=each.trends,
            slope_speed=speed(each.slope_gain),
            slope_memory=each.trends * memory(each.damping),
            residual_memory=memory(each.persistence),
            seasons=len(own),
            season_speed=speed(each.first_gain),
            bent=each.bent,
            multiplies=each.multiplies,
            robust=each.huber and 1 / (1 + each.huber),
            sceptical=each.sceptical,
        )
        if not own:
            return Card(each.name, traits)
        lengths = [periods[i] for i in own]
        if max(own) == len(since):
            return Card(f"{each.name} of workdays", traits, lengths[-1], round(lengths[0]))
        label = f"{each.name} of {in_words(lengths)}"
        return Card(label, traits, lengths[-1], round(lengths[0]), max(since[i] for i in own))

    return list(map(card, declared))


class Smoothers(nn.Module):
    """`since` has, for each period, the position before which it was found, or 0."""

    def __init__(self, scope: Scope, declared: Sequence[Smoother], since: Sequence[int]) -> None:
        super().__init__()
        self.scope, self.declared, self.since = scope, tuple(declared), tuple(since)
        table = np.array([each[1:] for each in declared], float)
        self.weight = nn.Parameter(torch.from_numpy(table[:, :6].flatten()))  # the gains
        self.switches, cycles = table[:, 6:12].copy(), table[:, 12:].astype(np.int64)
        sizes = scope.cells[cycles].ravel()
        self.places = np.hstack([cycles, (np.cumsum(sizes) - sizes).reshape(-1, 2)])
        self.cells, self.first_visits = int(sizes.sum()), np.cumsum(scope.cells) - scope.cells
        self.cards = _cards(self.declared, tuple(scope.cycles[1:].tolist()), self.since)

    @property
    def gains(self) -> np.ndarray:
        return self.weight.detach().cpu().double().numpy().reshape(-1, 6)

    def blank(self) -> State:
        count = len(self.declared)
        return {
            "smoothers": np.zeros((count, kernel.SINCE + 1)),
            "tables": np.zeros(self.cells),
            "visits": np.zeros(self.scope.cells.sum()),
            "pending": np.zeros((sum(self.scope.leads), count)),
        }

    def run(self, state: State, rows: Rows, forecasts: np.ndarray, doubts: np.ndarray) -> None:
        scope, gains = self.scope, self.gains
        fading = gains[:, kernel.PERSISTENCE] ** scope.lead_array[:, None]
        reach = np.array([scope.sums(gains[:, kernel.DAMPING]), fading])
        kernel.smooth(
            *(rows.x, rows.bent, scope.phases(rows.times[:, None] + scope.lead_array - 1)),
            *(int(rows.ages[0]), scope.lead_array, scope.scale),
            *(gains, self.switches, self.places, reach, self.first_visits),
            *(state[key] for key in ("smoothers", "tables", "visits", "pending")),
            *(forecasts, doubts),
        )

    def step(self, state: State, row: Rows, known: Any) -> Any:
        """`run` for one row: `(leads, members)`."""
        xp, scope = library(row.x), self.scope
        table = self.weight.to(row.x).reshape(-1, 6) if is_tensor(row.x) else self.gains
        gain, slope_gain, damping, persistence, first_gain, second_gain = (
            table[:, i] for i in range(6)
        )
        settles, trends, multiplies, bent, huber, sceptical = like(row.x, self.switches.T)
        multiplies, bent = multiplies > 0, bent > 0
        level, slope, residual, size, last, count, since = (
            state["smoothers"][:, i] for i in range(7)
        )
        cycles, leads = self.places[:, :2].T, like(row.x, scope.lead_array * 1.0)

        z = xp.where(bent, row.bent, row.x)
        level = xp.where(row.ages < 1, xp.where(multiplies, scope.typical, z), level)
        phases = scope.phases_of(row.times + leads - 1)
        cells = [
            phases[:, own] + like(z, first * 1.0)
            for own, first in zip(cycles, self.places.T[2:], strict=True)
        ]
        seasons = pick(state["tables"], cells[0]) + pick(state["tables"], cells[1])
        factors, fading = (1 + seasons).clip(0), [persistence]
        for _ in scope.leads[1:]:
            fading.append(fading[-1] * fading[-1])
        values = level + slope * scope.sums(damping)
        values = xp.where(multiplies, values * factors, values + seasons) + residual * xp.stack(
            fading
        )
        starts = like(z, np.cumsum(scope.leads) * 1.0) - leads
        state["pending"] = put(
            state["pending"], starts + row.ages % leads, unbent(scope, values, bent)
        )

        trend = level + slope
        residual = residual * persistence
        error = z - values[0]
        factor = factors[0]
        to_level = xp.where(multiplies, factor / (factor * factor + kernel.FAINT), 1.0)
        to_season = xp.where(
            multiplies, trend / (trend**2 + (kernel.FAINT * scope.typical) ** 2), 1.0
        )
        visited = phases[0] + like(z, self.first_visits * 1.0)
        seen, seen_other = (pick(state["visits"], visited)[own] for own in cycles)
        learns = known & (seen > 0)
        odd, jump, grown = doubted(error, size, last, count, sceptical)
        limited = xp.minimum(xp.maximum(error, -huber * size), huber * size)
        taken = xp.where((huber > 0) & (count >= READY), limited, error) * (1 - odd) * (1 - jump)
        taken, jump = xp.where(learns, taken, 0.0), xp.where(learns, jump, 0.0)
        gain = xp.maximum(gain, settles / (since + 1))
        slope_gain = xp.maximum(slope_gain, trends / (row.ages + 1))
        has_one, has_other = like(z, np.minimum(cycles, 1.0))
        to_one = (1 - gain / 2) * xp.maximum(first_gain, has_one / (seen + 1))
        to_other = (1 - gain / 2) * xp.maximum(second_gain, has_other / (seen_other + 2))
        own = (
            trend + to_level * (gain * taken + jump * (error + last) / 2),
            (slope + to_level * slope_gain * gain * taken) * damping,
            residual + (1 - gain) * taken,
            xp.where(learns, grown, size),
            xp.where(learns, odd * (1 - jump) * error, last),
            xp.where(learns, count + 1, count),
            xp.where(known, since + jump * (1 - since) + 1, since),
        )
        state["smoothers"] = xp.stack(own, 1)

        changes = xp.stack([xp.where(learns, to_one * taken, error), to_other * taken], 1)
        changed = xp.stack([each[0] for each in cells], 1).reshape(-1)
        old = pick(state["tables"], changed).reshape(-1, 2)
        new = old + to_season[:, None] * changes
        least = like(z, np.array([-1.0, -kernel.LARGEST_FACTOR]))
        new = xp.where(
            multiplies[:, None], xp.maximum(new, least).clip(None, kernel.LARGEST_FACTOR), new
        )
        state["tables"] = put(state["tables"], changed, xp.where(known, new, old).reshape(-1))
        counted = pick(state["visits"], visited)
        state["visits"] = put(state["visits"], visited, xp.where(known, counted + 1, counted))
        return pick(state["pending"], starts + (row.ages + 1) % leads)
