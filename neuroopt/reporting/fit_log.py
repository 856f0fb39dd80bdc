"""The TensorBoard log of a time-series fit."""

import math
import os

import numpy as np

from neuroopt.reporting import plots
from neuroopt.reporting.canvas import png
from neuroopt.reporting.events import FitReport, Generation, Votes
from neuroopt.reporting.pacing import Pace
from neuroopt.reporting.response import response_figure
from neuroopt.reporting.writer import Writer

_LAYOUT = {
    "Fit": {
        "Change in criterion": "search/criterion",
        "Training RMSE": "error/training",
        "Validation RMSE": "error/validation",
    },
    "Size of the best model": {
        "Weights": "size/weights",
        "Taps": "size/taps",
        "Units": "size/units",
    },
}


class FitLog:
    """Logs one fit as a new run under `log_dir`: each `generation`, then `finish`, then `close`."""

    def __init__(self, log_dir: str | os.PathLike[str]) -> None:
        self._writer = Writer(log_dir, "fit")
        self._writer.layout(_LAYOUT)
        self._histograms = Pace(share=0.005, growth=1.5)
        self._structure = ""
        self._step = 0
        self._first_criterion = math.nan

    def generation(self, event: Generation) -> None:
        self._step = event.number
        if not math.isfinite(self._first_criterion):
            self._first_criterion = float(event.criterion)
        scalars = {
            # Only its differences mean anything, and TensorBoard's labels would round them away.
            "search/criterion": float(event.criterion) - self._first_criterion,
            "error/training": event.train_error,
            "error/validation": event.validation_error,
            "size/weights": event.weights,
            "size/taps": event.taps,
            "size/units": event.units,
        }
        self._writer.scalars(scalars, self._step)
        structure = f"{event.stage}: {event.structure}"
        if structure != self._structure:
            self._structure = structure
            self._writer.text("structure", structure, self._step)
        if self._histograms.due():
            with self._histograms:
                self._writer.histogram("population/criterion", event.criteria, self._step)
                self._writer.histogram("population/weights", event.sizes, self._step)

    def finish(self, report: FitReport) -> None:
        writer, step = self._writer, self._step
        writer.hparams({"series": report.name, "task": report.task, **report.settings})
        # Errors only, since the HParams table opens with just five results.
        errors = {f"result/{key}": value for key, value in report.metrics.items() if "rmse" in key}
        writer.scalars(errors, step)
        writer.text("equation", report.equation, step)
        figures = {
            "fit_and_forecast": plots.fit_figure,
            "residual_autocorrelation": plots.autocorrelation_figure,
        }
        if report.votes is None or len(report.poles):
            figures["poles_and_zeros"] = plots.pole_zero_figure
        if report.votes:
            figures["votes"] = plots.votes_figure
            self._votes(report.votes)
        if report.response is not None:
            figures["frequency_response"] = response_figure
        if report.observed.ndim > 1:
            figures["fit_and_forecast"] = plots.plant_figure
        if plots.shown_components(report):
            figures["components"] = plots.components_figure
        for name, draw in figures.items():
            writer.image(f"figures/{name}", png(draw(report)), step)

    def _votes(self, votes: Votes) -> None:
        kinds = votes.by_kind()
        charts = {kind.capitalize(): f"votes/{kind}" for kind in kinds}
        self._writer.layout({"Share of the vote, by row of the series": charts, **_LAYOUT}, 1)
        for i in np.flatnonzero(votes.shares.any(axis=1)):
            shares = {f"votes/{kind}": each[i] for kind, each in kinds.items()}
            self._writer.scalars(shares, int(votes.rows[i]))

    def close(self) -> None:
        self._writer.close()
