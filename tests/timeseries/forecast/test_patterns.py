"""Patterns that are not there, and others that are easily missed."""

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

import neuroopt
from tests.timeseries.cases import WEEK, miss
from tests.timeseries.forecast.known import ahead, dated, noisy, shop_days, zigzag

pytestmark = pytest.mark.filterwarnings("ignore::neuroopt.Notice")


@pytest.mark.parametrize("period, freq", [(12, "MS"), (7, "D")], ids=["months", "days"])
def test_two_cycles_of_noise_are_no_season(rngs, period, freq):
    swings = [zigzag(ahead(dated(rng.normal(100, 10, 2 * period), freq), period)) for rng in rngs]
    assert np.sum(np.array(swings) > 10) <= 3


def test_a_fortnight_of_a_random_walk_has_no_weekly_season(rngs):
    swings = [zigzag(ahead(dated(200 + rng.normal(size=14).cumsum()), 14)) for rng in rngs]
    assert np.sum(np.array(swings) > 1) <= 2


def test_the_rate_of_intermittent_demand_does_not_zigzag(rngs):
    """The rate is 0.5 on every day."""
    swings = [
        zigzag(ahead(dated((rng.random(200) < 0.1) * (1 + rng.poisson(4, 200))), 12))
        for rng in rngs
    ]
    assert np.sum(np.array(swings) > 0.1) <= 1


def test_small_changes_on_a_large_level_are_not_a_constant(rng):
    y = dated(1e6 + rng.permutation(np.repeat([-1, 0, 1], [4, 92, 4])))
    model = neuroopt.fit(y, horizon=7)
    f = model.forecast(7, level=99)
    assert (f.upper - f.lower).min() > 0.5
    assert not any("is constant" in notice for notice in model.notices)


@pytest.mark.parametrize("period, cycles", [(10, 8), (28, 4)])
def test_dates_do_not_hide_a_cycle_of_another_length(rng, period, cycles):
    truth = dated(np.tile(rng.permutation(np.linspace(50, 150, period)), cycles + 1))
    assert miss(ahead(noisy(truth[:-period], rng, 0.05), period), truth[-period:]) < 0.035


def test_a_yearly_peak_in_two_years_of_weeks(rng):
    phase = (np.arange(156) / 52.18 + 0.5) % 1
    truth = dated(100 + 100 * np.exp(-(((phase - 0.5) / 0.06) ** 2)), "W")
    assert miss(ahead(noisy(truth[:104], rng), 52), truth[104:]) < 0.06


def test_a_business_that_has_rows_only_in_summer(rng):
    days = pd.date_range("2018-06-01", "2022-08-31")
    truth = pd.Series(
        (100 + 200 * np.exp(-(((days.dayofyear - 205) / 40) ** 2))) * WEEK[days.dayofweek], days
    )
    truth = truth[days.month.isin([6, 7, 8])]
    f = ahead(noisy(truth[:"2021"], rng, 0.05), 365)
    assert miss(f.reindex(truth["2022":].index), truth["2022":]) < 0.07


def test_a_moving_holiday_that_lasts_for_weeks(rng):
    new_years = pd.to_datetime(
        ["2021-02-12", "2022-02-01", "2023-01-22", "2024-02-10", "2025-01-29"]
    )
    truth = shop_days(1512)
    for day in new_years:
        truth[day - pd.Timedelta(days=5) : day + pd.Timedelta(days=14)] *= 0.5
    f = ahead(noisy(truth[:-49], rng), 49, holidays={"lunar new year": list(new_years)})
    assert miss(f["2025-01-24":"2025-02-12"], truth["2025-01-24":"2025-02-12"]) < 0.15


def test_a_weekly_pattern_that_differs_in_summer(rng):
    days = pd.date_range("2020-01-01", "2023-07-15")
    summer, winter = np.array(
        [[160, 160, 160, 160, 200, 300, 260], [240, 240, 240, 240, 200, 120, 120.0]]
    )[:, days.dayofweek]
    truth = pd.Series(np.where(days.month.isin([5, 6, 7, 8, 9]), summer, winter), days)
    assert miss(ahead(noisy(truth[:-90], rng), 90), truth[-90:]) < 0.1


def test_five_minute_temperatures_do_not_lose_to_seasonal_naive():
    """Their steps are so smooth that a model of the next one says little of the next day."""
    rng, days, ratios = np.random.default_rng(0), np.arange(288 * 8) / 288, []
    for _ in range(3):
        weather = lfilter([0.02], np.poly([0.99, 0.8]), rng.normal(size=len(days)))
        y = dated((15 + 6 * np.sin(2 * np.pi * days) + weather).round(2), "5min")
        metrics = neuroopt.fit(y, horizon=288, effort=0.1).metrics
        ratios.append(metrics["held_out_rmse"] / metrics["naive_rmse"])
    assert np.median(ratios) < 1 and max(ratios) < 1.2


@pytest.mark.parametrize(
    ("start", "zone"), [("2024-01-03 07:00", None), ("2024-03-23 13:00", "Europe/Berlin")]
)
def test_workdays_share_a_profile_and_weekends_another(start, zone):
    """The clocks change in the second case."""
    hours = pd.date_range(start, periods=24 * 13, freq="h", tz=zone)
    rush = np.cos((hours.hour.to_numpy() - 8) * np.pi / 6).clip(0) * (hours.day_of_week < 5)
    truth = pd.Series(100 + 30 * np.sin(hours.hour.to_numpy() * np.pi / 12) + 20 * rush, hours)
    model = neuroopt.fit(noisy(truth[:-168], np.random.default_rng(0)), horizon=24).committee
    given = model.steps.ahead(model.state, np.zeros((168, 0)), len(truth) - 168)
    weekends = model.bank.scope.weekend.holds(given.times)
    np.testing.assert_array_equal(weekends, hours[-168:].day_of_week >= 5)
    [ahead] = model.bank.run(model.state, given, np.ones(168, bool))
    forecasts = dict(
        zip(model.labels, model.units.series * ahead.statement.forecasts.T, strict=True)
    )
    own, plain = (miss(forecasts[f"quick profile of {n}"], truth[-168:]) for n in ("workdays", 24))
    assert own < 0.02 < plain
