"""Series that change under `update`, start or stop."""

import numpy as np
import pytest

import neuroopt
from tests.timeseries.cases import WEEK, miss
from tests.timeseries.forecast.known import ahead, dated, noisy, shop_days, updated

pytestmark = pytest.mark.filterwarnings("ignore::neuroopt.Notice")


def test_update_follows_a_new_level(rngs):
    truth = shop_days(356) * np.where(np.arange(356) < 300, 1, 1.25)
    misses = [
        miss(updated(noisy(truth[:342], rng, 0.08), 300, 14).mean, truth[342:]) for rng in rngs
    ]
    assert np.sum(np.array(misses) > 0.06) <= 2


def test_update_follows_a_new_trend(rng):
    truth = shop_days(374) * (1 + 0.006 * (np.arange(374) - 280).clip(0))
    assert miss(updated(noisy(truth[:360], rng, 0.05), 280, 14).mean, truth[360:]) < 0.09


def test_update_recovers_from_a_storm(rngs):
    """Rides fade to almost none for two days, and a whole ordinary day follows."""
    days = np.arange(48 * 32) / 48
    truth = dated(
        1500 * (1.15 + np.sin(2 * np.pi * (days - 10 / 24))) * np.where(days % 7 < 5, 1, 0.8),
        "30min",
    )
    storm = np.interp(days, [28, 28.4, 29.6, 30], [1, 0.003, 0.003, 1])
    rides = [dated(rng.poisson(noisy(truth * storm, rng, 0.08)), "30min") for rng in rngs]
    misses = [miss(updated(y[:-48], 48 * 28, 48).mean, truth[-48:]) for y in rides]
    assert np.sum(np.array(misses) > 0.2) <= 2


def test_update_sees_the_first_sales_of_a_series_fitted_on_zeros(rng):
    truth = dated(np.where(np.arange(134) < 60, 0, 80))
    assert miss(updated(noisy(truth[:120], rng, 0.05), 60, 14).mean, truth[120:]) < 0.1


def test_update_sees_a_shop_begin_to_open_on_sundays(rng):
    truth = shop_days(378)
    sundays = truth.index.dayofweek == 6
    truth[sundays & (np.arange(378) < 280)] = 0
    f = updated(noisy(truth[:364], rng), 280, 14).mean
    assert miss(f[sundays[364:]], truth[364:][sundays[364:]]) < 0.2


def test_update_widens_the_interval_when_the_noise_triples(rng):
    truth = shop_days(414)
    y = truth[:400] + np.where(np.arange(400) < 300, 5, 15) * rng.normal(size=400)
    f = updated(y, 300, 14)
    outcomes = truth[400:].to_numpy() + 15 * rng.normal(size=(1000, 14))
    assert (
        0.75 < np.mean((f.lower.to_numpy() <= outcomes) & (outcomes <= f.upper.to_numpy())) < 0.995
    )


def test_update_follows_a_new_weekly_pattern(rng):
    truth = shop_days(434)
    truth[280:] = 200 * WEEK[::-1][truth.index[280:].dayofweek]
    assert miss(updated(noisy(truth[:420], rng), 280, 14).mean, truth[420:]) < 0.1


@pytest.mark.parametrize("sales", [2, 3])
def test_a_product_that_was_just_launched(rng, sales):
    y = dated(np.r_[np.zeros(120), noisy(np.full(sales, 100), rng, 0.05)])
    assert miss(ahead(y, 7), np.full(7, 100)) < 0.3


def test_a_single_first_sale_is_followed_or_named(rng):
    """It may be a launch or a one-off."""
    y = dated(np.r_[np.zeros(120), rng.normal(100, 5)])
    model = neuroopt.fit(y, horizon=7)
    named = any(f"{y.index[-1]:%Y-%m-%d}" in notice for notice in model.notices)
    assert named or miss(model.forecast(7).mean, np.full(7, 100)) < 0.3


@pytest.mark.parametrize("chance", [1, 0.7], ids=["regular", "intermittent"])
def test_a_discontinued_product(rng, chance):
    y = dated(np.r_[rng.poisson(40, 48) * (rng.random(48) < chance), np.zeros(9)], "MS")
    assert ahead(y, 6).mean() < 6


def test_growth_that_has_levelled_off_does_not_start_again(rngs):
    truth = dated(1000 / (1 + np.exp(-(np.arange(84) - 25) / 5)), "MS")
    ends = [ahead(noisy(truth[:60], rng), 24).iloc[-6:].mean() for rng in rngs]
    assert np.sum(np.array(ends) > 1100) <= 1
