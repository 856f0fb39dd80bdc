"""Helpers for series that are made from a known truth, which is the right answer."""

import numpy as np
import pandas as pd

import neuroopt
from tests.timeseries.cases import WEEK


def dated(values, freq="D"):
    return pd.Series(values, pd.date_range("2021-01-04", periods=len(values), freq=freq), float)


def noisy(truth, rng, share=0.03):
    return truth * (1 + share * rng.normal(size=len(truth)))


def zigzag(forecast):
    """How far it goes up and down, beyond the way from its first value to its last."""
    steps = np.diff(forecast)
    return np.abs(steps).sum() - abs(steps.sum())


def ahead(y, steps, **options):
    return neuroopt.fit(y, horizon=steps, **options).forecast(steps).mean


def updated(y, fitted, steps):
    """The forecast of a model that was fitted to the first rows and updated with the rest."""
    model = neuroopt.fit(y[:fitted], horizon=steps)
    model.update(y[fitted:])
    return model.forecast(steps, level=90)


def shop_days(n):
    return dated(200 * WEEK[np.arange(n) % 7])
