import copy
import pickle

import numpy as np
import pandas as pd
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st

import neuroopt
from neuroopt import InputError
from tests.timeseries import cases

pytestmark = pytest.mark.filterwarnings("ignore::neuroopt.Notice")


def ahead(model, inputs, steps=6):
    forecast = model.forecast(steps, None if inputs is None else inputs[:steps])
    return np.array([forecast.lower, forecast.mean, forecast.upper])


def test_the_printed_equation_gives_what_predict_does(fitted):
    model, y, inputs = fitted
    printed, predicted = cases.evaluate(model.equation(), y, inputs), model.predict(y, inputs)
    np.testing.assert_allclose(printed[1:], np.asarray(predicted)[1:], rtol=1e-9, atol=1e-9)


@given(share=st.floats(0, 0.99))
def test_predict_never_sees_the_future(_fitted, share):
    model, y, inputs = _fitted
    y, inputs = np.asarray(y, float)[:300], None if inputs is None else inputs[:300]
    t = int(share * len(y))
    other = np.r_[y[:t], y[t:] + 7]
    later = None if inputs is None else np.r_[inputs[: t + 1], inputs[t + 1 :] + 1]
    before, after = model.predict(y, inputs), model.predict(other, later)
    np.testing.assert_array_equal(before[: t + 1], after[: t + 1])
    assert t > len(y) - 20 or (before[t + 1 :] != after[t + 1 :]).any()


def test_a_forecast_is_predict_over_a_gap(fitted):
    model, y, inputs = fitted
    longer = None if inputs is None else np.r_[inputs, inputs[:6]]
    predicted = model.predict(np.r_[y, np.full(6, np.nan)], longer)
    lower, mean, upper = ahead(model, inputs)
    np.testing.assert_allclose(mean, predicted[-6:], rtol=1e-9)
    assert (lower < upper)[mean != 0].all() and (lower <= mean).all() and (mean <= upper).all()


def test_update_moves_the_state_and_no_weight(fitted):
    model, y, inputs = fitted
    y, equation = np.asarray(y, float), model.equation()
    model.update(y[:4], None if inputs is None else inputs[:4])
    model.update(y[4], None if inputs is None else inputs[4:5])
    longer = None if inputs is None else np.r_[inputs, inputs[:5], inputs[:1]]
    expected = model.predict(np.r_[y, y[:5], np.nan], longer)[-1]
    assert ahead(model, inputs, 1)[1, 0] == pytest.approx(expected, rel=1e-9)
    assert model.equation() == equation and model.length == len(y) + 5


def test_it_is_a_module_whose_output_is_predict(fitted):
    model, y, inputs = fitted
    y, inputs = y[:50], None if inputs is None else inputs[:50]  # a gate's gradient is slow
    output = model(y, inputs)
    np.testing.assert_allclose(output.detach(), model.predict(y, inputs), rtol=1e-9, atol=1e-9)
    output.square().mean().backward()
    assert all(p.grad.isfinite().all() and p.grad.any() for p in model.parameters() if len(p))


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda model: pickle.loads(pickle.dumps(model))])
def test_copies_forecast_alike(fitted, clone):
    model, _, inputs = fitted
    np.testing.assert_array_equal(ahead(clone(model), inputs), ahead(model, inputs))


def test_a_very_long_forecast_stays_finite(fitted):
    model, y, inputs = fitted
    band = ahead(model, None if inputs is None else inputs[np.arange(10_000) % len(y)], 10_000)
    assert np.isfinite(band).all()
    assert np.min(y) < 0 or band.min() >= 0


def test_far_outside_its_data_a_perceptron_does_not_run_away():
    y = neuroopt.data.sunspots()
    model = neuroopt.fit(y, members=5)
    assert any(member.reach < np.inf for member in model.committee.members)
    forecast = model.update([5000, 0, 9000]).forecast(500)
    assert forecast.upper.iloc[100:].max() < 3 * y.max()


def test_results_come_back_in_the_callers_kind():
    y = cases.monthly()
    dated = neuroopt.fit(y).forecast(2).mean
    assert list(dated.index) == list(pd.to_datetime(["2010-01-01", "2010-02-01"]))
    for given_as in (list, np.array, lambda values: torch.tensor(values, dtype=torch.float32)):
        data = given_as(y.tolist())
        model = neuroopt.fit(data, period=12)
        for result in (model.forecast(2).mean, model.predict(data)):
            assert type(result) is type(data)
            assert getattr(result, "dtype", None) == getattr(data, "dtype", None)
        np.testing.assert_allclose(model.forecast(2).mean, dated, rtol=0.02)


def test_dated_values_keep_their_season():
    y = cases.monthly()
    model = neuroopt.fit(y)
    assert cases.rmse(model.predict(y[29:])[1:], y[30:]) < 0.06 * y.mean()
    with pytest.raises(InputError, match="has seen values up to 2009-12-01"):
        model.update(y[-2:])


def test_a_wider_level_gives_a_wider_interval():
    model = neuroopt.fit(cases.arma(100)[0])
    narrow, wide = model.forecast(5, level=50), model.forecast(5, level=99)
    assert (wide.lower < narrow.lower).all() and (narrow.upper < wide.upper).all()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda m: m.forecast(3), "needs the future inputs: 'heat'"),
        (lambda m: m.forecast(3, [1.0, 2.0]), "needs 3 future rows"),
        (lambda m: m.forecast(1, pd.DataFrame({"cold": [1], "wet": [1]})), "heat"),
        (lambda m: m.forecast(10**6, [1.0]), "over the limit"),
        (lambda m: m.forecast(1, [1.0], level=0.9), "percentage"),
        (lambda m: m.predict([1, 2, 3], [1, 2]), "3 rows, but inputs has 2"),
        (lambda m: m.predict([[1, 2], [3, 4]], [1, 2]), "one-dimensional"),
        (lambda m: m.simulate([1, 2], initial=[1, 2, 3]), "no longer than the inputs"),
    ],
)
def test_a_bad_call_names_its_cause(call, message):
    u, y = cases.plant(30)
    with pytest.raises(InputError, match=message):
        call(neuroopt.fit(y, pd.DataFrame({"heat": u})))


def test_a_name_cannot_leave_its_comment():
    y = pd.Series(cases.arma(40)[0], name="a\nraise SystemExit\x1b[31m")
    model = neuroopt.fit(y)
    assert np.isfinite(cases.evaluate(model.equation(), y)).all()
    assert "\x1b" not in model.equation() + model.summary()
