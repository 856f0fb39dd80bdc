"""Gradient descent of a gate on its lessons."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable

import numpy as np
import torch
from torch import Tensor

from ...kernels.forecasting.accounts import SLOW
from ...nn.gate import Evidence, Gate, Verdict
from ...nn.quantiles import LEVELS, MEAN_WEIGHTS, MIDDLE
from ..members.kind import Traits
from .features import rows_scored
from .lessons import Lesson

_GROUPS, _ROWS = 3, 160  # in a step: groups of series with as many members, and rows of each
_DECAY, _WARM_UP = 0.1, 0.04  # of the weights; the share of the steps in which the rate rises
_SOFTNESS = 5.0  # mean errors, beyond which one counts by its logarithm
_SCALES = (0.03, 100.0)  # units: the least and the greatest that a forecast is taken to have
# A tail's pinball loss is small, and it would be learned last.
_EMPHASIS = (0.09 / (LEVELS * (1 - LEVELS))).clip(1) ** 0.6
_OF_THE_SCALE = 0.4  # the usual pinball loss, which is its change with the log of the scale
_OF_ZEROS, _OF_THE_MEAN = 0.3, 1.0  # weights in the loss
_OF_HARD_ROWS = 0.5  # the power of a forecast's width by which its row counts more
_LARGEST_SALE = 100.0  # times the usual rate; a larger one teaches no more
# A season must earn its place, or a trace of each would make every forecast zigzag.
# It pays most while its record is short, and among sparse sales.
_PRICE_OF_A_SEASON, _OVER_ITS_ROWS, _AMONG_SPARSE_SALES = 0.003, 0.7, 0.015
# What moves a generated median away from its members seldom holds of a real one.
_PRICE_OF_A_SHIFT = 0.04
# The tails have few examples, and their noise would reach the mean.
_PRICE_OF_SKEW = 0.08
_SEASONS = Traits._fields.index("seasons")
_REPORTS = 200


def grouped(lessons: Iterable[Lesson]) -> list[Lesson]:
    """One for each number of members."""
    groups: dict[int, list[Lesson]] = defaultdict(list)
    for each in lessons:
        groups[each.evidence.members.shape[1]].append(each)

    def joined(group: list[Lesson]) -> Lesson:
        parts = zip(*((*each.evidence, *each[1:]) for each in group), strict=True)
        *evidence, outcomes, zeros = map(np.concatenate, parts)
        return Lesson(Evidence(*evidence), outcomes, zeros)

    return [joined(groups.pop(count)) for count in sorted(groups)]


def _rows(lesson: Lesson, rows: np.ndarray | slice) -> tuple[Evidence, Tensor, Tensor]:
    parts = (*lesson.evidence, lesson.outcomes, lesson.zeros)
    *evidence, outcomes, zeros = (torch.from_numpy(each[rows]).float() for each in parts)
    return Evidence(*evidence), outcomes, zeros


def losses(
    evidence: Evidence, verdict: Verdict, outcomes: Tensor, zeros: Tensor
) -> dict[str, Tensor]:
    """Of each row. They compare between gates, since a wider forecast pays for its kinder scale."""
    levels, emphasis, weights = (outcomes.new_tensor(e) for e in (LEVELS, _EMPHASIS, MEAN_WEIGHTS))
    chance, centre = verdict.zero.clamp(1e-6, 1 - 1e-6), evidence.levels[:, :1]
    zeros = zeros * evidence.can_be_zero
    targets = outcomes - chance.detach() * evidence.can_be_zero * (outcomes + centre)
    # Each row counts on the scale of its own forecast, so a precise one is as worth getting right.
    quantiles = verdict.quantiles.detach()
    median, scale = quantiles[:, MIDDLE, None], (quantiles[:, -3:-2] - quantiles[:, 2:3]) / 3.2
    scale = _SOFTNESS * scale.clamp(*_SCALES)
    softened = [((each - median) / scale).asinh() for each in (targets, verdict.quantiles)]
    misses = _SOFTNESS * (softened[0] - softened[1])
    pinball = (emphasis * torch.maximum(levels * misses, (levels - 1) * misses)).mean(1)
    entropy = -(zeros * chance.log() + (1 - zeros) * (1 - chance).log()) * evidence.can_be_zero
    # Where most values are zero the quantiles say little of the mean, which is what is wanted.
    # Poisson's deviance is least at the mean, and here its slope is of about unit size.
    sparse, mean = evidence.sparse[:, 0], verdict.quantiles @ weights
    rate, sold = (mean + centre[:, 0]).abs() + 0.02, (outcomes + centre)[:, 0].abs() + 0.02
    sold = sold.minimum(_LARGEST_SALE * (1 + rate.detach()))
    deviance = (rate - sold - sold * (rate / sold).log()) / (1 + rate.detach())
    deviance = deviance * (1 - chance.detach()[:, 0]).clamp(min=0.05).sqrt()
    middle, units = (verdict.votes * evidence.offsets).sum(1), scale[:, 0] / _SOFTNESS
    shift = (verdict.quantiles[:, MIDDLE] - middle) / units
    skew = (mean - verdict.quantiles[:, MIDDLE]) / units
    seasonal = verdict.votes * evidence.traits[..., _SEASONS].clamp(max=1)
    youth = (seasonal / (rows_scored(evidence) + 2)).sum(1) / (seasonal.sum(1) + 1e-6)
    price = _OVER_ITS_ROWS * youth.detach() + _AMONG_SPARSE_SALES * evidence.sparse[:, 0]
    # A series' score is mostly made on its hard rows, so those count for somewhat more.
    hard = (units / evidence.scales[:, SLOW].exp()).clamp(0.1, 6) ** _OF_HARD_ROWS
    pinball = hard * pinball + (1 - hard) * pinball.detach()  # in the gradient alone
    return {
        "quantiles": (pinball + _OF_THE_SCALE * scale[:, 0].log()) * (1 - zeros[:, 0]),
        "zeros": _OF_ZEROS * entropy[:, 0],
        "mean": _OF_THE_MEAN * sparse * deviance,
        "shift": _PRICE_OF_A_SHIFT * (1 - sparse) * shift.square().log1p(),
        "skew": _PRICE_OF_SKEW * (1 - sparse) * skew.square().log1p(),
        "seasons": (_PRICE_OF_A_SEASON + price) * (seasonal.sum(1) + 0.01).sqrt(),
    }


def held_out_loss(gate: Gate, groups: list[Lesson]) -> float:
    total = 0.0
    with torch.no_grad():
        for group in groups:
            evidence, *came = _rows(group, slice(None))
            total += sum(
                each.sum().item() for each in losses(evidence, gate(evidence), *came).values()
            )
    return total / max(sum(len(group.zeros) for group in groups), 1)


def descend(
    gate: Gate,
    groups: list[Lesson],
    epochs: float,
    rate: float,
    rng: np.random.Generator,
    report: Callable[[int, float, dict[str, float]], object],
) -> None:
    """`report` gets the step, the share that is done, and the mean losses since the last report."""
    sizes = np.array([len(group.zeros) for group in groups])
    steps = max(round(epochs * sizes.sum() / (_GROUPS * _ROWS)), 1)
    optimizer = torch.optim.AdamW(
        gate.parameters(), betas=(0.9, 0.99), weight_decay=_DECAY, fused=True
    )
    recent: dict[str, list[float]] = defaultdict(list)
    for step in range(1, steps + 1):
        done = step / steps
        optimizer.param_groups[0]["lr"] = rate * min(done / _WARM_UP, (1 - done) * 1.3 + 0.003, 1)
        optimizer.zero_grad()
        for i in rng.choice(len(groups), _GROUPS, p=sizes / sizes.sum()):
            evidence, *came = _rows(groups[i], rng.integers(sizes[i], size=_ROWS))
            verdict = gate(evidence)
            parts = {name: each.mean() for name, each in losses(evidence, verdict, *came).items()}
            torch.stack(list(parts.values())).sum().backward()
            for name, part in parts.items():
                recent[name].append(part.item())
        if math.isfinite(torch.nn.utils.clip_grad_norm_(gate.parameters(), 1.0)):
            optimizer.step()
        if step % max(steps // _REPORTS, 1) == 0 or step == steps:
            report(step, done, {name: float(np.mean(each)) for name, each in recent.items()})
            recent.clear()
