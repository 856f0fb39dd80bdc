"""Deciding which seasonal periods a series has."""

import math
from collections.abc import Sequence

import numpy as np

from . import patterns
from .autoregression import bridged, lagged, log_error, solve

_ROWS = 30_000  # the latest, which are enough to decide
_MOST_PERIODS = 3  # as in an hourly series: the day, the week and the year
_PEAKS = 3  # of the spectrum, that are tried for each
_HIGHEST_HARMONIC = 7  # that a peak may be, as the day is of the week
_GIVEN, _SUGGESTED = 0.1, 0.01  # the p-values that a period needs
_LONG, _CYCLES_WITHIN = 60, 5  # a shorter period, or a part that large, is only a harmonic
_SHORTEST_SHARP, _REPEATS = 8, 5.0  # a lag, and the standard errors of a correlation at it
_MOST_MULTIPLES, _TRIALS, _COMB = 12, 101, 40  # of that lag; periods near each; their harmonics
_SAME = 0.01  # the share by which a period may differ from one that it is taken to be
_PLAINLY = 0.7  # a correlation of the steps, which noise seldom reaches over even 20 rows
_NEARLY = 0.9  # of the best gain, at which a shorter period is preferred


def choose_periods(
    x: np.ndarray,
    times: np.ndarray,
    inputs: np.ndarray,
    given: Sequence[float] | None,
    suggested: Sequence[float],
) -> tuple[float, ...]:
    """The periods whose pattern stands out from the noise.

    Periods that were `given` need only weak evidence, those `suggested` by the calendar more, and
    those found in the spectrum most.
    """
    rest, times, inputs, periods = x[-_ROWS:], times[-_ROWS:], inputs[-_ROWS:], []

    def is_new(period: float) -> bool:
        """A calendar's period, or a harmonic of one, has had its turn."""
        parts = (each / period for each in suggested if each < (_HIGHEST_HARMONIC + 1) * period)
        return period not in periods and all(abs(n - round(n)) > _SAME * n for n in parts)

    for period in sorted(suggested if given is None else given):
        found = patterns.pattern(rest, times, period)
        if found and found.p_value < (_SUGGESTED if given is None else _GIVEN):
            periods.append(period)
            rest = rest - found.season.at(times)
    while given is None and len(periods) < _MOST_PERIODS:
        # Searching every frequency finds a gain of about 2 ln n by luck.
        gains = {p: _gain(rest, times, inputs, p) for p in _candidates(rest) if is_new(p)}
        luck, most = 2 * math.log(len(rest)), max(gains.values(), default=0.0)
        if most < luck:
            break
        # A multiple of the true period explains as much, so take the shortest that comes close.
        best = min(p for p, gain in gains.items() if gain >= max(_NEARLY * most - luck, luck))
        # A long table would swallow a cycle within it, as the week's does the day's.
        within = [
            p for p in gains if best % p == 0 and best >= _CYCLES_WITHIN * p and gains[p] > luck
        ]
        best = max(within, key=gains.__getitem__) if within and best > _LONG else best
        periods.append(best)
        rest = rest - _pattern(rest, times, [best])
    return tuple(sorted(periods))


def with_whole_cycle(
    x: np.ndarray, times: np.ndarray, given: Sequence[float], found: Sequence[float]
) -> tuple[float, ...]:
    """The `found` periods, and the lag at which the rest plainly repeats, for its harmonics.

    On few cycles a search settles for a harmonic, since an autoregression explains what is left.
    """
    x, times = x[-_ROWS:], times[-_ROWS:]
    steps = np.diff(bridged(x - _pattern(x, times, [*given, *found])))
    n, lags = len(steps), np.arange(_SHORTEST_SHARP // 2, len(steps) // 2)
    products = np.fft.irfft(np.abs(np.fft.rfft(steps, 2 * n)) ** 2)[lags]
    squares = np.r_[0, np.cumsum(steps**2)]
    alike = products / np.sqrt(squares[n - lags] * (squares[n] - squares[lags]) + 1e-300)
    if not len(lags) or alike.max() < _PLAINLY:
        return tuple(found)
    cycle = float(lags[np.argmax(alike >= _NEARLY * alike.max())])
    others = [p for p in found if abs(cycle / p - round(cycle / p)) > _SAME * cycle / p]
    return (*others, cycle)


def _pattern(x: np.ndarray, times: np.ndarray, periods: Sequence[float]) -> np.ndarray:
    seasons = patterns.estimate(x, times, periods)
    return sum((season.at(times) for season in seasons), np.zeros(len(x)))


def _gain(x: np.ndarray, times: np.ndarray, inputs: np.ndarray, period: float) -> float:
    """The fall in an autoregression's MDL once the pattern is out, less the pattern's own cost.

    A cycle whose phase wanders, like the sunspots', gains nothing: the autoregression has it.
    """
    found = patterns.pattern(x, times, period)
    if found is None:
        return -math.inf
    calm = [column - _pattern(column, times, [period]) for column in inputs.T]
    after = log_error(x - found.season.at(times), np.reshape(calm, (-1, len(x))).T)
    return len(x) * (log_error(x, inputs) - after) - (found.freedom + 1) * math.log(len(x))


def _candidates(x: np.ndarray) -> list[float]:
    """Periods that have a harmonic at one of the sharpest peaks of the spectrum."""
    x = bridged(x)
    rows, targets = lagged(x - x.mean(), np.zeros((len(x), 0)), 1)
    white = targets - rows @ solve(rows, targets)[0]
    n, size = len(white), 1 << (16 * len(white)).bit_length()
    power = np.abs(np.fft.rfft(white, size)) ** 2
    power[: 3 * size // n] = 0  # three cycles at least
    periods = _repeats(power, n)
    for _ in range(_PEAKS):
        peak = int(power.argmax())
        if power[peak] <= (math.log(n) + 1) * (white @ white):
            break
        frequency = peak / size
        power[max(peak - 2 * size // n, 0) : peak + 2 * size // n] = 0
        wholes = [
            whole
            for k in range(1, _HIGHEST_HARMONIC + 1)
            if abs(k / (whole := round(k / frequency)) - frequency) < 0.25 / n and whole <= n / 3
        ]
        periods += map(float, wholes)
        if round(1 / frequency) not in wholes and frequency < 0.5:
            periods.append(float(f"{1 / frequency:.6g}"))
    return sorted(set(periods))


def _repeats(power: np.ndarray, n: int) -> list[float]:
    """The period of a sharp pattern, whose power is spread over too many harmonics to peak."""
    correlations = np.fft.irfft(power)[: n // 2]
    if len(correlations) <= _SHORTEST_SHARP:
        return []
    lag = _SHORTEST_SHARP + int(correlations[_SHORTEST_SHARP:].argmax())
    if correlations[lag] * math.sqrt(n) < _REPEATS * correlations[0]:
        return []
    periods, size = [], 2 * (len(power) - 1)
    # A fractional period repeats best at a multiple that is nearly whole.
    for cycles in range(1, min(lag // _SHORTEST_SHARP, _MOST_MULTIPLES) + 1):
        near = (lag + np.linspace(-0.5, 0.5, _TRIALS)) / cycles
        harmonics = np.arange(1, min(math.ceil(near[0] / 2), _COMB))
        comb = power[np.rint(size * harmonics / near[:, None]).astype(int)].sum(axis=1)
        period = float(near[comb.argmax()])
        whole = abs(period - round(period)) * n / period < 0.5  # steps that it would slip in all
        excess = comb.max() / power.mean() - len(harmonics)
        periods.append((excess / math.sqrt(len(harmonics)), round(period, 0 if whole else 3)))
    return [max(periods)[1]]
