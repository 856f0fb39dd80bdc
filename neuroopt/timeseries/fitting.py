"""`fit`: from a user's data and arguments to a model."""

import math
import os
import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack, closing
from typing import Any

import numpy as np

from ..checks import check_choice, check_count, check_horizon, check_periods, check_positive
from ..errors import InputError, notify
from ..kernels.compile import on_compile
from ..kernels.threads import single_threaded_blas
from ..nn.gate import Gate
from ..reporting.events import Generation
from ..reporting.text import counted
from .arguments import Holidays, Inputs, Values
from .evolution.published import PublishedSearch, fit_as_published
from .evolution.session import Session
from .evolution.trainer import CRITERIA
from .finishing import as_model
from .forecast.fixed_votes import fit_simplest
from .forecast.forecaster import fit_forecaster
from .forecast.planning import FEWEST_POINTS, HORIZON
from .forecast.request import Request
from .gate.judge import Judge
from .model.alignment import InputNames
from .model.metadata import Metadata
from .model.model import Model
from .model.storage.document import MOST_MEMBERS
from .preprocess.dataset import Dataset
from .preprocess.pipeline import Pipeline


def fit(
    y: Values | Sequence[Values],
    inputs: Inputs | None = None,
    task: str = "forecast",
    period: float | Sequence[float] | None = None,
    horizon: int | None = None,
    seed: int = 0,
    log_dir: str | os.PathLike[str] | None = None,
    *,
    past_inputs: str | Sequence[str] = (),
    holidays: Holidays | None = None,
    bounds: tuple[float | None, float | None] | None = None,
    members: int | None = None,
    gate: Gate | str | os.PathLike[str] | None = None,
    effort: float = 1.0,
    time_limit: float | None = None,
    allow_negative: bool = False,
    criterion: str | None = None,
    search: str | PublishedSearch = "default",
    threads: int | None = None,
    progress: bool = False,
    callback: Callable[[Generation], object] | None = None,
) -> Model:
    """Model one series: small filters and evolved perceptrons, weighed by a gate on their records.

    Whatever was assumed or repaired is warned as a `Notice`. Ctrl-C ends the search and returns the
    best model so far. It fits each series alone, so it is a poor choice where thousands of short,
    related series should learn from each other.

    Args:
        y: the series: a list, array, tensor or pandas Series, with NaN in any gap. To simulate, it
            may be `(T, m)` or a DataFrame for several outputs, and a list of records of one plant.
        inputs: `(T,)` or `(T, k)`, or a list of those for a list of records. An input at time t may
            affect y at t.
        task: "forecast", or "simulate" to train and choose on the error of a free run.
        period: the seasonal period in steps, or several, or 1 for none. By default they are found.
        horizon: how many steps ahead the model is judged. By default the shortest period, or 10.
        seed: the same seed gives the same model, on any number of threads.
        log_dir: a folder for TensorBoard.
        past_inputs: the names of the inputs whose future is unknown, so that a forecast does not
            need it.
        holidays: a code of the `holidays` package, such as "US" or "DE-BY"; or dates, with names
            if they have any. Without it, dates that stand out year after year are still found.
        bounds: `(lower, upper)` that the series cannot leave. None is an open end.
        members: keep at most so many perceptrons, with fixed votes and no gate. That gives a short
            equation and a tiny export, and is less accurate.
        gate: one from `train_gate`, or its file, in place of ours.
        effort: multiplies the length of the search.
        time_limit: seconds after which the search ends. The model then depends on the machine.
        allow_negative: let a series that was never negative be forecast below zero.
        criterion: "aic", "aicc" or "mdl". By default "mdl", or "aic" for the published search.
        search: "default"; or "published" or a `PublishedSearch`, for that of the 1994 paper.
        threads: by default, one for each core.
        progress: show progress on standard error.
        callback: called with each `Generation`.

    Example:
        >>> import neuroopt
        >>> model = neuroopt.fit(neuroopt.data.sunspots(), effort=0.1)
        >>> model.forecast(3).mean.index.tolist()
        [2009, 2010, 2011]
    """
    check_choice("task", task, ("forecast", "simulate"))
    if not isinstance(search, PublishedSearch):
        check_choice("search", search, ("default", "published"))
    published = PublishedSearch() if search == "published" else search
    criterion = criterion or ("mdl" if search == "default" else "aic")
    check_choice("criterion", criterion, CRITERIA)
    periods = check_periods("period", period)
    forecasts = task == "forecast" and search == "default"
    own = {"period": periods or None, "holidays": holidays, "bounds": bounds, "gate": gate}
    for name, value in (
        own | {"past_inputs": past_inputs if len(past_inputs or ()) else None}
    ).items():
        if value is not None and not forecasts:
            raise InputError(
                f"{name} applies only to forecasts by the default search. Leave it out."
            )
    horizon = None if horizon is None else check_horizon("horizon", horizon)
    members = None if members is None else check_count("members", members)
    if members and members > MOST_MEMBERS:
        raise InputError(f"members must be at most {MOST_MEMBERS}, not {members}.")
    judge = Judge.of(gate) if forecasts else None
    limit = math.inf if time_limit is None else check_positive("time_limit", time_limit)
    session = Session(
        np.random.default_rng(check_count("seed", seed, least=0)),
        check_positive("effort", effort),
        criterion,
        None if threads is None else check_count("threads", threads),
        deadline=time.monotonic() + limit,
    )
    dataset = Dataset.of(y, inputs, several=task == "simulate")
    if task == "simulate":
        dataset.check_for_simulation()
    if dataset.others and search != "default":
        raise InputError("The published search takes one output. Leave search out.")
    session.unit, series = dataset.units.series, dataset.last
    outputs = {each.last.name: each.last for each in dataset.outputs}
    request = Request.of(
        dataset, horizon, members, periods, allow_negative, past_inputs, holidays, bounds
    )

    with ExitStack() as stack:
        log = _observe(stack, session, ", ".join(outputs), log_dir, progress, callback)
        stack.enter_context(session.catching_interrupt())
        # The matrices are tiny, and a BLAS thread that waits for work takes a core from the search.
        stack.enter_context(single_threaded_blas())
        if judge:
            outcome = fit_forecaster(dataset, request, session, judge)
        elif not dataset.others and (dataset.is_constant or dataset.count < FEWEST_POINTS):
            outcome = fit_simplest(dataset, dataset.records[-1][0], Pipeline(), criterion)
        elif isinstance(published, PublishedSearch):
            outcome = fit_as_published(dataset, task, published, session)
        else:
            # Here, since scipy.signal is slow to import.
            from .simulate.simulator import fit_simulator
            from .simulate.spikes import without_spikes

            dataset = without_spikes(dataset)
            outcome = fit_simulator(dataset, members, session)
        settings: dict[str, Any] = {"seed": int(seed), "effort": session.effort}
        settings["criterion"] = criterion
        settings["search"] = "default" if search == "default" else "published"
        metadata = Metadata(
            ", ".join(outputs),
            InputNames(series.input_names, dataset.input_names, series.categories),
            series.kind,
            len(series),
            outcome.horizon or horizon or HORIZON,
            request.positive and not dataset.others,
            settings,
            output_names=tuple(outputs) if dataset.others else (),
        )
        model = as_model(outcome, dataset, metadata, task, session)
        if log:
            forecast = None if set(model.input_names) - set(model.past_inputs) else model.forecast()
            log.finish(model.report(outputs if dataset.others else series, forecast=forecast))
    for notice in model.notices:
        notify(notice, stacklevel=2)
    return model


def _observe(
    stack: ExitStack,
    session: Session,
    name: str,
    log_dir: str | os.PathLike[str] | None,
    progress: bool,
    callback: Callable[[Generation], object] | None,
) -> Any:
    """Attach the observers, and return the TensorBoard log if there is one."""
    log, say = None, lambda text: notify(text, stacklevel=2)
    if log_dir is not None:
        from ..reporting.fit_log import FitLog

        log = stack.enter_context(closing(FitLog(log_dir)))
        session.observers.append(log.generation)
    if progress:
        from ..reporting.progress import Progress

        bar = stack.enter_context(Progress(f"Fitting {name}"))
        say = bar.say

        def show(event: Generation) -> None:
            size = f"{counted(event.weights, 'fitted weight')}, {counted(event.units, 'unit')}"
            bar.update(event.progress, f"{event.stage}: RMSE {event.train_error:.4g}, {size}")

        session.observers.append(show)
    if callback:
        session.observers.append(callback)

    def compiling() -> None:
        say("Compiling the kernels. This takes some seconds, once: they are then cached.")

    stack.enter_context(on_compile(compiling))
    return log
