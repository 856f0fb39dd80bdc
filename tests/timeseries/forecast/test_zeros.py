"""Intermittent demand, closed days, and the time before a launch."""

import numpy as np
import pandas as pd
import pytest

import neuroopt
from neuroopt import Notice
from tests.timeseries.cases import miss, noisy, shop_days, shop_months

pytestmark = pytest.mark.filterwarnings("ignore::neuroopt.Notice")


def sparse(length, chance, size, seed=0):
    rng = np.random.default_rng(seed)
    sales = (rng.random(length) < chance) * (1.0 + rng.poisson(size - 1, length))
    return pd.Series(sales, pd.date_range("2022", periods=length))


@pytest.mark.parametrize(("chance", "size"), [(0.03, 40), (0.12, 7), (0.4, 2)])
def test_the_mean_of_intermittent_demand_is_its_rate(chance, size):
    y = sparse(730, chance, size)
    model = neuroopt.fit(y, horizon=28)
    forecast, paths = model.forecast(28, quantiles=0.99), model.sample(28, paths=4000)
    assert forecast.mean.mean() == pytest.approx(y.mean(), rel=0.25)
    assert (forecast.median == 0).all() and (forecast.quantiles[0.99] >= 0.7 * size).all()
    assert (paths == paths.round()).all() and np.mean(paths > 0) == pytest.approx(chance, rel=0.35)
    assert paths.mean() == pytest.approx(forecast.mean.mean(), rel=0.1)


def test_one_huge_order_does_not_set_the_rate():
    y = sparse(400, 0.2, 3)
    y.iloc[350] = 900
    assert neuroopt.fit(y).forecast(12).mean.mean() == pytest.approx(0.6, rel=0.35)


def test_a_spell_without_a_sale_does_not_end_rare_demand():
    y = np.zeros(120)
    y[[4, 31, 40, 77]] = 5
    assert neuroopt.fit(y).forecast(12).mean.mean() == pytest.approx(y.mean(), rel=0.6)


def test_demand_that_has_picked_up_is_forecast_at_its_new_rate():
    y = pd.concat([sparse(500, 0.1, 3), sparse(700, 0.6, 3, seed=1)[500:]])
    assert neuroopt.fit(y, horizon=14).forecast(14).mean.mean() == pytest.approx(1.8, rel=0.35)


def test_small_counts_get_whole_quantiles():
    y = np.random.default_rng(0).poisson(6, 400)
    quantiles = neuroopt.fit(y).forecast(3, quantiles=[0.05, 0.5, 0.95]).quantiles
    table = np.array(list(quantiles.values()))
    assert (table == table.round()).all() and np.abs(table - [[2], [6], [10]]).max() <= 1


def test_one_month_of_no_sales_leaves_the_season_alone():
    truth = shop_months(108)
    y = noisy(truth[:96])
    y.iloc[40] = 0
    assert miss(neuroopt.fit(y).forecast(12).mean, truth[96:]) < 0.05


def test_a_growing_shop_is_closed_on_sundays_and_at_christmas():
    truth = shop_days(1460) * 1.001 ** np.arange(1460)
    truth[(truth.index.day_of_week == 6) | (truth.index.strftime("%m-%d") == "12-25")] = 0
    with pytest.warns(Notice, match="zero on Sundays, 25 December"):
        forecast = neuroopt.fit(noisy(truth[:-28]), horizon=28, effort=0.1).forecast(28)
    closed = truth[-28:] == 0
    assert closed["2024-12-25"] and forecast.upper[closed].max() == 0
    assert miss(forecast.mean, truth[-28:]) < 0.03


def test_zeros_before_a_launch_are_left_out():
    truth = shop_months(96)
    y = noisy(truth[:84]) * (np.arange(84) >= 40)
    with pytest.warns(Notice, match="before 2018-05.* launch"):
        assert miss(neuroopt.fit(y).forecast(12).mean, truth[84:]) < 0.06


def test_a_solar_panel_gives_nothing_at_night():
    hours = pd.date_range("2024-05-01", periods=24 * 41, freq="h")
    truth = pd.Series(np.sin((hours.hour - 5.5) * np.pi / 14).to_numpy().clip(0), hours)
    forecast = neuroopt.fit(noisy(truth[:-24], 0.1)).forecast(24)
    assert forecast.upper[truth[-24:] == 0].max() == 0 and miss(forecast.mean, truth[-24:]) < 0.05
