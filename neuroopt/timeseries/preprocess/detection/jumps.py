"""Finding, in hindsight, the few jumps of a series that otherwise keeps its level.

Left in, one jump sets the smoothing and the intervals for all other times. Where steps
last anyway, as in a random walk, the members follow a jump by themselves.
"""

import numpy as np

from ..jumps import Jumps
from ..scaling import DIGITS, rounded
from .autoregression import bridged
from .outliers import APART, is_taken_back, medians_by_phase, spread, unexplained

_FEWEST_VALUES = 30  # with fewer, a jump is too likely to be one of many
_JUMP, _GLANCE = 4.5, 4.0  # standard deviations of a step; the latter on a scale that may be wrong
_MOST = 3  # with more, jumps are the series' nature
_WINDOW = 15  # values on either side, whose medians measure a jump
_LASTING = 0.6  # of the step, that the medians must show
_FEW_CYCLES = 12  # with more, a jump hardly bends the estimate of a season
_FEWEST_AFTER = 2  # a lone last value is a matter for the outliers


def levelled(x: np.ndarray, cycle: int) -> np.ndarray:
    """Less the median step at each phase, which no jump moves."""
    if not 2 * cycle < len(x) < _FEW_CYCLES * cycle or np.isnan(x).all():
        return x
    steps = np.diff(bridged(x))
    table = np.r_[steps, np.full(-len(steps) % cycle, np.nan)].reshape(-1, cycle)
    usual = medians_by_phase(table)[0]
    return x - np.resize(np.r_[0, np.cumsum(usual - usual.mean())[:-1]], len(x))


def may_jump(x: np.ndarray) -> bool:
    """A quick look, which spares most series the rest."""
    steps = np.diff(x[~np.isnan(x)])
    return len(steps) >= _FEWEST_VALUES and 0 < _GLANCE * spread(steps) < np.abs(steps).max()


def find_jumps(x: np.ndarray, inputs: np.ndarray, multiplies: bool) -> Jumps | None:
    """`x` is without its seasons, effects and outliers; and in logarithms if it `multiplies`."""
    known = np.flatnonzero(~np.isnan(x))
    if len(known) < _FEWEST_VALUES:
        return None
    found = _sizes(x[known], known)
    if found and inputs.size:
        rest = _sizes(unexplained(x, inputs)[known], known)
        found = {row: size for row, size in found.items() if row in rest}
    if not found:
        return None
    return Jumps(known[list(found)], rounded(np.array(list(found.values())), DIGITS), multiplies)


def _sizes(x: np.ndarray, times: np.ndarray) -> dict[int, float]:
    """By the row at which each begins."""
    x = _without_drift(x, times)
    steps = np.diff(x)
    order = np.argsort(-np.abs(steps))[: _MOST + 1]
    sizes, usual = np.abs(steps[order]), spread(steps)
    apart = (sizes[:-1] > _JUMP * usual) & (sizes[:-1] > APART * sizes[1:])
    if not usual or not apart.any() or not is_taken_back(steps):
        return {}
    changes = _changes(x, sorted((order[: np.flatnonzero(apart)[-1] + 1] + 1).tolist()))
    return {row: size for row, size in changes.items() if size / steps[row - 1] > _LASTING}


def _without_drift(x: np.ndarray, times: np.ndarray) -> np.ndarray:
    """It is measured over windows, since single steps are mostly noise. Few may hold a jump."""
    span = min(max(len(x) // 8, 1), _WINDOW)
    return x - np.median((x[span:] - x[:-span]) / (times[span:] - times[:-span])) * times


def _changes(x: np.ndarray, rows: list[int]) -> dict[int, float]:
    """Of the median, across each of the `rows` that has enough values on both sides."""
    edges, found = [0, *rows, len(x)], {}
    for start, row, stop in zip(edges, edges[1:], edges[2:], strict=False):
        before, after = x[max(start, row - _WINDOW) : row], x[row : min(stop, row + _WINDOW)]
        if min(len(before), len(after)) >= _FEWEST_AFTER:
            found[row] = float(np.median(after) - np.median(before))
    return found
