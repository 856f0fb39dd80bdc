"""A gate's weights as a model holds them: frozen, in float64, and named if they are ours."""

import os
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ...arrays import like
from ...errors import InputError
from ...nn.gate import Gate, read_weights, weigh
from .accounts import Statement
from .bank import Bank
from .distribution import Distribution, knots, mean_of
from .features import evidence

# Each stays in the package for good, with the features that it reads. The last is for new models.
RELEASED = ("gate-1",)


class Ruling(NamedTuple):
    """On some rows, in the members' scale."""

    votes: Any
    knots: Any
    zero: Any
    spreads: Any
    mean: Any

    def distribution(self) -> Distribution:
        return Distribution(self.knots, self.zero, self.spreads)


@dataclass(frozen=True, eq=False)
class Judge:
    name: str | None  # None for a user's own
    weights: dict[str, np.ndarray]

    @classmethod
    def of(cls, gate: Gate | str | os.PathLike[str] | None) -> "Judge":
        if gate is None:
            return released(RELEASED[-1])
        if not isinstance(gate, Gate | str | os.PathLike):
            raise InputError(
                f"gate must be a neuroopt.nn.Gate or its file, not {type(gate).__name__}."
            )
        weights = gate.arrays() if isinstance(gate, Gate) else read_weights(gate)
        if not all(np.isfinite(each).all() for each in weights.values()):
            raise InputError("The gate has weights that are not finite. Train it again.")
        return cls(None, {name: each.astype(float) for name, each in weights.items()})

    def rule(self, statement: Statement, bank: Bank) -> Ruling:
        x = statement.forecasts
        seen = evidence(statement, bank)
        verdict = weigh(seen, {name: like(x, each) for name, each in self.weights.items()})
        own = knots(seen, verdict, statement.floor)
        return Ruling(
            verdict.votes, own, verdict.zero[:, 0], (verdict.spread * seen.unit)[:, 0], mean_of(own)
        )


def path_of(name: str) -> Path:
    return Path(__file__).parent / "weights" / f"{name}.npz"


@cache
def released(name: str) -> Judge:
    return Judge(
        name, {key: each.astype(float) for key, each in read_weights(path_of(name)).items()}
    )
