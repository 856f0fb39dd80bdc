"""What both kinds of model have: a calendar, units, and the steps before its members."""

import math
from typing import Any

import numpy as np
from torch import nn

from ...data.calendar import Calendar
from ..preprocess.limits import Bounds
from ..preprocess.pipeline import Preprocessing, Units
from ..preprocess.step import Covariates
from .uncertainty.past_inputs import PastInput


class Preprocessed(nn.Module):
    """`position` is always that of the first row on the model's calendar."""

    def __init__(self, calendar: Calendar, units: Units, preprocessing: Preprocessing) -> None:
        super().__init__()
        self.calendar, self.units, self.preprocessing = calendar, units, preprocessing
        # Only forecasters have these.
        self.past_inputs: tuple[PastInput, ...] = ()
        self.whole = False  # the values are small counts

    @property
    def bounds(self) -> tuple[float, float]:
        step, unit = self.preprocessing.series.find(Bounds), self.units.series
        return (step.lower * unit, step.upper * unit) if step else (-math.inf, math.inf)

    def preprocessed(
        self, y: np.ndarray, inputs: np.ndarray, position: int
    ) -> tuple[np.ndarray, np.ndarray, Covariates]:
        covariates = self.units.covariates(self.calendar, position, inputs)
        x = self.preprocessing.series.apply(y / self.units.series, covariates)
        return x, self.preprocessing.apply_to_inputs(covariates), covariates

    def restored(self, x: Any, covariates: Covariates) -> Any:
        """Back in the series' units."""
        return self.units.series * self.preprocessing.series.invert(x, covariates)
