"""One perceptron as plain values."""

import math
from typing import Any

import numpy as np

from ....nn.wiring import Wiring
from ....stored import field, numbers, require, texts
from ...preprocess.scaling import Scaling
from ..member import Member
from ..plant.settling import Settling
from ..residuals import SCORES


def member_document(member: Member, stateful: bool) -> dict[str, Any]:
    state = [[v if math.isfinite(v) else None for v in row] for row in member.state.tolist()]
    return {
        "label": member.label,
        "share": member.share,
        "scaling": member.scaling.to_dict(),
        "activations": list(member.wiring.activations),
        "taps": member.wiring.taps.tolist(),
        "weights": member.weights.tolist(),
        "corrections": member.corrections.tolist(),
        "reach": member.reach if member.reach < math.inf else None,
        "errors": member.errors.ravel().tolist(),
        "settling": member.settling and member.settling.to_dict(),
        "state": state if stateful else None,
    }


def member_from(stored: dict[str, Any], inputs: int, outputs: int, stateful: bool) -> Member:
    """A gated model keeps its members' states itself."""
    taps = field(stored, "taps", list)
    require(all(len(tap) == 3 and all(type(v) is int for v in tap) for tap in taps), "list of taps")
    activations = tuple(texts(stored, "activations"))
    wiring = Wiring(inputs, activations, np.array(taps, np.int64).reshape(-1, 3), outputs).check()
    member = Member(
        wiring,
        numbers(stored, "weights", len(taps)),
        Scaling.from_dict(stored["scaling"]),
        field(stored, "share", float, 1e-9),
        field(stored, "label", str),
        numbers(stored, "errors", len(SCORES) * outputs).reshape(-1, outputs)[:, wiring.estimates],
        numbers(stored, "corrections"),
        math.inf if stored["reach"] is None else field(stored, "reach", float, 0),
    )
    require(len(member.corrections) and np.abs(member.corrections).max() < 1e3, "correction")
    require(member.label.isprintable(), "label")
    if stateful:
        member.state = np.array(field(stored, "state", list), np.float64)
        require(member.state.shape == (wiring.depth, wiring.width), "state")
    if stored["settling"] is not None:
        member.settling = Settling.from_dict(stored["settling"], wiring)
    return member
