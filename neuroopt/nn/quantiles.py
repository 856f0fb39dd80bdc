"""The levels at which a gate gives quantiles, and how the others follow from those."""

import numpy as np

LEVELS = np.array([0.01, 0.05, *np.arange(1, 10) / 10, 0.95, 0.99])
MIDDLE = len(LEVELS) // 2
# Between and beyond the gate's levels, a quantile is straight in the logit of its level. So the
# tails are exponential.
LOGITS = np.log(LEVELS / (1 - LEVELS))


def interpolated(knots: np.ndarray, logits: np.ndarray) -> np.ndarray:
    """`(..., rows)` from `(rows, levels)` at `(..., rows)`."""
    upper = np.searchsorted(LOGITS, logits).clip(1, len(LOGITS) - 1)
    below, above = (knots[np.arange(len(knots)), i] for i in (upper - 1, upper))
    share = (logits - LOGITS[upper - 1]) / (LOGITS[upper] - LOGITS[upper - 1])
    return below + share * (above - below)


def _mean_weights() -> np.ndarray:
    logits = np.linspace(-25, 25, 2001)[:, None]
    density = 1 / np.cosh(logits / 2) ** 2
    return (density * interpolated(np.eye(len(LEVELS)), logits)).sum(0) / density.sum()


MEAN_WEIGHTS = _mean_weights()
