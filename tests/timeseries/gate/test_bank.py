"""The members and their accounts: the kernels against the form for one row, and their honesty."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import neuroopt
from neuroopt.kernels.forecasting.accounts import COUNT
from neuroopt.timeseries.gate import one_row
from neuroopt.timeseries.gate.accounts import joined
from neuroopt.timeseries.gate.bank import Given, copied
from tests.timeseries import cases

pytestmark = pytest.mark.filterwarnings("ignore::neuroopt.Notice")
ROWS = 200


@cache
def hourly():
    """Two seasons, an input with a delay, and dynamics: it has every kind of member."""
    u, hours = cases.noise(ROWS + 60, 1), pd.date_range("2024", periods=ROWS + 60, freq="h")
    y = 30 + 5 * np.sin(hours.hour.to_numpy() / 4) + 3 * np.roll(u, 3) + cases.arma(len(u))[0]
    model = neuroopt.fit(pd.Series(y, hours)[:ROWS], u[:ROWS], horizon=8, effort=0.05)
    assert len({card.kind for card in model.committee.bank.cards}) == 4
    return model, y, u[:, None]


def rows_of(model, y, inputs):
    return model.committee.steps.given(model.committee.blank(), y, inputs, 0)[0]


def disturbed(y, rng):
    y = y * rng.choice([1, 0, 6], len(y), p=[0.94, 0.03, 0.03])
    y[rng.integers(len(y)) :] *= 2
    return np.where(np.convolve(rng.random(len(y)) < 0.04, np.ones(3))[: len(y)], np.nan, y)


@settings(max_examples=2)
@given(seed=st.integers(0, 1000))
def test_the_form_for_one_row_is_the_kernels(seed):
    model, y, inputs = hourly()
    bank = model.committee.bank
    given = rows_of(model, disturbed(y, np.random.default_rng(seed)), inputs)
    passages = list(bank.run(bank.blank(), given, np.ones(len(y), bool)))
    rows, statement = one_row.run(bank, bank.blank(), given)
    np.testing.assert_array_equal(rows, np.concatenate([each.rows for each in passages]))
    for found, expected in zip(
        statement, joined([each.statement for each in passages]), strict=True
    ):
        np.testing.assert_allclose(found, expected, rtol=1e-7, atol=1e-9)


@settings(max_examples=10)
@given(seed=st.integers(0, 1000), cuts=st.sets(st.integers(1, 59), max_size=6))
def test_update_gives_the_same_state_however_the_rows_are_split(seed, cuts):
    model, y, inputs = hourly()
    y, inputs = disturbed(y[ROWS:], np.random.default_rng(seed)), inputs[ROWS:]
    whole, parts = (neuroopt.Model.__new__(neuroopt.Model) for _ in range(2))
    for each in (whole, parts):
        each.__setstate__(model.__getstate__())
    whole.update(y, inputs)
    for rows in np.split(np.arange(60), sorted(cuts)):
        parts.update(y[rows], inputs[rows])
    assert parts.outliers.equals(whole.outliers)
    for key, expected in whole.committee.state.items():
        assert expected.shape == model.committee.state[key].shape
        np.testing.assert_array_equal(parts.committee.state[key], expected, key)


def test_an_account_is_of_forecasts_that_were_made_before_the_values():
    """Whatever is scored at a lead of 4 is what a run without the last three values forecasts."""
    model, y, inputs = hourly()
    bank, given, scored = model.committee.bank, rows_of(model, y, inputs), []
    state, row = bank.blank(), ROWS + 40
    list(bank.run(state, given[: row - 3], np.zeros(row - 3, bool)))
    future = given[row - 3 : row + 1]
    blind = Given(**vars(future) | {"x": future.x * np.nan})
    [passage] = bank.run(copied(state), blind, np.ones(4, bool))

    def spy(run):
        return lambda state, rows, forecasts, *rest: (
            scored.append(forecasts[-1, 2]) or run(state, rows, forecasts, *rest)
        )

    with pytest.MonkeyPatch.context() as patch:
        for accounts in (bank.fixed, bank.fitted):
            patch.setattr(accounts, "run", spy(accounts.run))
        list(bank.run(state, future, np.zeros(4, bool)))
    unstacked = [card.kind != "stacks" for card in bank.cards]  # those are scored on older weights
    expected = passage.statement.forecasts[-1]
    np.testing.assert_allclose(np.concatenate(scored)[unstacked], expected[unstacked], rtol=1e-10)


def test_a_fitted_member_is_scored_on_the_held_out_rows_alone():
    model = hourly()[0]
    state, bank = model.committee.state, model.committee.bank
    counts = np.hstack([state[f"{name} accounts"][0, :, COUNT] for name in ("fixed", "fitted")])
    for card, count in zip(bank.cards, counts, strict=True):
        chosen = card.traits.evolved or card.traits.reads_their_past or card.traits.stacks
        assert count == ROWS // 4 if chosen else count == ROWS - card.age, card.label


def test_the_held_out_rows_have_no_part_in_a_members_structure():
    y = neuroopt.data.logistic_map(160)
    other = np.r_[y[:120], np.random.default_rng(0).permutation(y[120:])]
    one, two = (neuroopt.fit(each, period=1, effort=0.1) for each in (y, other))
    assert [str(m.wiring) for m in one.committee.members] == [
        str(m.wiring) for m in two.committee.members
    ]
    leader = one.votes().index[0]
    assert one.votes().filter(like="perceptron").sum() > 0.99 and two.votes()[leader] < 0.05
