import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.signal import lfilter

import neuroopt
from neuroopt import Notice
from tests.timeseries import cases

pytestmark = pytest.mark.filterwarnings("ignore::neuroopt.Notice")


def test_an_arma_process_is_recovered():
    y, shocks = cases.arma(3000)
    model = neuroopt.fit(y[:1500], members=1)
    assert cases.rmse(model.predict(y)[1500:], (y - shocks)[1500:]) < 0.1
    kick = np.r_[np.zeros(50), 1.0, np.full(6, np.nan)]
    response = (model.predict(kick) - model.predict(0 * kick))[-6:]
    expected = lfilter([1, 0.5], [1, -1.2, 0.5], np.eye(7)[0])[1:]
    np.testing.assert_allclose(response, expected, atol=0.12)


def test_a_chaotic_map_is_learnt():
    y = neuroopt.data.logistic_map(300)
    model = neuroopt.fit(y[:100], effort=0.3)
    assert cases.rmse(model.predict(y)[100:], y[100:]) < 2e-3


def test_a_short_series_is_searched_only_if_it_shows_dynamics():
    def stages(y, **options):
        seen = set()
        neuroopt.fit(y, callback=lambda generation: seen.add(generation.stage), **options)
        return seen

    walk = cases.noise(100).cumsum()
    assert "first models" not in stages(walk) and "first models" in stages(walk, effort=1.5)
    assert "evolving" in stages(neuroopt.data.logistic_map(60))


def test_intervals_cover_about_their_level():
    y, _ = cases.arma(900, seed=3)
    model, inside = neuroopt.fit(y[:400], horizon=3), []
    for t in range(400, 895, 3):
        forecast = model.forecast(3, level=80)
        inside += list((forecast.lower < y[t : t + 3]) & (y[t : t + 3] < forecast.upper))
        model.update(y[t : t + 3])
    assert 0.73 < np.mean(inside) < 0.88


def test_a_random_walk_is_forecast_nearly_as_well_as_by_its_last_value():
    """That has a mean squared error of 5 at the fifth step."""
    walks = [cases.noise(300, seed).cumsum() for seed in range(12)]
    excess = [(neuroopt.fit(y).forecast(5).mean[-1] - y[-1]) ** 2 for y in walks]
    assert np.mean(excess) < 0.03 * 5


def test_a_drift_is_not_taken_for_a_random_walk():
    y = (0.5 + cases.noise(300)).cumsum()
    assert neuroopt.fit(y).forecast(20).mean[-1] - y[-1] > 4


@pytest.mark.parametrize("periods", [(12,), (7, 30), (24, 168), (17.3,), ()])
def test_periods_are_found(periods):
    t = np.arange(1200)
    y = cases.noise(len(t)) + sum(3 * np.sin(2 * np.pi * t / period) for period in periods)
    assert neuroopt.fit(y, effort=0.1).periods == pytest.approx(periods, rel=2e-3)


def test_a_wandering_cycle_is_no_season():
    assert neuroopt.fit(neuroopt.data.sunspots(), effort=0.1).periods == ()


def test_a_changing_season_is_followed():
    t = np.arange(200)
    y = 50 + (t / 10) * np.tile([1, -1, 0.5, -0.5], 50) + 0.3 * cases.noise(200)
    assert cases.rmse(neuroopt.fit(y[:-8], period=4).forecast(8).mean, y[-8:]) < 1.5


def test_an_input_acts_at_its_delay():
    u = cases.noise(420)
    y = 2 * np.roll(u, 17) + 0.1 * cases.noise(420, 1)
    model = neuroopt.fit(y[:400], u[:400])
    assert cases.rmse(model.forecast(20, u[400:]).mean, y[400:]) < 0.2


def test_gaps_are_bridged_and_left_out_of_the_loss():
    t = np.arange(400)
    whole = lfilter([1], [1, -1.9, 0.99], 0.01 * cases.noise(400)) + 10
    y = np.where((t % 23 < 2) | (t == 399), np.nan, whole)
    model = neuroopt.fit(y)
    gaps = np.isnan(y) & (t > 10)
    assert model.length == 400
    assert cases.rmse(model.predict(y)[gaps], whole[gaps]) < 0.15 * whole.std()


@pytest.mark.parametrize("value", [0.0, -3.5, 1e-30, 7e20])
def test_a_constant_forecasts_itself(value):
    with pytest.warns(Notice, match="constant"):
        forecast = neuroopt.fit([value] * 40).forecast(3)
    assert forecast.mean == forecast.lower == forecast.upper == [value] * 3


def test_a_constant_input_is_dropped_by_name():
    u, y = cases.plant(60)
    with pytest.warns(Notice, match="'stuck' is constant"):
        model = neuroopt.fit(y, {"stuck": np.ones(60), "valve": u})
    assert model.input_names == ("valve",)
    both = model.forecast(2, np.column_stack([np.ones(2), u[:2]])).mean
    np.testing.assert_array_equal(both, model.forecast(2, u[:2]).mean)


def test_five_points_get_a_simple_model():
    with pytest.warns(Notice, match="only 5 values"):
        forecast = neuroopt.fit([3, 5, 4, 6, 7]).forecast(2)
    assert forecast.lower[0] < 6 < forecast.mean[0] < 8 < forecast.upper[0]


@pytest.mark.parametrize("unit", [1e-9, 1e9])
@pytest.mark.parametrize(
    "y", [neuroopt.data.sunspots(), cases.monthly()], ids=["yearly", "monthly"]
)
def test_units_change_only_the_units(y, unit):
    plain, scaled = neuroopt.fit(y).forecast(12), neuroopt.fit(y * unit).forecast(12)
    for part in ("mean", "lower", "upper"):
        np.testing.assert_allclose(getattr(scaled, part) / unit, getattr(plain, part), rtol=1e-6)


def test_a_falling_series_stops_at_zero_unless_allowed():
    y = np.linspace(60, 2, 40) + 0.3 * cases.noise(40)
    assert neuroopt.fit(y).forecast(30).lower.min() == 0
    assert neuroopt.fit(y, allow_negative=True).forecast(30).mean[-1] < 0


VALUES = st.sampled_from([0.0, 0.0, 1.0, np.nan]) | st.floats(-1e6, 1e6) | st.floats(0, 1e-6)


@settings(max_examples=80)
@given(st.lists(VALUES, max_size=60), st.sampled_from([None, 4]), st.booleans())
def test_any_series_gets_an_ordered_finite_forecast(values, period, positive):
    y = np.abs([2.0, *values]) if positive else np.array([*values, 2.0])
    forecast = neuroopt.fit(y, period=period).forecast(15)
    band = np.array([forecast.lower, forecast.mean, forecast.upper])
    assert np.isfinite(band).all() and (np.diff(band, axis=0) >= 0).all()
    assert not positive or band.min() >= 0
