"""A model's run over a series, as the plain arrays that `neuroopt.reporting` draws."""

from typing import TYPE_CHECKING, Any

import numpy as np

from ...data.kinds import to_floats
from ...data.times.indexes import as_column
from ...reporting.events import FitReport, Votes
from .alignment import Aligned
from .committee import Committee
from .forecasts import Forecast
from .gated.forecaster import Gated
from .linearisation import poles_and_zeros
from .plant import linear

if TYPE_CHECKING:
    from .model import Model

_SETTLING_VALUES = 50  # that start the free run in a report, as the plant benchmarks' splits do
_VOTE_ROWS = 300  # at which the votes are drawn


def report(model: "Model", aligned: Aligned, forecast: Forecast[Any] | None) -> FitReport:
    committee = model.committee
    observed = aligned.values.copy()
    settle = min(len(observed) // 10, _SETTLING_VALUES) if committee.simulates else 0
    if settle:
        aligned.values[settle:] = np.nan
    several = model._metadata.output_names
    forecast = forecast if forecast and not several else Forecast([], [], [], 90)
    mean, lower, upper = (
        to_floats(as_column(row), "forecast")
        for row in (forecast.mean, forecast.lower, forecast.upper)
    )
    plant, votes = None, None
    if isinstance(committee, Gated):
        rows = np.unique(np.linspace(0, len(observed) - 1, _VOTE_ROWS).astype(int))
        shares = committee.votes_along(observed, aligned.inputs, aligned.start, rows)
        votes = Votes(rows, committee.labels, [card.kind for card in committee.bank.cards], shares)
    elif committee.simulates and model.input_names:
        plant = linear.state_space(committee)
    poles = zeros = np.empty(0, complex)
    x, u, covariates = committee.preprocessed(observed, aligned.inputs, aligned.start)
    if plant and several:
        poles = np.linalg.eigvals(plant[0]).astype(complex)
    elif isinstance(committee, Committee):
        poles, zeros = poles_and_zeros(committee.members[0], x, u, committee.simulates)
    elif leader := committee.leading_perceptron(model.length):
        poles, zeros = poles_and_zeros(
            leader[0], committee.steps.seasons.apply(x, covariates), u, False
        )
    outliers = np.array(model._metadata.outliers, int) - aligned.start
    return FitReport(
        name=model.name,
        task=model.task,
        times=model.calendar.times(aligned.start, len(observed)),
        observed=observed,
        fitted=model._estimates(aligned, settle),
        future_times=model.calendar.times(model.length, len(mean)),
        mean=mean,
        lower=lower,
        upper=upper,
        level=forecast.level,
        poles=poles,
        zeros=zeros,
        equation=model.equation(),
        settings=model._metadata.settings,
        metrics=model.metrics,
        components={} if committee.simulates else model._components(aligned),
        outliers=outliers[(outliers >= 0) & (outliers < len(observed))],
        output_names=model.output_names,
        input_names=model._metadata.input_names.used,
        votes=votes,
        response=linear.frequency_response(plant) if plant else None,
    )
