"""The perceptrons for one row, as symbols. `kernels` has the same in arrays."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ....nn.wiring import FUNCTIONS
from ..member import Member
from .program import Program
from .symbols import Symbol, applied, dot, named, number, where


def is_nan(x: Symbol) -> Symbol:
    return applied("isnan", x)


def resting_state(member: Member, level: Sequence[Symbol], inputs: Sequence[Symbol]) -> np.ndarray:
    """As `Member.resting_state`."""
    wiring, scaled = member.wiring, map(member.scaling.apply, level)
    z = [where(is_nan(each), 0, each) for each in scaled]
    zeros = [number(0)] * wiring.width
    row = [*zeros[:1], *z, *zeros[: len(z)], *inputs, *zeros[wiring.first_node : -len(z)], *z]
    return np.array([row] * wiring.depth, object)


class Network:
    """A member's nodes at the present row. `observe` then finishes the row."""

    def __init__(
        self, program: Program, member: Member, first: np.ndarray, inputs: Sequence[Any], tag: str
    ) -> None:
        wiring, names = member.wiring, member.wiring.signal_names()
        self._lines = {
            column: program.delay_line(member.state[kept, column], first[kept, column])
            for column, kept in enumerate(wiring.remembered.T)
            if kept.any()
        }
        self._row = row = [number(1), *[number(0)] * 2 * wiring.outputs, *inputs]
        for column, activation in enumerate(wiring.activations, wiring.first_node):
            mine = wiring.taps[:, 0] == column
            read = [
                self._lines[source][-lag].value if lag else row[source]
                for _, source, lag in wiring.taps[mine].tolist()
            ]
            node = FUNCTIONS[activation](np, dot(member.weights[mine], read))
            row.append(named(node, names[column].replace("y", "z") + tag))
        self.estimates = row[wiring.first_estimate :]

    def observe(self, z: Sequence[Symbol]) -> None:
        """Take in the scaled series, which may be NaN."""
        pairs = list(zip(z, map(is_nan, z), self.estimates, strict=True))
        series = [where(gap, estimate, value) for value, gap, estimate in pairs]
        errors = [where(gap, 0, value - estimate) for value, gap, estimate in pairs]
        self._row[1 : 1 + 2 * len(z)] = series + errors
        for column, line in self._lines.items():
            line[-1].following = self._row[column]
