import numpy as np
import pytest


@pytest.fixture(params=[0, 1, 2])
def rng(request):
    return np.random.default_rng(request.param)


@pytest.fixture
def rngs():
    return [np.random.default_rng(seed) for seed in range(20)]
