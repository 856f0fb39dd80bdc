"""How long each input takes to reach the series."""

from dataclasses import dataclass, replace

import numpy as np

from ....kernels.network import FIRST_INPUT

_ROWS = 8192  # the latest, which are enough to decide
_LONGEST = 300  # delay that is looked for: each costs a small regression
_MOST_LEADING = 8  # a first model with more inputs is slow to fit; mutations may add the rest
_ROWS_AN_INPUT = 20  # for its three taps to be more than noise
_NEARLY = 0.8  # of the best gain: a periodic input repeats, and its earliest echo is the delay
_EARLIER_TAP = 8  # the gain in likelihood at which the response begins a step sooner


@dataclass(frozen=True)
class Delays:
    of_all: tuple[int, ...]
    leading: dict[int, int]  # by column, of the inputs that a first model should read
    ranked: tuple[int, ...] = ()  # the indexes of all, from the one that explains most
    telling: tuple[int, ...] = ()  # those that gain more than their three taps cost

    @property
    def leading_inputs(self) -> list[int]:
        return [column - FIRST_INPUT for column in self.leading]

    @property
    def of_the_telling(self) -> "Delays":
        """With no other inputs among the leading ones."""
        kept = {i: lag for i, lag in self.leading.items() if i - FIRST_INPUT in self.telling}
        return replace(self, leading=kept)

    def lags(self, span: int) -> tuple[tuple[int, ...], ...]:
        """For each input, the lags around its delay."""
        return tuple(tuple(range(max(delay - 2, 0), delay + span)) for delay in self.of_all)


def input_delays(z: np.ndarray, inputs: np.ndarray) -> Delays:
    """Each input's delay, and the inputs that explain most: as many as the data can carry."""
    found = _scan(z, inputs) if inputs.size else [(0, 0.0)] * inputs.shape[1]
    ranked = sorted(range(len(found)), key=lambda i: -found[i][1])
    leading = sorted(ranked[: int(np.clip(len(z) // _ROWS_AN_INPUT, 1, _MOST_LEADING))])
    telling = tuple(i for i in ranked if found[i][1] > 3 * np.log(np.clip(len(z), 1, _ROWS)))
    delays = tuple(delay for delay, _ in found)
    return Delays(delays, {FIRST_INPUT + i: delays[i] for i in leading}, tuple(ranked), telling)


def _scan(z: np.ndarray, inputs: np.ndarray) -> list[tuple[int, float]]:
    """Slide three lags of each input past an autoregression. Return where and what they gain."""
    z, inputs = z[-_ROWS:], inputs[-_ROWS:]
    longest, order = min(len(z) // 6, _LONGEST), min(len(z) // 12, 6)
    times = np.arange(longest + order + 2, len(z))
    # A gap holds the value before it, or a shop that closes once a week would have no row left.
    held = z[np.maximum.accumulate(np.where(np.isnan(z), 0, np.arange(len(z))))]
    past = held[times[:, None] - np.arange(order + 1)]
    whole = ~np.isnan(past).any(1) & ~np.isnan(z[times])
    times, past = times[whole], past[whole]
    if len(times) < 3 * order + 12:
        return [(0, 0.0)] * inputs.shape[1]
    basis, _ = np.linalg.qr(np.column_stack([np.ones(len(times)), past[:, 1:]]))

    def unexplained(columns: np.ndarray) -> np.ndarray:
        return columns - basis @ (basis.T @ columns)

    target, delays = unexplained(past[:, 0]), []
    total = target @ target + 1e-18 * len(times)
    for column in inputs.T:
        lagged = unexplained(column[times[:, None] - np.arange(longest + 3)])
        gram, pull = lagged.T @ lagged + 1e-9 * np.eye(longest + 3), lagged.T @ target

        def gain(first: int, stop: int, gram: np.ndarray = gram, pull: np.ndarray = pull) -> float:
            lags = slice(first, stop)
            explained = pull[lags] @ np.linalg.solve(gram[lags, lags], pull[lags])
            return -len(times) * np.log(max(1 - explained / total, 1e-12))

        gains = [gain(first, first + 3) for first in range(longest + 1)]
        best = int(np.argmax(gains))
        # The best of many windows gains about this much by luck.
        luck = 3 * np.log(len(times)) + 2 * np.log(len(gains))
        best = next(i for i, value in enumerate(gains) if value >= _NEARLY * gains[best] - luck)
        delay = best
        while (
            delay > max(best - order, 0)
            and gain(delay - 1, best + 3) > gain(delay, best + 3) + _EARLIER_TAP
        ):
            delay -= 1
        delays.append((delay, gains[best]))
    return delays
