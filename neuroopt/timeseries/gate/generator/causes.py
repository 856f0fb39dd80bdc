"""Inputs with their effects, and dates on which a series does something of its own."""

import numpy as np
import pandas as pd
from scipy.signal import lfilter

from .courses import season
from .kinds import Kind, Rng, between, smooth, standard, wander


def _input(rng: Rng, kind: Kind, count: int) -> np.ndarray:
    form = rng.random()
    if form < 0.25:  # offers, each of some rows
        starts = rng.random(count) < between(rng, 0.02, 0.2) / max(kind.day, 1)
        rows = np.ones(kind.day or int(between(rng, 1, 6)))
        return np.convolve(starts, rows)[:count].clip(0, 1)
    if form < 0.4:  # a price
        return (
            10
            + np.cumsum((rng.random(count) < between(rng, 0.005, 0.3)) * rng.normal(size=count)) / 5
        )
    if form < 0.55:  # rain
        return rng.exponential(size=count) * (wander(rng, count, 1.5) > rng.uniform(-0.5, 1))
    weather = standard(smooth(rng, count, between(rng, 1, 5 * max(kind.day, 3))))
    for period in (kind.year, kind.cycle):
        if period > 7 and rng.random() < 0.7:
            weather = weather + season(rng, count, period, 0.5) * between(rng, 0.4, 3)
    return weather + between(rng, 0.02, 1) * rng.normal(size=count)


def inputs(rng: Rng, kind: Kind, count: int) -> tuple[np.ndarray, np.ndarray]:
    """`(rows, inputs)`, and their effect in units of the noise. Many have none."""
    columns = [_input(rng, kind, count) for _ in range(int(between(rng, 1, 6)))]
    effect = np.zeros(count)
    for column in columns:
        if rng.random() < 0.3:
            continue
        own, form = standard(column), rng.random()
        if rng.random() < 0.25:
            own = np.abs(own - rng.normal(0, 0.7)) + rng.normal() * own
        if form < 0.3:  # it builds up and drains
            own = lfilter(
                [1], [1, -np.exp(-1 / between(rng, 1, min(count / 8 + 2, 200)))], own - own.mean()
            )
        elif form < 0.42:
            own = np.roll(own, int(between(rng, 1, min(count / 10 + 2, 25))))
        drift = 1 + rng.uniform(0, 0.4) * wander(rng, count, between(rng, 30, 1000))
        effect += rng.choice([-1, 1]) * between(rng, 0.3, 12) * standard(own) * drift
    return np.column_stack(columns), effect


def holidays(rng: Rng, times: pd.DatetimeIndex, kind: Kind) -> tuple[pd.DatetimeIndex, np.ndarray]:
    """Their dates, some fixed and some moving, and their effect as a share of a full one."""
    days = (times - times[0]).days.to_numpy()
    effect, dates, sign = np.zeros(len(times)), [], rng.choice([-1, -1, 1])
    span = 7 if kind.frequency == "W" else 1
    for _ in range(int(between(rng, 1, 14))):
        first, moves = rng.integers(365), rng.random() < 0.35
        size = sign * rng.normal(1, 0.4)
        length = 1 if rng.random() < 0.8 else int(between(rng, 2, 25))
        for year in range(days[-1] // 365 + 3):
            day = round(first + 365.25 * year + moves * rng.integers(-12, 12))
            dates.append(day)
            effect[(days > day - span) & (days < day + length)] = (
                size * rng.normal(1, 0.2) / length**0.25
            )
    return times[0].normalize() + pd.to_timedelta(sorted(dates), "D"), effect
