"""Turning what a caller passes into float64 arrays, and results back into the caller's kind."""

import sys
from collections.abc import Mapping, Sized
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
import pandas as pd

from neuroopt.data.frames import LIBRARIES, from_pandas, library_of, time_column, to_pandas
from neuroopt.data.limits import MAX_MAGNITUDE, check_rows
from neuroopt.errors import InputError

_DTYPES = {
    "list": ("float64",),
    "pandas": ("float64",),
    "numpy": ("float64", "float32"),
    "torch": ("float64", "float32", "float16", "bfloat16"),
    **dict.fromkeys(LIBRARIES, ("float64",)),
}


def _is_tensor(data: object) -> bool:
    # Whoever holds a tensor has imported torch; reading a file must not.
    return "torch" in sys.modules and isinstance(data, sys.modules["torch"].Tensor)


@dataclass(frozen=True)
class Kind:
    """The container that data came in."""

    container: str = "numpy"
    dtype: str = "float64"
    device: str = "cpu"
    # A Polars or Arrow frame has a column for its times: of "dates", or of other "times".
    time_column: str | None = None

    @property
    def has_times(self) -> bool:
        """Whether results carry their times."""
        return self.container == "pandas" or self.time_column is not None

    @property
    def lacks_index(self) -> bool:
        """Whether it is a lone Polars or Arrow column, whose times may be in another."""
        return self.container in LIBRARIES and self.time_column is None

    @classmethod
    def of(cls, data: Any) -> "Kind":
        if isinstance(kind := getattr(data, "__dict__", {}).get("kind"), Kind):
            return kind
        if isinstance(data, pd.Series | pd.DataFrame):
            return cls("pandas")
        if library := library_of(data):
            return cls(library, time_column=time_column(data))
        if _is_tensor(data):
            dtype = str(data.dtype).removeprefix("torch.")
            return cls("torch", dtype if dtype in _DTYPES["torch"] else "float32", str(data.device))
        if isinstance(data, list | tuple | range):
            return cls("list")
        return cls("numpy", "float32" if getattr(data, "dtype", None) == np.float32 else "float64")

    def wrap(
        self, values: np.ndarray, index: pd.Index | None = None, name: str | None = None
    ) -> Any:
        """A copy of 1-D `values` in this kind. Only data frames keep the index and the name."""
        if self.container == "list":
            return values.tolist()
        if self.container == "pandas":
            return pd.Series(values, index=index, name=name, dtype=self.dtype, copy=True)
        if self.container == "numpy":
            return values.astype(self.dtype)
        if self.container in LIBRARIES:
            name = name or "y"
            frame = pd.DataFrame({name: values})
            if self.time_column is None or index is None:
                return self.wrap_table(frame)[name]
            frame.insert(0, index.name or "time", index)
            return self.wrap_table(frame)
        import torch

        tensor = torch.tensor(np.ascontiguousarray(values), dtype=getattr(torch, self.dtype))
        try:
            return tensor.to(self.device)
        except (AssertionError, ImportError, RuntimeError):
            return tensor  # saved on a machine with a device that this one lacks

    def wrap_table(self, frame: pd.DataFrame) -> Any:
        """The columns of `frame` in this kind's library, which is pandas for all but two."""
        if self.container not in LIBRARIES:
            return frame
        return from_pandas(frame, self.container, dates=self.time_column == "dates")

    def wrap_dated(self, frame: pd.DataFrame) -> Any:
        """Likewise, where the index holds times: they become a column in a kind that has one."""
        if self.time_column:
            frame = frame.rename_axis(frame.index.name or "time").reset_index()
        return self.wrap_table(frame)

    def to_dict(self) -> dict[str, str]:
        return {key: value for key, value in asdict(self).items() if value is not None}

    @classmethod
    def from_dict(cls, stored: Mapping[str, Any]) -> "Kind":
        try:
            kind = cls(**stored)
            known = kind.dtype in _DTYPES[kind.container] and isinstance(kind.device, str)
            if known and kind.time_column in (None, "dates", "times"):
                return kind
        except (KeyError, TypeError):
            pass
        raise InputError(f"The stored kind of data is damaged: {stored!r}")


def to_floats(data: Any, what: str) -> np.ndarray:
    """A float64 copy of `data`, with NaN for every kind of missing value."""
    data = to_pandas(data)
    if isinstance(data, str | bytes | Mapping | set) or not isinstance(data, Sized):
        hint = " To read a file, use neuroopt.data.read_series." if isinstance(data, str) else ""
        raise InputError(
            f"{what} must be a list, array, tensor or pandas object of numbers, "
            f"not {type(data).__name__}.{hint}"
        )
    if getattr(data, "ndim", 1) == 0:
        raise InputError(f"{what} must be a sequence, not a single number.")
    check_rows(len(data))
    source: Any = data
    if _is_tensor(source):
        source = source.detach().cpu()
        source = (source if source.is_complex() else source.double()).numpy()
    try:
        array = np.asarray(source)
    except (RuntimeError, TypeError, ValueError) as error:
        raise InputError(f"{what} must be numbers in rows of equal length.") from error
    if array.dtype.kind in "OUS":
        array = _from_objects(np.asarray(source, dtype=object), what)
    elif array.dtype.kind not in "biuf":
        raise InputError(f"{what} must hold real numbers, not {array.dtype}.")
    array = array.astype(np.float64)
    if np.ma.isMaskedArray(source):
        array[np.ma.getmaskarray(source)] = np.nan
    if (huge := np.abs(array) > MAX_MAGNITUDE).any():
        raise InputError(
            f"{what} holds {array[huge][0]} at position {np.argwhere(huge)[0, 0]}. Values must be "
            f"finite and within ±{MAX_MAGNITUDE:g}; mark a missing one with NaN."
        )
    return array


def _from_objects(array: np.ndarray, what: str) -> np.ndarray:
    floats = np.full(array.shape, np.nan)
    for where in map(tuple, np.argwhere(~pd.isna(array))):
        item = array[where]
        try:
            if isinstance(item, str | bytes):
                raise TypeError
            floats[where] = float(item)
        except (OverflowError, TypeError, ValueError):
            raise InputError(
                f"{what} holds {item!r} at position {where[0]}, which is not a number. "
                "Convert it, or mark a missing value with NaN."
            ) from None
    return floats
