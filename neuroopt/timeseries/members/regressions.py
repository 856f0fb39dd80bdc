"""Regressions on the seasons' harmonics, the inputs and the holidays, which go on learning.

Each is a dynamic linear model (West and Harrison 1997) whose variances are fixed multiples of the
noise's. So none is fitted: the gate chooses between them.
"""

import math
from collections.abc import Iterable, Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from ...arrays import library, like, pick, put
from ...kernels.forecasting import regressions as kernel
from ...kernels.forecasting.accounts import SLOW
from .doubt import conditioned, doubted, unbent
from .kind import Card, Rows, Scope, State, Traits, memory, speed

_LEVEL_PRIOR = 1e4  # as good as none, yet it costs few digits
# A year of weeks in full: with 12 harmonics its holidays blur, and weekly and daily sales do up to
# 7% worse. Sharper patterns are the smoothers' work.
_HARMONICS = 26
# Of a week of hours; of its weekend days; and of that week once the weekend has its own.
_HARMONICS_OF_A_WEEK, _HARMONICS_OF_A_WEEKEND, _BESIDE_A_WEEKEND = 8, 6, 3
_OF_A_WEEKEND = 0.1  # of a season's variances: a weekend is mostly like the other days
# The first harmonics of a long season also swing and come back, as a day's do with the weather.
_SWINGS, _SHORTEST_SWING, _LEFT_OF_A_SWING = 2, 20, 0.65  # the last is after one cycle


class Regression(NamedTuple):
    """Variances, in units of the noise's: a `prior` at the start, and a `drift` at each row."""

    name: str
    level_drift: float
    slope_prior: float
    slope_drift: float
    damping: float
    residual_drift: float
    persistence: float
    season_prior: float
    season_drift: float
    input_prior: float
    input_drift: float
    swing: float = 0.0  # the variance that it settles at
    reads_their_past: bool = False
    sceptical: bool = False


class Term(NamedTuple):
    """An input at a lag, or its exponential average from there."""

    input: int
    lag: int = 0
    rate: float = 1.0
    of_the_past: bool = False  # only the regressions that read the inputs' past have it
    doubtful: bool = False  # it showed no effect, so those same ones start sure that it has none


USUAL = (
    Regression("steady", 1e-3, 0.01, 1e-8, 1, 0.1, 0.5, 2, 1e-5, 1, 1e-5, 0, True, True),
    Regression("shrunk", 0.03, 0.02, 1e-6, 1, 0, 0, 0.15, 1e-4, 0, 0, 0, False, True),
    Regression("shrunk wandering", 0.7, 0.05, 1e-5, 0.98, 0, 0, 0.3, 1e-4, 0, 0),
    Regression("level", 0.01, 0, 0, 0, 0.3, 0.7, 0.1, 1e-4, 0, 0),
    Regression("drifting", 0.15, 0.1, 1e-4, 0.995, 0, 0, 10, 2e-3, 3, 1e-3, 0.3, False, True),
    Regression("wandering", 3, 1, 1e-3, 1, 0, 0, 10, 3e-3, 1, 1e-4),
    Regression("trending", 1, 3, 0.15, 0.92, 0, 0, 60, 0.01, 30, 1e-3),
    Regression("reverting", 0.02, 0.003, 1e-7, 1, 3, 0.85, 30, 4e-3, 30, 3e-3, 1, True),
    Regression("lingering", 0.1, 0, 0, 0, 20, 0.98, 300, 3e-3, 300, 1e-3, 0, True),
    Regression("swinging", 0.3, 10, 1, 0.6, 6, 0.97, 1000, 0.1, 300, 0.01, 40),
)
# For inputs that bring the seasons with them, as a load does those of a price.
OF_INPUTS = Regression("plain", 3e-3, 0, 0, 0, 0.3, 0.7, 0, 0, 100, 1e-4, 0, True, True)


@lru_cache(maxsize=64)
def waves(periods: tuple[float, ...], day: int) -> tuple[np.ndarray, int]:
    """`(waves, 4)`: each sine's period, harmonic and phase, and whether it is of weekends alone;
    and how many first ones fade. `day` is that of the weekend, or 0.
    """

    def harmonics(period: float, orders: Iterable[int]) -> list[tuple[float, ...]]:
        phases = (math.pi / 2, 0.0)
        return [(period, k, at, 0) for k in orders for at in phases[: 1 + (0 < 2 * k < period)]]

    main = next((period for period in periods if period >= _SHORTEST_SWING), 0)
    found, seen = harmonics(main, range(1, _SWINGS + 1) if main else ()), set()
    fading = len(found)
    for period in periods:
        within = any(period % each == 0 for each in periods if _SHORTEST_SWING <= each < period)
        of_a_week = _BESIDE_A_WEEKEND if day else _HARMONICS_OF_A_WEEK
        most = min(int(period / 2), of_a_week if within else _HARMONICS)
        orders = [k for k in range(1, most + 1) if round(k / period, 9) not in seen]
        seen |= {round(k / period, 9) for k in orders}
        found += harmonics(period, orders)
    if day:
        own = harmonics(day, range(min(day // 2, _HARMONICS_OF_A_WEEKEND) + 1))
        found += [(*wave[:3], 1) for wave in own]
    return np.reshape(found, (-1, 4)), fading


class Regressions:
    """Each declared one is two members: on the series, and on its bent form."""

    def __init__(
        self,
        scope: Scope,
        declared: Sequence[Regression],
        terms: Sequence[Term],
        since: tuple[int, int],
    ) -> None:
        """`since` is the position before which terms were chosen: any, and those of the past."""
        self.scope, self.declared, self.terms = scope, tuple(declared), tuple(terms)
        self.since = since
        self.waves, swings = waves(scope.periods, scope.weekend.day if scope.weekend else 0)
        table = np.array([each[1:] for each in declared], float).T[:, :, None]
        level, slope_prior, slope, damping, residual, persistence, *_ = table
        season_prior, season, input_prior, inputs, swing, reads_past, sceptical = table[6:]
        columns = np.array(terms, float).reshape(-1, 5).T
        self.sources, self.lags = columns[:2].astype(np.int64)
        self.rates, read = columns[2].copy(), np.maximum(reads_past, 1 - columns[3])
        # A pattern is mostly smooth, and a long one has as long to change as a short one.
        shares, slowness = (
            1 / self.waves[swings:, 1].clip(1),
            np.minimum(12 / self.waves[swings:, 0], 1),
        )
        shares = shares * _OF_A_WEEKEND ** self.waves[swings:, 3]
        ones, swing = np.ones_like(level), swing / self.waves[:swings, 1] ** 2
        fades = ones * _LEFT_OF_A_SWING ** (1 / self.waves[:swings, 0])
        own = _LEVEL_PRIOR * ones, slope_prior, residual / (1 - persistence**2)
        input_prior = input_prior * read * (1 - reads_past * columns[4])
        self.priors = np.hstack([*own, swing, season_prior * shares, input_prior])
        own = level, slope, residual
        seasons = swing * (1 - fades**2), season * shares * slowness
        self.drifts = np.hstack([*own, *seasons, inputs * read])
        self.decays = np.hstack([ones, damping, persistence, fades])
        # Its weights are those for the next row already, so they have one row less to go.
        self.reach = self.decays ** (scope.lead_array[:, None, None] - 1)
        self.reach[..., kernel.SLOPE] = scope.sums(damping[:, 0]) - self.reach[..., kernel.SLOPE]
        self.sceptical = sceptical[:, 0].copy()
        self.cards = [self._card(each, bent) for each in declared for bent in (False, True)]

    def _card(self, each: Regression, bent: bool) -> Card:
        periods = self.scope.periods if each.season_prior else ()
        reads = bool(each.input_prior and self.terms)
        past = (
            reads
            and each.reads_their_past
            and any(term.of_the_past or term.doubtful for term in self.terms)
        )
        traits = Traits(
            regresses=1,
            level_speed=speed(min(math.sqrt(each.level_drift / (1 + each.residual_drift)), 1)),
            trends=each.slope_prior > 0,
            slope_speed=speed(math.sqrt(each.slope_drift)),
            slope_memory=memory(each.damping),
            residual_memory=memory(each.persistence),
            seasons=len(periods),
            season_speed=speed(math.sqrt(each.season_drift)) * bool(periods),
            bent=bent,
            sceptical=each.sceptical,
            reads_inputs=reads,
            reads_their_past=past,
        )
        label = f"{each.name}{' log' * bent} regression"
        age = round(min(periods, default=1))
        return Card(label, traits, max(periods, default=1.0), age, self.since[past])

    def blank(self, inputs: int) -> State:
        (count, size), depth = self.priors.shape, int(self.lags.max(initial=0))
        return {
            "weights": np.zeros((2 * count, size)),
            "covariances": self.priors[:, None] * np.eye(size),
            "earlier": np.zeros((self.scope.leads[-1], 2 * count, size)),
            "regressions": np.zeros((2 * count, kernel.COUNT + 1)),
            "inputs": np.zeros((depth, inputs)),
            "averages": np.zeros(len(self.terms)),
        }

    def of_inputs(self, state: State, inputs: np.ndarray) -> np.ndarray:
        """`(rows, terms)`."""
        depth, every = len(state["inputs"]), np.vstack([state["inputs"], inputs])
        values = every[depth + np.arange(len(inputs))[:, None] - self.lags, self.sources]
        if self.terms:
            kernel.average(values, self.rates, state["averages"])
        state["inputs"] = every[len(every) - depth :].copy()
        return values

    def _sines(self, times: Any) -> Any:
        """`(rows, waves)`."""
        period, harmonic, phase, of_weekends = like(times, self.waves.T)
        angles = times[:, None] % period * (2 * math.pi * harmonic / period) + phase
        sines, weekend = library(times).sin(angles), self.scope.weekend
        return sines * (1 - of_weekends * (1 - weekend.holds(times))[:, None]) if weekend else sines

    def run(
        self, state: State, rows: Rows, forecasts: np.ndarray, doubts: np.ndarray, first: int
    ) -> None:
        sines = self._sines(rows.times)
        own = np.broadcast_to([1.0, 0.0, 1.0], (len(sines), kernel.FIRST_TERM))
        terms = np.hstack([own, sines, self.of_inputs(state, rows.inputs)])
        kernel.regress(
            *(rows.x, rows.bent, np.ascontiguousarray(terms), int(rows.ages[0])),
            *(self.scope.lead_array, self.scope.scale),
            *(self.decays, self.drifts, self.reach, self.sceptical),
            *(state[key] for key in ("weights", "covariances", "earlier", "regressions")),
            *(np.zeros(terms.shape[1]), forecasts, doubts, first),
        )

    def step(self, state: State, row: Rows, known: Any) -> Any:
        """`run` for one row: `(leads, members)`."""
        xp, scope, (count, size) = library(row.x), self.scope, self.priors.shape
        parts = [like(row.x, np.array([1.0, 0.0, 1.0]))]
        if len(self.waves):
            parts.append(self._sines(row.times)[0])
        if self.terms:
            every = xp.concatenate([state["inputs"], row.inputs[None]])
            values = every[every.shape[0] - 1 - self.lags, self.sources]
            state["averages"] = state["averages"] + like(row.x, self.rates) * (
                values - state["averages"]
            )
            state["inputs"] = every[1:]
            parts.append(state["averages"])
        terms, pairs = xp.concatenate([parts[0] + 0 * row.x, *parts[1:]]), np.arange(2 * count) // 2
        bent = like(row.x, np.arange(2 * count) % 2 > 0)
        level, slope = like(row.x, np.eye(size)[:2])
        rest = [(0, size - self.decays.shape[1])]
        reach = like(
            row.x, np.pad(self.reach, [(0, 0), (0, 0), *rest], constant_values=1)[:, pairs]
        )
        decays = like(row.x, np.pad(self.decays, [(0, 0), *rest], constant_values=1))

        z = xp.where(bent, row.bent, row.x)
        weights = xp.where(row.ages < 1, z[:, None] * level, state["weights"])
        ring, leads = float(scope.leads[-1]), like(z, scope.lead_array * 1.0)
        state["earlier"] = put(state["earlier"], row.ages % ring, weights[None])
        values = (
            pick(state["earlier"], (row.ages + 1 + ring - leads) % ring) * reach * (terms + slope)
        ).sum(2)

        covariances, gains, roots = conditioned(state["covariances"], terms[None], 1.0)
        error, root = z - values[0], roots[pairs, 0]
        running, last, errors = (state["regressions"][:, i] for i in range(3))
        odd, jump, grown = doubted(
            error / root, running, last, errors, like(z, self.sceptical[pairs])
        )
        taken, jumped = error * (1 - odd) * (1 - jump), jump * (error + last * root) / 2
        weights = xp.where(
            known, weights + gains[pairs] * taken[:, None] + level * jumped[:, None], weights
        )
        own = xp.stack([grown, odd * (1 - jump) * error / root, errors + 1], 1)
        state["regressions"] = xp.where(known, own, state["regressions"])
        state["weights"] = (weights + level * weights[:, 1:2]) * decays[pairs]
        moved = xp.where(known, covariances, state["covariances"])
        moved = (moved + level[:, None] * moved[:, 1:2]) * decays[:, :, None]
        moved = (moved + level * moved[:, :, 1:2]) * decays[:, None]
        state["covariances"] = moved + like(z, self.drifts[:, None]) * (
            like(z, np.eye(size)) + 0 * row.x
        )
        return unbent(scope, values, bent)

    def best_weights(self, state: State, first: int) -> np.ndarray:
        """Of the terms, in the unbent regression that reads them and has the best account."""
        errors = state["fixed accounts"][-1, first::2, SLOW]
        reads = np.array([each.input_prior > 0 for each in self.declared])
        return state["weights"][
            2 * np.where(reads, errors, np.inf).argmin(), self.priors.shape[1] - len(self.terms) :
        ]
