"""The recurrent perceptron of McDonnell and Waagen, as a torch layer."""

from collections.abc import Mapping, Sequence
from dataclasses import fields
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from ..checks import check_count
from ..compat.pickles import PublicPickle, VersionedState
from ..errors import InputError, notify
from .unrolling import Layout, unroll_compiled, unroll_torch
from .wiring import Activation, Lags, Unit, Wiring, wire


class RecurrentPerceptron(PublicPickle, VersionedState, nn.Module):
    """A nonlinear IIR filter: hidden units in parallel beside a linear path.

        yhat[t] = f(Σ a·y[t−i] + Σ b·yhat[t−i] + Σ c·e[t−i] + Σ d·u[t−i] + Σ v·unit[t] + bias)

    With no units and a nonlinear `f` it is the paper's Class I; with units it is Class II, and
    every unit feeds back the summed estimate. Where `y` is NaN the estimate stands in for it. It
    runs tap by tap, so it is a poor choice for sequences of hundreds of channels.

    Args:
        series, feedback, errors, inputs, bias: the taps of the linear path, as in `Unit`.
        units: a list of `Unit`, or a number of tanh units with the linear path's taps.
        activation: `f`.
        read: the lags at which the output reads each unit, by index. By default, all at lag 0.
        outputs: how many series it estimates. They share the units, and each has a linear path.
        compiled: use the kernels where they apply: on the CPU, with named activations. They
            give first derivatives only.

    Attributes:
        weight: one value a tap, in the order of `tap_names()`.

    Example:
        >>> layer = RecurrentPerceptron(series=[1, 2, 9], units=[Unit("tanh", feedback=1)])
        >>> estimates, state = layer(torch.randn(8, 100))
        >>> estimates.shape
        torch.Size([8, 100])

    Reference:
        McDonnell and Waagen, "Evolving recurrent perceptrons for time-series modeling", IEEE
        Transactions on Neural Networks 5(1), 1994.
    """

    _exported_by = "neuroopt.nn"
    _pickle_version = 2  # Version 1 held the `Wiring` itself, under the name of its file.

    def __init__(
        self,
        series: Lags = 0,
        feedback: Lags = 0,
        errors: Lags = 0,
        inputs: Sequence[Lags] = (),
        units: int | Sequence[Unit] = 0,
        activation: Activation = "identity",
        bias: bool = True,
        *,
        read: Mapping[int, Lags] | None = None,
        outputs: int = 1,
        compiled: bool = True,
        device: torch.device | str | None = None,
        dtype: torch.dtype | None = None,
    ) -> None:
        if isinstance(units, int):
            units = [Unit("tanh", series, feedback, errors, inputs)] * units
        read = dict.fromkeys(range(len(units)), 1) if read is None else read
        output = Unit(activation, series, feedback, errors, inputs, read, bias)
        wiring = wire([*units, output], check_count("outputs", outputs))
        self._build(wiring, torch.empty(len(wiring.taps), device=device, dtype=dtype), compiled)
        self.reset_parameters()

    @classmethod
    def _from_wiring(cls, wiring: Wiring, weights: np.ndarray) -> "RecurrentPerceptron":
        layer = cls.__new__(cls)
        layer._build(wiring, torch.tensor(weights, dtype=torch.float64), compiled=True)
        return layer

    def _build(self, wiring: Wiring, weight: Tensor, compiled: bool) -> None:
        super().__init__()
        self._wiring, self._layout = wiring, Layout.of(wiring)
        self.compiled = compiled
        self.weight = nn.Parameter(weight)
        # An activation that is a module, such as PReLU, trains and moves with the layer.
        for index, activation in enumerate(wiring.activations):
            if isinstance(activation, nn.Module):
                self.add_module(f"activation{index}", activation)

    def __getstate__(self) -> dict[str, Any]:
        state = {key: value for key, value in super().__getstate__().items() if key != "_layout"}
        return state | {"_wiring": {f.name: getattr(self._wiring, f.name) for f in fields(Wiring)}}

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        if isinstance(wiring := state["_wiring"], dict):
            self._wiring = Wiring(**wiring)
        self._layout = Layout.of(self._wiring)

    def reset_parameters(self) -> None:
        """Draw each node's weights with absolute sum below 1, so that the filter starts stable."""
        nodes = self._wiring.taps[:, 0]
        with torch.no_grad():
            self.weight.uniform_(-1, 1).div_(self.weight.new_tensor(np.bincount(nodes)[nodes]))

    def tap_names(self) -> list[str]:
        """What each entry of `weight` joins, such as "h1 <- y[t-2]" or "yhat <- 1"."""
        names = self._wiring.signal_names()
        return [
            f"{names[node]} <- {names[source]}" + (f"[t-{lag}]" if lag else "[t]" if source else "")
            for node, source, lag in self._wiring.taps.tolist()
        ]

    def forward(
        self, y: Tensor | None = None, inputs: Tensor | None = None, state: Tensor | None = None
    ) -> tuple[Tensor, Tensor]:
        """Return the estimates, where item t uses `y[:t]` and `inputs[:t + 1]`, and the state.

        Args:
            y: `(..., T)`, or `(..., T, m)` for several outputs, as the estimates are. Without it
                the layer runs free on its inputs.
            inputs: `(..., T, k)`, or `(..., T)` if there is one input.
            state: what an earlier call returned, to go on from there. By default, all zeros.
        """
        wiring, layout = self._wiring, self._layout
        captured = torch.jit.is_tracing() or torch.compiler.is_compiling()
        if state is None and y is not None and wiring.outputs == 1 and not captured:
            _notice_a_last_axis_of_one(y)
        y, inputs = self._checked(y, inputs)
        shape = (*y.shape[:-2], layout.depth, wiring.width)
        if state is None:
            state = y.new_zeros(shape)
        elif not torch.jit.is_tracing() and state.shape not in (shape, shape[-2:]):
            raise InputError(f"state has shape {tuple(state.shape)}, but this call needs {shape}")
        blank = y.new_zeros(*y.shape[:-1], len(wiring.activations))
        given = torch.cat([torch.ones_like(y[..., :1]), y, torch.zeros_like(y)], -1)
        trace = torch.cat([state.to(y).expand(shape), torch.cat([given, inputs, blank], -1)], -2)

        if self.compiled and layout.text and trace.device.type == "cpu":
            trace = unroll_compiled(layout, self.weight, trace)
        else:
            trace = unroll_torch(wiring, layout, self.weight, trace)
        estimates = trace[..., layout.depth :, wiring.estimates]
        return estimates.clone(), trace[..., -layout.depth :, :].clone()

    def _checked(self, y: Tensor | None, inputs: Tensor | None) -> tuple[Tensor, Tensor]:
        """Both with a last axis for their columns."""
        count, outputs = self._wiring.inputs, self._wiring.outputs
        given = None if y is None else tuple(y.shape)
        if y is not None and outputs == 1:
            y = y.unsqueeze(-1)
        if inputs is None:
            if count or y is None:
                raise InputError(
                    f"this layer has {count} inputs: pass them as (..., T, {count})"
                    if count
                    else "pass y: with no inputs, a series of NaN makes the layer run free"
                )
            inputs = y.new_zeros(*y.shape[:-1], 0)
        elif inputs.ndim == (1 if y is None else y.ndim - 1):
            inputs = inputs.unsqueeze(-1)
        if y is None:
            y = self.weight.new_full((*inputs.shape[:-1], outputs), torch.nan)
        # A trace can't record a check, and warns of each.
        if not torch.jit.is_tracing() and (
            y.ndim < 2 or y.shape[-1] != outputs or inputs.shape != (*y.shape[:-1], count)
        ):
            wanted = "(..., T)" if outputs == 1 else f"(..., T, {outputs})"
            raise InputError(
                f"y must be {wanted} and inputs (..., T, {count}), "
                f"not {given} and {tuple(inputs.shape)}"
            )
        return y.to(self.weight.dtype), inputs.to(self.weight.dtype)

    def extra_repr(self) -> str:
        return str(self._wiring)


def _notice_a_last_axis_of_one(y: Tensor) -> None:
    """Torch's own recurrent layers have a last axis for the channels, and this one has none."""
    if y.ndim > 1 and y.shape[-1] == 1 < y.shape[-2]:
        notify(
            f"y has the shape {tuple(y.shape)}, and time is its last axis, so each series is one "
            "step long. If that axis is a channel, pass y[..., 0]. To go step by step, pass a "
            "state.",
            stacklevel=5,
        )
