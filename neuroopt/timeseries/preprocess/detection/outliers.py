"""Finding, in hindsight, the values that should not steer a model: spikes, and closures.

Both are judged against running medians, which follow a real jump. A heavy tail is part of a series,
so a spike must also stand apart from the other large residuals.
"""

from collections.abc import Sequence

import numpy as np
from scipy.ndimage import median_filter

from .autoregression import bridged
from .delays import input_delays
from .patterns import is_table

FEWEST_VALUES = 12  # with fewer, nothing says what is usual
_WINDOW = 7  # of the running median that finds spikes: up to three in a row
_WIDENING, _WIDEST = 4, 3000  # of the windows that find closures
_SPIKE = 5.0  # standard deviations
APART = 1.6  # times the next largest residual
_FAR_APART = 4.0  # times the 95% quantile: so gross that it need not stand alone
_MOST = 0.15  # of the values; more are the series' nature
_CLOSURE, _ITS_EDGE = 8.0, 2.5  # standard deviations, at its deepest and where it ends
_SHORTEST_CLOSURE = 3  # rows; a shorter one is a spike
_FEW_CLOSURES = 3  # with more, they too must stand apart from the lesser runs
# Noise takes a step back, which gives successive steps a correlation of -0.5. Where it is weaker,
# steps last, and a last one is doubted only if it is gross: so many standard deviations. A drop
# needs fewer, since the last period may not be over.
_TAKEN_BACK, _GROSS_RISE, _GROSS_DROP, _CLIP = -0.2, 15.0, 8.0, 3.0
_DENSE, _EACH_WAY = 0.25, 3  # a share of the last values, and a count, that no typing errors reach
_LOCAL_WINDOW = 21  # of the running size of the steps, since calm and wild stretches differ
_QUIET_LOGS = 0.2  # noise below this share of the level is as symmetric in logs as it is raw
_ZERO = 0.01  # of the median: where a zero lies on the scale of logarithms
_SEASONAL_GAIN = 0.9  # medians by phase must cut the steps by this much, or they only add noise
_NEARBY_CYCLES = 15  # of a running median by phase, since patterns change
_INPUT_LAGS = 8  # over which an input's pulse may show as a spike
_FEW_STEPS = 4  # that two spikes make
_SMALLEST = 1e-3  # of the range: a noiseless series has no outliers of a size that nobody sees


def spread(residuals: np.ndarray) -> float:
    """A robust standard deviation. A median's residuals hold exact zeros, which say nothing."""
    sizes = np.sort(np.abs(residuals[residuals != 0]))
    sizes = sizes[: np.searchsorted(sizes, np.inf)]
    if 4 * len(sizes) < np.count_nonzero(~np.isnan(residuals)) or not len(sizes):
        return 0.0
    return float(sizes[int(0.7 * len(sizes))]) / 1.036


def steadied(x: np.ndarray) -> np.ndarray:
    """`x`, its root or its logarithm: the scale on which its noise is most even."""
    if (x < 0).any() or not (x > 0).any():
        return x
    logs = np.log(np.maximum(x, _ZERO * np.median(x[x > 0]) * (x == 0)))
    whole = bridged(logs)
    residuals = np.sort(whole - running_median(whole, _WINDOW))
    low, high = residuals[len(x) // 20], residuals[-1 - len(x) // 20]
    quiet = spread(residuals) < _QUIET_LOGS
    return logs if quiet or (np.nanmin(x) > 0 and high > -0.8 * low) else np.sqrt(x)


def running_median(x: np.ndarray, window: int) -> np.ndarray:
    return median_filter(x, min(window, len(x) - 1) | 1, mode="mirror")


def without_seasons(x: np.ndarray, times: np.ndarray, periods: Sequence[float]) -> np.ndarray:
    """Less the medians by phase, which no outlier moves."""
    for period in sorted(round(p) for p in periods if is_table(p) and 1.5 * p <= len(x)):
        whole = bridged(x)
        rows, phases = np.divmod(times - times.min(), period)
        table = np.full((rows.max() + 1, period), np.nan)
        table[rows, phases] = x - running_median(whole, max(period, _WINDOW))
        pattern = medians_by_phase(table)[rows, phases]
        rest = x - pattern
        # The medians fit their own cycles, the more so the fewer there are.
        own = 1 - period / len(x)
        before, after = (np.sort(np.abs(np.diff(each))) for each in (whole, bridged(rest)))
        kept = len(before) - max(len(before) // 50, 2)
        if after[:kept].mean() < _SEASONAL_GAIN * own * before[:kept].mean() or (
            len(x) >= 4 * period and np.abs(pattern).max() > _SPIKE * spread(after)
        ):
            x = rest
    return x


def medians_by_phase(table: np.ndarray) -> np.ndarray:
    counts = np.count_nonzero(~np.isnan(table), axis=0)
    ordered, phases = np.sort(table, axis=0), np.arange(table.shape[1])
    low, high = ordered[(counts - 1) // 2, phases], ordered[counts // 2, phases]
    # Of two middle values the milder, so that one outlier in two cycles is not taken for a season.
    usual = np.nan_to_num(np.where(np.abs(low) < np.abs(high), low, high))
    if len(table) < 2 * _NEARBY_CYCLES:
        return np.broadcast_to(usual, table.shape)
    filled = np.where(np.isnan(table), usual, table)
    return median_filter(filled, (_NEARBY_CYCLES, 1), mode="mirror")


def find_outliers(
    x: np.ndarray, times: np.ndarray, periods: Sequence[float], inputs: np.ndarray
) -> np.ndarray:
    """Which values of a series that is already steadied are to be discounted."""
    known = ~np.isnan(x)
    odd = np.zeros(len(x), bool)
    if np.count_nonzero(known) < FEWEST_VALUES:
        return odd
    steps = np.abs(np.diff(x[known]))
    steps = np.sort(steps[steps > 0])
    # No noise is finer than the values' own resolution, which the few smallest steps show.
    least = max(_SMALLEST * np.ptp(x[known]), steps[_FEW_STEPS : _FEW_STEPS + 1].sum() / 2)
    rest = without_seasons(x, times, periods)
    residuals = np.zeros(len(x))
    odd[known], residuals[known] = _odd(rest[known], least)
    odd[known] &= ~_has_changed(odd[known] * np.sign(residuals[known]))
    if odd.any() and inputs.size:
        odd[known] &= _odd(unexplained(rest, inputs)[known], least)[0]
    for period in periods:
        if odd.any() and not is_table(period):
            wide = np.nan_to_num(rest - running_median(bridged(rest), round(period)))
            far = np.sign(wide) * (np.abs(wide) > _SPIKE * spread(wide))
            odd &= ~_recurs(np.where(odd, np.sign(residuals), far), period)
    return odd


def _has_changed(signs: np.ndarray) -> np.ndarray:
    """The last rows, if many are odd in both directions: then it is the pattern that is stale."""
    above, below = (np.cumsum(signs[::-1] == sign) for sign in (1, -1))
    dense = above + below >= _DENSE * np.arange(1, len(signs) + 1)
    changed = np.flatnonzero(dense & (np.minimum(above, below) >= _EACH_WAY))
    return np.arange(len(signs))[::-1] <= changed.max(initial=-1)


def _odd(x: np.ndarray, least: float) -> tuple[np.ndarray, np.ndarray]:
    steps = np.diff(x)
    x = x - np.median(steps) * np.arange(len(x)) * (len(x) < _WIDEST)
    steps = np.abs(np.diff(x))
    residuals = x - running_median(x, _WINDOW)
    usual = max(spread(residuals), spread(steps) / np.sqrt(2), least)
    if not usual:
        return np.zeros(len(x), bool), residuals
    local = running_median(np.r_[steps[0], steps], _LOCAL_WINDOW)
    odd = _stand_apart(np.abs(residuals) / np.maximum(usual, local))
    odd[-1] &= _is_unprecedented(x, odd)

    window = _WINDOW
    while (window := window * _WIDENING) < min(_WIDENING * len(x) / 2, _WIDEST):
        wide = x - running_median(x, min(window, 2 * len(x) // 3))
        closed = _closures(wide / max(spread(wide), usual))
        odd, residuals = odd | closed, np.where(closed, wide, residuals)
    # If the last value stays with the one before, or goes further, a change has only just begun.
    if odd[-2] and (x[-2] - x[-1]) * np.sign(residuals[-2]) < abs(residuals[-2]) / 2:
        odd[len(odd) - np.argmin(odd[-2::-1]) - 1 :] = False
    return odd, residuals


def _stand_apart(scores: np.ndarray) -> np.ndarray:
    if scores.max() < _SPIKE:
        return np.zeros(len(scores), bool)
    ordered = np.sort(scores)[::-1]
    top, following = ordered[: int(_MOST * len(scores))], ordered[1 : int(_MOST * len(scores)) + 1]
    edges = top[(top >= _SPIKE) & (top >= APART * following)]
    gross = max(_FAR_APART * ordered[max(len(scores) // 20, 3)], _SPIKE)
    return scores >= edges.min(initial=gross)


def _is_unprecedented(x: np.ndarray, odd: np.ndarray) -> bool:
    """Nothing follows the last value, so only the past can say whether such a step would last."""
    steps = np.diff(np.r_[x[:-1][~odd[:-1]], x[-1]])
    steps, last, gross = steps[:-1], abs(steps[-1]), _GROSS_RISE if steps[-1] > 0 else _GROSS_DROP
    if len(steps) < 3:
        return False
    if not is_taken_back(steps) and last < gross * spread(steps):
        return False
    return bool(last > APART * np.sort(np.abs(steps))[-2])  # one earlier jump is no habit


def is_taken_back(steps: np.ndarray) -> bool:
    """Whether they are mostly noise about a level, rather than changes that last."""
    limit = _CLIP * spread(steps)
    mild = steps.clip(-limit, limit)
    return bool(mild[1:] @ mild[:-1] <= _TAKEN_BACK * (mild @ mild))


def _closures(scores: np.ndarray) -> np.ndarray:
    """Runs far from the usual level, after which the series comes back to it."""
    odd, runs = np.zeros(len(scores), bool), []
    for side in (scores, -scores) if np.abs(scores).max() > _CLOSURE else ():
        edges = np.flatnonzero(np.diff(side > _ITS_EDGE, prepend=False, append=False))
        runs += [
            (np.sort(side[start:stop])[-_SHORTEST_CLOSURE], start, stop)
            for start, stop in edges.reshape(-1, 2).tolist()
            if start > 0 and stop < len(scores) and stop - start >= _SHORTEST_CLOSURE
        ]
    runs.sort(reverse=True)
    depths = np.array([depth for depth, _, _ in runs] + [_ITS_EDGE])
    count = int(np.count_nonzero(depths > _CLOSURE))
    if count > _FEW_CLOSURES:  # then they are its nature, as cold spells are of a price
        apart = np.flatnonzero(depths[:count] >= APART * depths[1 : count + 1])
        count = int(apart.max(initial=-1)) + 1
    for _, start, stop in runs[:count]:
        odd[start:stop] = True
    return odd if odd.mean() < 2 * _MOST else odd & False


def unexplained(x: np.ndarray, inputs: np.ndarray) -> np.ndarray:
    """Less what the inputs' latest values explain."""
    known = np.flatnonzero(~np.isnan(x))
    delays = input_delays(x, inputs)
    span = int(np.clip(len(known) // (10 * len(delays.leading)), 1, _INPUT_LAGS))
    columns = [np.ones(len(known))]
    for i in delays.leading_inputs:
        lags = {0, *range(delays.of_all[i], delays.of_all[i] + span)}
        columns += [inputs[(known - lag).clip(0), i] for lag in sorted(lags)]
    table = np.column_stack(columns)
    weights = np.linalg.lstsq(np.diff(table, axis=0), np.diff(x[known]))[0]
    rest = x.copy()
    rest[known] -= table @ weights
    return rest


def _recurs(signs: np.ndarray, period: float) -> np.ndarray:
    """Where most other cycles are odd in the same way at about the same phase: a sharp season."""
    rows, cycles = np.flatnonzero(signs), int(len(signs) / period)
    slack = max(round(period / 100), 1)
    others = rows[:, None] + np.rint(period * np.r_[-cycles:0, 1 : cycles + 1]).astype(int)
    inside = (others >= 0) & (others < len(signs))
    alike = np.zeros(others.shape, bool)
    for sign in (1, -1):
        before = np.r_[0, np.cumsum(signs == sign)]
        near = (
            before[(others + slack + 1).clip(0, len(signs))]
            > before[(others - slack).clip(0, len(signs))]
        )
        alike |= near & (signs[rows, None] == sign)
    recurs = np.zeros(len(signs), bool)
    recurs[rows] = 2 * (alike & inside).sum(axis=1) > inside.sum(axis=1)
    return recurs


def find_huge_orders(x: np.ndarray) -> np.ndarray:
    """Of intermittent demand, where any sale is a spike: those that dwarf the other sales."""
    sold = x > 0
    odd = np.zeros(len(x), bool)
    if np.count_nonzero(sold) >= FEWEST_VALUES:
        sizes = np.sort(x[sold])
        odd[sold] = x[sold] > 2 * _FAR_APART * sizes[-max(len(sizes) // 20, 3)]
    return odd
