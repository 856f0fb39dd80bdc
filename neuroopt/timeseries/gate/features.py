"""What the gate sees of a statement. None of it has the series' units.

It serves arrays, tensors and an export's symbols alike: see `neuroopt.arrays`.
"""

from typing import Any

from ...arrays import library, like
from ...kernels.forecasting import accounts as kernel
from ...nn.gate import Evidence
from .accounts import FACT, FACTS, WIDTH, Statement
from .bank import Bank

_LEAST_ERROR = 1e-6  # yardsticks: a member that is nearer than this is as good as exact
_LEAST_UNIT = 1e-14
_KNEE = 10.0  # units
_VISITS = 4.0  # of a phase, at which its own facts count half
_FAR_ERRORS = 3.0  # that don't overlap, at which a far account counts half
_MOST_LUCK = 0.3  # in the log of an account; a larger lead is believed even from few errors
_TRUST = 6.0  # the power of an account by which the first guess at the votes falls


def _squashed(x: Any, half: float) -> Any:
    """From -1 to 1, and ½ at `half`."""
    return x / (library(x).abs(x) + half)


def _log_sizes(near: Any, far: Any, steps: Any) -> Any:
    """The logs of the mean errors, near and then far; and after them of the root mean squares."""
    xp = library(near)
    first, last = (xp.log(each[:, :, : kernel.BIAS] + _LEAST_ERROR) for each in (near, far))
    squares = [each[:, :, kernel.SQUARE : kernel.COUNT] + _LEAST_ERROR**2 for each in (near, far)]
    first_root, last_root = (xp.log(xp.sqrt(each) + _LEAST_ERROR) for each in squares)
    # Forecasts that overlap share their errors, so a young far account leans on the near one.
    apart = far[:, :, kernel.COUNT :] / steps[:, :, None]
    luck = last - first - (last - first).sum(1)[:, None] / near.shape[1]
    luck = luck.clip(-_MOST_LUCK, _MOST_LUCK) * _FAR_ERRORS**2 / (_FAR_ERRORS**2 + apart**2)
    last_root = last_root - luck[:, :, kernel.SLOW : kernel.SLOWEST]
    return xp.concatenate([first, last - luck, first_root, last_root], -1)


def rows_scored(seen: Evidence) -> Any:
    """In each member's account of the first lead, read back from its features."""
    return library(seen.members).exp(4 * seen.members[:, :, -4]) - 1


def evidence(statement: Statement, bank: Bank) -> Evidence:
    forecasts, accounts, scales, facts, steps, ages, floor = statement
    xp = library(forecasts)
    periods, scope = like(forecasts, bank.periods), bank.scope
    steps, ages = steps[:, None], ages[:, None]

    def join(*parts: Any) -> Any:
        return xp.concatenate(parts, -1)

    def fact(first: str, last: str = "") -> Any:
        return facts[:, FACT[first] : FACT[last or first] + 1]

    near, far = accounts[:, :, :WIDTH], accounts[:, :, WIDTH : 2 * WIDTH]
    logs = _log_sizes(near, far, steps.clip(None, scope.leads[-1]))
    standing = (logs[:, :, kernel.BIAS + kernel.MIDDLE] + logs[:, :, kernel.BIAS + kernel.SLOW]) / 2
    # Of sparse sales the mean is wanted, and it is their squared error that has its least there.
    sparse = (4 * fact("zeros for long") - 0.4).clip(0, 1) * (1 + floor[:, None].clip(-1, 0))
    standing = standing + sparse * (logs[:, :, -1] - standing)
    standing = standing - xp.amin(standing, 1)[:, None]
    trust = xp.exp(-_TRUST * standing)
    trust = (trust / trust.sum(1)[:, None])[:, :, None]
    usual = (trust * logs).sum(1)
    behind = logs - usual[:, None]

    # The sizes of the trusted members' errors, in the series' scale.
    skill = xp.exp(usual[:, kernel.MIDDLE :: kernel.BIAS][:, :2]).clip(0, 1)
    units = scales[:, :, : kernel.ROWS] * skill[:, :, None] + _LEAST_UNIT
    near_units, units = units[:, 0], units[:, 1]
    near_unit, unit = (
        (each[:, kernel.MIDDLE] + each[:, kernel.CALM])[:, None] / 2 for each in (near_units, units)
    )
    # Between sparse sales the errors die away, which says nothing of the next.
    usual_sale = sparse * fact("mean")
    near_unit, unit = near_unit + usual_sale, unit + usual_sale
    latest = accounts[:, :, 2 * WIDTH :] / (near_units[:, kernel.CALM :] + usual_sale)[:, None]
    surprise = (trust * latest).sum(1)
    biases = join(*(each[:, :, kernel.BIAS : kernel.SQUARE] for each in (near, far)))
    counts = join(*(each[:, :, kernel.COUNT :] for each in (near, far)))
    # On a scale that softens far forecasts, so that one which has run away hardly moves it.
    last, knee = fact("last"), _KNEE * unit + 0.1 * fact("size")
    centre = last + knee * xp.sinh(
        (trust[:, :, 0] * xp.asinh((forecasts - last) / knee)).sum(1)[:, None]
    )
    centre = xp.where(xp.abs(centre - last) > kernel.SAME, centre, last)
    cycles = join(*(xp.log(each / periods)[:, :, None] / 3 for each in (ages, steps)))
    seasonal = (periods[:, None] - 1).clip(0, 1)
    members = join(
        _squashed(behind, 0.15),
        behind[:, :, :8].clip(-3, 3),
        xp.asinh(latest) / 2,
        _squashed(latest - surprise[:, None], 1.0),
        _squashed(biases * xp.exp(-usual[:, None, kernel.MIDDLE :: kernel.BIAS][:, :, :2]), 1.0),
        xp.log(counts + 1) / 4,
        cycles.clip(-1.5, 1.5) * seasonal,
    )

    size = fact("size") + _LEAST_UNIT
    levels = fact("last", "mean")
    run_of_zeros = xp.log(1 - fact("zeros lately") + 1e-3) / FACTS["zeros lately"]
    series = join(
        xp.log(join(steps, ages)) / 3,
        xp.log(steps / scope.leads[-1]).clip(0, 5),
        xp.log(scales[:, :, kernel.ROWS] + 1) / 4,
        xp.log(join(near_units / near_unit, units / unit, near_unit / unit)).clip(-4, 4),
        usual.clip(-3, 3),
        xp.asinh(surprise) / 2,
        xp.asinh((levels[:, 1:] - levels[:, :1]) / unit) / 2,
        xp.log(join(size / unit, fact("size lately") / size + 0.01)).clip(-4, 8) / 3,
        xp.log(scope.grain / join(unit, size) + 1e-3).clip(None, 6) / 4,
        fact("usual") / size,
        fact("was zero", "repeats"),
        xp.log(fact("zeros", "zeros ever") + 1e-3) / 4 + 1,
        xp.log(1 - fact("zeros lately", "zeros ever") + 1e-3) / 3,
        xp.asinh(run_of_zeros * xp.log(fact("zeros ever") + 0.01)) / 2,
        fact("surprise lately") - 0.8,
        floor[:, None].clip(-1, 0),
    )
    # What a phase has of its own counts as far as it has been seen.
    visits = ((ages - steps) / like(forecasts, bank.facts.periods) - 1).clip(0)
    known = visits**2 / (visits**2 + _VISITS**2)
    zeros = fact("zeros at first phase", "zeros at second phase")
    target = join(
        known * xp.log(fact("surprise at first phase", "surprise at second phase") + 0.1),
        known * (zeros - fact("zeros for long")),
        known * xp.log((1.01 - zeros) / (1.01 - fact("zeros for long"))) / 3,
    )
    can_be_zero = (fact("zeros ever") * 1e12).clip(0, 1)
    return Evidence(
        members,
        like(forecasts, bank.traits),
        series,
        target,
        standing,
        (forecasts - centre) / unit,
        join(centre, fact("size lately"), size) / unit,
        xp.log((units + usual_sale) / unit),
        can_be_zero,
        xp.log((fact("zeros for long") + 2e-3) / (1 + 2e-3 - fact("zeros for long"))),
        sparse,
        centre,
        unit,
    )
