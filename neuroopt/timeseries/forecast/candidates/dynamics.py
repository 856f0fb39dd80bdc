"""A quick look for dynamics that smoothing misses, before a series is searched."""

import math

import numpy as np

from ....kernels.forecasting.regressions import average
from ...preprocess.detection.autoregression import bridged

_ORDER = 6  # of the longest autoregression
_GAINS = np.array([1.0, 0.7, 0.45, 0.25, 0.12, 0.05, 0.015])


def lead_over_smoothing(x: np.ndarray) -> float:
    """In MDL, of an autoregression or a polynomial of the last two values, over smoothing.

    That is a faded average or a fading slope, either of which the fixed members follow.
    """
    z = bridged(x)
    z = (z - z.mean()) / z.std()
    rows = np.arange(_ORDER, len(z))
    past, target = z[rows[:, None] - np.arange(1, _ORDER + 1)], z[rows]
    one, last, before = np.ones(len(rows)), past[:, 0], past[:, 1]

    def costs(*columns: np.ndarray, target: np.ndarray = target) -> np.ndarray:
        """Of the first column, of the first two, and so on."""
        # The last column of R holds what each regressor adds to those before it.
        gains = np.square(np.linalg.qr(np.column_stack([*columns, target]), mode="r"))[:, -1]
        left = np.cumsum(gains[::-1])[::-1][1:] / len(rows)
        return len(rows) * np.log(left + 1e-20) + math.log(len(rows)) * np.arange(len(left))

    averages = np.tile(z[:, None], len(_GAINS))
    average(averages, _GAINS, np.full(len(_GAINS), z[0]))
    misses = target[:, None] - averages[rows - 1]
    smoothed = costs(one, averages[rows - 1, misses.var(axis=0).argmin()], last).min()
    smoothed = min(smoothed, costs(one, last - before, target=target - last).min())
    bends = last**2, last**3, before, last * before, before**2, last**4, last**5
    return smoothed - min(costs(one, past).min(), costs(one, last, *bends).min())
