import copy

import numpy as np
import pandas as pd
import pytest

import neuroopt
from tests.timeseries import cases


def _cases():
    u, y = cases.plant(300)
    weather = cases.noise(200, 1).cumsum() * 0.3 + 5 * np.sin(np.arange(200) * 2 * np.pi / 7)
    demand = 3 * np.roll(weather, 1) + np.tile([4, 0, 1, 9, 2, 0, -8], 29)[:200] + cases.noise(200)
    waves = 20 + 5 * np.sin(np.arange(300) * 2 * np.pi / 17.3) + cases.noise(300)
    sales, causes = cases.busy_shop()
    causes = pd.get_dummies(causes, drop_first=True).to_numpy(float)
    hours = pd.date_range("2024-03-18", periods=400, freq="h", tz="Europe/Berlin")
    share = pd.Series(50 + 49 * np.tanh(1.5 * np.sin(hours.hour / 4) + cases.noise(400) / 3), hours)
    return {
        "shop": (sales, causes, {"holidays": "US", "effort": 0.1}),
        "share": (share, None, {"bounds": (0, 100), "effort": 0.1}),
        "sparse": (np.random.default_rng(0).poisson(0.5, 120) * 3.0, None, {}),
        "sunspots": (neuroopt.data.sunspots(), None, {}),
        "three members": (sales, causes, {"members": 3, "effort": 0.05}),
        "growth": (np.exp(0.04 * np.arange(90) + 0.3 * cases.arma(90)[0]), None, {}),
        "monthly": (cases.monthly(), None, {}),
        "fractional period": (waves, None, {"period": 17.3}),
        "inputs": (demand, weather, {"period": 7}),
        "plant": (y + 0.02 * cases.noise(300, 1), u, {"task": "simulate", "effort": 0.05}),
        "published": (neuroopt.data.sunspots(), None, {"search": "published", "effort": 0.02}),
    }


@pytest.fixture(scope="session", params=_cases())
def _fitted(request):
    y, inputs, options = _cases()[request.param]
    return neuroopt.fit(y, inputs, **options), y, inputs


@pytest.fixture
def fitted(_fitted):
    """A model of each kind, with its series and inputs. Each test gets a copy."""
    return copy.deepcopy(_fitted)
