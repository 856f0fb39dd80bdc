"""`kernels.forecasting.doubt` and the Kalman update, for one row and many members at once."""

from typing import Any

from ...arrays import library
from ...kernels.forecasting import doubt as kernel
from .kind import Scope


def unbent(scope: Scope, z: Any, bent: Any) -> Any:
    """Where the member is `bent`."""
    xp = library(z)
    growth = xp.exp(z.clip(-kernel.STEEPEST, kernel.STEEPEST))
    return xp.where(bent, scope.centre + scope.knee * (growth - 1 / growth) / 2, z)


def doubted(error: Any, size: Any, last: Any, count: Any, sceptical: Any) -> tuple[Any, Any, Any]:
    xp, ready = library(error), count >= kernel.READY
    limit = kernel.LIMIT * size * (1 + kernel.EARLY / count.clip(1))
    ratio = (error * error / (limit * limit + kernel.TINY)).clip(None, 100.0) ** 2
    odd = xp.where(ready, sceptical * ratio * ratio / (1 + ratio * ratio), 0.0)
    alike = odd * 2 * error * last / (error * error + last * last + kernel.TINY)
    jump = ((alike - kernel.UNLIKE) / (kernel.ALIKE - kernel.UNLIKE)).clip(0, 1)
    counted = xp.abs(error)
    counted = xp.where(ready, xp.minimum(counted, limit + kernel.LEAK * counted), counted)
    return odd, jump, size + (2 / (count + 2)).clip(kernel.SIZE_RATE) * (counted - size)


def conditioned(covariances: Any, terms: Any, noises: Any) -> tuple[Any, Any, Any]:
    """Of several filters: the covariances after a row, the gains, and the errors' deviations."""
    xp = library(covariances)
    gains = (terms[:, None] @ covariances)[:, 0]
    roots = xp.sqrt(noises + (terms * gains).sum(1).clip(0))[:, None]
    gains = gains / roots
    return covariances - gains[:, :, None] * gains[:, None], gains / roots, roots
