"""Plain series with one clean event each.

Among the usual series any one such event is too rare to be learned well. These are short, so they
cost little, and most of their forecasts are made soon after the event.
"""

import numpy as np

from . import courses
from .kinds import Kind, Rng, between
from .mishaps import mistyped, sparse_sales

EVENTS = {
    "none": 0.32,
    "launch": 0.11,
    "end": 0.11,
    "jump": 0.17,
    "typing error": 0.09,
    "other noise": 0.08,
    "other pattern": 0.08,
    "levelling off": 0.04,
}


def _pattern(rng: Rng, kind: Kind, count: int, noise: float) -> np.ndarray:
    if kind.cycle == 1 or rng.random() < 0.4:
        return np.ones(count)
    size = min(noise * between(rng, 1.5, 20), 0.5)
    return np.exp(size * courses.shape(rng, np.arange(count), kind.cycle))


def drill(rng: Rng, kind: Kind, count: int, event: str, row: int) -> np.ndarray:
    after, noise = np.arange(count) >= row, between(rng, 0.01, 0.2)
    level, sizes = _pattern(rng, kind, count, noise), np.full(count, noise)
    if event in ("launch", "end"):
        level *= after == (event == "launch")
    elif event == "jump":
        step = min(noise * between(rng, 2, 40), 1)
        level *= np.where(after, np.exp(step * rng.choice([1, 1, -1, -1.7])), 1)
    elif event == "other noise":
        sizes[after] *= between(rng, 1.5, 4) ** rng.choice([1, 1, -1])
    elif event == "other pattern":
        moved = np.roll(level, rng.integers(1, round(kind.cycle) + 1))
        level[after] = (moved if rng.random() < 0.5 else _pattern(rng, kind, count, noise))[after]
    elif event == "levelling off":
        level *= 1 + np.tanh((np.arange(count) / row - rng.uniform(0.3, 0.9)) * rng.uniform(2, 8))

    form, draws = rng.random(), rng.normal(size=count)
    if form < {"none": 0.22, "end": 0.3}.get(event, 0.06):
        y = sparse_sales(rng, count, (level > 0) * between(rng, 0.3 if event == "end" else 0.02, 1))
    elif form < 0.44 and event == "none":  # its noise is below its resolution
        y = between(rng, 20, 1e6) // 1 + np.rint(rng.uniform(0.2, 0.45) * draws)
    elif form < 0.7 and event == "none":
        y = between(rng, 20, 1000) + np.cumsum(draws)
    elif form > 0.88:
        y = 1.0 * rng.poisson(level * between(rng, 3, 400))
    else:
        y = (level * (1 + sizes * draws)).clip(0)
    if event == "typing error":
        y[row] = mistyped(rng, y[row])
    return y
