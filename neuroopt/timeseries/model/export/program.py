"""One time step with explicit state, which is all that a format's writer needs to know."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any

from .arrays import Block
from .symbols import Symbol, number


@dataclass(eq=False)
class Slot:
    """One number of the state. All are 0 before the first step."""

    value: Symbol
    resumed: float  # as the model stands
    first: Symbol | None  # replaces it while the run is starting
    following: Symbol  # at the next step


@dataclass
class Program:
    """While `starting` holds, slots take their first values. Then the rest is computed.

    Those first values and `starting` may read only slots that have none.
    """

    outputs: tuple[str, ...]
    inputs: tuple[str, ...]
    slots: list[Slot] = field(default_factory=list)
    starting: Symbol = field(init=False)
    estimates: list[Symbol] = field(init=False)
    notes: list[str] = field(default_factory=list)  # for whoever runs it, without the user's text
    block: Block | None = None  # that the one symbol "block" calls

    def slot(self, resumed: float, first: Any = None) -> Slot:
        """A new one, which keeps its value until its `following` is set."""
        value = Symbol("state", data=len(self.slots))
        self.slots.append(
            Slot(value, float(resumed), first if first is None else number(first), value)
        )
        return self.slots[-1]

    def delay_line(self, resumed: Sequence[float], first: Sequence[Any]) -> list[Slot]:
        """A signal's latest values, oldest first. The caller feeds the last."""
        line = [self.slot(*pair) for pair in zip(resumed, first, strict=True)]
        for older, newer in pairwise(line):
            older.following = newer.value
        return line

    @property
    def resumed(self) -> list[float]:
        return [slot.resumed for slot in self.slots] + (
            self.block.resumed.tolist() if self.block else []
        )

    def description(self) -> dict[str, Any]:
        """What ONNX and .pt2 files carry beside the step."""
        return {
            "outputs": self.outputs,
            "inputs": self.inputs,
            "resume_state": self.resumed,
            "notes": self.notes,
        }
