"""Exponential smoothing with a trend, two seasons and a fading residual, in all its cases."""

import math

import numpy as np

from ..compile import compact_kernel
from .doubt import READY, doubted, unbent

GAIN, SLOPE_GAIN, DAMPING, PERSISTENCE, FIRST_GAIN, SECOND_GAIN = range(6)  # columns of `gains`
SETTLES, TRENDS, MULTIPLIES, BENT, HUBER, SCEPTICAL = range(6)  # of `switches`
FIRST_CYCLE, SECOND_CYCLE, FIRST_CELL, SECOND_CELL = range(4)  # of `places`
LEVEL, SLOPE, RESIDUAL, SIZE, LAST, COUNT, SINCE = range(7)  # of `state`
FAINT = 0.05  # a squared factor, below which a value says little about the level
LARGEST_FACTOR = 20.0


@compact_kernel
def smooth(
    x: np.ndarray,
    bent: np.ndarray,
    phases: np.ndarray,
    age: int,
    leads: np.ndarray,
    scale: np.ndarray,
    gains: np.ndarray,
    switches: np.ndarray,
    places: np.ndarray,
    reach: np.ndarray,
    cycles: np.ndarray,
    state: np.ndarray,
    tables: np.ndarray,
    visits: np.ndarray,
    pending: np.ndarray,
    forecasts: np.ndarray,
    doubts: np.ndarray,
) -> None:
    """Fill the first members of `forecasts` and of `doubts`, which is 1 if odd and -1 at a jump.

    `phases` is `(rows, leads, cycles)`, and `cycles` has each one's first cell in `visits`.
    `reach` is `(2, leads, members)`: the share of the slope and of the residual at each lead.
    """
    centre, knee, typical = scale[0], scale[1], scale[2]
    for t in range(len(x)):
        for m in range(len(gains)):
            own, multiplies = state[m], switches[m, MULTIPLIES] > 0
            first, second = places[m, FIRST_CYCLE], places[m, SECOND_CYCLE]
            z = bent[t] if switches[m, BENT] else x[t]
            if age + t == 0:
                own[LEVEL] = typical if multiplies else z
            line = 0
            for k in range(len(leads)):
                season = tables[places[m, FIRST_CELL] + phases[t, k, first]]
                season += tables[places[m, SECOND_CELL] + phases[t, k, second]]
                value = own[LEVEL] + own[SLOPE] * reach[0, k, m]
                value = value * max(1.0 + season, 0.0) if multiplies else value + season
                value += own[RESIDUAL] * reach[1, k, m]
                value = unbent(value, centre, knee) if switches[m, BENT] else value
                slot = (age + t) & (leads[k] - 1)
                pending[line + slot, m] = value
                forecasts[t, k, m] = pending[line + ((slot + 1) & (leads[k] - 1)), m]
                line += leads[k]

            trend, residual = own[LEVEL] + own[SLOPE], own[RESIDUAL] * gains[m, PERSISTENCE]
            own[LEVEL], own[RESIDUAL] = trend, residual
            if not math.isnan(z):
                one = places[m, FIRST_CELL] + phases[t, 0, first]
                other = places[m, SECOND_CELL] + phases[t, 0, second]
                season = tables[one] + tables[other]
                factor = max(1.0 + season, 0.0)
                error = z - (trend * factor if multiplies else trend + season) - residual
                to_level = factor / (factor * factor + FAINT) if multiplies else 1.0
                to_season = trend / (trend**2 + (FAINT * typical) ** 2) if multiplies else 1.0
                seen = visits[cycles[first] + phases[t, 0, first]]
                if seen == 0:  # a phase's first value is all that is known of it
                    tables[one] += error * to_season
                else:
                    odd, jump, size = doubted(
                        error, own[SIZE], own[LAST], own[COUNT], switches[m, SCEPTICAL]
                    )
                    limit = switches[m, HUBER] * own[SIZE]
                    limited = switches[m, HUBER] > 0 and own[COUNT] >= READY
                    taken = min(max(error, -limit), limit) if limited else error
                    taken *= (1.0 - odd) * (1.0 - jump)
                    gain = max(gains[m, GAIN], switches[m, SETTLES] / (own[SINCE] + 1.0))
                    slope_gain = switches[m, TRENDS] / (age + t + 1.0)
                    slope_gain = max(gains[m, SLOPE_GAIN], slope_gain)
                    rest = 1.0 - gain / 2.0
                    to_one = rest * max(gains[m, FIRST_GAIN], min(first, 1) / (seen + 1.0))
                    seen = visits[cycles[second] + phases[t, 0, second]]
                    to_other = rest * max(gains[m, SECOND_GAIN], min(second, 1) / (seen + 2.0))
                    own[LEVEL] += to_level * (gain * taken + jump * (error + own[LAST]) / 2.0)
                    own[SLOPE] += to_level * slope_gain * gain * taken
                    own[RESIDUAL] += (1.0 - gain) * taken
                    tables[one] += to_season * to_one * taken
                    tables[other] += to_season * to_other * taken
                    own[SIZE], own[LAST] = size, odd * (1.0 - jump) * error
                    own[COUNT] += 1.0
                    own[SINCE] += jump * (1.0 - own[SINCE])
                    doubts[t, m] = odd * (1.0 - jump) - jump
                own[SINCE] += 1.0
                if multiplies:
                    tables[one] = min(max(tables[one], -1.0), LARGEST_FACTOR)
                    tables[other] = min(max(tables[other], -LARGEST_FACTOR), LARGEST_FACTOR)
            own[SLOPE] *= gains[m, DAMPING]
        if not math.isnan(x[t]):
            for c in range(len(cycles)):
                visits[cycles[c] + phases[t, 0, c]] += 1.0
