"""What a gated forecaster does to its rows before the members see them."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ....arrays import leave_torch, library, like
from ....data.calendar import Calendar
from ....kernels.forecasting.accounts import reopen
from ...gate.bank import LIMIT, Given
from ...members.kind import State
from ...preprocess.dates.rules import Rule, counts
from ...preprocess.effects import Effect
from ...preprocess.limits import Bounds, Closed
from ...preprocess.pipeline import Preprocessing, Units
from ...preprocess.seasons import Seasonality
from ...preprocess.step import Covariates, clock_of
from ..uncertainty.past_inputs import PastInput, continued

# Of an input's range in training: how far beyond it a regression is trusted.
REACH = 1.0


@dataclass(frozen=True, eq=False)
class Steps:
    calendar: Calendar
    units: Units
    preprocessing: Preprocessing
    seasons: Seasonality  # as fitted: for the evolved members, and for `components`
    holidays: tuple[Rule, ...]  # at most one, for them all
    ranges: np.ndarray  # `(2, inputs)`: the limits of the preprocessed inputs
    past_inputs: tuple[PastInput, ...]
    floored: bool  # nothing is forecast below zero, until a value has been

    @property
    def closed(self) -> Closed | None:
        return self.preprocessing.series.find(Closed)

    @property
    def keeps_zero(self) -> bool:
        """Whether the members' zero is the series' own."""
        return not any(
            (isinstance(step, Effect) and not step.multiplies)
            or (isinstance(step, Bounds) and step.squashes)
            for step in self.preprocessing.series.steps
        )

    def blank(self) -> State:
        return {
            "opened": np.zeros(self.closed.period if self.closed else 0),
            "negative": np.zeros(1),
            "last inputs": np.zeros(len(self.units.inputs)),
        }

    def given(
        self, state: State, y: Any, inputs: Any, position: int, draws: np.ndarray | None = None
    ) -> tuple[Given, Covariates, np.ndarray]:
        """Advance `state`. The last is each row's floor. A past input may be NaN."""
        covariates, values = self.units.covariates(self.calendar, position, inputs), leave_torch(y)
        if closed := self.closed:
            phases = covariates.local_positions % closed.period
            shut = np.isin(phases, closed.phases)
            reopen(np.ascontiguousarray(values), phases, state["opened"], shut)
            if closed.rules:
                shut |= closed.on_dates(clock_of(self.calendar), covariates.positions)
            covariates.computed[closed] = shut
        x = self.preprocessing.series.apply(y / self.units.series, covariates)
        u = self.preprocessing.apply_to_inputs(covariates)
        if self.past_inputs and np.isnan(leave_torch(u)).any():
            u = continued(self.past_inputs, state["last inputs"], u, draws)
        negative = np.maximum.accumulate(np.concatenate([state["negative"], values < 0]))
        state["negative"], state["last inputs"] = negative[-1:].copy(), leave_torch(u)[-1].copy()
        floor = np.where(negative[:-1] < self.floored, 0.0, -np.inf)
        return self._given(x, u, floor, covariates), covariates, floor

    def ahead(self, state: State, inputs: np.ndarray, position: int) -> Given:
        """Rows without a value, from inputs that are preprocessed already."""
        gap = np.full(len(inputs), np.nan)
        floor = np.full(len(gap), 0.0 if state["negative"][0] < self.floored else -np.inf)
        return self._given(
            gap, inputs, floor, Covariates.following(self.calendar, position, inputs)
        )

    def _given(self, x: Any, inputs: Any, floor: np.ndarray, covariates: Covariates) -> Given:
        positions, holiday = covariates.positions, np.zeros((len(x), 1))
        if self.holidays:
            holiday += counts(self.holidays, clock_of(self.calendar), positions).T
        inputs = library(x).concatenate([inputs.clip(*like(x, self.ranges)), like(x, holiday)], 1)
        floor = floor.clip(-LIMIT) if self.keeps_zero else np.full(len(x), -LIMIT)
        season = self.seasons.effect(covariates)
        return Given(x, covariates.local_positions, positions, inputs, season, floor)
