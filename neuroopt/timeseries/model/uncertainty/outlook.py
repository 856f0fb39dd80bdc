"""A committee's distribution of the next steps, and of one step at a time."""

import numpy as np
import scipy  # It loads `special` on first use, which most forecasts never make.

from ..committee import Committee
from ..plant import tables
from ..residuals import SCORES
from . import paths


class CommitteeOutlook:
    def __init__(
        self, committee: Committee, inputs: np.ndarray, position: int, floor: float
    ) -> None:
        self._committee, self._inputs, self._position = committee, inputs, position
        self._limits = max(committee.bounds[0], floor), committee.bounds[1]
        gap = np.full((len(inputs), *np.shape(committee.start)), np.nan)
        self.mean = committee.resume(gap, inputs, position).estimates.clip(*self._limits)

    def quantiles(self, levels: np.ndarray) -> np.ndarray:
        """`(levels, steps)`, with one more axis for several outputs."""
        if self.mean.ndim > 1:
            return tables.quantiles(self._committee, self.mean, levels)
        table = paths.quantiles(self._committee, self._inputs, self._position, levels, self.mean)
        return table.clip(*self._limits)

    def sample(self, count: int, rng: np.random.Generator) -> np.ndarray:
        drawn = paths.sample(self._committee, self._inputs, self._position, count, self.mean, rng)
        return drawn.clip(*self._limits)


def surprises(
    committee: Committee, y: np.ndarray, inputs: np.ndarray, position: int
) -> tuple[np.ndarray, np.ndarray]:
    """As `Gated.surprises`, by the errors of the leading member."""
    leader, run = committee.members[0], committee.resume(y, inputs, position)
    x, _, covariates = committee.preprocessed(y, inputs, position)
    centre = leader.scaling.apply(run.votes)
    scores = np.interp(leader.scaling.apply(x) - centre, leader.errors, SCORES)
    medians = leader.scaling.invert(centre + leader.errors[len(SCORES) // 2])
    chances = np.where(np.isnan(x), 1.0, 2 * scipy.special.ndtr(-np.abs(scores)))
    return committee.restored(medians, covariates), chances
