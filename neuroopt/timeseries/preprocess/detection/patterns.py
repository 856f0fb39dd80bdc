"""Estimating a seasonal pattern, with each harmonic shrunk by how much it varies between cycles."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special
from scipy.ndimage import uniform_filter1d

from ..seasons import Season
from .autoregression import bridged

FEWEST_CYCLES = 1.5  # the half that repeats shows how much of the pattern is noise
_LONGEST_TABLE, _LONGEST_CLOCK_TABLE = 1400, 20_160  # the second is a week of half minutes
_HARMONICS = 60  # of any other period: in a year, down to a feature of three days
_LOW_HARMONICS = 10  # that decide whether there is such a season at all
_RECENT_CYCLES, _RECENT_ROWS = 100, 1000  # patterns change, and older cycles add little
_POOLING = 4  # cycles, at which a harmonic's own noise counts as much as that of all
_NEIGHBOURS = 13  # harmonics that lend each other evidence, and their noise
_MOST_BORROWED = 10  # one huge harmonic must not vouch for all the others
_CLEAR = 2.0  # signal over noise, past whose last harmonic a smooth pattern is cut off
_DECIMALS_BELOW_SPREAD = 4


def is_table(period: float) -> bool:
    """Whether each phase gets a value. Long ones must be of the clock: no year of hours repeats."""
    longest = _LONGEST_CLOCK_TABLE if period % 24 == 0 else _LONGEST_TABLE
    return period == round(period) and period <= longest


def longest_table(periods: Sequence[float]) -> int:
    """Or 1, if none of the periods is a table."""
    return max((round(period) for period in periods if is_table(period)), default=1)


def estimate(x: np.ndarray, times: np.ndarray, periods: Sequence[float]) -> tuple[Season, ...]:
    """The patterns of `x`, but for those that it is too short to show."""
    seasons = []
    for period in sorted(periods):
        if found := pattern(x, times, period):
            seasons.append(found.season)
            x = x - found.season.at(times)
    return tuple(seasons)


@dataclass(frozen=True)
class Pattern:
    season: Season
    p_value: float  # of there being no pattern
    freedom: float  # the number of values that the shrinkage leaves free


def _detrended(x: np.ndarray, period: float) -> np.ndarray:
    """`x` less its centred moving average over one period, which is extended in straight lines."""
    sums = np.r_[0, np.cumsum(x - x[0])]
    edges, centres = np.arange(len(sums)), np.arange(len(x)) + 0.5
    inside = centres.clip(period / 2, len(x) - period / 2)

    def average(at: np.ndarray) -> np.ndarray:
        return (
            np.interp(at + period / 2, edges, sums) - np.interp(at - period / 2, edges, sums)
        ) / period

    trend, reach = average(inside), min(period, len(x) - period)
    inwards = inside + np.sign(inside - centres) * reach
    return x - x[0] - trend - (trend - average(inwards)) * np.abs(centres - inside) / reach


def pattern(x: np.ndarray, times: np.ndarray, period: float) -> Pattern | None:
    """None, if `x` is too short to show one."""
    known = ~np.isnan(x)
    first = max(int(known.argmax()), len(x) - max(round(_RECENT_CYCLES * period), _RECENT_ROWS))
    x, times, known = x[first:], times[first:], known[first:]
    n, table = len(x), is_table(period)
    # Phases that are never seen, such as closed days, are no part of a cycle.
    phases = times % round(period)
    seen = np.count_nonzero(np.bincount(phases[known])) if table and not known.all() else period
    cycles = known.sum() / max(seen, 1)
    if cycles < FEWEST_CYCLES or n < FEWEST_CYCLES * period or known.sum() - seen < 4:
        return None
    weights = known * np.linspace(0.5, 1, n)  # patterns change, so late cycles count more
    wobble = _detrended(bridged(x), period)
    amplitudes, fitted = _harmonics(wobble, weights, times, period)
    if not known.all():  # straight lines across the gaps have cut through the pattern
        wobble = _detrended(bridged(x - fitted) + fitted, period)
        amplitudes, fitted = _harmonics(wobble, weights, times, period)

    # An amplitude's noise is the power that remains near its frequency.
    power = np.abs(np.fft.rfft(known * (wobble - fitted))) ** 2 / known.sum() ** 2
    bands = np.rint(np.arange(len(power)) * period / n).astype(int)
    count = len(amplitudes)
    noise = np.bincount(bands, power, count + 1) / np.maximum(
        np.bincount(bands, None, count + 1), 1
    )
    noise = noise[1 : count + 1] * cycles / (cycles - 1)
    many = count > _NEIGHBOURS
    pooled = uniform_filter1d(noise, _NEIGHBOURS).clip(0) if many else np.median(noise)
    noise = (cycles * noise + _POOLING * pooled) / (cycles + _POOLING)
    ratios = np.abs(amplitudes) ** 2 / (noise + 1e-30)
    # Few cycles say little about one harmonic, so each borrows a little from the others.
    near = (
        uniform_filter1d(ratios.clip(max=5 * _MOST_BORROWED), _NEIGHBOURS)
        if many
        else ratios.mean()
    )
    shrink = (1 - 2 / np.maximum(np.minimum(near, _MOST_BORROWED) + ratios, 1e-9)).clip(0)
    if many and not table:
        clear = np.flatnonzero(near > _CLEAR)
        shrink = shrink[: max(clear.max(initial=0) + 1, _LOW_HARMONICS // 2)]
    amplitudes = amplitudes[: len(shrink)] * shrink
    if table:
        values = np.fft.irfft(np.r_[0, amplitudes] * period, round(period))
    else:
        values = np.column_stack([2 * amplitudes.real, -2 * amplitudes.imag]).ravel()
    spread = math.sqrt(np.mean(noise) * n) + 1e-9
    values = values.round(_DECIMALS_BELOW_SPREAD - 1 - math.floor(math.log10(spread)))

    def chance(harmonics: int) -> float:
        freedom = min(2 * harmonics, period - 1)
        return special.fdtrc(freedom, freedom * (cycles - 1), ratios[:harmonics].mean())

    # A smooth pattern lies in its first few harmonics, and the many others would dilute it.
    p_value = 2 * min(chance(count), chance(_LOW_HARMONICS)) if many else chance(count)
    freedom = shrink.sum() / count * min(2 * count, period - 1)
    return Pattern(Season(period, values, table), float(p_value), float(freedom))


def _harmonics(
    wobble: np.ndarray, weights: np.ndarray, times: np.ndarray, period: float
) -> tuple[np.ndarray, np.ndarray]:
    """The complex amplitudes from the first harmonic on, and the pattern that they make."""
    if is_table(period):
        size = round(period)
        phases = times % size
        totals = np.bincount(phases, weights, size)
        means = np.bincount(phases, weights * wobble, size) / np.maximum(totals, 1e-9)
        return np.fft.rfft(means)[1:] / period, means[phases]
    turn, rest = np.exp(2j * math.pi * times / period), wobble.copy()
    if len(times) < 3 * period:  # some phases come once more than others, and must not count more
        weights = weights / np.ceil((len(times) - (times - times[0]) % period) / period)
    amplitudes = np.zeros(min(_HARMONICS, math.ceil(period / 2) - 1), complex)
    wave, total = np.ones(len(times), complex), weights.sum()
    for k in range(len(amplitudes)):
        wave *= turn
        amplitudes[k] = np.vdot(wave, weights * rest) / total
        rest -= 2 * (amplitudes[k] * wave).real
    return amplitudes, wobble - rest
