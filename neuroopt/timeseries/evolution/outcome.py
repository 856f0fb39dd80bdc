"""What a search hands back to `fit`."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from ..model.gated.forecaster import Gated
from ..model.member import Member
from ..model.residuals import DIGITS
from ..model.uncertainty.past_inputs import PastInput
from ..preprocess.detection.structure import Structure
from ..preprocess.pipeline import Preprocessing
from ..preprocess.scaling import rounded
from .trainer import Candidate, mean_error

_WEIGHT_DIGITS = (4, 6, 8, 11)
_ROUNDING_LOSS = 1.002  # of the squared error: far below what any held-out data could show


@dataclass
class Outcome:
    preprocessing: Preprocessing
    members: list[Member]
    metrics: dict[str, float] = field(default_factory=dict)
    notices: list[str] = field(default_factory=list)
    # Only forecasters have these.
    gated: Gated | None = None  # of which the `members` are then the perceptrons
    past_inputs: tuple[PastInput, ...] = ()
    structure: Structure | None = None
    horizon: int | None = None


def as_member(
    candidate: Candidate,
    share: float,
    label: str,
    errors: np.ndarray,
    corrections: Sequence[float] | np.ndarray = (0.0,),
) -> Member:
    """Round the weights as far as the fit allows, so that the equation is short and exact."""
    trainer, genome = candidate.trainer, candidate.genome
    genome = genome.keeping(genome.weights != 0, spare_fixed=False)
    reach = trainer.reach_of(genome)
    for digits in _WEIGHT_DIGITS:
        short = genome.with_weights(rounded(genome.weights, digits))
        close = mean_error(short, trainer.data) <= _ROUNDING_LOSS * candidate.error
        if close and trainer.reach_of(short) >= reach:
            genome = short
            break
    corrections = rounded(np.array(corrections), 2)
    wiring, errors = genome.wiring, rounded(errors, DIGITS)
    reach = reach or trainer.reach or math.inf
    return Member(wiring, genome.weights, trainer.scaling, share, label, errors, corrections, reach)
