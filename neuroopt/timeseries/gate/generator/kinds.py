"""The frequencies that series come in, and the random draws that all parts share."""

from typing import NamedTuple, TypeAlias

import numpy as np
from scipy.signal import lfilter

Rng: TypeAlias = np.random.Generator


class Kind(NamedTuple):
    frequency: str  # as pandas names it; none for a series without dates
    share: float
    rows: tuple[int, int]  # the fewest and the most that are usually fitted
    horizons: tuple[int, int]
    cycle: float = 1.0  # the main season
    year: float = 0.0  # a slower one
    day: int = 0  # rows in a day, if there are several
    pace: float = 1.0  # rows in which a trend moves as far as a yearly series' does in one


KINDS = (
    Kind("YS", 0.11, (12, 90), (4, 10)),
    Kind("QS", 0.10, (16, 220), (4, 12), 4, pace=4),
    Kind("MS", 0.21, (22, 600), (6, 24), 12, pace=12),
    Kind("W", 0.12, (50, 900), (6, 52), 52.18, pace=30),
    Kind("D", 0.22, (40, 2600), (7, 60), 7, 365.25, pace=120),
    Kind("B", 0.03, (60, 1500), (5, 40), 5, 260.9, pace=120),
    Kind("h", 0.09, (250, 3500), (24, 72), 24, day=24, pace=1500),
    Kind("30min", 0.015, (500, 3000), (24, 96), 48, day=48, pace=3000),
    Kind("15min", 0.007, (600, 3500), (24, 96), 96, day=96, pace=5000),
    Kind("5min", 0.018, (900, 3500), (24, 96), 288, day=288, pace=10_000),
    Kind("", 0.08, (40, 1200), (5, 40), pace=40),
)


def between(rng: Rng, low: float, high: float) -> float:
    """Evenly in the logarithm."""
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def shocks(rng: Rng, count: int) -> np.ndarray:
    """Of about unit size: normal, heavy-tailed or skewed, and perhaps calm and wild by turns."""
    draws = (
        rng.standard_t(between(rng, 3, 15), count) if rng.random() < 0.5 else rng.normal(size=count)
    )
    if rng.random() < 0.15:
        draws += rng.choice([-1, 1, 1]) * rng.uniform(0.1, 0.4) * (draws.clip(-4, 4) ** 2 - 1)
    if rng.random() < 0.3:
        draws *= np.exp(rng.uniform(0.1, 0.7) * wander(rng, count, between(rng, 5, 200)))
    return draws


def faded(draws: np.ndarray, memory: float, start: float = 0.0) -> np.ndarray:
    """An autoregression of the draws' own size that forgets in so many rows."""
    pole = np.exp(-1 / memory)
    return lfilter([np.sqrt(1 - pole**2)], [1, -pole], draws, zi=[pole * start])[0]


def wander(rng: Rng, count: int, memory: float) -> np.ndarray:
    return faded(rng.normal(size=count), memory, rng.normal())


def smooth(rng: Rng, count: int, memory: float) -> np.ndarray:
    """Like `wander`, but with momentum."""
    inner = memory * between(rng, 0.05, 1)
    return faded(wander(rng, count, inner), memory) / np.sqrt(1 + 2 * inner)


def standard(x: np.ndarray) -> np.ndarray:
    return (x - x.mean()) / (x.std() + 1e-12)
