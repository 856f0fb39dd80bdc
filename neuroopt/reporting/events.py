"""What a time-series fit tells its observers: plain data, so reporting imports no model."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class Generation:
    """One generation of the structure search. Single figures are those of its best model."""

    number: int  # counts on through every stage of one fit
    progress: float  # share of the whole fit that is done, 0 to 1
    stage: str
    criterion: float
    train_error: float  # RMSE, in the series' units
    validation_error: float  # likewise; NaN when the series is too short to hold any out
    weights: int
    units: int
    taps: int
    structure: str  # one line, such as "linear(y: 1 2 9) + tanh(y: 1; yhat: 1)"
    criteria: np.ndarray  # of the whole population; may hold infinity
    sizes: np.ndarray  # weights in each model of the population


@dataclass(frozen=True)
class Votes:
    """Each member's share of the forecast one step ahead, along a series."""

    rows: np.ndarray
    labels: list[str]
    kinds: list[str]  # of each member, such as "smoothers"
    shares: np.ndarray  # (rows, members); all 0 before the first value

    def by_kind(self) -> dict[str, np.ndarray]:
        kinds = np.array(self.kinds)
        return {kind: self.shares[:, kinds == kind].sum(1) for kind in dict.fromkeys(self.kinds)}


@dataclass(frozen=True)
class FitReport:
    """A finished fit, in the series' units."""

    name: str  # the user's text
    task: str
    times: "pd.Index"
    observed: np.ndarray  # NaN in a gap
    fitted: np.ndarray  # one step ahead, or the free run if the task is "simulate"
    future_times: "pd.Index"  # empty when there is no forecast
    mean: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    level: float
    poles: np.ndarray  # complex; of the leading perceptron, linearised about its mean
    zeros: np.ndarray
    equation: str  # holds the user's text
    settings: dict[str, str | int | float | bool]
    metrics: dict[str, float]
    components: dict[str, np.ndarray] = field(default_factory=dict)  # named by the user's text too
    outliers: np.ndarray = field(default_factory=lambda: np.empty(0, int))  # rows of `observed`
    # If there are several outputs, `observed` and `fitted` have a column for each.
    output_names: tuple[str, ...] = ()
    input_names: tuple[str, ...] = ()
    # A simulator's frequencies in cycles a step, and its (frequencies, outputs, inputs) response.
    response: tuple[np.ndarray, np.ndarray] | None = None
    votes: Votes | None = None  # under a gate
