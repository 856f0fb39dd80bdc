"""Blank figures in one style, and their PNG bytes. No pyplot: its state is the user's."""

import io
import warnings
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# Told apart in the common kinds of colour blindness.
GREY, BLUE, ORANGE = "#444444", "#0072b2", "#d55e00"
PALETTE = (BLUE, "#009e73", "#e69f00", ORANGE, "#56b4e9", "#cc79a7", "#f0e442")

_DPI = 160
# In inches. TensorBoard shrinks an image to 350 pixels, unsmoothed: legible at half its size.
CARD = 700 / _DPI
# In inches. Margins, titles and labels have fixed places: to find them, Matplotlib would measure
# every tick label, several times over.
_LEFT, _RIGHT, _ABOVE, _BELOW = 0.8, 0.2, 0.4, 0.5
STRIP, _OVERLAP = 1.4, 0.15  # a strip has no axis label, so the title below may take its room


def panels(
    width: float, height: float, rows: int = 1, foot: float = 0, strips: int = 0
) -> tuple["Figure", list["Axes"]]:
    """`rows` panels, each `width` by `height` inches in all, above a free strip of `foot`.

    So many low `strips` come below all that.
    """
    from matplotlib.figure import Figure

    total = height * rows + foot + strips * STRIP
    figure = Figure(figsize=(width, total), dpi=_DPI)
    figure.set_layout_engine("none")
    places = [
        (total - (row + 1) * height + _BELOW, height - _ABOVE - _BELOW) for row in range(rows)
    ]
    places += [
        (row * STRIP + _BELOW, STRIP - _ABOVE - _BELOW + _OVERLAP)
        for row in reversed(range(strips))
    ]
    inner_width = width - _LEFT - _RIGHT
    for bottom, inner_height in places:
        axes = figure.add_axes(
            (_LEFT / width, bottom / total, inner_width / width, inner_height / total)
        )
        axes.spines[["top", "right"]].set_visible(False)
        axes.locator_params(nbins=5)
        axes.xaxis.set_label_coords(0.5, -0.28 / inner_height)
        axes.yaxis.set_label_coords(-0.55 / inner_width, 0.5)
    return figure, figure.axes


def title(axes: "Axes", text: str) -> None:
    """Set a title that may hold the user's text, which is never read as mathematics."""
    axes.set_title(text, loc="left", y=1.04, fontsize=11, parse_math=False, usetex=False)


def png(figure: "Figure") -> bytes:
    from matplotlib.backends.backend_agg import FigureCanvasAgg
    from PIL import Image

    canvas = FigureCanvasAgg(figure)
    # A name in a script that the font lacks is drawn as boxes; the user can't mend that here. The
    # filter stays, since `catch_warnings` is not thread-safe, but it covers only this module.
    missing = "Glyph .* missing|Matplotlib currently does not support"
    warnings.filterwarnings("ignore", missing, module=__name__)
    canvas.draw()
    buffer = io.BytesIO()
    image = Image.frombuffer("RGBA", canvas.get_width_height(), canvas.buffer_rgba())
    image.convert("RGB").save(buffer, "PNG", compress_level=1)
    return buffer.getvalue()
