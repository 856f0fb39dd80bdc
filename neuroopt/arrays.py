"""Numbers of any kind, tensors included, as NumPy arrays."""

import sys
from typing import Any

import numpy as np

from neuroopt.errors import InputError


def is_tensor(value: Any) -> bool:
    # Workers import this module, and torch would add seconds to their start.
    return hasattr(value, "detach")


def library(value: Any) -> Any:
    """Return torch for a tensor and NumPy for anything else, for code that serves both."""
    return sys.modules["torch"] if is_tensor(value) else np


def like(x: Any, values: Any) -> Any:
    """Return `values` in a form that arithmetic with `x` accepts. Masks stay masks."""
    if not is_tensor(x) or is_tensor(values):
        return values
    values = np.array(values)
    return x.new_tensor(values, dtype=library(x).bool if values.dtype == bool else x.dtype)


def pick(table: Any, rows: Any) -> Any:
    """`table[rows]`, where the rows are whole numbers in floats that may be computed."""
    if hasattr(table, "picked"):  # an export's symbol
        return table.picked(rows)
    return table[rows.detach().long() if is_tensor(rows) else rows.astype(np.int64)]


def put(table: Any, rows: Any, values: Any) -> Any:
    """A copy of `table` with `values` in these `rows`, which differ: see `pick`."""
    if hasattr(table, "replaced"):
        return table.replaced(rows, values)
    if is_tensor(table):
        return table.index_copy(0, rows.detach().long(), values)
    table = table.copy()
    table[rows.astype(np.int64)] = values
    return table


def leave_torch(value: Any) -> Any:
    """Return a tensor as a NumPy array, and anything else as it is."""
    if not is_tensor(value):
        return value
    # NumPy has no bfloat16.
    return (value.float() if value.itemsize == 2 else value).numpy(force=True)


def as_array(name: str, value: Any) -> np.ndarray:
    """Return numbers of any kind as a new float64 array. None becomes NaN."""
    value = leave_torch(value)
    if isinstance(value, np.ndarray) and value.dtype.kind == "f":
        return np.array(value, dtype=np.float64)
    if isinstance(value, list | tuple) and any(map(is_tensor, value)):
        value = [as_array(name, v) for v in value]
    try:
        if np.iscomplexobj(value):
            raise TypeError("they are complex")
        return np.array(value, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be real numbers in a regular shape: {error}") from None
