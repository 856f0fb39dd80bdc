"""One generated series, with what a user would tell `fit` about it."""

from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from . import causes, courses, drills, mishaps
from .kinds import KINDS, Kind, Rng, between, shocks, standard, wander

_DRILLS = 0.25  # of the series that can be one


@dataclass
class Example:
    y: pd.Series
    inputs: np.ndarray | None
    fitted: int  # rows that `fit` sees
    last: int  # the row before which the forecasts begin
    horizon: int
    options: dict[str, Any] = field(default_factory=dict)
    moments: list[int] = field(default_factory=list)  # rows at which something befell it
    has_dynamics: bool = False
    is_drill: bool = False


def generate(rng: Rng) -> Example:
    kind = KINDS[rng.choice(len(KINDS), p=[each.share for each in KINDS])]
    if kind.frequency != "YS" and kind.day < 30 and rng.random() < _DRILLS:
        return _drill(rng, kind)
    fitted = int(between(rng, *kind.rows) if rng.random() < 0.93 else between(rng, 2, kind.rows[0]))
    example = _blank(rng, kind, fitted, int(min(fitted * rng.uniform(0.1, 0.7), 500)) + 3)
    count = len(example.y)
    form = rng.random()
    if form < (0.01 if kind.frequency else 0.4):
        example.has_dynamics, x = True, courses.dynamics(rng, count)
        y = x + 10 * rng.random() if rng.random() < 0.6 else np.exp(rng.uniform(0.2, 1) * x)
    elif form < 0.035 and kind.frequency in ("D", "W"):
        y = courses.spreading(rng, count)
    elif form < (0.15 if kind.frequency == "W" else 0.05) and kind.frequency in ("D", "W", "MS"):
        y = np.exp(
            courses.outbreaks(rng, kind, count) + between(rng, 0.02, 0.15) * shocks(rng, count)
        )
    elif form > (0.65 if kind.frequency == "B" else 0.93):
        y = _unforeseeable(rng, count)
    else:
        y = _usual(rng, kind, example)
    if rng.random() < 0.06:
        row = _moment(rng, example)
        y[row] = mishaps.mistyped(rng, y[row])
    if rng.random() < 0.08:
        gaps = rng.random(count) < between(rng, 0.002, 0.1)
        y[1:][np.convolve(gaps, np.ones(int(between(rng, 1, 12))))[1:count] > 0] = np.nan
    if rng.random() < 0.2 and np.nanstd(y) and (y != np.rint(y)).mean() > 0.5:  # large counts
        y = np.rint(y * between(rng, 10, 10_000) / np.nanstd(y))
    example.y[:] = y
    return example


def _blank(rng: Rng, kind: Kind, fitted: int, later: int) -> Example:
    horizon = int(between(rng, *kind.horizons))
    count = fitted + later + 3 * horizon
    index: pd.Index = pd.RangeIndex(count)
    if kind.frequency:
        start = pd.Timestamp("1950") + pd.Timedelta(days=int(rng.integers(20_000)))
        index = pd.date_range(start, periods=count, freq=kind.frequency)
    return Example(pd.Series(0.0, index), None, fitted, fitted + later, horizon)


def _drill(rng: Rng, kind: Kind) -> Example:
    event = str(rng.choice(list(drills.EVENTS), p=list(drills.EVENTS.values())))
    fewest, most = (3 if event == "none" else max(20, 3 * kind.cycle)), min(kind.rows[1], 800)
    fitted = int(between(rng, fewest, most))
    example = _blank(rng, kind, fitted, int(between(rng, 4, min(fitted + 4, 150))))
    row = fitted + int(rng.integers(-3, 3))
    example.moments, example.is_drill = [row] * 2 * (event != "none"), True
    example.y[:] = drills.drill(rng, kind, len(example.y), event, row)
    return example


def _moment(rng: Rng, example: Example) -> int:
    """A row for a mishap: often just before a forecast, where it matters most."""
    near = float(rng.integers(example.fitted, example.last))
    if rng.random() < 0.3:
        near = example.fitted - between(rng, 1, 40)
    example.moments.append(
        max(int(near if rng.random() < 0.7 else rng.integers(len(example.y))), 1)
    )
    return example.moments[-1]


def _unforeseeable(rng: Rng, count: int) -> np.ndarray:
    """A random walk, as of a price; or independent draws, which may be very skewed."""
    if rng.random() < 0.3:
        return np.exp(between(rng, 0.02, 2) * rng.normal(size=count))
    walk = np.cumsum(shocks(rng, count))
    if rng.random() < 0.6:
        return np.exp(between(rng, 0.002, 0.03) * walk)
    return walk + rng.choice([0, between(rng, 20, 1000)])


def _usual(rng: Rng, kind: Kind, example: Example) -> np.ndarray:
    count, times, moment = len(example.y), example.y.index, partial(_moment, rng, example)
    # Some series are orderly: white noise about a pattern that holds, until something befalls it.
    orderly = rng.random() < (0.07 if kind.frequency == "YS" else 0.17)
    weekday = times[0].weekday() if kind.day else 0
    change = 0.0 if orderly else between(rng, 0.15, 1.3)
    pattern = courses.seasons(rng, kind, count, change, weekday)
    noise = rng.normal(size=count) if orderly else courses.noise(rng, kind, count)
    course = courses.trend(rng, kind, count) * (not orderly or rng.random() < 0.6)
    if orderly:
        pattern *= between(rng, 1, 3) * (rng.random() < 0.85)
        course = courses.levelling(rng, count) if rng.random() < 0.08 else course
    elif pattern.any() and rng.random() < 0.3:  # some phases are noisier than others
        noise *= np.exp(rng.uniform(0.1, 0.6) * standard(pattern).clip(-2.5, 2.5))
    if (kind.day or kind.frequency == "D") and not orderly and rng.random() < 0.45:
        pattern = mishaps.days_off(rng, kind.day or 1, pattern)
    if rng.random() < (0.08 if orderly else 0.03):  # a new pattern, or the old one at other times
        moved = np.roll(pattern, rng.integers(1, round(kind.cycle) + 1))
        new = moved if rng.random() < 0.4 else courses.seasons(rng, kind, count, 0.1, weekday)
        pattern = np.where(np.arange(count) >= moment(), new, pattern)
    if rng.random() < (0.12 if orderly else 0.05):
        noise *= np.where(np.arange(count) >= moment(), between(rng, 0.25, 4), 1)
    if rng.random() < 0.05:
        course = course + (np.arange(count) - moment()).clip(0) * rng.normal() / kind.pace**0.4
    if rng.random() < 0.2 and kind.frequency != "YS":
        example.inputs, effect = causes.inputs(rng, kind, count)
        course = course + effect
    if isinstance(times, pd.DatetimeIndex) and kind.pace > 12 and rng.random() < 0.3:
        dates, effect = causes.holidays(rng, times, kind)
        course = course + effect * between(rng, 2, 8) * (1 + 0.3 * pattern.std())
        if rng.random() < 0.3:
            example.options["holidays"] = dates
    if rng.random() < (0.35 if kind.pace <= 12 else 0.55):
        rows = [moment() for _ in range(int(between(rng, 1, 4)))]
        if not orderly and rng.random() < 0.4:  # they are its nature
            rows += rng.integers(count, size=int(count * between(rng, 0.002, 0.03))).tolist()
        clean = orderly and rng.random() < (0.5 if kind.day else 0.9)
        course = course + (
            mishaps.steps(rng, count, rows) if clean else mishaps.mishaps(rng, kind, count, rows)
        )
    factor = mishaps.interruptions(rng, kind, count, moment()) if rng.random() < 0.14 else 1.0
    return _measured(rng, kind, noise + course, pattern, factor)


def _measured(
    rng: Rng, kind: Kind, course: np.ndarray, pattern: np.ndarray, factor: np.ndarray | float
) -> np.ndarray:
    """As sums or as products, and at times as counts, cut off or rounded."""
    x, form, count = course + pattern, rng.random(), len(course)
    x, spread = x - np.median(x), x.std() + 1e-9
    if form < 0.25:
        y = x + spread * (between(rng, 2, 30) if rng.random() < 0.7 else rng.normal())
        if rng.random() < 0.08:
            y = np.rint(y / between(rng, 0.5, 5))
        return y * factor
    if form < 0.3:  # it runs into zero, or into a ceiling
        y = np.maximum(x + spread * rng.uniform(-0.3, 1.5), 0)
        return factor * (y if rng.random() < 0.6 else np.maximum(6 * spread - y, 0))
    share = min(
        between(rng, 0.01, 0.3), between(rng, 0.4, 1.6) / spread
    )  # of the noise in the level
    if form < 0.45:  # a straight trend, under seasons that multiply
        level = 1 + share * (course - np.quantile(course, 0.02))
        return factor * level.clip(0.02) * np.exp(share * pattern)
    if form < 0.52 and kind.day:  # a speed, which falls in the rush hours
        return factor / (
            1 + np.exp((between(rng, 0.7, 2) * x / spread - rng.uniform(1, 4)).clip(-9, 9))
        )
    y = factor * np.exp((share * x).clip(-8, 6))
    if form < 0.75 or kind.pace < 12:
        return y
    if form < 0.83:
        chance = between(rng, 0.03, 0.9) * np.exp(rng.choice([0, 0.5, 1]) * wander(rng, count, 60))
        return mishaps.sparse_sales(rng, count, chance * (y if rng.random() < 0.5 else factor))
    scatter = between(rng, 1, 300)
    return 1.0 * rng.poisson(y * between(rng, 0.1, 200) * rng.gamma(scatter, 1 / scatter, count))
