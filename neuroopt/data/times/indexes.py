"""Deciding whether a pandas index holds times, or only labels rows."""

import re
from collections.abc import Collection, Hashable
from typing import Any

import numpy as np
import pandas as pd

from neuroopt.data.frames import library_of, to_pandas
from neuroopt.data.reader.tables.table import Column
from neuroopt.data.reader.timestamps.dates import read_dates
from neuroopt.data.times.spacing import looks_like_years
from neuroopt.errors import InputError

_TIME_NAME = re.compile(r"(?i)ds|t|time|timestamp|date|period|step|position|year")


def as_column(y: Any) -> Any:
    """A frame of one column, or of one beside its times, as a pandas Series. Others as they are."""
    y = to_pandas(y)
    if not isinstance(y, pd.DataFrame):
        return y
    if y.shape[1] == 2 and (times := _time_columns(y, numbers=True)):
        y = y.set_index(times[0])
    if y.shape[1] != 1:
        raise InputError(
            f"y must be one column, perhaps beside its times, but the frame has {y.shape[1]}. "
            "Select them, and pass any inputs apart; or use fit_many for several series."
        )
    return y.iloc[:, 0]


def with_time_index(inputs: Any, name: Hashable = None, keep: Collection[str] = ()) -> Any:
    """Inputs whose times are in a column, as pandas would hold them: indexed by those times.

    `name` is that of the series' own times, and the columns in `keep` are known to be inputs.
    """
    frame = to_pandas(inputs)
    if not isinstance(frame, pd.DataFrame) or frame.shape[1] < 2:
        return frame
    named = name is not None and list(frame.columns).count(name) == 1 and name not in keep
    if library_of(inputs) is None:
        # pandas has an index for times, so only dates under the very same name stand in for it.
        dates = named and frame[name].dtype.kind == "M" and frame.index.dtype.kind != "M"
        return frame.set_index(name) if dates else frame
    times = [name] if named else [c for c in _time_columns(frame, numbers=False) if c not in keep]
    return frame.set_index(times[0]) if times else frame


def by_their_dates(inputs: Any, keep: Collection[str]) -> Any:
    """A frame with one column of dates beside the inputs in `keep`, and no other times."""
    if not isinstance(inputs, pd.DataFrame) or time_index(inputs)[0] is not None:
        return inputs
    spare = inputs.loc[:, [str(name) not in keep for name in inputs.columns]]
    dates = _time_columns(spare, numbers=False) if spare.shape[1] < inputs.shape[1] else []
    return inputs.set_index(dates[0]) if len(dates) == 1 else inputs


def dated_like(y: pd.Series, inputs: Any) -> pd.Series:
    """A lone column with the dates of its inputs: two cuts of one frame, of which one took them."""
    inputs = with_time_index(inputs)
    dated = isinstance(inputs, pd.DataFrame) and time_index(inputs)[0] is not None
    return y.set_axis(inputs.index) if dated and len(inputs) == len(y) else y


def _time_columns(frame: pd.DataFrame, numbers: bool) -> list[str]:
    """Those of dates, or else of written dates, or else perhaps of numbers named as times."""
    columns = dict(frame.items())
    return (
        [name for name, column in columns.items() if column.dtype.kind == "M"]
        or [name for name, column in columns.items() if _is_written_time(column)]
        or [name for name in columns if numbers and _TIME_NAME.fullmatch(str(name))]
    )


def _is_written_time(column: pd.Series) -> bool:
    cells = [str(item) for item in column.iloc[:: len(column) // 50 + 1]]
    return column.dtype.kind == "O" and Column("", cells, np.arange(len(cells))).content == "time"


def time_index(data: Any) -> tuple[pd.Index | None, list[str]]:
    """The times of a pandas object; or None, with a notice if its index might have meant some."""
    if not isinstance(data, pd.Series | pd.DataFrame) or not len(data):
        return None, []
    index = data.index
    if isinstance(index, pd.MultiIndex):
        raise InputError(
            "The index has several levels. Keep only the time (droplevel), or use fit_many."
        )
    if isinstance(index, pd.DatetimeIndex | pd.PeriodIndex | pd.TimedeltaIndex):
        return index, []
    if index.dtype.kind in "iuf":
        if index.name is None and index.equals(pd.RangeIndex(len(index))):
            return None, []
        if index.name is not None or index.dtype.kind == "f" or _counts_steps(index):
            return index, []
    elif (dates := _as_dates(index)) is not None:
        return dates, []
    return None, ["The index does not look like times, so the rows are taken in order."]


def _as_dates(index: pd.Index) -> pd.Index | None:
    """Dates that are Python objects or text, as read_csv leaves them without parse_dates."""
    if index.inferred_type == "datetime":
        # Python's datetimes stay objects where their zones or offsets differ.
        return pd.to_datetime(index, utc=index.dropna()[0].tzinfo is not None)
    cells = [str(label).strip() for label in index]
    column = Column(str(index.name or "index"), cells, np.arange(len(cells)))
    if column.content != "time":
        return None
    try:
        times = read_dates(column, None)
    except InputError as error:
        cause = str(error).partition(". ")[0]
        raise InputError(f"{cause}. Convert the index with pandas.to_datetime.") from None
    return times.index.rename(index.name)


def _counts_steps(index: pd.Index) -> bool:
    """Unnamed integers are often row labels that sorting, filtering or joining left behind."""
    if looks_like_years(index) and index.is_unique:
        return True
    steps = np.diff(index.to_numpy(np.int64))
    if not len(steps) or steps.min() <= 0:
        return not len(steps)
    regular = not (steps % steps.min()).any()
    return bool(regular and np.median(steps) == steps.min() and steps.mean() < 2 * steps.min())
