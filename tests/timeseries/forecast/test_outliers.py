"""Odd values are named and do not steer, in `fit` and in `update`. A real jump is followed."""

from functools import cache

import numpy as np
import pytest

import neuroopt
from neuroopt import Notice
from tests.timeseries.cases import miss, noise, noisy, shop_days, shop_months

pytestmark = pytest.mark.filterwarnings("ignore::neuroopt.Notice")


@pytest.mark.parametrize("factors", [{1: 10}, {1: 0.2}, {3: 10}, {2: 0}, {1: 5, 9: 0.1, 30: 100}])
def test_odd_values_near_the_end(factors):
    truth = shop_months(96)
    y = noisy(truth[:84])
    for back, factor in factors.items():
        y.iloc[-back] *= factor
    model = neuroopt.fit(y)
    assert miss(model.forecast(12).mean, truth[84:]) < 0.06
    assert set(model.outliers) == {y.index[-back] for back in factors}
    assert all(f"{time:%Y-%m}" in model.notices[-1] for time in model.outliers)


def test_a_sensors_error_code_is_discounted():
    truth = 20 + 3 * np.sin(np.arange(624) * np.pi / 12)
    y = truth[:600] + 0.3 * noise(600)
    y[[50, 51, 333, 597]] = -999
    model = neuroopt.fit(y, horizon=24)
    assert model.outliers.tolist() == [50, 51, 333, 597]
    assert miss(model.forecast(24).mean, truth[600:]) < 0.01


def test_a_past_closure_does_not_come_back_each_year():
    truth = shop_months(108)
    y = noisy(truth[:96])
    y["2020-03":"2020-08"] *= [0.5, 0.05, 0.1, 0.3, 0.5, 0.8]
    assert miss(neuroopt.fit(y).forecast(12).mean, truth[96:]) < 0.06


@pytest.mark.parametrize("since", [2, 4, 60])
@pytest.mark.parametrize("factor", [1.6, 0.75, 0.2])
def test_a_real_jump_is_followed(since, factor):
    truth = shop_days(228) * np.where(np.arange(228) < 200 - since, 1, factor)
    model = neuroopt.fit(noisy(truth[:200]), horizon=28)
    forecast = model.forecast(28)
    assert miss(forecast.mean, truth[200:]) < 0.05 and model.outliers.empty
    assert ((forecast.upper - forecast.lower) < 0.25 * truth[200:]).all()
    assert f"jumped at {truth.index[200 - since]:%F}" in model.notices[0]
    assert miss(model.predict(noisy(truth))[7:], truth[7:]) < 0.05


@pytest.mark.parametrize("since", [3, 30])
def test_a_jump_does_not_bend_a_season_of_few_cycles(since):
    truth = shop_months(72) * np.where(np.arange(72) < 60 - since, 1, 1.5)
    forecast = neuroopt.fit(noisy(truth[:60], 0.02)).forecast(12)
    assert miss(forecast.mean, truth[60:]) < 0.06 and miss(forecast.upper, truth[60:]) < 0.15


def test_a_jump_that_an_input_explains_is_left_to_it():
    u = np.repeat([0.0, 3, 0], [120, 80, 10]) + 0.1 * noise(210, 1)
    model = neuroopt.fit(10 + 5 * u[:200] + 0.5 * noise(200), u[:200])
    assert miss(model.forecast(10, u[200:]).mean, 10 + 5 * u[200:]) < 0.15


@cache
def moved_season():
    t = np.arange(984)
    truth = 20 + 6 * np.sin((t + 5 * (t >= 880)) * np.pi / 12)
    return neuroopt.fit(truth[:960] + 0.03 * noise(960), period=24, effort=0.1), truth[960:]


def test_a_season_that_has_just_moved_is_not_discounted():
    model, truth = moved_season()
    assert len(model.outliers) < 4 and miss(model.forecast(24).mean, truth) < 0.04


@pytest.mark.xfail(reason="For one cycle after the move, no account says which member to trust")
def test_while_a_season_moves_the_model_keeps_up_with_a_linear_one():
    metrics = moved_season()[0].metrics
    assert metrics["held_out_rmse"] < 1.03 * metrics["linear_rmse"]


def test_a_heavy_tail_is_the_series_nature():
    y = 100 + np.random.default_rng(0).standard_t(3, 2000)
    assert len(neuroopt.fit(y, effort=0.1).outliers) <= 6


def test_a_large_last_step_of_a_random_walk_is_kept():
    y = 100 + np.r_[noise(59), 8].cumsum()
    model = neuroopt.fit(y)
    assert model.outliers.empty and model.forecast(1).mean[0] > y[-1] - 3


def test_update_discounts_an_odd_value():
    truth = shop_days(230)
    model = neuroopt.fit(noisy(truth[:200]), horizon=28)
    with pytest.warns(Notice, match="Discounted an odd value, at 2021-07-23"):
        model.update(10 * truth.iloc[200])
    assert miss(model.forecast(28).mean, truth[201:229]) < 0.03
    model.update(truth.iloc[201])
    assert model.outliers.tolist() == [truth.index[200]]
    assert miss(model.forecast(28).mean, truth[202:]) < 0.03


@pytest.mark.parametrize("together", [False, True])
def test_update_follows_a_jump_once_it_is_confirmed(together):
    truth = shop_days(231) * np.where(np.arange(231) < 200, 1, 2)
    model = neuroopt.fit(noisy(truth[:200]), horizon=28)
    with pytest.warns(Notice, match="jumped at 2021-07-23"):
        for values in [truth[200:203]] if together else truth[200:203]:
            model.update(values)
    assert model.outliers.empty and miss(model.forecast(28).mean, truth[203:]) < 0.04
