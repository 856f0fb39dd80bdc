"""A caller's inputs as columns of numbers: named, encoded, matched by time, and without gaps."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from neuroopt.data.categories import Categories
from neuroopt.data.kinds import to_floats
from neuroopt.data.limits import check_inputs, check_rows
from neuroopt.data.times.alignment import lay_on_grid
from neuroopt.data.times.indexes import by_their_dates, time_index, with_time_index
from neuroopt.errors import InputError, notify

_PLAIN = Categories()


@dataclass(frozen=True)
class Inputs:
    """Encoded inputs, in the caller's rows and with the caller's gaps."""

    values: np.ndarray  # (rows, k)
    names: tuple[str, ...] = ()
    categories: Categories = _PLAIN
    notices: list[str] = field(default_factory=list)

    @classmethod
    def of(cls, inputs: Any, length: int | None) -> "Inputs":
        """Those given to `fit`, which must have `length` rows unless that is None."""
        if inputs is None:
            return cls(np.empty((length or 0, 0)))
        frame = _as_frame(inputs, length)
        if isinstance(frame.columns, pd.RangeIndex):
            frame = frame.set_axis(_default_names(frame.shape[1]), axis=1)
        names = list(map(str, frame.columns))
        if len(set(names)) < len(names):
            raise InputError(
                f"Two inputs share the name {max(names, key=names.count)!r}. Rename one."
            )
        frame = frame.set_axis(names, axis=1)
        categories = Categories.of(frame)
        values, notices = categories.encode(frame)
        return cls(values, categories.encoded(names), categories, notices)

    def at(self, own: pd.Index, times: pd.Index) -> "Inputs":
        """The rows at `times`, where `own` holds the time of each row."""
        return replace(self, values=_rows_at(self.values, own, times))


def as_inputs(
    inputs: Any,
    names: Sequence[str],
    times: pd.Index | None = None,
    categories: Categories = _PLAIN,
) -> np.ndarray:
    """The (T, k) inputs of a model that was fitted with the encoded `names`, in that order.

    If `times` is given and the inputs are dated, the rows at those times are returned.
    """
    sources = categories.sources(names)
    if inputs is None:
        raise InputError(f"The model needs values of its inputs: {', '.join(map(repr, sources))}.")
    if not names:
        raise InputError("The model was fitted without inputs, so it cannot use any.")
    inputs = with_time_index(inputs, None if times is None else times.name, sources)
    if isinstance(times, pd.DatetimeIndex | pd.PeriodIndex):
        inputs = by_their_dates(inputs, (*sources, *names))
    by_name = isinstance(inputs, pd.DataFrame | Mapping)
    frame = _select(_as_frame(inputs, None), names, categories, by_name)
    columns, notices = categories.encode(frame)
    encoded = categories.encoded(frame.columns)
    columns = columns[:, [encoded.index(name) for name in names]]
    # Numbers are times only in an index that is named as the series' was.
    if times is not None and has_own_times(inputs, times):
        named_alike = times.name is not None and times.name == inputs.index.name
        if named_alike or times.dtype.kind not in "iuf":
            columns = _rows_at(columns, time_index(inputs)[0], times)
    columns, filled = fill_inputs(columns, names, categories)
    for notice in notices + filled:
        notify(notice, stacklevel=3)
    return columns


def fill_inputs(
    columns: np.ndarray, names: Sequence[str], categories: Categories = _PLAIN
) -> tuple[np.ndarray, list[str]]:
    """Hold each input's last value through its gaps, so that no later value leaks in.

    At a time without a row, a flag is off, and a column of categories shows its commonest.
    """
    columns, notices = np.array(columns, order="C"), []
    usual = {f"{column}={labels[0]}" for column, labels in categories.labels.items()}
    for name, column, indicator in zip(names, columns.T, categories.indicators(names), strict=True):
        gaps = np.isnan(column)
        if indicator:
            column[gaps] = name in usual
        elif gaps.all():
            raise InputError(f"The input {name!r} has no values at the times that are needed.")
        elif gaps.any():
            start = " (at the start, its first)" if gaps[0] else ""
            sparse = gaps.mean() > 0.5 and not (column == 0).any()
            notices.append(
                f"Filled {gaps.sum():,} missing value(s) of the input {name!r} with its last "
                f"value{start}.{' If a blank means zero, write 0.' * bool(sparse)}"
            )
            column[:] = pd.Series(column).ffill().bfill()
    return columns, notices


def has_own_times(inputs: Any, index: pd.Index) -> bool:
    if not isinstance(inputs, pd.Series | pd.DataFrame) or inputs.index.equals(index):
        return False
    return time_index(inputs)[0] is not None


def count_columns(inputs: Any) -> int:
    return _as_frame(with_time_index(inputs), None).shape[1]


def _default_names(count: int) -> tuple[str, ...]:
    return ("u",) if count == 1 else tuple(f"u{i + 1}" for i in range(count))


def _as_frame(inputs: Any, length: int | None) -> pd.DataFrame:
    """Whatever holds them, as a frame. Columns without names get a RangeIndex."""
    if isinstance(inputs, Mapping):
        try:
            inputs = pd.DataFrame(dict(inputs))
        except ValueError as error:
            raise InputError("Each input must be a column, and all of the same length.") from error
    if isinstance(inputs, pd.Series):
        inputs = pd.DataFrame(inputs)
    elif not isinstance(inputs, pd.DataFrame):
        if getattr(inputs, "ndim", 1) == 2 and length in (None, len(inputs)):
            check_inputs(inputs.shape[1])  # before the copy
        array = _as_array(inputs)
        if array.ndim > 2:
            raise InputError(f"inputs must have the shape (T,) or (T, k), not {array.shape}.")
        inputs = pd.DataFrame(array)
    check_rows(len(inputs))
    if length is not None and len(inputs) != length:
        hint = " Transpose them." if inputs.shape[1] == length else ""
        raise InputError(f"y has {length:,} rows, but inputs has {len(inputs):,}.{hint}")
    if not len(inputs):
        raise InputError("inputs is empty.")
    if length is not None:
        check_inputs(inputs.shape[1])
    return inputs


def _as_array(inputs: Any) -> np.ndarray:
    """Of floats, or of objects if there is text among them."""
    try:
        return to_floats(inputs, "inputs")
    except InputError:
        listed = isinstance(inputs, list | tuple | np.ndarray | pd.api.extensions.ExtensionArray)
        array = np.array(inputs if listed else [], object)
        if not any(isinstance(item, str) for item in array.flat) or not array.ndim:
            raise
        return array


def _select(
    frame: pd.DataFrame, names: Sequence[str], categories: Categories, by_name: bool
) -> pd.DataFrame:
    """The columns that give the encoded `names`: the user's own, or ones already encoded."""
    sources, given = categories.sources(names), [str(column) for column in frame.columns]
    if by_name:
        wanted = []
        for column in sources:
            parts = [name for name in categories.encoded([column]) if name in names]
            wanted += parts if column not in given and set(parts) <= set(given) else [column]
        if not (missing := [name for name in wanted if name not in given]):
            return frame.iloc[:, [given.index(name) for name in wanted]].set_axis(wanted, axis=1)
        if not isinstance(frame.columns, pd.RangeIndex) and sources != _default_names(len(sources)):
            raise InputError(
                f"The inputs lack the column(s) {', '.join(map(repr, missing))}; "
                f"they have {', '.join(map(repr, given))}."
            )
    for wanted_in_order in (sources, names):
        if len(given) == len(wanted_in_order):
            return frame.set_axis(list(wanted_in_order), axis=1)
    raise InputError(
        f"The model has {len(sources)} input(s), {', '.join(map(repr, sources))}, but the inputs "
        f"given have {len(given)} column(s)."
    )


def _rows_at(columns: np.ndarray, own: pd.Index, times: pd.Index) -> np.ndarray:
    columns, calendar, _ = lay_on_grid(columns, own)
    positions = calendar.positions(times)
    if (outside := (positions < 0) | (positions >= len(columns))).any():
        raise InputError(
            f"The inputs run from {calendar.labels(0, 1)[0]} to "
            f"{calendar.labels(len(columns) - 1, 1)[0]}, but are needed at {times[outside][0]}. "
            "Extend them, or pass them without their index to match them row by row."
        )
    return columns[positions]
