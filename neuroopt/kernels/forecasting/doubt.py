"""How a member takes an error in: on which scale it works, and how far it believes a gross one."""

import math

from ..compile import inlined

# A sceptic half believes an error of so many running sizes: 4.4 standard deviations.
LIMIT = 5.5
SIZE_RATE = 0.04  # the running size remembers about 25 errors
LEAK = 0.02  # of a gross error, which counts towards the size so that a size of zero can grow
READY = 3.0  # errors, before which the size says nothing
EARLY = 8.0  # after so many, the limit is still twice as wide
# Two errors confirm a jump in full if one is within twice the other, and not at all beyond thrice.
UNLIKE, ALIKE = 0.6, 0.8
TINY = 1e-28  # of a square, on a normalised series
STEEPEST = 30.0  # on the bent scale, short of overflow


@inlined
def unbent(z: float, centre: float, knee: float) -> float:
    growth = math.exp(min(max(z, -STEEPEST), STEEPEST))
    return centre + knee * (growth - 1.0 / growth) / 2.0


@inlined
def doubted(
    error: float, size: float, last: float, count: float, sceptical: float
) -> tuple[float, float, float]:
    """How odd the error is, how far it confirms the `last` odd one as a jump, and the next size."""
    limit = LIMIT * size * (1.0 + EARLY / max(count, 1.0))
    ratio = min(error * error / (limit * limit + TINY), 100.0)
    ratio *= ratio
    odd = sceptical * ratio * ratio / (1.0 + ratio * ratio) if count >= READY else 0.0
    alike = odd * 2.0 * error * last / (error * error + last * last + TINY)
    jump = min(max((alike - UNLIKE) / (ALIKE - UNLIKE), 0.0), 1.0)
    counted = min(abs(error), limit + LEAK * abs(error)) if count >= READY else abs(error)
    return odd, jump, size + max(SIZE_RATE, 2.0 / (count + 2.0)) * (counted - size)
