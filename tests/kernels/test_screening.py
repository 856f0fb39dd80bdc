"""The screen of format 2 against its rule."""

import numpy as np

from neuroopt.kernels import screening
from neuroopt.nn import traces
from neuroopt.nn.wiring import Unit, wire


def test_the_screen_skips_one_odd_value_and_follows_two_alike():
    wiring, z = wire([Unit("identity", series=1, bias=False)]), np.zeros(12)
    z[3], z[7:] = 9, -5
    trace = traces.unfilled(wiring, z, np.zeros((12, 0)), np.zeros((1, wiring.width)))
    memory, jumps, odd = np.zeros(4), np.zeros(12), np.zeros(12, bool)
    net = wiring.taps, wiring.kinds, np.ones(1)
    screening.screen(*net, trace, 1, np.zeros(12, bool), 2.0, 0.01, memory, jumps, odd)
    assert np.flatnonzero(odd).tolist() == [3, 7, 8] and not trace[:, -1].any()
    assert jumps.tolist() == [0] * 8 + [-5] * 4
