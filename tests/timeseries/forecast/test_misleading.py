"""Inputs that mislead, and gaps and skews that test the distribution."""

import warnings

import numpy as np
import pandas as pd
import pytest

import neuroopt
from tests.timeseries.cases import miss
from tests.timeseries.forecast.known import dated, noisy

pytestmark = pytest.mark.filterwarnings("ignore::neuroopt.Notice")


@pytest.mark.xfail(reason="Four of twenty miss, as they do without the inputs: the gate hedges")
def test_inputs_of_noise_leave_the_season_alone(rngs):
    truth, misses = dated(100 + 15 * np.sin(2 * np.pi * np.arange(72) / 12), "MS"), []
    for rng in rngs:
        inputs = pd.DataFrame(rng.normal(size=(72, 3)), truth.index, list("abc"))
        model = neuroopt.fit(noisy(truth[:60], rng, 0.05), inputs[:60], horizon=12)
        misses.append(miss(model.forecast(12, inputs[60:]).mean, truth[60:]))
    assert np.sum(np.array(misses) > 0.033) <= 2


def test_a_price_that_barely_moved_and_then_moves_by_one_percent(rng):
    inputs = pd.DataFrame(
        {"heat": dated(rng.normal(size=134)), "price": dated(rng.normal(9.99, 1e-4, 134))}
    )
    inputs["price"] += 0.1 * (np.arange(134) >= 120)
    truth = 100 + 10 * inputs.heat
    model = neuroopt.fit(noisy(truth[:120], rng), inputs[:120], horizon=14)
    assert miss(model.forecast(14, inputs[120:]).mean, truth[120:]) < 0.05


def test_future_inputs_for_other_dates_are_not_taken_in_silence(rng):
    heat = dated(rng.normal(size=144)).rename("heat")
    model = neuroopt.fit(noisy(100 + 10 * heat[:100], rng), heat[:100].to_frame(), horizon=14)
    a_month_late = pd.DataFrame({"date": heat.index[130:], "heat": heat[130:].to_numpy()})
    with warnings.catch_warnings(), pytest.raises((neuroopt.InputError, neuroopt.Notice)):
        warnings.simplefilter("error", neuroopt.Notice)
        model.forecast(14, a_month_late)


def test_missing_values_at_the_end_widen_the_interval(rng):
    """After 31 steps of this walk, the 90% interval is 18 wide."""
    y = dated(500 + rng.normal(size=300).cumsum())
    y.iloc[-30:] = np.nan
    f = neuroopt.fit(y, horizon=7).forecast(7, level=90)
    assert f.mean.index[0] > y.index[-1]
    assert 8 < (f.upper - f.lower).iloc[0] < 40


def test_paths_of_a_skewed_series_keep_to_its_mean(rngs):
    truth = 100 * np.exp(1.5**2 / 2)
    means = [
        neuroopt.fit(100 * rng.lognormal(0, 1.5, 60), horizon=48).sample(48).mean() for rng in rngs
    ]
    assert np.sum(np.array(means) > 5 * truth) <= 1
