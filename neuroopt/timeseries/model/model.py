"""The fitted model, as users meet it."""

import os
from collections.abc import Sequence
from dataclasses import replace
from numbers import Real
from typing import TYPE_CHECKING, Any, Self, overload

import numpy as np
import pandas as pd
import torch
from torch import Tensor, nn

from ...checks import check_count, check_horizon, check_level, check_quantiles
from ...compat.pickles import PublicPickle
from ...data.calendar import Calendar
from ...data.categories import Categories
from ...data.kinds import to_floats
from ...data.series import Series
from ...data.times.indexes import as_column
from ...errors import InputError, notify
from ...reporting.events import FitReport
from ..arguments import Inputs, Values
from ..preprocess.detection import notices
from .alignment import Aligned, align_inputs, wrapped
from .committee import Committee
from .components import components
from .equation import equation
from .forecasts import Forecast
from .gated import equation as gated
from .gated.forecaster import Gated
from .gated.outlook import GatedOutlook
from .metadata import Metadata
from .module import operator, state_dicts
from .plant import linear, tables
from .reports import report
from .storage import files
from .summary import summary
from .uncertainty.outlook import CommitteeOutlook, surprises

if TYPE_CHECKING:
    from scipy.signal import StateSpace

_MOST_SAMPLED = 100_000_000  # values, which take some gigabytes to draw


class Model(PublicPickle, nn.Module):
    """Small filters under a gate, or a few perceptrons with fixed votes. `fit` and `load` make one.

    Methods take lists, arrays, tensors or pandas objects, and answer in the same kind. Data
    without dates are taken to begin where the training series began, which sets their seasons.
    """

    def __init__(self, committee: Committee | Gated, facts: Metadata) -> None:
        super().__init__()
        self._hold(committee, facts)

    def _hold(self, committee: Committee | Gated, metadata: Metadata) -> None:
        self.committee, self._metadata = committee, metadata
        self._definition = operator.definition(committee, metadata)

    @property
    def name(self) -> str:
        """The series' name."""
        return self._metadata.name

    @property
    def output_names(self) -> tuple[str, ...]:
        """The series that the model estimates. Only a simulator can have several."""
        return self._metadata.output_names or (self.name,)

    @property
    def task(self) -> str:
        """Either "forecast" or "simulate"."""
        return "simulate" if self.committee.simulates else "forecast"

    @property
    def calendar(self) -> Calendar:
        """The series' time grid."""
        return self.committee.calendar

    @property
    def length(self) -> int:
        """How many grid points have been seen. Forecasts follow them."""
        return self._metadata.length

    @property
    def horizon(self) -> int:
        """The number of steps that the model was chosen for."""
        return self._metadata.horizon

    @property
    def input_names(self) -> tuple[str, ...]:
        """The inputs that the model reads."""
        return self._metadata.input_names.needed

    @property
    def _categories(self) -> Categories:
        return self._metadata.input_names.categories

    @property
    def past_inputs(self) -> tuple[str, ...]:
        """Those of them whose future a forecast does not need."""
        used = self._metadata.input_names.used
        return self._categories.sources([used[each.index] for each in self.committee.past_inputs])

    @property
    def outliers(self) -> pd.Index:
        """The times whose values were discounted, by `fit` or by `update`."""
        positions = np.array(self._metadata.outliers, int)
        first = int(positions.min(initial=self.length))
        return self.calendar.times(first, self.length - first)[positions - first]

    @property
    def periods(self) -> tuple[float, ...]:
        """The seasonal periods that the series showed when it was fitted."""
        return self.committee.periods

    @property
    def metrics(self) -> dict[str, float]:
        """Held-out errors beside the baselines', as `summary` prints them."""
        return self._metadata.metrics

    @property
    def notices(self) -> list[str]:
        """What was assumed about the data, or repaired in it."""
        return self._metadata.notices

    @property
    def interrupted(self) -> bool:
        """Whether Ctrl-C ended the search."""
        return self._metadata.interrupted

    @property
    def _floored(self) -> bool:
        """A plant may well go negative under inputs that it was not fitted on.

        A gated model keeps to its own floor.
        """
        fixed = isinstance(self.committee, Committee)
        return self._metadata.never_negative and fixed and not self.committee.simulates

    def _align(self, y: Any, inputs: Any, start: int = 0) -> Aligned:
        names, outputs = self._metadata.input_names, self._metadata.output_names
        return tables.align_series(y, inputs, self.calendar, names, start, outputs)

    def _align_inputs(self, inputs: Any) -> Aligned:
        names, outputs = self._metadata.input_names, self._metadata.output_names
        if not names.given:
            raise InputError("The model was fitted without inputs. To run it on, use forecast.")
        aligned = align_inputs(inputs, self.calendar, names)
        if outputs:
            return replace(aligned, values=np.full((len(aligned.values), len(outputs)), np.nan))
        return aligned

    def _check_one_output(self, method: str) -> None:
        if self._metadata.output_names:
            raise InputError(f"{method} is for one output. For several, use simulate or forecast.")

    def _estimates(self, aligned: Aligned, settle: int | None = None) -> np.ndarray:
        """It is a free run if the number of rows to `settle` on is given."""
        method = self.committee.run if settle is None else self.committee.forward
        run = method(aligned.values, aligned.inputs, aligned.start, settle or 0)
        return run.estimates.clip(0) if self._floored else run.estimates

    @overload
    def predict(self, y: Tensor, inputs: Inputs | None = None) -> Tensor: ...
    @overload
    def predict(self, y: np.ndarray, inputs: Inputs | None = None) -> np.ndarray: ...
    @overload
    def predict(self, y: Sequence[float], inputs: Inputs | None = None) -> list[float]: ...
    @overload
    def predict(self, y: pd.Series | Series, inputs: Inputs | None = None) -> pd.Series: ...
    def predict(self, y: Values, inputs: Inputs | None = None) -> Values:
        """One step ahead: item t is estimated from `y[:t]` and `inputs[:t + 1]`.

        Args:
            y: a series, with NaN in any gap. The model runs from its start, not from its own state.
            inputs: a row for each item of `y`, if the model has inputs.
        """
        operator.notice_lost_gradient("predict", y, inputs)
        aligned = self._align(y, inputs)
        return aligned.wrap(self._estimates(aligned), self.output_names)

    def forward(self, y: Values | None = None, inputs: Inputs | None = None) -> Tensor:
        """`predict` as a tensor, differentiable in the weights, the series and the inputs.

        Given tensors, it can be compiled, exported, traced and vmapped.

        Args:
            y, inputs: as for `predict`. Without `y` it runs free, as `simulate` does.
        """
        parts: list[Any] = [layer.weight for layer in self.committee.layers]
        weights, text = torch.cat(parts).double(), self._definition
        if y is None and isinstance(self.committee, Gated):
            text = operator.definition(self.committee, self._metadata, stateful=True)
        if all(each is None or isinstance(each, Tensor) for each in (y, inputs)):
            estimates = operator.predict(weights, y, inputs, text, len(self.output_names))
        else:
            aligned = self._align_inputs(inputs) if y is None else self._align(y, inputs)
            estimates = operator.predict_aligned(weights, aligned, y, inputs, text)
        return (estimates.clip(0) if self._floored else estimates).to(parts[0].dtype)

    @overload
    def simulate(self, inputs: Tensor, initial: Values | None = None) -> Tensor: ...
    @overload
    def simulate(self, inputs: np.ndarray, initial: Values | None = None) -> np.ndarray: ...
    @overload
    def simulate(self, inputs: Sequence[Any], initial: Values | None = None) -> list[float]: ...
    @overload
    def simulate(
        self, inputs: pd.Series | pd.DataFrame, initial: Values | None = None
    ) -> pd.Series | pd.DataFrame: ...
    def simulate(self, inputs: Inputs, initial: Values | None = None) -> Values:
        """Run free, and return a value for each row of the inputs, or a row for several outputs.

        Inputs or a run outside the range of the training data get a `Notice`. A gated forecaster
        keeps what it has learned, so its run goes on from the last values that it saw.

        Args:
            inputs: `(T,)` or `(T, k)`.
            initial: the series' first values, which set the state. The result begins with them.
        """
        operator.notice_lost_gradient("simulate", inputs, initial)
        aligned, names = self._align_inputs(inputs), self._metadata.input_names
        outputs, given = self._metadata.output_names, np.empty(0)
        if initial is not None and outputs:
            given = tables.as_floats(initial, "initial", outputs)
        elif initial is not None:
            given = to_floats(as_column(initial), "initial")
        rows = np.arange(len(aligned.values))[aligned.rows][: len(given)]
        if given.size != aligned.values[rows].size:
            raise InputError(
                f"initial must be {'' if outputs else 'one-dimensional and '}no longer than the "
                f"inputs, but its shape is {given.shape}, and they have "
                f"{len(aligned.values):,} rows."
            )
        aligned.values[rows] = given.reshape(aligned.values[rows].shape)
        estimates = self._estimates(aligned, settle=int(rows.max(initial=-1)) + 1)
        run = np.where(np.isnan(aligned.values), estimates, aligned.values)
        if ranges := self._metadata.ranges:
            for notice in ranges.notices(aligned.inputs, run, names.used, self.output_names):
                notify(notice, stacklevel=2)
        return aligned.wrap(run, self.output_names)

    def linearize(self) -> "StateSpace":
        """A simulator's leading perceptron, about its steady state under the mean inputs.

        It is a discrete `scipy.signal.StateSpace` from changes of the inputs to changes of the
        outputs, in the user's units. Its `dt` is in seconds for clock times, and 1 without times.
        """
        from scipy.signal import StateSpace

        if not (
            isinstance(self.committee, Committee) and self.committee.simulates and self.input_names
        ):
            raise InputError(
                'Only a model of inputs, fitted with task="simulate", can be linearized.'
            )
        return StateSpace(*linear.state_space(self.committee), dt=linear.time_step(self.calendar))

    def _outlook(
        self, horizon: int | None, inputs: Any, paths: int = 1
    ) -> tuple[GatedOutlook | CommitteeOutlook, pd.Index | None]:
        """The distribution of the next steps, and their times if anything needs them."""
        steps = check_horizon("horizon", self.horizon if horizon is None else horizon)
        if paths * steps > _MOST_SAMPLED:
            raise InputError(
                f"{paths:,} paths of {steps:,} steps are over the limit of "
                f"{_MOST_SAMPLED:,} values. Draw them in parts, each with a seed of its own."
            )
        committee, names = self.committee, self._metadata.input_names
        dated = self._metadata.kind.has_times or inputs is not None
        times = self.calendar.times(self.length, steps) if dated else None
        end = self.length + steps
        if notice := notices.holidays_run_out(committee.preprocessing.series, self.calendar, end):
            notify(notice, stacklevel=3)
        future = names.select_future(inputs, times, steps, self.past_inputs)
        if isinstance(committee, Committee):
            floor = 0.0 if self._metadata.never_negative else -np.inf
            return CommitteeOutlook(committee, future, self.length, floor), times
        outlook = GatedOutlook(committee, future, self.length)
        if outlook.clipped.any():
            far = names.categories.sources([names.used[i] for i in np.flatnonzero(outlook.clipped)])
            notify(notices.far_inputs(far), stacklevel=3)
        return outlook, times

    def forecast(
        self,
        horizon: int | None = None,
        inputs: Inputs | None = None,
        level: float = 90,
        *,
        quantiles: float | Sequence[float] | None = None,
    ) -> Forecast[Any]:
        """The steps that follow the last value seen.

        Args:
            horizon: how many. By default, as many as the model was chosen for.
            inputs: their values at those steps, if the model has inputs. Past inputs may be left
                out, or given as far as they are known.
            level: the percentage of outcomes that the interval should hold.
            quantiles: levels between 0 and 1, to get in `Forecast.quantiles`.
        """
        tail = (1 - check_level("level", level) / 100) / 2
        asked = check_quantiles("quantiles", quantiles)
        outlook, times = self._outlook(horizon, inputs)
        mean, table = outlook.mean, outlook.quantiles(np.array([tail, 1 - tail, 0.5, *asked]))
        table[0], table[1] = np.minimum(table[0], mean), np.maximum(table[1], mean)
        mean, lower, upper, median, *others = (
            wrapped(self._metadata.kind, row, times, self.output_names) for row in (mean, *table)
        )
        return Forecast(mean, lower, upper, level, median, dict(zip(asked, others, strict=True)))

    def sample(
        self,
        horizon: int | None = None,
        inputs: Inputs | None = None,
        paths: int = 1000,
        seed: int | None = 0,
    ) -> Any:
        """Possible futures, `(paths, horizon)`: for a total, or the risk of passing a limit.

        It is a tensor if the series was one, and otherwise a NumPy array.

        Args:
            horizon, inputs: as for `forecast`.
            paths: how many.
            seed: the same seed gives the same paths. None draws a fresh one.
        """
        self._check_one_output("sample")
        count = check_count("paths", paths)
        rng = np.random.default_rng(None if seed is None else check_count("seed", seed, least=0))
        drawn = self._outlook(horizon, inputs, count)[0].sample(count, rng)
        kind = self._metadata.kind
        return kind.wrap(drawn) if kind.container == "torch" else drawn

    def votes(self, step: int = 1) -> pd.Series:
        """Each member's share of the forecast now, the largest first.

        Args:
            step: how many steps ahead. Any inputs are taken to stay at their last values.
        """
        shares = self.committee.votes(check_horizon("step", step), self.length)
        votes = pd.Series(shares, pd.Index(self.committee.labels, name="member"), name="vote")
        return votes.sort_values(ascending=False, kind="stable")

    def anomalies(
        self, new_y: Values | float, inputs: Inputs | None = None, rate: float = 0.01
    ) -> Any:
        """The surprising ones among the next values. The model's state stays as it is.

        Each is judged one step ahead, given those before it. The table has their times, and the
        columns observed, median and probability: that of a value as far out, on either side.

        Args:
            new_y, inputs: as for `update`.
            rate: the share of ordinary values that may be flagged.
        """
        if self.committee.simulates:
            raise InputError("anomalies is for a forecaster. Compare a plant with its simulate.")
        if not isinstance(rate, Real) or not 0 < rate <= 1:
            raise InputError(f"rate must lie above 0 and at most 1, such as 0.01, not {rate!r}.")
        aligned, values, known = self._next_rows(new_y, inputs)
        if isinstance(self.committee, Gated):
            medians, chances = self.committee.surprises(values, known, self.length)
        else:
            medians, chances = surprises(self.committee, values, known, self.length)
        columns = {"observed": values, "median": medians, "probability": chances}
        frame = pd.DataFrame(columns, self.calendar.times(self.length, len(values)))
        return aligned.kind.wrap_dated(frame[(chances <= rate) & ~np.isnan(values)])

    def components(self, y: Values, inputs: Inputs | None = None) -> pd.DataFrame:
        """The series as a sum: its level, each season, the calendar, each input, and a remainder.

        The remainder is the error of `predict`. The frame is of Polars or Arrow if `y` is.

        Args:
            y, inputs: as for `predict`.
        """
        self._check_one_output("components")
        aligned = self._align(y, inputs)
        parts = self._components(aligned)
        frame = pd.DataFrame(
            {name: part[aligned.rows] for name, part in parts.items()}, aligned.index
        )
        return (
            aligned.kind.wrap_dated(frame)
            if aligned.index is not None
            else aligned.kind.wrap_table(frame)
        )

    def _components(self, aligned: Aligned) -> dict[str, np.ndarray]:
        names = [self._categories.sources([name])[0] for name in self._metadata.input_names.used]
        return components(
            self.committee, aligned.values, aligned.inputs, aligned.start, names, self._floored
        )

    def update(self, new_y: Values | float, inputs: Inputs | None = None) -> Self:
        """Take in the next values, so that the members learn from them and the votes follow.

        An odd value that the vote discounts gets a `Notice`. Two alike are a jump.

        Args:
            new_y: one value or several. Without dates they follow the last value seen.
            inputs: a row for each, if the model has inputs.
        """
        _, values, known = self._next_rows(new_y, inputs)
        self._note(
            *self.committee.advance(values, known, self.length), self.length + len(values) - 1
        )
        self._metadata.length += len(values)
        self._metadata.never_negative &= not (values < 0).any()
        return self

    def _next_rows(self, new_y: Any, inputs: Any) -> tuple[Aligned, np.ndarray, np.ndarray]:
        """With the values and the inputs of every row from the next one on."""
        aligned = self._align(new_y, inputs, self.length)
        skipped = aligned.start - self.length
        if skipped < 0:
            seen, following = self.calendar.labels(self.length - 1, 2)
            raise InputError(
                f"The model has seen values up to {seen}. Pass those from {following}."
            )
        if skipped and self.input_names:
            following = self.calendar.labels(self.length, 1)[0]
            raise InputError(
                f"The model needs its inputs from {following}. Pass NaN for any gap in y."
            )
        values = np.insert(aligned.values, [0] * skipped, np.nan, axis=0)
        known = np.empty((len(values), 0)) if skipped else aligned.inputs
        return aligned, values, known

    def _note(self, discounted: list[int], followed: list[int], last: int) -> None:
        metadata, said = self._metadata, []
        metadata.outliers = sorted({*metadata.outliers, *discounted} - {*followed})
        if discounted:
            said.append(notices.discounted(self.calendar, discounted, last))
        if followed:
            said.append(notices.followed(self.calendar, followed))
        metadata.notices += said
        for notice in said:
            notify(notice, stacklevel=3)

    def equation(self) -> str:
        """Python statements which, run for t = 0, 1, 2..., give what `predict` does."""
        if isinstance(self.committee, Gated):
            return gated.equation(self.committee, self._metadata)
        return equation(self.committee, self._metadata, self._floored)

    def summary(self) -> str:
        """The transforms, the votes, and the held-out error beside a naive and a linear model."""
        return summary(self.committee, self._metadata)

    def report(
        self, y: Values, inputs: Inputs | None = None, forecast: Forecast[Any] | None = None
    ) -> FitReport:
        """The arrays that `neuroopt.reporting` draws.

        Args:
            y, inputs: as for `predict`.
            forecast: to draw after them.
        """
        return report(self, self._align(y, inputs), forecast)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the model and its state as JSON, atomically.

        Args:
            path: the file. Missing folders are made.
        """
        files.write(path, self.committee, self._metadata)

    def export(self, path: str | os.PathLike[str]) -> None:
        """Write one time step with explicit state, to run without neuroopt: see docs/export.md.

        Args:
            path: ends in ".onnx", ".pt2" or ".c". The last comes with a ".h", and its names begin
                with the file's stem.
        """
        from .export.writing import write

        write(path, self.committee, self._metadata, self._floored)

    def _save_to_state_dict(self, destination: Any, prefix: str, keep_vars: bool) -> None:
        super()._save_to_state_dict(destination, prefix, keep_vars)
        destination[prefix + state_dicts.KEY] = state_dicts.packed(self.committee, self._metadata)

    def _load_from_state_dict(self, state_dict: Any, prefix: str, *rest: Any) -> None:
        # Not torch's extra state, whose absence is an error: the first release had only weights.
        if prefix + state_dicts.KEY in state_dict:
            self._hold(*state_dicts.unpacked(state_dict, prefix, self.committee))
            del state_dict[prefix + state_dicts.KEY]  # from torch's own copy
        super()._load_from_state_dict(state_dict, prefix, *rest)

    def __getstate__(self) -> dict[str, Any]:
        # The versioned document names no private class, so a pickle outlives their moves.
        own = ("_metadata", "_definition")
        state = {key: value for key, value in super().__getstate__().items() if key not in own}
        state["_modules"] = {**self._modules, "committee": None}
        return state | files.to_pickled(self.committee, self._metadata)

    def __setstate__(self, state: dict[str, Any]) -> None:
        committee, metadata = files.from_pickled(state)
        own = ("document", "weights", "_facts")
        super().__setstate__({key: value for key, value in state.items() if key not in own})
        self._hold(committee.train(self.training), metadata)

    def __repr__(self) -> str:
        return f"Model({self.name!r}, task={self.task!r}, members={len(self.committee.labels)})"


def load(path: str | os.PathLike[str]) -> Model:
    """Read a model that `Model.save` wrote. Nothing in the file is ever executed.

    Args:
        path: the JSON file.
    """
    return Model(*files.read(path))
