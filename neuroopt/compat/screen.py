"""How a forecaster of format 2 keeps an odd value out of its state, and follows a real jump."""

import math
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from ..arrays import is_tensor, leave_torch, library, like
from ..kernels import screening
from ..kernels.screening import GAP, JUMP, LAST_MISS, SIZE, SIZES
from ..nn import traces
from ..stored import field, numbers, require
from ..timeseries.model.export.program import Program
from ..timeseries.model.export.symbols import Symbol, named, where
from ..timeseries.model.member import CHUNK, Member
from ..timeseries.preprocess.formulas import number, statement

# Errors follow their recent size only in part, since a calm or a wild spell ends.
_PERSISTENCE, _MOST_CHANGE = 0.7, 3.0
_NO_VALUE_YET = 1e200  # as a gap's length: the first value is never odd


@dataclass(frozen=True)
class Screened:
    x: Any  # without its jumps, and with a gap for each odd value
    jumps: Any  # before each row, on the leading member's scale
    discounted: np.ndarray  # rows; the start of a jump is not among them
    followed: np.ndarray  # rows at which a jump began, which may lie before the first
    memory: np.ndarray


@dataclass(eq=False)
class Screen:
    """Judges each value by the leading member's estimate: see `kernels.screening`."""

    limit: float  # on that member's scale
    rate: float  # at which the running size of the misses adapts
    usual: float  # that size where the intervals were set; 0 if they are not to follow it
    memory: np.ndarray  # after the last value seen

    @staticmethod
    def blank_memory() -> np.ndarray:
        return np.array([0.0, 0.0, _NO_VALUE_YET, 0.0])

    @property
    def volatility(self) -> float:
        """How much wider than usual the next errors should be."""
        if not self.usual:
            return 1.0
        ratio = self.memory[SIZE] / self.usual
        return float(np.clip(ratio, 1 / _MOST_CHANGE, _MOST_CHANGE) ** _PERSISTENCE)

    def run(
        self,
        leader: Member,
        x: Any,
        missing: np.ndarray,
        inputs: Any,
        state: Any,
        memory: np.ndarray | None,
    ) -> Screened:
        memory = self.blank_memory() if memory is None else memory
        wiring, weights, z = leader.wiring, leader.weights, leader.scaling.apply(x)
        jumps, odd = np.full(len(x) + 1, memory[JUMP]), np.zeros(len(x), bool)
        gap, memory = memory[GAP], memory.copy()
        values, known, latest = map(leave_torch, (z, inputs, state))
        for start in range(0, len(x), CHUNK):
            part = slice(start, start + CHUNK)
            trace = traces.unfilled(wiring, values[part], known[part], latest)
            screening.screen(
                *(wiring.taps, wiring.kinds, weights, trace, wiring.depth, missing[part]),
                *(self.limit, self.rate, memory, jumps[1:][part], odd[part]),
            )
            latest = trace[-wiring.depth :]
        discounted, followed = np.flatnonzero(odd), np.flatnonzero(np.diff(jumps))
        if len(discounted) or jumps.any():
            seen = np.r_[-1 - int(min(gap, len(x) + 2**53)), np.flatnonzero(~missing)]
            began = seen[np.searchsorted(seen, followed) - 1]
            if is_tensor(x):
                jumps = _jumps_again(leader, z, inputs, state, odd, began, followed)
            x = library(x).where(like(x, odd), np.nan, self.lifted(leader, x, -jumps[:-1]))
            discounted, followed = np.setdiff1d(discounted, np.r_[began, followed]), began
        return Screened(x, jumps[:-1], discounted, followed, memory)

    @staticmethod
    def lifted(leader: Member, x: Any, jumps: Any) -> Any:
        """Values of the screened series, moved by the jumps."""
        scaling, jumps = leader.scaling, like(x, jumps)
        if isinstance(jumps, np.ndarray) and not jumps.any():
            return x
        return library(x).where(jumps != 0, scaling.invert(scaling.apply(x) + jumps), x)

    @staticmethod
    def gap_in(memory: np.ndarray | None) -> int:
        """The rows since the last value."""
        gap = _NO_VALUE_YET if memory is None else memory[GAP]
        return 0 if gap >= _NO_VALUE_YET else math.floor(min(gap, 2**53))

    @property
    def jump(self) -> np.ndarray:
        return self.memory[JUMP : JUMP + 1]

    def lines(self, z: str, tag: str, skips: str) -> list[str]:
        """The same in the equation, where `z` is the value on the leading member's scale."""
        miss = f"{z} - jump[t-1] - zhat{tag}[t]"
        alike = "abs(miss[t] - miss[t-1]) < abs(miss[t])/2"
        return [
            statement("miss[t]", f"0 if {skips} else {miss}" if skips else miss),
            f"limit = max({number(self.limit)}, {number(SIZES)}*size[t-1])",
            "odd[t] = t > 0 and abs(miss[t]) > limit",
            f"size[t] = size[t-1] + {number(self.rate)}*(min(abs(miss[t]), limit) - size[t-1])",
            f"jumps = odd[t] and odd[t-1] and {alike}",
            "jump[t] = jump[t-1] + jumps*(miss[t] + miss[t-1])/2",
        ]

    def recorded(
        self, program: Program, z: Symbol, estimate: Symbol, missing: Symbol
    ) -> tuple[Symbol, Symbol]:
        """The same in an export: whether `z` is odd, and the sum of the jumps before it."""
        slots = list(map(program.slot, self.memory, self.blank_memory()))
        jump, last_miss, gap, size = (slots[i].value for i in (JUMP, LAST_MISS, GAP, SIZE))
        miss = z - jump - estimate
        miss = named(where(np.isnan(miss), 0, miss), "miss")
        reach = named((SIZES * size).clip(self.limit), "reach")
        odd = named(abs(miss) > reach * np.sqrt(1 + gap), "odd")
        confirms = odd & (abs(miss - last_miss) < abs(miss) / 2)
        slots[JUMP].following = where(confirms, jump + (miss + last_miss) / 2, jump)
        slots[LAST_MISS].following = where(missing, last_miss, where(odd, miss, 0))
        slots[GAP].following = where(missing, gap + 1, 0)
        adapted = size + self.rate * (abs(miss).clip(upper=reach) - size)
        slots[SIZE].following = where(missing, size, adapted)
        return odd, jump

    def to_dict(self) -> dict[str, Any]:
        memory = self.memory.tolist()
        return {"limit": self.limit, "rate": self.rate, "usual": self.usual, "memory": memory}

    @classmethod
    def from_dict(cls, stored: dict[str, Any]) -> Self:
        limit, rate, usual = (field(stored, key, float, 0) for key in ("limit", "rate", "usual"))
        memory = numbers(stored, "memory", len(cls.blank_memory()))
        require(rate <= 1 and min(memory[GAP], memory[SIZE]) >= 0, "screen")
        return cls(limit, rate, usual, memory)


def _jumps_again(
    leader: Member,
    z: Any,
    inputs: Any,
    state: Any,
    odd: np.ndarray,
    began: np.ndarray,
    confirmed: np.ndarray,
) -> Any:
    """The kernel's jumps as a tensor with their gradient: each is the mean of its two misses."""
    jumps, misses, done = z.new_zeros(len(z) + 1), z.new_zeros(len(z)), 0
    for first, second in zip(began.tolist(), confirmed.tolist(), strict=True):
        rows, done = slice(done, second + 1), second + 1
        values = z[rows] - jumps[rows]
        fed = values.masked_fill(like(z, odd[rows]), np.nan)
        estimates, state = leader.layer(fed, inputs[rows], state)
        misses[rows] = values - estimates
        jumps[done:] = jumps[second] + (misses[first] + misses[second]) / 2
    return jumps
