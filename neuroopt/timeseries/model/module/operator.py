"""`predict` as the torch operator `neuroopt::predict`.

It runs the very code of `predict`, whose branches depend on the data and so can't be traced. Its
backward pass runs that code again on tensors. The model travels as text, so that a captured graph
holds all of it.
"""

import json
import threading
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np
import torch
from torch import Tensor
from torch.func import functional_call

from ....errors import InputError, notices_muted, notify
from ....nn.operators import define_operator
from ..alignment import Aligned, InputNames
from ..committee import Committee
from ..gated.forecaster import Gated
from ..metadata import Metadata
from ..plant.tables import align_series
from ..storage import files
from .gradients import gradients

_BORROWING = threading.Lock()  # a parsed committee holds one caller's weights at a time


def definition(committee: Committee | Gated, metadata: Metadata, stateful: bool = False) -> str:
    """The model's document, without the weights and what only describes the fit."""
    bare = replace(metadata, settings={}, metrics={}, notices=[], outliers=[])
    return json.dumps(files.without_weights(committee, bare, stateful))


def predict(weights: Tensor, y: Any, inputs: Any, text: str, outputs: int) -> Tensor:
    """Of tensors or None, in a way that torch can capture."""
    if y is None:
        if inputs is None:
            raise InputError("Pass y, or inputs for the model to run free on.")
        y = weights.new_full((inputs.shape[0], outputs), torch.nan)
    y = _table(y, "y").to(weights)
    inputs = y.new_zeros(y.shape[0], 0) if inputs is None else _table(inputs, "inputs").to(weights)
    estimates = _predict(weights, y, inputs, text, 0, False)
    return estimates if outputs > 1 else estimates[:, 0]


def predict_aligned(weights: Tensor, aligned: Aligned, y: Any, inputs: Any, text: str) -> Tensor:
    """Of data in any kind. Whichever of `y` and `inputs` is a tensor gets its gradient."""
    count = len(aligned.values)
    rows = torch.arange(count, device=weights.device)[aligned.rows]

    def on_grid(given: Tensor) -> Tensor:
        """With the mean where rows share a time, and NaN where there is none."""
        table = _table(given, "inputs").to(weights)
        blank = table.new_zeros(count, table.shape[1])
        return blank.index_add(0, rows, table) / blank.index_add(0, rows, torch.ones_like(table))

    encoded = not (isinstance(inputs, Tensor) and inputs.requires_grad)
    series = on_grid(y) if isinstance(y, Tensor) and y.ndim else weights.new_tensor(aligned.values)
    known = weights.new_tensor(aligned.inputs) if encoded else on_grid(inputs)
    estimates = _predict(weights, _table(series, "y"), known, text, aligned.start, encoded)
    return estimates.reshape(aligned.values.shape)[rows]


def notice_lost_gradient(method: str, *given: Any) -> None:
    """For a method that computes in arrays, lest a loss go without a part of its gradient."""
    if torch.is_grad_enabled() and any(getattr(each, "requires_grad", 0) is True for each in given):
        notify(
            f"{method} passes no gradient back. For one, call the model: model(y, inputs), or "
            "model(inputs=inputs) to run free. Otherwise detach the tensor.",
            stacklevel=3,
        )


def _table(x: Tensor, name: str) -> Tensor:
    if x.ndim > 2 or x.is_complex():
        raise InputError(
            f"{name} must be real numbers with a row for each time, not {x.dtype} of shape "
            f"{tuple(x.shape)}. For a batch of series, use torch.vmap."
        )
    return x if x.ndim == 2 else x.reshape(-1, 1)


@lru_cache(maxsize=64)
def _parsed(text: str) -> tuple[Committee | Gated, Metadata]:
    return files.parse(json.loads(text), "The captured model")


def _aligned(text: str, y: np.ndarray, inputs: np.ndarray, position: int, encoded: bool) -> Aligned:
    committee, metadata = _parsed(text)
    names = metadata.input_names
    names = InputNames(names.used, names.used) if encoded else names
    given = inputs if inputs.shape[1] else None
    return align_series(y, given, committee.calendar, names, position, metadata.output_names)


def _run(text: str, weights: Tensor, y: Any, inputs: Any, position: int) -> Any:
    committee = _parsed(text)[0]
    with _BORROWING:
        own = dict(committee.named_parameters())
        given = dict(zip(own, weights.split([len(each) for each in own.values()]), strict=True))
        return functional_call(committee, given, (y, inputs, position), tie_weights=False).estimates


def _forward(
    weights: np.ndarray, y: np.ndarray, inputs: np.ndarray, text: str, position: int, encoded: bool
) -> np.ndarray:
    aligned = _aligned(text, y, inputs, position, encoded)
    estimates = _run(text, torch.from_numpy(weights), aligned.values, aligned.inputs, position)
    return estimates.reshape(y.shape)


def _backward(
    weights: np.ndarray,
    y: np.ndarray,
    inputs: np.ndarray,
    _: np.ndarray,
    gradient: np.ndarray,
    text: str,
    position: int,
    encoded: bool,
) -> list[np.ndarray]:
    def run(weights: Tensor, y: Tensor, inputs: Tensor) -> Tensor:
        with notices_muted():  # the forward pass has given them
            aligned = _aligned(text, y.numpy(force=True), inputs.numpy(force=True), 0, encoded)
            if not encoded:
                inputs = _encoded(inputs, aligned.inputs, _parsed(text)[1].input_names)
            return _run(text, weights, y.reshape(aligned.values.shape), inputs, position)

    return gradients(run, [weights, y, inputs], gradient)


def _encoded(given: Tensor, values: np.ndarray, names: InputNames) -> Tensor:
    """`values`, which were made from `given`, with each number tied to the one that it copies."""
    columns, encoded = names.of_columns(given.shape[1]), torch.tensor(values)
    for i, indicator in enumerate(names.categories.indicators(names.used)):
        if names.used[i] in columns:  # and not a category's, which has no gradient
            column = given[:, columns.index(names.used[i])]
            known = ~column.isnan()
            if indicator:
                encoded[known, i] = column[known]
            else:  # a gap holds the last value, or at the start the first
                encoded[:, i] = column[known][(known.cumsum(0) - 1).clip(0)]
    return encoded


_predict = define_operator(
    "predict",
    ["weights", "y", "inputs"],
    "str model, int position, bool encoded",
    _forward,
    _backward,
    threaded=False,
)
