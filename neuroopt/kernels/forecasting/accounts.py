"""Each member's running errors at each lead, and a few running facts about the series itself."""

import math

import numpy as np

from ..compile import compact_kernel, inlined

# An account has the mean size of the errors over four memories, their mean, their mean square,
# and their count. Each error is first divided by its row's yardstick.
QUICK, MIDDLE, SLOW, SLOWEST, BIAS, SQUARE, COUNT = range(7)
RATES = (1 / 6, 1 / 30, 1 / 200, 1 / 2000, 1 / 12, 1 / 200)
# The scales of a lead are running sizes of the trusted members' errors: over the first three
# memories, one that a gross error hardly moves, and their count.
CALM, ROWS = 3, 4
CALM_LIMIT, CALM_LEAK = 3.0, 0.02
OWN_SHARE = 0.15  # of a yardstick, so that no row counts for more than about seven usual ones
LARGEST = 20.0  # yardsticks, at which an error is cut off
RUNAWAY = 5.0  # times the last value's error and the usual one: the most that a referee adds
LEAST = 1e-14  # of a yardstick, on a normalised series
LEAST_ACCOUNT = 1e-4
SAME = 1e-13  # normalised values that differ by less do so only through rounding


@inlined
def _error(value: float, forecast: float) -> float:
    return value - forecast if abs(value - forecast) > SAME else 0.0


@compact_kernel
def keep(
    x: np.ndarray,
    forecasts: np.ndarray,
    ages: np.ndarray,
    positions: np.ndarray,
    leads: np.ndarray,
    starts: np.ndarray,
    blend: np.ndarray,
    referees: bool,
    accounts: np.ndarray,
    latest: np.ndarray,
    scales: np.ndarray,
    yardsticks: np.ndarray,
    surprises: np.ndarray,
    wanted: np.ndarray,
    statements: np.ndarray,
    scales_then: np.ndarray,
) -> None:
    """Score the forecasts. Before each row that is `wanted`, write a statement of the accounts.

    A member is scored from the age and the position in `starts`. Members that are `referees` set
    the `yardsticks`: the running error of the trusted ones, with a share of their error on that
    row. So one wild row doesn't settle an account, and accounts that began apart still compare.
    """
    members, width, slot = accounts.shape[1], accounts.shape[2], 0
    for t in range(len(x)):
        if wanted[t]:
            for m in range(members):
                for i in range(width):
                    statements[slot, m, i] = accounts[0, m, i]
                    for k in range(len(leads)):
                        statements[slot, m, width + i] += blend[t, k] * accounts[k, m, i]
                for i in range(latest.shape[1]):
                    statements[slot, m, 2 * width + i] = latest[m, i]
            for i in range(scales.shape[1] if referees else 0):
                scales_then[slot, 0, i] = scales[0, i]
                for k in range(len(leads)):
                    scales_then[slot, 1, i] += blend[t, k] * scales[k, i]
            slot += 1
        near = scales[0, MIDDLE]
        for k in range(0 if math.isnan(x[t]) else len(leads)):
            age, position = ages[t] + 1 - leads[k], positions[t] + 1 - leads[k]
            if referees and age >= 1:
                total, miss = 0.0, 0.0
                most = RUNAWAY * (abs(_error(x[t], forecasts[t, k, 0])) + near)
                for m in range(members):
                    if age >= starts[m, 0] and position >= starts[m, 1]:
                        trust = 1.0 / (accounts[k, m, MIDDLE] + LEAST_ACCOUNT) ** 3
                        total += trust * trust
                        miss += trust * trust * min(abs(_error(x[t], forecasts[t, k, m])), most)
                miss /= total
                settling = 2.0 / (scales[k, ROWS] + 2.0)
                for i in range(CALM):
                    scales[k, i] += max(RATES[i], settling) * (miss - scales[k, i])
                limit = CALM_LIMIT * scales[k, CALM] + max(CALM_LEAK, settling**2) * miss
                scales[k, CALM] += max(RATES[MIDDLE], settling) * (
                    min(miss, limit) - scales[k, CALM]
                )
                scales[k, ROWS] += 1.0
                usual = (scales[k, CALM] + scales[k, SLOW]) / 2.0
                yardsticks[t, k] = usual + OWN_SHARE * (miss - usual) + LEAST
                surprises[t] += miss / yardsticks[t, k] / len(leads)
            elif referees and k:
                for i in range(ROWS):
                    scales[k, i] = scales[k - 1, i]
            for m in range(members):
                own = accounts[k, m]
                if age >= starts[m, 0] and position >= starts[m, 1]:
                    error = _error(x[t], forecasts[t, k, m]) / yardsticks[t, k]
                    error = min(max(error, -LARGEST), LARGEST)
                    settling = 2.0 / (own[COUNT] + 3.0)
                    for i in range(BIAS):
                        own[i] += max(RATES[i], settling) * (abs(error) - own[i])
                    own[BIAS] += max(RATES[BIAS], settling) * (error - own[BIAS])
                    own[SQUARE] += max(RATES[SQUARE], settling) * (error * error - own[SQUARE])
                    own[COUNT] += 1.0
                    if k == 0:
                        latest[m, 2], latest[m, 1] = latest[m, 1], latest[m, 0]
                        latest[m, 0] = error * yardsticks[t, 0]
                elif k and own[COUNT] == 0.0:  # until it is scored, the nearer lead stands in
                    for i in range(COUNT):
                        own[i] = accounts[k - 1, m, i]


@compact_kernel
def track(
    values: np.ndarray,
    known: np.ndarray,
    cells: np.ndarray,
    rates: np.ndarray,
    state: np.ndarray,
    before: np.ndarray,
) -> None:
    """Running means of the columns of `values`, each kept in the row of `state` that `cells` names.

    `state` has a mean and a count. `before` gets the means as they stood before each row.
    """
    for t in range(len(values)):
        for i in range(len(rates)):
            own = state[cells[t, i]]
            before[t, i] = own[0]
            if known[t]:
                own[0] += max(rates[i], 1.0 / (own[1] + 1.0)) * (values[t, i] - own[0])
                own[1] += 1.0


@compact_kernel
def reopen(y: np.ndarray, phases: np.ndarray, opened: np.ndarray, shut: np.ndarray) -> None:
    """Of the rows that are usually `shut`, open each whose phase's last value was not zero."""
    for t in range(len(y)):
        if shut[t]:
            shut[t] = opened[phases[t]] == 0.0
            if not math.isnan(y[t]):
                opened[phases[t]] = 1.0 if y[t] != 0.0 else 0.0
