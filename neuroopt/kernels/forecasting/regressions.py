"""Regressions that go on learning: Kalman filters whose noises keep fixed ratios."""

import math

import numpy as np

from ..compile import compact_kernel, inlined, kernel
from .doubt import doubted, unbent

LEVEL, SLOPE, RESIDUAL, FIRST_TERM = range(4)  # of a filter's weights. The first few terms fade
SIZE, LAST, COUNT = range(3)  # of its `state`
WIDEST = 30.0  # units of error: a larger one teaches the stack no more


@compact_kernel
def average(values: np.ndarray, rates: np.ndarray, state: np.ndarray) -> None:
    """Replace each column by its exponential average."""
    for t in range(len(values)):
        for i in range(len(rates)):
            state[i] += rates[i] * (values[t, i] - state[i])
            values[t, i] = state[i]


@inlined
def condition(covariance: np.ndarray, terms: np.ndarray, noise: float, gain: np.ndarray) -> float:
    """Take one row into `covariance`. Sets the Kalman `gain`, and returns the error's variance."""
    size = len(terms)
    for i in range(size):
        gain[i] = 0.0
    for i in range(size):
        term = terms[i]
        if term != 0.0 and covariance[i, i] != 0.0:
            for j in range(size):
                gain[j] += term * covariance[i, j]
    variance = noise
    for i in range(size):
        variance += terms[i] * gain[i]
    root = math.sqrt(max(variance, noise))
    for i in range(size):
        gain[i] /= root
    for i in range(size):  # as a product of one vector with itself, so it stays symmetric
        own = gain[i]
        if own != 0.0:
            for j in range(size):
                covariance[i, j] -= own * gain[j]
    for i in range(size):
        gain[i] /= root
    return root * root


@kernel
def regress(
    x: np.ndarray,
    bent: np.ndarray,
    terms: np.ndarray,
    age: int,
    leads: np.ndarray,
    scale: np.ndarray,
    decays: np.ndarray,
    drifts: np.ndarray,
    reach: np.ndarray,
    sceptical: np.ndarray,
    weights: np.ndarray,
    covariances: np.ndarray,
    earlier: np.ndarray,
    state: np.ndarray,
    gain: np.ndarray,
    forecasts: np.ndarray,
    doubts: np.ndarray,
    first: int,
) -> None:
    """Fill the members from `first` on. Each filter runs on the series and on its bent form.

    The two share a covariance, which doesn't depend on the values. `earlier` is a ring of the
    weights before each of the last rows.
    """
    size, fading, ring = terms.shape[1], decays.shape[1], len(earlier) - 1
    for t in range(len(x)):
        for g in range(len(covariances)):
            covariance, variance = covariances[g], 1.0
            if not math.isnan(x[t]):
                variance = condition(covariance, terms[t], 1.0, gain)
            for m in range(2 * g, 2 * g + 2):
                own, z = weights[m], bent[t] if m & 1 else x[t]
                if age + t == 0:
                    own[LEVEL] = z
                for i in range(size):
                    earlier[(age + t) & ring, m, i] = own[i]
                value = 0.0
                for k in range(len(leads) - 1, -1, -1):
                    then = earlier[(age + t + 1 - leads[k]) & ring, m]
                    value = then[LEVEL] + then[SLOPE] * reach[k, g, SLOPE]
                    for i in range(RESIDUAL, fading):
                        value += then[i] * terms[t, i] * reach[k, g, i]
                    for i in range(fading, size):
                        value += then[i] * terms[t, i]
                    forecasts[t, k, first + m] = (
                        unbent(value, scale[0], scale[1]) if m & 1 else value
                    )
                if not math.isnan(z):
                    error, root, memory = z - value, math.sqrt(variance), state[m]
                    odd, jump, memory[SIZE] = doubted(
                        error / root, memory[SIZE], memory[LAST], memory[COUNT], sceptical[g]
                    )
                    taken = error * (1.0 - odd) * (1.0 - jump)
                    for i in range(size):
                        own[i] += gain[i] * taken
                    own[LEVEL] += jump * (error + memory[LAST] * root) / 2.0
                    memory[LAST] = odd * (1.0 - jump) * error / root
                    memory[COUNT] += 1.0
                    doubts[t, first + m] = odd * (1.0 - jump) - jump
                own[LEVEL] += own[SLOPE]
                for i in range(fading):
                    own[i] *= decays[g, i]
            for i in range(size):
                covariance[LEVEL, i] += covariance[SLOPE, i]
                for j in range(SLOPE, fading):
                    covariance[j, i] *= decays[g, j]
            for i in range(size):
                covariance[i, LEVEL] += covariance[i, SLOPE]
                for j in range(SLOPE, fading):
                    covariance[i, j] *= decays[g, j]
                covariance[i, i] += drifts[g, i]


@kernel
def stack(
    x: np.ndarray,
    others: np.ndarray,
    chosen: np.ndarray,
    yardsticks: np.ndarray,
    blend: np.ndarray,
    age: int,
    leads: np.ndarray,
    noises: np.ndarray,
    settings: tuple[float, float, float, float],
    weights: np.ndarray,
    covariances: np.ndarray,
    work: np.ndarray,
    forecasts: np.ndarray,
    member: int,
) -> None:
    """Fill one member: a regression, at each lead, on the `chosen` of the `others`.

    `weights` is `(3, leads, chosen)`: the present ones and two copies, each made a lead after the
    one before. The older copy has seen no row since the forecasts that it is scored on were made.
    """
    prior, drift, forgetting, apart = settings
    size, terms, gain = len(chosen), work[0], work[1]
    for t in range(len(x)):
        for k in range(len(leads)):
            if (age + t) & (leads[k] - 1) == 0:
                for i in range(size):
                    weights[2, k, i], weights[1, k, i] = weights[1, k, i], weights[0, k, i]
            mean = 0.0
            for i in range(size):
                mean += others[t, k, chosen[i]] / size
            scored, now = mean, mean
            for i in range(size):
                terms[i] = others[t, k, chosen[i]] - mean
                now += weights[0, k, i] * terms[i]
                if k:
                    scored += weights[2, k, i] * terms[i]
                else:
                    for j in range(len(leads)):
                        scored += blend[t, j] * weights[0, j, i] * terms[i]
            forecasts[t, k, member] = scored
            if yardsticks[t, k] > 0.0:
                spread = 0.0
                for i in range(size):
                    spread += terms[i] * terms[i]
                # A large error counts by its size and not its square, as in a median.
                unit = yardsticks[t, k] * (yardsticks[t, k] + abs(x[t] - now)) / 2.0
                unit = math.sqrt(unit + spread / apart**2)
                doubt = 0.0
                for i in range(size):
                    terms[i] /= unit
                    doubt += covariances[k, i, i]
                # It forgets, but never so far as to know less than it did at the start.
                growth = 1.0 + forgetting * (1.0 - doubt / (size * prior))
                for i in range(size):
                    for j in range(size if forgetting else 0):
                        covariances[k, i, j] *= growth
                    covariances[k, i, i] += drift
                condition(covariances[k], terms, noises[k], gain)
                error = min(max((x[t] - now) / unit, -WIDEST), WIDEST)
                for i in range(size):
                    weights[0, k, i] += gain[i] * error
