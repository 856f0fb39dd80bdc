import numpy as np
import pytest

from neuroopt.timeseries.preprocess.detection.periods import choose_periods
from tests.timeseries.cases import noise

T = np.arange(600)
WAVE = np.sin(T * np.pi / 6)


def periods(x, given=None, suggested=()):
    return choose_periods(x, T[: len(x)], np.zeros((len(x), 0)), given, suggested)


@pytest.mark.parametrize("suggested", [(), (7, 12)])
def test_noise_and_random_walks_seldom_have_a_season(suggested):
    series = [each for seed in range(25) for each in (noise(120, seed), noise(120, seed).cumsum())]
    assert sum(bool(periods(x, suggested=suggested)) for x in series) <= 3


def test_a_pulse_has_its_own_period_and_not_that_of_a_harmonic():
    assert periods(4.0 * (T % 10 == 0) + noise(600)) == (10,)


def test_of_the_calendars_periods_only_those_in_the_data_are_used():
    assert periods(WAVE + noise(600), suggested=(7, 12)) == (12,)


def test_a_given_period_needs_less_evidence():
    faint = [0.45 * WAVE[:60] + noise(60, seed) for seed in range(30)]
    counts = [sum(bool(periods(x, *how)) for x in faint) for how in [((12,),), (None, (12,)), ()]]
    assert counts[0] > counts[1] >= counts[2]
