"""A forecast on the user's own axes."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from neuroopt.reporting.canvas import ORANGE, title
from neuroopt.reporting.text import printable

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes


def draw_fan(
    axes: "Axes | None", table: "pd.DataFrame", level: float, names: Sequence[Any]
) -> "Axes":
    """`table` is a forecast's, by time. With several `names` it has a column of outputs."""
    import pandas as pd

    if axes is None:
        from matplotlib import pyplot  # here alone, where the user has asked for a figure

        axes = pyplot.subplots(layout="constrained")[1]
        title(axes, printable(", ".join(map(str, names))))
    for i, name in enumerate(names):
        own = table if len(names) == 1 else table[table["output"] == name]
        colour, index = ORANGE if len(names) == 1 else f"C{i}", own.index
        label = "forecast" if len(names) == 1 else printable(str(name)).replace("$", r"\$")
        # pandas draws a regular series against periods of its own, and only it can join those.
        if hasattr(axes, "freq") or isinstance(index, pd.TimedeltaIndex):
            own["mean"].plot(ax=axes, color=colour, label=label)
        else:
            x = index.to_timestamp() if isinstance(index, pd.PeriodIndex) else index
            axes.plot(
                x, own["mean"].to_numpy(), color=colour, label=label, marker="." * (len(x) == 1)
            )
        x = np.asarray(axes.lines[-1].get_xydata())[:, 0]
        shaded = f"{level:g}% interval" if i == len(names) - 1 else None
        axes.fill_between(
            x, own["lower"], own["upper"], color=colour, alpha=0.2, lw=0, label=shaded
        )
        for column in own.columns[own.columns.str.startswith("q")]:
            axes.plot(x, own[column].to_numpy(), color=colour, lw=0.7, ls=":")
    if isinstance(table.index, pd.DatetimeIndex | pd.PeriodIndex) and not hasattr(axes, "freq"):
        from matplotlib.dates import ConciseDateFormatter

        axes.xaxis.set_major_formatter(ConciseDateFormatter(axes.xaxis.get_major_locator()))
    axes.legend(frameon=False)
    return axes
