"""The figures of a finished fit."""

import math
import os
import re
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from neuroopt.files import atomic_write
from neuroopt.reporting.canvas import BLUE, CARD, GREY, ORANGE, PALETTE, STRIP, panels, png, title
from neuroopt.reporting.events import FitReport
from neuroopt.reporting.response import MOST_OUTPUTS, draw_response
from neuroopt.reporting.text import printable

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_CLOSE_UP = 100  # points at the end, which get a panel of their own if the series is much longer
_MARKED = 72  # up to this many points get a marker each
_COLUMNS = 1300  # about the pixels across a panel
_PAGE = 9  # inches across
_LETTERS_AN_INCH = 8
_LAGS = 40
_RUN_ROWS = 1500  # the last of each output's free run; more would be a solid band
_COMPONENTS = 8  # that are drawn
_SEASON = re.compile(r"season [\d.]+")
_CYCLES, _MOST_CYCLES = 4, 30  # that are drawn of a season that has more than so many
_VOTERS_IN_A_STRIP = 3  # whose names fit beside its title
_YEAR = np.timedelta64(31_556_952, "s")


def save_fit_plot(report: FitReport, path: str | os.PathLike[str]) -> None:
    """Write the series with its fit, forecast, components and votes as a PNG file, atomically.

    A simulator has its frequency response in place of components.
    """
    draw = fit_figure if report.response is None else plant_figure
    image = png(draw(report, _PAGE, True))
    with atomic_write(path) as file:
        file.write(image)


def fit_figure(report: FitReport, width: float = CARD, with_components: bool = False) -> "Figure":
    """The series, the model's estimates and the forecast with its interval."""
    length = len(report.observed)
    shown = max(_CLOSE_UP, 4 * len(report.mean))
    close_up = length > 2.5 * shown
    parts = shown_components(report) if with_components else {}
    height = 2 + width * (0.1 if close_up else 0.2)
    foot = 0.25 if width >= _PAGE or not len(report.outliers) else 0.45
    strips = len(parts) + bool(with_components and report.votes)
    figure, axes = panels(width, height, 1 + close_up, foot, strips=strips)
    title(axes[0], _shortened(report.name, figure))
    _draw_fit(axes[0], report, 0)
    figure.legend(
        loc="lower center",
        bbox_to_anchor=(0.5, strips * STRIP / figure.get_figheight()),
        ncols=5 if foot < 0.4 else 3,
        frameon=False,
        fontsize=9,
        handlelength=1.2,
        columnspacing=1,
        borderaxespad=0.2,
    )
    if close_up:
        title(axes[1], f"The last {shown:,} points")
        _draw_fit(axes[1], report, length - shown)
    _draw_components(axes[1 + close_up :][: len(parts)], report, parts)
    if strips > len(parts):
        _draw_votes(axes[-1], report, strip=True)
    return figure


def each_output(report: FitReport) -> list[FitReport]:
    """A report of one output for each that is drawn."""
    if report.observed.ndim == 1:
        return [report]
    # A row is discounted for one output's spike. The others, which the run follows, are not marked.
    rows, quartiles = report.outliers, np.nanquantile(report.observed, [0.25, 0.75], axis=0)
    spiked = np.abs(report.observed - report.fitted)[rows] > np.ptp(quartiles, axis=0) / 2
    return [
        replace(
            report,
            name=name,
            observed=report.observed[:, i],
            fitted=report.fitted[:, i],
            outliers=rows[spiked[:, i]],
        )
        for i, name in enumerate(report.output_names[:MOST_OUTPUTS])
    ]


def plant_figure(report: FitReport, width: float = CARD, with_response: bool = False) -> "Figure":
    """Each output's free run."""
    outputs, start = each_output(report), max(len(report.observed) - _RUN_ROWS, 0)
    figure, axes = panels(width, 2.4, len(outputs) * (1 + with_response))
    for panel, output in zip(axes, outputs, strict=False):
        title(
            panel,
            _shortened(output.name, figure) + f", the last {_RUN_ROWS:,} points" * bool(start),
        )
        _draw_fit(panel, output, start)
    axes[0].legend(loc="upper right", ncols=4, fontsize=8, handlelength=1.2, columnspacing=1)
    if with_response:
        draw_response(axes[len(outputs) :], report)
    return figure


def shown_components(report: FitReport) -> dict[str, np.ndarray]:
    """The largest, in their order. A level and a remainder alone would only repeat the fit."""
    sizes = {
        name: np.nanmax(part) - np.nanmin(part)
        for name, part in report.components.items()
        if not np.isnan(part).all()
    }
    ranked = sorted(
        (name for name in sizes if sizes[name] > 1e-9 * max(sizes.values())),
        key=lambda name: (name not in ("level", "remainder"), -sizes[name]),
    )
    parts = {name: report.components[name] for name in sizes if name in ranked[:_COMPONENTS]}
    return parts if set(parts) - {"level", "remainder"} else {}


def components_figure(report: FitReport) -> "Figure":
    """What the series is the sum of, in its own units."""
    parts = shown_components(report)
    figure, axes = panels(CARD, 0, rows=0, strips=len(parts))
    _draw_components(axes, report, parts)
    return figure


def _draw_components(strips: list["Axes"], report: FitReport, parts: dict[str, np.ndarray]) -> None:
    for axes, (name, part) in zip(strips, parts.items(), strict=True):
        # A season of many cycles would be a solid band.
        period = float(name.removeprefix("season ")) if _SEASON.fullmatch(name) else math.inf
        start = len(part) - round(_CYCLES * period) if len(part) > _MOST_CYCLES * period else 0
        title(axes, _shortened(name, axes.figure) + f", the last {_CYCLES} cycles" * bool(start))
        x = _time_axis(axes, report.times[start:])
        axes.plot(*_outline(x, part[start:]), color=GREY if name == "remainder" else BLUE, lw=1)
        if name == "remainder":
            _mark(axes, x[report.outliers], part[report.outliers])
        axes.locator_params(axis="y", nbins=3)
        axes.margins(x=0.01, y=0.1)
        axes.grid(axis="y", alpha=0.25)


def votes_figure(report: FitReport) -> "Figure":
    """Who has held the vote along the series."""
    figure, (axes,) = panels(CARD, 2.8, foot=0.85)
    _draw_votes(axes, report, strip=False)
    return figure


def _draw_votes(axes: "Axes", report: FitReport, strip: bool) -> None:
    assert report.votes
    votes, seen = report.votes, report.votes.shares.any(axis=1)
    leading = np.argsort(-votes.shares.sum(0))[: _VOTERS_IN_A_STRIP if strip else len(PALETTE)]
    shares = {votes.labels[i]: votes.shares[:, i] for i in leading}
    colours = [*PALETTE[: len(shares)], "#cccccc"]
    shares["the others"] = 1 - votes.shares[:, leading].sum(1)
    x = _time_axis(axes, report.times)[votes.rows[seen]]
    layers = [100 * each[seen] for each in shares.values()]
    axes.stackplot(x, layers, labels=list(shares), colors=colours, lw=0)
    title(axes, "Share of the vote, %")
    axes.set(ylim=(0, 100), yticks=[0, 50, 100])
    axes.margins(x=0.01)
    style: dict[str, Any] = {"frameon": False, "fontsize": 8, "handlelength": 1, "columnspacing": 1}
    if strip:
        axes.legend(loc="lower right", bbox_to_anchor=(1, 0.95), ncols=len(shares), **style)
    else:
        axes.figure.legend(loc="lower center", ncols=2, **style)


def _mark(axes: "Axes", x: np.ndarray, y: np.ndarray) -> None:
    if len(x):
        axes.plot(x, y, "o", color=ORANGE, mfc="none", ms=6, label="discounted")


def _shortened(name: str, figure: Any) -> str:
    name, room = printable(name), int(figure.get_figwidth() * _LETTERS_AN_INCH)
    return name if len(name) <= room else f"{name[: room - 1]}…"


def _draw_fit(axes: "Axes", report: FitReport, start: int) -> None:
    observed, fitted = report.observed[start:], report.fitted[start:]
    times = report.times[start:]
    x = _time_axis(axes, times.append(report.future_times) if len(report.mean) else times)
    past, future = x[: len(observed)], x[len(observed) :]

    marker = "." if len(observed) <= _MARKED else ""
    axes.plot(*_outline(past, observed), color=GREY, lw=1.3, marker=marker, label="observed")
    label = "free run" if report.task == "simulate" else "one step ahead"
    axes.plot(*_outline(past, fitted), color=BLUE, lw=1, alpha=0.8, label=label)
    odd = report.outliers[report.outliers >= start] - start
    marks = observed[odd]
    if len(odd) and report.task == "simulate":  # a spike would flatten the rest: mark the edge
        rest = np.r_[np.delete(observed, odd), np.delete(fitted, odd), report.lower, report.upper]
        low, high = np.nanmin(rest), np.nanmax(rest)
        marks, room = marks.clip(low, high), 0.05 * (high - low) or 1
        axes.set_ylim(low - room, high + room)
    _mark(axes, past[odd], marks)
    if len(future):
        marker = "." if len(x) <= _MARKED or len(future) == 1 else ""
        axes.plot(*_outline(future, report.mean), color=ORANGE, marker=marker, label="forecast")
        # The fan opens from the last observation, so that even one step has some width.
        low, high = (np.append(observed[-1], limit) for limit in (report.lower, report.upper))
        label = f"{report.level:g}% interval"
        fan = x[len(observed) - 1 :]
        axes.fill_between(fan, low, high, color=ORANGE, alpha=0.2, lw=0, label=label)
    axes.margins(x=0.01)
    axes.grid(axis="y", alpha=0.25)


def _time_axis(axes: "Axes", times: "pd.Index") -> np.ndarray:
    """Positions for `times`, with ticks on `axes` to suit them."""
    import pandas as pd
    from matplotlib import dates

    if isinstance(times, pd.PeriodIndex):
        # Not to_timestamp, which stops at the years 1677 and 2262.
        stamps = times.asfreq("ms", how="start").asi8.astype("datetime64[ms]")
    elif isinstance(times, pd.DatetimeIndex):
        stamps = times.tz_localize(None).to_numpy().astype("datetime64[us]")
    elif isinstance(times, pd.TimedeltaIndex):
        axes.set_xlabel("seconds")
        return times.total_seconds().to_numpy()
    else:
        numeric = pd.api.types.is_numeric_dtype(times)
        return _number_axis(axes, times.to_numpy(float) if numeric else np.arange(len(times)))

    years = 1970 + (stamps - np.datetime64(0, "s")) / _YEAR
    # Matplotlib's dates, margins included, must lie within the years 1 to 9999.
    if years[-1] - years[0] > 10 or years[0] < 2 or years[-1] > 9998:
        return _number_axis(axes, years)
    locator = dates.AutoDateLocator(minticks=3, maxticks=max(7, _ticks(axes)))
    axes.xaxis.set_major_locator(locator)
    axes.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator))
    return dates.date2num(stamps)


def _number_axis(axes: "Axes", x: np.ndarray) -> np.ndarray:
    axes.locator_params(axis="x", nbins=_ticks(axes), integer=True, steps=[1, 2, 5, 10])
    axes.ticklabel_format(axis="x", style="plain", useOffset=False)
    return x


def _ticks(axes: "Axes") -> int:
    """About one an inch."""
    return round(axes.figure.bbox.width / axes.figure.dpi) + 1


def _outline(x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Of a long curve, only the lowest and highest point in each column of pixels."""
    if len(y) <= 4 * _COLUMNS:
        return x, y
    starts = np.linspace(0, len(y), _COLUMNS, endpoint=False).astype(int)
    extremes = np.column_stack([np.fmin.reduceat(y, starts), np.fmax.reduceat(y, starts)])
    return x[starts].repeat(2), extremes.ravel()


def autocorrelation(residuals: np.ndarray, lags: int) -> np.ndarray:
    """At lags 1 to `lags`. Gaps keep their place in time, and add nothing to the sums."""
    known = np.isfinite(residuals)
    if not known.any() or np.ptp(residuals[known]) == 0:
        return np.zeros(lags)
    centred = np.where(known, residuals - residuals[known].mean(), 0.0)
    centred /= np.abs(centred).max()  # the squares of a diverged run would overflow
    sums = np.array([centred[lag:] @ centred[:-lag] for lag in range(1, lags + 1)])
    return sums / (centred @ centred)


def autocorrelation_figure(report: FitReport) -> "Figure":
    """The residuals' autocorrelation, with the band that holds 95% of white noise's."""
    outputs = each_output(report)
    figure, axes = panels(CARD, 3.2 if len(outputs) == 1 else 2.2, len(outputs))
    for panel, output in zip(axes, outputs, strict=True):
        of = f" of {output.name}" * (len(outputs) > 1)
        title(panel, _shortened(f"Residual autocorrelation{of}", figure))
        _draw_autocorrelation(panel, output)
    return figure


def _draw_autocorrelation(axes: "Axes", report: FitReport) -> None:
    residuals = report.observed - report.fitted
    lags = min(_LAGS, max(1, len(residuals) // 3))
    band = 1.96 / np.sqrt(max(1, np.isfinite(residuals).sum()))
    correlations = autocorrelation(residuals, lags)
    reach = min(1.05, 1.2 * max(2 * band, np.abs(correlations).max()))
    axes.axhspan(-band, band, color=BLUE, alpha=0.15, lw=0)
    axes.axhline(0, color=GREY, lw=0.8)
    axes.vlines(np.arange(1, lags + 1), 0, correlations, color=BLUE, lw=3)
    axes.set(
        xlabel="lag (the band holds 95% of white noise)", xlim=(0, lags + 1), ylim=(-reach, reach)
    )
    axes.locator_params(axis="x", integer=True, steps=[1, 2, 5, 10])


def pole_zero_figure(report: FitReport) -> "Figure":
    """The linearised model's poles and zeros, about the unit circle."""
    figure, (axes,) = panels(CARD, CARD - 0.1)
    title(axes, "Poles (×) and zeros (○), linearised")
    circle = np.exp(2j * np.pi * np.linspace(0, 1, 121))
    axes.plot(circle.real, circle.imag, color=GREY, lw=0.8)
    axes.plot(report.zeros.real, report.zeros.imag, "o", color=BLUE, mfc="none", ms=8)
    axes.plot(report.poles.real, report.poles.imag, "x", color=ORANGE, ms=8, mew=1.8)
    radii = np.abs(np.concatenate([report.poles, report.zeros]))
    # A distant zero would shrink the circle, which is what matters, to a dot.
    near = radii <= 3
    reach = 1.15 * radii[near].max(initial=1)
    beyond = "" if near.all() else f" ({np.sum(~near)} more beyond radius 3)"
    axes.set(xlim=(-reach, reach), ylim=(-reach, reach), xlabel=f"real{beyond}", ylabel="imaginary")
    axes.grid(alpha=0.25)
    return figure
