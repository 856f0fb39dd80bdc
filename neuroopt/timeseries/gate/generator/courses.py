"""A series' usual course: its trend, its seasons, its noise, and any dynamics of its own."""

import numpy as np
from scipy.signal import lfilter

from .kinds import Kind, Rng, between, faded, shocks, smooth, standard, wander


def shape(rng: Rng, times: np.ndarray, period: float) -> np.ndarray:
    """A pattern of unit size: smooth or jagged, and at times with peaks or a plateau."""
    cells = max(round(period), 2)
    orders = np.arange(1, min(cells // 2, 40) + 1)
    sizes = rng.normal(size=len(orders)) * orders ** -rng.uniform(0 if cells < 20 else 0.6, 2.4)
    angles = 2 * np.pi * np.outer(np.arange(cells), orders) / cells + rng.uniform(0, 7, len(orders))
    table, form = standard(np.sin(angles) @ sizes), rng.random()
    if form < 0.2:
        table = np.exp(rng.choice([1, 1, -1]) * table) * rng.choice([1, 1, -1])
    elif form < 0.35:
        table = np.tanh(between(rng, 1, 8) * table)
    return np.interp(
        times % period * cells / period, np.arange(cells), standard(table), period=cells
    )


def season(rng: Rng, count: int, period: float, change: float) -> np.ndarray:
    """Its size, its form and its timing all drift, the more so with more `change`."""
    times = np.arange(count) + rng.integers(round(period))
    if period > 20 and rng.random() < 0.4:
        times = times + change * rng.uniform(0, 0.04) * period * wander(rng, count, period)
    size, other = (
        standard(smooth(rng, count, period * between(rng, low, 25))) for low in (0.7, 1.5)
    )
    size, other = 1 + change * rng.uniform(0, 0.35) * size, change * rng.uniform(0, 0.45) * other
    return size * shape(rng, times, period) + other * shape(rng, times, period)


def seasons(rng: Rng, kind: Kind, count: int, change: float, weekday: int) -> np.ndarray:
    """In units of the noise. A season is plainly there or not at all. `weekday` is row 0's."""
    total, times = np.zeros(count), np.arange(count)
    if kind.cycle > 1 and rng.random() < (0.88 if kind.day else 0.68):
        total = main = season(rng, count, kind.cycle, change) * between(
            rng, 0.6, 40 if kind.day else 12
        )
        if kind.day and rng.random() < 0.65:  # weekends differ, and each day a little
            days = times // kind.day + (weekday + 2 if rng.random() < 0.85 else rng.integers(7))
            own = season(rng, count, kind.day, change) * main.std() * between(rng, 0.1, 1)
            total = main + (days % 7 < 2) * (own - rng.uniform(0, 1) * (main + main.std()))
            total = total + shape(rng, times, 7 * kind.day) * main.std() * between(rng, 0.02, 0.4)
        if kind.year and rng.random() < 0.12:  # the week differs by the time of year
            summer = np.tanh(
                between(rng, 1, 30) * np.sin(2 * np.pi * times / kind.year + rng.uniform(0, 7))
            )
            total = total + summer * shape(rng, times, kind.cycle) * main.std() * between(
                rng, 0.3, 2
            )
    if kind.year and rng.random() < 0.55:
        total = total + season(rng, count, kind.year, change) * between(rng, 0.4, 9)
    if kind.day > 60 and rng.random() < 0.15:  # a job that runs each hour
        total = total + shape(rng, times, kind.day / 24) * between(rng, 0.4, 5)
    if rng.random() < (0.03 if kind.frequency else 0.45):  # a cycle that no calendar knows
        period = between(rng, 4, max(count / 6, 5))
        period = round(period) if rng.random() < 0.7 else period
        total = total + season(rng, count, period, change) * between(rng, 1, 10)
    return total


def levelling(rng: Rng, count: int) -> np.ndarray:
    """Growth that levels off, or a decline, in units of the noise."""
    middle, width = rng.uniform(0.1, 0.8) * count, between(rng, 0.03, 0.25) * count
    size = rng.choice([1, 1, -1]) * between(rng, 5, 80)
    return size * np.tanh((np.arange(count) - middle) / width / 2)


def trend(rng: Rng, kind: Kind, count: int) -> np.ndarray:
    """In units of the noise."""
    form, slow = rng.random(), kind.pace <= 12
    size = between(rng, 0.15, 4) / kind.pace**0.75
    if form > (0.82 if slow else 0.45):
        return np.zeros(count)
    if rng.random() < 0.1:
        return levelling(rng, count)
    slope = rng.normal(0.55, 0.6) + between(rng, 0.15, 1.5) * wander(
        rng, count, kind.pace**0.8 * between(rng, 1, 25)
    )
    if rng.random() < 0.3:  # it turns
        slope += np.cumsum(
            (rng.random(count) < between(rng, 0.7, 4) / count) * rng.normal(size=count)
        )
    return size * np.cumsum(slope)


def noise(rng: Rng, kind: Kind, count: int) -> np.ndarray:
    """Some of: white, fading, lasting, smooth and swinging. Its steps are of about unit size."""
    slow = kind.pace <= 12
    parts = [shocks(rng, count) * between(rng, 0.03 if rng.random() < 0.45 else 0.5, 1.2)]
    if rng.random() < 0.65:
        memory = between(rng, 0.7, 3 * max(kind.day, 12))
        parts.append(faded(shocks(rng, count), memory) * between(rng, 0.15, 1) * memory**0.35)
    if rng.random() < (0.7 if slow else 0.4):
        parts.append(
            np.cumsum(shocks(rng, count))
            * between(rng, 0.08 if slow else 0.02, 1.2 if slow or rng.random() < 0.3 else 0.3)
        )
    if rng.random() < (0.55 if kind.day else 0.25):
        memory = between(rng, 3, 4 * max(kind.day, 12))
        parts.append(standard(smooth(rng, count, memory)) * between(rng, 0.2, 1.2) * memory**0.45)
    if not slow and rng.random() < 0.4:
        parts.append(
            wander(rng, count, max(kind.day, 4) * between(rng, 3, 60)) * between(rng, 0.3, 3)
        )
    if rng.random() < 0.12:
        pole = rng.uniform(0.8, 0.98) * np.exp(2j * np.pi / between(rng, 5, 70))
        swings = lfilter([1], np.poly([pole, pole.conjugate()]).real, shocks(rng, count))
        parts.append(standard(swings) * between(rng, 0.7, 6))
    total = np.sum(parts, axis=0)
    return total / (np.median(np.abs(np.diff(total))) * between(rng, 0.8, 1.3) + 1e-9)


def dynamics(rng: Rng, count: int) -> np.ndarray:
    """A random nonlinear map or oscillator, driven by some noise and measured with some."""
    form, drive = rng.integers(4), between(rng, 1e-4, 0.3) * rng.normal(size=count + 100)
    x, delay = [*rng.uniform(-0.5, 0.5, 30)], int(rng.integers(2, 20))
    gain = rng.uniform(1.5, 3.5)
    turn = 2 * np.cos(2 * np.pi / between(rng, 6, 25))
    bend = rng.normal(size=3)
    for push in drive.tolist():
        if form == 0:  # folds
            step = np.sin(gain * x[-1] + bend[0]) + 0.2 * bend[1] * x[-2]
        elif form == 1:  # a cycle that feeds itself
            step = 0.85 * (turn * x[-1] - x[-2]) + 0.15 * gain * np.tanh(
                x[-1] - x[-2] + 0.3 * bend[0] * x[-2]
            )
        elif form == 2:  # delayed feedback
            step = 0.85 * x[-1] + 0.3 * np.sin(gain * x[-delay] + bend[0])
        else:  # regimes
            step = (
                0.9 * x[-1] - 0.2 if x[-2] > 0 else 0.4 * np.tanh(bend[1]) * x[-1] + 0.5
            ) + 2 * push
        x.append(min(max(step + push, -20), 20))
    return standard(np.array(x[-count:])) + between(rng, 1e-4, 0.3) * rng.normal(size=count)


def outbreaks(rng: Rng, kind: Kind, count: int) -> np.ndarray:
    """The logarithm of waves that come about once a year, each at its own time and height."""
    times, year = np.arange(count), kind.year or kind.cycle
    total, start, width = np.ones(count), rng.uniform(-1, 0) * year, between(rng, 0.04, 0.12) * year
    for peak in np.arange(start, count + year, year):
        away = (times - peak - 0.07 * year * rng.normal()) / width / between(rng, 0.7, 1.4)
        total += between(rng, 2, 12) / np.cosh(away.clip(-30, 30))
    return np.log(total) + between(rng, 0.05, 0.3) * standard(smooth(rng, count, year / 8))


def spreading(rng: Rng, count: int) -> np.ndarray:
    """A running total, as of cases: nothing at first, then waves of growth that die down."""
    times, rate = np.arange(count), np.zeros(count)
    for _ in range(rng.integers(1, 4)):
        away = times - rng.uniform(0.15, 1.1) * count
        rise, fall = between(rng, 0.01, 0.1) * count, between(rng, 0.04, 0.6) * count
        rate += between(rng, 0.3, 500) / (
            np.exp((-away / rise).clip(-40, 40)) + np.exp(away / fall)
        )
    return (
        np.cumsum(rng.poisson(rate * np.exp(between(rng, 0.05, 0.7) * wander(rng, count, 1)))) * 1.0
    )
