"""Categories, flags, effects that bend, inputs without a future, and bounds."""

import numpy as np
import pandas as pd
import pytest

import neuroopt
from neuroopt import InputError
from tests.timeseries.cases import busy_shop, miss, noise, noisy

pytestmark = pytest.mark.filterwarnings("ignore::neuroopt.Notice")


def test_every_kind_of_input_at_once():
    y, inputs = busy_shop()
    model = neuroopt.fit(y[:-28], inputs[:-28], horizon=28, effort=0.1)
    assert model.outliers.tolist() == [y.index[301]]
    assert miss(model.forecast(28, inputs[-28:]).mean, y[-28:]) < 0.05


def test_demand_rises_with_both_heat_and_cold():
    days = pd.date_range("2020", periods=1120)
    heat = 15 - 10 * np.cos(np.arange(1120) * 2 * np.pi / 365.25) + 5 * noise(1120, 1)
    truth = pd.Series(100 + 4 * np.abs(heat - 16), days)
    model = neuroopt.fit(noisy(truth[:-200], 0.02), heat[:-200], effort=0.1)
    assert "a curve of" in model.summary()
    assert miss(model.forecast(200, heat[-200:]).mean, truth[-200:]) < 0.02


def test_a_straight_effect_gets_no_curve():
    u = noise(600, 1)
    assert "curve" not in neuroopt.fit(50 + 3 * u + noise(600), u, effort=0.1).summary()


@pytest.fixture(scope="module")
def shipping():
    orders = pd.DataFrame({"orders": 100 + 20 * noise(410, 1)}, pd.date_range("2023", periods=410))
    shipped = orders.orders.shift(5).bfill()
    model = neuroopt.fit(noisy(shipped[:400]), orders[:400], past_inputs="orders", horizon=10)
    return model, orders[400:], shipped[400:]


def test_the_interval_widens_where_a_past_input_runs_out(shipping):
    model, _, shipped = shipping
    forecast = model.forecast(10)
    widths = (forecast.upper - forecast.lower).to_numpy()
    assert model.past_inputs == ("orders",) and miss(forecast.mean[:5], shipped[:5]) < 0.04
    assert widths[5:] == pytest.approx(2 * 1.645 * 20, rel=0.25) and widths[:5].max() < 15


def test_a_past_input_is_used_as_far_as_it_is_given(shipping):
    model, orders, shipped = shipping
    forecast = model.forecast(10, orders[:3])
    widths = (forecast.upper - forecast.lower).to_numpy()
    assert miss(forecast.mean[:8], shipped[:8]) < 0.04 and widths[8] > 3 * widths[7]


def test_a_season_is_not_left_to_an_input_whose_future_is_unknown():
    days = pd.date_range("2020", periods=1280)
    year = 15 - 10 * np.cos(np.arange(1280) * 2 * np.pi / 365.25)
    heat = pd.DataFrame({"heat": year + 3 * noise(1280, 1)}, days)[:1100]
    model = neuroopt.fit(noisy(50 + 4 * heat.heat), heat, past_inputs="heat", effort=0.05)
    assert miss(model.forecast(180).mean, 50 + 4 * year[1100:]) < 0.05


def test_an_unknown_past_input_is_refused_by_name():
    with pytest.raises(InputError, match="'order'"):
        neuroopt.fit(noise(30), {"orders": noise(30, 1)}, past_inputs=["order"])


@pytest.mark.parametrize("bounds", [(0, 100), (None, 100)])
def test_a_share_stays_below_its_ceiling(bounds):
    y = 100 / (1 + np.exp(-(np.arange(60) - 38) / 8 + 0.05 * noise(60)))
    model = neuroopt.fit(y, horizon=36, bounds=bounds)
    forecast = model.forecast(36)
    assert max(forecast.upper.max(), model.sample(36).max()) <= 100 and forecast.mean[-1] > 93


def test_a_hotel_that_is_often_full():
    truth = np.resize([60, 70, 80, 100, 120, 130, 50], 364)
    y = noisy(truth, 0.05).clip(max=100)
    forecast = neuroopt.fit(y[:350], bounds=(0, 100), period=7).forecast(14)
    assert forecast.upper.max() <= 100 and miss(forecast.median, truth[350:].clip(max=100)) < 0.03


@pytest.mark.parametrize("bounds", [(5, 1), (0, 1), 3, ("low", 2)])
def test_bounds_that_cannot_hold_are_refused(bounds):
    with pytest.raises(InputError, match="bounds"):
        neuroopt.fit(10 + noise(30), bounds=bounds)


def test_a_season_that_an_input_brings_changes_with_it():
    t = np.arange(2524)
    load = (1 + t / 600) * np.sin(t * np.pi / 12) + 0.3 * noise(len(t), 1)
    price = 40 + 10 * load + noise(len(t))
    model = neuroopt.fit(price[:-24], load[:-24], period=24, effort=0.05)
    forecast = model.forecast(24, load[-24:])
    assert np.abs(forecast.mean - (40 + 10 * load[-24:])).mean() < 0.5


def test_the_delay_of_an_input_is_found_in_a_shop_that_closes_once_a_week():
    u, days = noise(314, 1), pd.date_range("2023", periods=314)
    truth = pd.Series((100 + 10 * np.roll(u, 4)) * (days.day_of_week < 6), days)
    model = neuroopt.fit(noisy(truth[:300], 0.02), u[:300], effort=0.1)
    assert miss(model.forecast(14, u[300:]).mean, truth[300:]) < 0.02


def test_rare_spikes_that_an_input_explains_are_kept():
    rain = 0.1 * noise(314, 1)
    rain[[40, 130, 222, 305]] += [5, 7, 4, 6]
    truth = 50 + 10 * np.roll(rain, 2)
    model = neuroopt.fit(truth[:300] + 2 * noise(300), rain[:300], effort=0.1)
    assert model.outliers.empty and miss(model.forecast(14, rain[300:]).mean, truth[300:]) < 0.04


def test_a_share_slows_as_it_nears_its_bound():
    logits = 2.5 * np.sin(np.arange(328) * 2 * np.pi / 7) + (np.arange(328) - 150) / 60
    truth, y = (100 / (1 + np.exp(-z)) for z in (logits, logits + 0.15 * noise(328)))
    model = neuroopt.fit(y[:300], period=7, bounds=(0, 100), horizon=28, effort=0.1)
    assert miss(model.forecast().mean, truth[300:]) < 0.008


def test_one_value_with_an_input_is_enough():
    model = neuroopt.fit([5.0, *[np.nan] * 4], noise(5))
    assert model.forecast(2, noise(2)).mean == [5, 5]
