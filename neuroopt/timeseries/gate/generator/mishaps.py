"""What befalls a series: spikes, jumps, storms, closures, launches, ends and changes of habit."""

from collections.abc import Callable

import numpy as np

from .kinds import Kind, Rng, between


def _spike(rng: Rng, kind: Kind, after: np.ndarray) -> np.ndarray:
    return (after >= 0) & (after < rng.choice([1, 1, 1, 1, 1, 1, 2, 3]))


def _jump(rng: Rng, kind: Kind, after: np.ndarray) -> np.ndarray:
    return ((after + 1) / (1 if rng.random() < 0.75 else between(rng, 2, 12))).clip(0, 1)


def _shock(rng: Rng, kind: Kind, after: np.ndarray) -> np.ndarray:
    """It fades, though perhaps not all the way."""
    lasting, memory = rng.choice([0, rng.uniform(0, 0.6)]), between(rng, 0.7, 15)
    return (after >= 0) * (lasting + (1 - lasting) * np.exp(-after.clip(0) / memory))


def _storm(rng: Rng, kind: Kind, after: np.ndarray) -> np.ndarray:
    length = (
        kind.day * between(rng, 0.1, 3)
        if kind.day
        else between(rng, 2, 20 if kind.pace > 12 else 7)
    )
    edge = length * rng.uniform(0, 0.25) + 0.01
    return np.interp(after, [-edge, 0, length, length + edge], [0, 1, 1, 0])


_FORMS: tuple[Callable[[Rng, Kind, np.ndarray], np.ndarray], ...] = (_spike, _jump, _shock, _storm)


def steps(rng: Rng, count: int, rows: list[int]) -> np.ndarray:
    """The mishaps of an orderly series: clean jumps that last, and single odd values."""
    after = np.arange(count) - np.array(rows)[:, None]
    sizes = [rng.choice([-1, 1]) * between(rng, 2.5, 60) for _ in rows]
    return sizes @ np.where(rng.random((len(rows), 1)) < 0.65, after >= 0, after == 0)


def mistyped(rng: Rng, value: float) -> float:
    """A slipped decimal point, a missing value entered as zero, or an error code."""
    return value * rng.choice([10, 10, 100, 0.1, 0, between(rng, 2, 20), -between(rng, 10, 100)])


def mishaps(rng: Rng, kind: Kind, count: int, rows: list[int]) -> np.ndarray:
    """Their effect in units of the noise. A series' mishaps tend to be of one form and sign."""
    effect, sign, size = np.zeros(count), rng.choice([-1, 0, 1]), between(rng, 3, 25)
    odds = rng.dirichlet([0.9, 0.7, 0.3, 0.6 if kind.day else 0.2])
    for row in rows:
        form = _FORMS[rng.choice(len(_FORMS), p=odds)]
        own = (
            (sign if sign and form is not _jump else rng.choice([-1, 1]))
            * size
            * between(rng, 0.5, 2)
        )
        effect += (
            own
            * (3 if form is _spike and rng.random() < 0.3 else 1)
            * form(rng, kind, np.arange(count) - row)
        )
    return effect


def days_off(rng: Rng, day: int, pattern: np.ndarray) -> np.ndarray:
    """The pattern, with some days like the quietest of their week. A day has so many rows."""
    days = np.arange(len(pattern)) // day
    quietest = (np.bincount(days % 7, pattern) / np.bincount(days % 7)).argmin()
    starts = rng.random(days[-1] + 1) < between(rng, 0.01, 0.06)
    off = np.convolve(starts, np.ones(rng.choice([1, 1, 1, 2, 3])))[days] > 0
    like = np.arange(len(pattern)) + (quietest - days % 7) * day
    return np.where(off, pattern[like.clip(max=len(pattern) - 1)], pattern)


def interruptions(rng: Rng, kind: Kind, count: int, row: int) -> np.ndarray:
    """A factor that is zero, or nearly, while nothing is sold. `row` is where that changes."""
    after, form = np.arange(count) - row, rng.random()
    if form < 0.3:  # a launch
        return _jump(rng, kind, after)
    if form < 0.34:  # a single sale
        return 1.0 * (after == 0)
    if form < 0.58:  # an end
        return 1.0 * (after < 0)
    if form < 0.82 or kind.cycle < 5:
        return 1 - rng.choice([1, rng.uniform(0.7, 1)]) * _storm(rng, kind, after)
    # Closed at some phases, throughout or on one side of the row.
    phases = (np.arange(count) + rng.integers(round(kind.cycle))) % kind.cycle
    shut = phases < max(rng.uniform(0, 0.5) * kind.cycle, 1)
    return 1.0 - shut * (after * rng.choice([0, 0, -1, 1]) >= 0)


def sparse_sales(rng: Rng, count: int, chance: np.ndarray) -> np.ndarray:
    """Sales that come seldom, in sizes of their own."""
    scatter = between(rng, 1, 100)
    sizes = 1.0 + rng.poisson(between(rng, 0.2, 40) * rng.gamma(scatter, 1 / scatter, count))
    return sizes * (rng.random(count) < chance)
