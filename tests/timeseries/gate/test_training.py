import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import torch
from hypothesis import given, settings
from hypothesis import strategies as st

import neuroopt
from neuroopt import InputError
from neuroopt.nn import Gate
from neuroopt.timeseries.gate.generator.series import generate
from neuroopt.timeseries.gate.judge import RELEASED, path_of
from neuroopt.timeseries.gate.lessons import lessons_of
from tests.timeseries import cases

pytestmark = pytest.mark.filterwarnings("ignore::neuroopt.Notice")
OURS = Gate.load(path_of(RELEASED[-1]))
SAMPLE = Path(__file__).parent / "samples" / "v1-gate.npz"


@settings(max_examples=40)
@given(st.integers(0, 10**6))
def test_a_generated_series_is_finite_and_fixed_by_its_seed(seed):
    one, other = (generate(np.random.default_rng(seed)) for _ in range(2))
    assert one.y.equals(other.y) and not np.isinf(one.y).any()
    assert 0 < one.fitted < one.last < len(one.y)


def test_the_gate_takes_any_number_of_members_in_any_order():
    [lesson] = lessons_of([(None, (0, 1))])
    evidence = type(lesson.evidence)(*(torch.tensor(each).float() for each in lesson.evidence))

    def of(members):
        own = ("members", "traits", "standing", "offsets")
        return OURS(
            evidence._replace(**{name: getattr(evidence, name)[:, members] for name in own})
        )

    order = torch.randperm(evidence.members.shape[1])
    whole, shuffled, three = of(slice(None)), of(order), of(order[:3])
    torch.testing.assert_close(shuffled.votes, whole.votes[:, order])
    torch.testing.assert_close(shuffled.quantiles, whole.quantiles, atol=1e-4, rtol=1e-4)
    assert three.votes.sum(1).allclose(torch.tensor(1.0)) and (three.quantiles.diff() > 0).all()
    assert sum(each.numel() for each in OURS.parameters()) < 200_000


def test_the_module_is_what_a_model_runs():
    y = cases.monthly()
    ours, given = (neuroopt.fit(y, gate=gate).forecast(6).to_frame() for gate in (None, OURS))
    pd.testing.assert_frame_equal(ours, given)


def test_a_new_gate_learns_logs_and_is_fixed_by_its_seed(tmp_path):
    before = torch.get_rng_state()
    one, again = (
        neuroopt.train_gate(effort=5e-4, workers=1, log_dir=each) for each in (tmp_path, None)
    )
    assert repr(one) == repr(again) != repr(OURS) and torch.equal(before, torch.get_rng_state())
    [log] = tmp_path.rglob("events.*")
    assert b"loss/held_out" in log.read_bytes()


def test_ours_learns_a_habit_of_the_users_series(tmp_path):
    """Its steps have no tails, which the members alone can't say."""
    steps = np.where(np.random.default_rng(0).random((12, 120)) < 0.6, 1.0, -1.5)
    days = pd.date_range("2024", periods=120)
    frame = pd.concat(
        pd.DataFrame({"unique_id": i, "ds": days, "y": y}) for i, y in enumerate(steps.cumsum(1))
    )
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("neuroopt.timeseries.gate.training._FURTHER", (36, 40.0, 3e-3))
        gate = neuroopt.train_gate(frame, horizon=1, workers=1)
    y = steps.ravel()[:200].cumsum()
    ours, own = (neuroopt.fit(y, gate=each) for each in (None, gate))
    narrow, wide = (model.forecast(1, level=90) for model in (own, ours))
    assert narrow.lower[0] <= y[-1] - 1.5 and y[-1] + 1 <= narrow.upper[0]
    assert narrow.upper[0] - narrow.lower[0] < 0.9 * (wide.upper[0] - wide.lower[0])
    own.save(tmp_path / "model.json")
    assert (
        neuroopt.load(tmp_path / "model.json").forecast(3).upper.tolist()
        == own.forecast(3).upper.tolist()
    )
    assert "a gate of your own" in own.summary()


def test_a_gate_of_each_format_opens_whole(tmp_path):
    gate = Gate.load(SAMPLE)
    gate.save(tmp_path / "again.npz")
    copies = Gate.load(tmp_path / "again.npz"), pickle.loads(pickle.dumps(gate))
    assert all("weights=0a070bd684977444" in repr(each) for each in (gate, *copies))


@pytest.mark.parametrize(
    ("write", "message"),
    [
        (lambda path, arrays: None, "Cannot read the gate"),
        (lambda path, arrays: path.write_bytes(SAMPLE.read_bytes()[:900]), "damaged"),
        (lambda path, arrays: np.savez(path, **arrays | {"vote.bias": [np.nan]}), "damaged"),
        (lambda path, arrays: np.savez(path, **arrays | {"vote.bias": [print]}), "damaged"),
        (lambda path, arrays: np.savez(path, **arrays | {"format_version": 2}), "Upgrade"),
    ],
)
def test_a_bad_file_gets_a_clear_message(write, message, tmp_path):
    write(tmp_path / "gate.npz", dict(np.load(SAMPLE)))
    with pytest.raises(InputError, match=message):
        neuroopt.fit(cases.noise(20), gate=tmp_path / "gate.npz")


def test_bad_arguments_name_their_cause():
    with pytest.raises(InputError, match="too short"):
        neuroopt.train_gate(
            pd.DataFrame({"unique_id": 1, "ds": range(5), "y": range(5)}), workers=1
        )
    with pytest.raises(InputError, match="gate must be"):
        neuroopt.fit(cases.noise(20), gate=3)
    with pytest.raises(InputError, match="gate applies only"):
        neuroopt.fit(*cases.plant(50), task="simulate", gate=OURS)
