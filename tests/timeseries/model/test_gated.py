"""Votes, anomalies, tables and plots; and a gated model's gradients, exports and file."""

import json
from functools import cache

import numpy as np
import pandas as pd
import polars as pl
import pytest
import torch
from matplotlib.figure import Figure
from torch.func import functional_call

import neuroopt
from neuroopt import InputError, Notice
from tests.timeseries import cases
from tests.timeseries.cases import noisy, shop_days
from tests.timeseries.model.export.replay import exported

pytestmark = pytest.mark.filterwarnings("ignore::neuroopt.Notice")
SUNSPOTS = neuroopt.data.sunspots()


@cache
def sunspots():
    return neuroopt.fit(SUNSPOTS, horizon=11)


@cache
def shop():
    """Launched late and closed on Sundays, with a typing error, holidays and an input."""
    heat = cases.noise(200, 1)
    y = noisy(shop_days(200)) + 10 * np.roll(heat, 1) + 8 * cases.arma(200)[0]
    y[(y.index.day_of_week == 6) | (np.arange(200) < 9)] = 0
    y.iloc[50] *= 10
    model = neuroopt.fit(y[:160], heat[:160], holidays="US", horizon=7, effort=0.05)
    assert len(model.outliers) and model.committee.members and model.committee.steps.closed
    y.iloc[[174, 181, 188]], y.iloc[170:172], y.iloc[190] = 150.0, np.nan, -5.0
    return model, y.to_numpy(), heat[:, None]


def test_evolved_members_win_the_vote_where_there_are_dynamics():
    for step in (1, 11):
        votes = sunspots().votes(step)
        assert votes.sum() == pytest.approx(1) and votes.is_monotonic_decreasing
        assert votes.index.is_unique and "perceptron" in votes.index[0]
    assert sunspots().votes().filter(like="perceptron").sum() > 0.6
    assert f"  {sunspots().votes().index[0]}  " in sunspots().summary()


def test_the_vote_moves_to_the_seasons_once_they_appear():
    y = noisy(shop_days(300), 0.05)
    y[:150] = 200 + 10 * cases.noise(150)
    model = neuroopt.fit(y[:150])
    before = model.votes().filter(regex=" of 7|regression|stack").sum()
    after = model.update(y[150:]).votes().filter(regex=" of 7|regression|stack").sum()
    assert before < 0.3 and after > 0.95


@pytest.mark.parametrize("members", [None, 2])
def test_anomalies_are_the_spikes_and_leave_the_state(members):
    y = noisy(shop_days(700))
    model, new = neuroopt.fit(y[:300], members=members), y[300:].copy()
    before = model.forecast(3).to_frame()
    assert len(model.anomalies(new, rate=0.01)) <= 12
    assert 0.1 < len(model.anomalies(new, rate=0.2)) / len(new) < 0.3
    spikes = new.index[[20, 150, 399]]
    new[spikes] *= [1.2, 0.8, 1.2]
    found = model.anomalies(new)
    assert list(found) == ["observed", "median", "probability"] and set(spikes) <= set(found.index)
    assert cases.miss(found["median"][spikes], shop_days(700)[spikes]) < 0.04
    assert model.length == 300 and model.forecast(3).to_frame().equals(before)


def test_an_ordinary_count_is_no_anomaly():
    y = np.random.default_rng(0).poisson(0.3, 900).astype(float)
    y[800] = 9
    found = neuroopt.fit(y[:400]).anomalies(y[400:])
    assert 800 in found.index and found.observed.min() >= 2


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda model: model.anomalies([1.0], rate=5), "rate must lie"),
        (lambda model: model.anomalies(SUNSPOTS[-3:]), "has seen values"),
        (lambda model: model.votes(0), "step"),
    ],
)
def test_a_bad_call_names_its_cause(call, message):
    with pytest.raises(InputError, match=message):
        call(sunspots())


def test_any_level_has_a_wider_interval_than_the_last():
    uppers = [sunspots().forecast(3, level=level).upper for level in (50, 90, 99, 99.9, 99.999)]
    assert (np.diff(uppers, axis=0) > 0).all() and np.isfinite(uppers).all()


def test_a_forecast_as_a_table_keeps_its_times_and_its_library():
    y = cases.monthly()
    table = neuroopt.fit(y).forecast(2, quantiles=0.8).to_frame()
    assert list(table) == ["mean", "median", "lower", "upper", "q0.8"]
    assert table.index[0] == pd.Timestamp("2010-01-01")
    frame = pl.DataFrame({"month": y.index.to_numpy(), "sales": y.to_numpy()})
    own = neuroopt.fit(frame).forecast(2).to_frame()
    assert own.columns[:2] == ["month", "mean"] and own["mean"].to_list() == table["mean"].tolist()
    assert neuroopt.fit(y.tolist()).forecast(2).to_frame().index.tolist() == [1, 2]


@pytest.mark.parametrize("by_pandas", [False, True])
def test_a_plot_goes_on_from_the_series(by_pandas):
    y, axes = cases.monthly(), Figure().subplots()
    y.plot(ax=axes) if by_pandas else axes.plot(y)
    forecast = neuroopt.fit(y).forecast(6)
    assert forecast.plot(ax=axes) is axes
    past, future = (line.get_xydata() for line in axes.lines)
    np.testing.assert_array_equal(future[:, 1], forecast.mean)
    assert future[0, 0] - past[-1, 0] == pytest.approx(past[-1, 0] - past[-2, 0], rel=0.1)


def test_an_input_far_outside_its_range_is_named():
    with pytest.warns(Notice, match="future of 'u' lies far outside"):
        shop()[0].forecast(2, [0.0, 500.0])


def test_fixed_votes_give_an_equation_that_needs_nothing_of_ours():
    model = neuroopt.fit(SUNSPOTS, horizon=11, members=2)
    text, metrics = model.equation(), model.metrics
    assert not any(word in text for word in ("neuroopt", "odd", "jump", "closed"))
    assert model.votes().sum() == pytest.approx(1) and len(model.votes(5)) <= 2
    assert metrics["held_out_rmse"] < 1.035 * min(metrics["linear_rmse"], metrics["naive_rmse"])


def test_the_equation_follows_a_launch_a_reopening_and_a_first_negative_value():
    model, y, inputs = shop()
    y = np.nan_to_num(y, nan=200.0)
    printed = cases.evaluate(model.equation(), y, inputs)
    np.testing.assert_allclose(printed, model.predict(y, inputs), rtol=1e-9, atol=1e-9)
    assert printed[174] == 0 < printed[181]


@pytest.mark.parametrize("suffix", [".c", ".onnx", ".pt2"])
def test_an_export_is_predict_and_goes_on_as_update_does(suffix, tmp_path):
    model, y, inputs = shop()
    if suffix == ".pt2":  # slow to write, so a small model
        y, inputs = np.r_[SUNSPOTS[:20], np.nan, SUNSPOTS[20:25]], None
        model = neuroopt.fit(y[:20])
    replay, expected = exported(model, tmp_path / f"gated{suffix}"), model.predict(y, inputs)
    np.testing.assert_allclose(replay(y, inputs), expected, rtol=1e-9, atol=1e-9)
    later = replay(
        y[model.length :], None if inputs is None else inputs[model.length :], resume=True
    )
    np.testing.assert_allclose(later, expected[model.length :], rtol=1e-9, atol=1e-9)


def test_its_gradients_are_right():
    model, y, inputs = shop()
    data = {"y": torch.tensor(y[:56]), "inputs": torch.tensor(inputs[:56])}
    data["y"][30], weights = torch.nan, dict(model.named_parameters())
    torch.manual_seed(0)
    scale = torch.randn(56)

    def loss(values):
        given = {name: values[name] for name in data}
        return (functional_call(model, {n: values[n] for n in weights}, (), given) * scale).sum()

    values = {name: each.detach() for name, each in (weights | data).items()}
    for name, gradient in torch.func.grad(loss)(values).items():
        # A zero is a closed day, and the typing error is known by its value.
        step = 1e-7 * torch.randn_like(gradient) * ((values[name] != 0) & (values[name] < 1000))
        up, down = (loss(values | {name: values[name] + sign * step}) for sign in (1, -1))
        assert (gradient * step).sum().item() == pytest.approx((up - down).item() / 2, rel=1e-3), (
            name
        )


def test_a_file_names_its_gate(tmp_path):
    sunspots().save(tmp_path / "model.json")
    stored = json.loads((tmp_path / "model.json").read_text())
    assert (stored["format_version"], stored["gated"]["gate"]) == (3, "gate-1")
    stored["gated"]["gate"] = "../gate-1"
    (tmp_path / "model.json").write_text(json.dumps(stored))
    with pytest.raises(InputError, match=r"names the gate '\.\./gate-1'.* Upgrade"):
        neuroopt.load(tmp_path / "model.json")


def test_a_state_dict_turns_one_kind_of_model_into_the_other():
    fixed = neuroopt.fit(cases.noise(30), members=1)
    stored, expected = fixed.state_dict(), fixed.summary()
    fixed.load_state_dict(sunspots().state_dict())
    assert fixed.forecast(5).to_frame().equals(sunspots().forecast(5).to_frame())
    fixed.load_state_dict(stored)
    assert fixed.summary() == expected


@pytest.mark.parametrize("given", [0, 5])
def test_a_free_run_keeps_what_the_members_have_learned(given):
    u = cases.noise(200)
    truth = 10 + np.convolve(2 * u, 0.7 ** np.arange(30))[:200]
    y = truth + 0.2 * cases.noise(200, 1)
    model = neuroopt.fit(y[:100], u[:100], effort=0.2)
    assert np.abs(model.simulate(u[100:], y[100:][:given]) - truth[100:])[10:].mean() < 0.3
    future = torch.tensor(u[:6], requires_grad=True)
    run = model(inputs=future)
    np.testing.assert_allclose(run.detach(), model.simulate(u[:6]), rtol=1e-6)
    assert torch.autograd.grad(run[3], future)[0][3].item() == pytest.approx(2, abs=0.3)


def test_it_predicts_dates_before_those_that_it_was_fitted_on():
    y = noisy(shop_days(200), 0.02)
    y = pd.Series(np.asarray(y), pd.date_range("2024", periods=200))
    assert (neuroopt.fit(y[100:]).predict(y) / y - 1)[30:].abs().mean(skipna=False) < 0.04
