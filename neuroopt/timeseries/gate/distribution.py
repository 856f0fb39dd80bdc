"""From the gate's verdict to a mean, to quantiles at any level, and to paths."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ...arrays import library, like
from ...nn.gate import Evidence, Verdict
from ...nn.quantiles import LOGITS, MEAN_WEIGHTS, MIDDLE, interpolated

EXACT = 3e-14  # a unit below this is only rounding: every member has been right so far


def knots(evidence: Evidence, verdict: Verdict, floor: Any) -> Any:
    """The gate's quantiles in the members' scale."""
    xp = library(evidence.unit)
    unit = xp.where(evidence.unit > EXACT, evidence.unit, 0.0)
    return xp.maximum(evidence.centre + unit * verdict.quantiles, floor[:, None])


def mean_of(knots: Any) -> Any:
    median = knots[:, MIDDLE]
    return median + ((knots - median[:, None]) * like(knots, MEAN_WEIGHTS)).sum(1)


@dataclass(frozen=True)
class Distribution:
    """Of successive steps ahead: see `Verdict`."""

    knots: np.ndarray
    zero: np.ndarray
    spreads: np.ndarray  # of the errors, without what the phase adds to them

    def quantiles(self, levels: np.ndarray) -> np.ndarray:
        """At `(..., steps)` levels, or `(..., 1)`."""
        rest = 1 - self.zero

        def of_the_rest(shares: np.ndarray) -> np.ndarray:
            shares = (shares / rest).clip(1e-16, 1 - 1e-16)
            return interpolated(self.knots, np.log(shares / (1 - shares))) / rest

        if not self.zero.any():
            return of_the_rest(levels)
        # The zeros lie between the negative values and the positive ones.
        below = np.where(levels < rest, of_the_rest(levels).clip(max=0), 0.0)
        return below + np.where(levels > self.zero, of_the_rest(levels - self.zero).clip(0), 0.0)

    def share_below(self, values: np.ndarray) -> np.ndarray:
        """The level of a value at each step."""
        rest, rows = 1 - self.zero, np.arange(len(values))
        upper = np.count_nonzero(self.knots < (values * rest)[:, None], axis=1).clip(
            1, len(LOGITS) - 1
        )
        below, above = self.knots[rows, upper - 1], self.knots[rows, upper]
        with np.errstate(over="ignore"):
            share = (values * rest - below) / (above - below + 1e-300)
            logits = LOGITS[upper - 1] + share * (LOGITS[upper] - LOGITS[upper - 1])
            return rest / (1 + np.exp(-logits)) + self.zero * (values > 0)

    def paths(self, count: int, rng: np.random.Generator) -> np.ndarray:
        """`(count, steps)`. Their steps hang together as the spreads' growth says they must.

        The variance that a step adds is the square of the share of an error that lasts so long.
        """
        from scipy.special import ndtr

        steps = len(self.spreads)
        variances = np.maximum.accumulate((self.spreads / (self.spreads.max() or 1)) ** 2 + 1e-30)
        lasting = np.fft.rfft(np.sqrt(np.diff(variances, prepend=0)), 2 * steps)
        shocks = np.fft.rfft(rng.standard_normal((count, steps)), 2 * steps)
        errors = np.fft.irfft(shocks * lasting)[:, :steps]
        return self.quantiles(ndtr(errors / np.sqrt(variances)))
