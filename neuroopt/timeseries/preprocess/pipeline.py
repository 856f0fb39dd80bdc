"""Steps in a row, and all that a model does to its columns before its members see them."""

from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

from ...arrays import like
from ...data.calendar import Calendar
from ...stored import field, require
from .curves import Curves
from .discounted import Discounted
from .effects import Flags
from .events import Events
from .jumps import Jumps
from .limits import Bounds, Closed
from .outputs import Outputs
from .scaling import Scaling
from .seasons import Seasonality
from .step import Covariates, Step

STEPS: dict[str, type[Step]] = {
    step.key: step
    for step in (
        *(Scaling, Seasonality, Events, Flags, Curves, Bounds, Closed, Jumps, Outputs),
        Discounted,
    )
}
AStep = TypeVar("AStep", bound=Step)


@dataclass(frozen=True, eq=False)
class Pipeline:
    """The steps of one column, in the order in which they apply."""

    steps: tuple[Step, ...] = ()

    def apply(self, x: Any, covariates: Covariates) -> Any:
        for step in self.steps:
            x = step.apply(x, covariates)
        return x

    def invert(self, x: Any, covariates: Covariates) -> Any:
        for step in reversed(self.steps):
            x = step.invert(x, covariates)
        return x

    def find(self, kind: type[AStep]) -> AStep | None:
        return next((step for step in self.steps if isinstance(step, kind)), None)

    def to_list(self) -> list[dict[str, Any]]:
        return [{"step": step.key, **step.to_dict()} for step in self.steps]

    @classmethod
    def from_list(cls, stored: list[dict[str, Any]]) -> "Pipeline":
        require(all(field(each, "step", str) in STEPS for each in stored), "list of steps")
        return cls(tuple(STEPS[each["step"]].from_dict(each) for each in stored))


@dataclass(frozen=True, eq=False)
class Preprocessing:
    """A pipeline for the series and one for each input. They take normalised values."""

    series: Pipeline
    inputs: tuple[Pipeline, ...]

    def apply_to_inputs(self, covariates: Covariates) -> np.ndarray:
        inputs = like(covariates.inputs, np.empty(covariates.inputs.shape))
        for i, pipeline in enumerate(self.inputs):
            inputs[:, i] = pipeline.apply(covariates.inputs[:, i], covariates)
        return inputs


@dataclass(frozen=True, eq=False)
class Units:
    """What each column is divided by, which normalises it."""

    series: float
    inputs: tuple[float, ...]

    def covariates(self, calendar: Calendar, start: int, inputs: np.ndarray) -> Covariates:
        """Of successive rows from the position `start`, with `inputs` in the user's units."""
        return Covariates.following(calendar, start, inputs / like(inputs, np.array(self.inputs)))
