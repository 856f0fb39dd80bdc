"""A forecast, as users meet it."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Generic, TypeVar

import pandas as pd

from ...compat.pickles import PublicPickle
from ...data.frames import to_pandas
from ...data.kinds import Kind, to_floats
from ...data.times.indexes import with_time_index
from ..arguments import quantile_name

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Column = TypeVar("Column")


@dataclass(frozen=True)
class Forecast(PublicPickle, Generic[Column]):
    """A forecast, in the kind of the series that was fitted.

    Attributes:
        mean: the expected value at each step.
        lower, upper: the limits of the interval.
        level: the percentage of outcomes that the interval should hold.
        median: the value that half of the outcomes lie below. It has the least absolute error.
        quantiles: those that were asked for, by their level.
    """

    mean: Column
    lower: Column
    upper: Column
    level: float
    median: Column = None  # type: ignore[assignment]
    quantiles: dict[float, Column] = field(default_factory=dict)

    def __setstate__(self, state: dict[str, Any]) -> None:
        # The first release had neither, and its mean was the path without noise.
        vars(self).update({"median": state["mean"], "quantiles": {}} | state)

    def _table(self) -> pd.DataFrame:
        """By time, or by the step ahead from 1. Several outputs have a row each at every time."""
        columns = {name: getattr(self, name) for name in ("mean", "median", "lower", "upper")}
        columns |= {quantile_name(level): each for level, each in self.quantiles.items()}
        parts = {name: _by_time(each) for name, each in columns.items() if each is not None}
        if parts["mean"].shape[1] == 1:
            return pd.DataFrame({name: part.iloc[:, 0] for name, part in parts.items()})
        stacked = {name: part.rename_axis(columns="output").stack() for name, part in parts.items()}
        return pd.DataFrame(stacked).reset_index("output")

    def to_frame(self) -> Any:
        """A table of the mean, the median, the limits and any quantiles, with a row for each step.

        It is of Polars or Arrow if the series was, and otherwise of pandas.
        """
        return Kind.of(self.mean).wrap_dated(self._table())

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the mean, its interval and any quantiles, and return the axes.

        Args:
            ax: where to draw, such as those that hold the series. By default, on a new figure.
        """
        from ...reporting.fans import draw_fan

        return draw_fan(ax, self._table(), self.level, _by_time(self.mean).columns.tolist())


def _by_time(column: Any) -> pd.DataFrame:
    given = to_pandas(column)
    if Kind.of(column).has_times:
        return pd.DataFrame(given if given is column else with_time_index(column))
    frame = pd.DataFrame(given if isinstance(given, pd.DataFrame) else to_floats(given, "forecast"))
    frame = frame.set_axis([""], axis=1) if frame.shape[1] == 1 else frame
    return frame.set_axis(pd.RangeIndex(1, len(frame) + 1, name="step"))
