"""Which signal feeds which node of a recurrent perceptron, at which lag."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from numbers import Integral
from typing import Any

import numpy as np
from torch import Tensor

from ..compat.pickles import PublicPickle
from ..errors import InputError
from ..kernels.network import ACTIVATIONS, ONE, SERIES

Lags = int | Sequence[int]
Activation = str | Callable[[Tensor], Tensor]
# Each named activation, of a library (see `neuroopt.arrays`) and a value.
FUNCTIONS: dict[Any, Callable[[Any, Any], Any]] = {
    "identity": lambda xp, x: x,
    "tanh": lambda xp, x: xp.tanh(x),
    "sigmoid": lambda xp, x: 0.5 + 0.5 * xp.tanh(0.5 * x),
    "sin": lambda xp, x: xp.sin(x),
    "cos": lambda xp, x: xp.cos(x),
    "abs": lambda xp, x: abs(x),
    "square": lambda xp, x: x * x,
    "cube": lambda xp, x: x * x * x,
}


@dataclass(frozen=True)
class Unit(PublicPickle):
    """A hidden unit: an activation of a weighted sum of delayed signals.

    Each set of lags is a list, or a count of the nearest ones: lags 1 to n for the series, the
    feedback and the errors, and 0 to n − 1 for an input or an earlier unit. In a layer of several
    outputs, the lags of the series, the feedback and the errors are read of each.

    Args:
        activation: "identity", "tanh", "sigmoid", "sin", "cos", "abs", "square", "cube", or any
            function of a tensor, which selects the plain torch path.
        series: lags of the observed series (the series-parallel form).
        feedback: lags of the layer's own estimate (the parallel form).
        errors: lags of the series minus the estimate.
        inputs: one set of lags for each input.
        units: lags of other units or of this one, by index. This is how cascades are made.
        bias: whether the sum has a constant.
    """

    _exported_by = "neuroopt.nn"

    activation: Activation = "tanh"
    series: Lags = 0
    feedback: Lags = 0
    errors: Lags = 0
    inputs: Sequence[Lags] = ()
    units: Mapping[int, Lags] = field(default_factory=dict)
    bias: bool = True


@dataclass(frozen=True, eq=False)
class Wiring:
    """A network in the layout of `neuroopt.kernels.network`."""

    inputs: int
    activations: tuple[Activation, ...]  # of each node; the last are the estimates
    taps: np.ndarray  # (weights, 3): the node's column, the source's column, the lag
    outputs: int = 1

    @property
    def first_error(self) -> int:
        return SERIES + self.outputs

    @cached_property
    def first_input(self) -> int:
        return SERIES + 2 * self.outputs

    @cached_property
    def first_node(self) -> int:
        return self.first_input + self.inputs

    @property
    def first_estimate(self) -> int:
        return self.width - self.outputs

    @property
    def series(self) -> int | slice:
        """Picks the series from a row of signals: a number for one output, or else a vector."""
        return SERIES if self.outputs == 1 else slice(SERIES, self.first_error)

    @property
    def estimates(self) -> int | slice:
        """Likewise the estimates."""
        return -1 if self.outputs == 1 else slice(-self.outputs, None)

    @cached_property
    def width(self) -> int:
        return self.first_node + len(self.activations)

    @cached_property
    def depth(self) -> int:
        """Rows of state."""
        return int(self.taps[:, 2].max(initial=1))

    @cached_property
    def remembered(self) -> np.ndarray:
        """`(depth, width)`: which entries of the state a tap will read."""
        longest = np.zeros(self.width, np.int64)
        np.maximum.at(longest, self.taps[:, 1], self.taps[:, 2])
        return np.arange(self.depth, 0, -1)[:, None] <= longest

    @cached_property
    def kinds(self) -> np.ndarray:
        return np.array([ACTIVATIONS.index(name) for name in self.activations], np.int64)

    def signal_names(self) -> list[str]:
        """A short name for each column."""
        inputs = [f"u{i + 1}" for i in range(self.inputs)]
        units = [f"h{i + 1}" for i in range(len(self.activations) - self.outputs)]
        tags = range(1, self.outputs + 1) if self.outputs > 1 else [""]
        series, errors, estimates = ([f"{name}{i}" for i in tags] for name in ("y", "e", "yhat"))
        return ["1", *series, *errors, *inputs, *units, *estimates]

    def check(self) -> "Wiring":
        """Refuse whatever would make a kernel read the future, or outside its arrays."""
        if not 1 <= self.outputs <= len(self.activations):
            raise InputError("a perceptron needs at least one node, and one for each output")
        for name in self.activations:
            if not callable(name) and name not in ACTIVATIONS:
                raise InputError(f"unknown activation {name!r}: use {', '.join(ACTIVATIONS)}")
        node, source, lag = self.taps.T
        inside = (node >= self.first_node) & (node < self.width) & (source >= 0)
        if not (inside & (source < self.width)).all() or (np.diff(node) < 0).any():
            raise InputError("a tap joins signals that the perceptron does not have")
        unknown_yet = ((source >= SERIES) & (source < self.first_input)) | (source >= node)
        for k in np.flatnonzero((lag < unknown_yet) | ((source == ONE) & (lag != 0))):
            raise InputError(
                f"{self.signal_names()[source[k]]} is not known at lag {lag[k]}: "
                f"use a lag of {int(unknown_yet[k])} or more"
            )
        return self

    def __str__(self) -> str:
        """For instance "tanh(y: 1 2; yhat: 1) → linear(y: 1; h1: 0)"."""
        names, parts = self.signal_names(), []
        for column, activation in enumerate(self.activations, self.first_node):
            lags: dict[str, str] = {}
            for _, source, lag in self.taps[self.taps[:, 0] == column].tolist():
                if source != ONE:
                    lags[names[source]] = f"{lags.get(names[source], '')} {lag}"
            label = getattr(activation, "__name__", activation)
            lines = "; ".join(f"{name}:{text}" for name, text in lags.items())
            parts.append(f"{'linear' if label == 'identity' else label}({lines})")
        return " → ".join(parts)


def wire(nodes: Sequence[Unit], outputs: int = 1) -> Wiring:
    """Wire up hidden units and, last, the output node, of which each output gets a copy."""
    for node in nodes:
        if isinstance(node.inputs, Integral):
            raise InputError(f"inputs needs one set of lags for each input: try [{node.inputs}]")
    inputs = max(len(node.inputs) for node in nodes)
    units, nodes = len(nodes) - 1, [*nodes, *[nodes[-1]] * (outputs - 1)]
    first_input = SERIES + 2 * outputs
    first = first_input + inputs
    taps: list[tuple[int, int, int]] = []
    for column, node in enumerate(nodes, first):
        for index in node.units:
            if not 0 <= index < units:
                raise InputError(f"there is no unit {index}: the layer has {units}")
        lines = [*enumerate([node.series] * outputs, SERIES)]
        lines += enumerate([node.feedback] * outputs, first + units)
        lines += enumerate([node.errors] * outputs, SERIES + outputs)
        lines += enumerate(node.inputs, first_input)
        lines += [(first + index, lags) for index, lags in node.units.items()]
        for source, lags in lines:
            nearest = 0 if first_input <= source < min(column, first + units) else 1
            taps += [(column, source, lag) for lag in _lags(lags, nearest)]
        if node.bias:
            taps.append((column, ONE, 0))
    activations = tuple(node.activation for node in nodes)
    return Wiring(inputs, activations, np.array(taps, np.int64).reshape(-1, 3), outputs).check()


def _lags(lags: Lags, nearest: int) -> Sequence[int]:
    if isinstance(lags, int | np.integer):
        if lags >= 0:
            return range(nearest, nearest + lags)
    elif np.iterable(lags) and all(isinstance(lag, Integral) for lag in lags):
        return list(dict.fromkeys(lags))
    raise InputError(f"lags are a count of 0 or more, or a list of whole numbers, not {lags!r}")
