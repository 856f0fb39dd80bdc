"""Fitting for `task="forecast"`: steps and members under a gate, or else a few with fixed votes."""

from dataclasses import replace

import numpy as np

from ...reporting.events import Generation
from ..evolution.outcome import Outcome
from ..evolution.session import Session
from ..gate.judge import Judge
from ..model.gated.forecaster import Gated, History
from ..preprocess.dataset import Dataset
from ..preprocess.detection import notices
from ..preprocess.jumps import Jumps
from ..preprocess.limits import Closed
from ..preprocess.pipeline import Pipeline
from .assembly import Assembly, assemble
from .fixed_votes import committee_of, fit_simplest
from .planning import FEWEST_POINTS
from .request import Request
from .scoring import held_out_metrics


def fit_forecaster(dataset: Dataset, request: Request, session: Session, judge: Judge) -> Outcome:
    assembly = assemble(dataset, request, session)
    plan, calendar, structure = assembly.plan, dataset.last.calendar, assembly.plan.structure
    values = plan.x[~np.isnan(plan.x)]
    gated = Gated(plan.steps, assembly.bank, judge, float(values[0]) if len(values) else 0.0)
    gated.state = assembly.state
    simple = len(values) < FEWEST_POINTS or not np.ptp(values)
    if not request.members:
        outcome = _gated(dataset, assembly, gated)
    elif simple or not gated.members:
        outcome = fit_simplest(dataset, structure.x, Pipeline(structure.limits), session.criterion)
    else:
        outcome = committee_of(dataset, assembly, gated, request.members)

    if not session.generation:  # observers hear of every fit, searched or not
        error, none = outcome.metrics.get("held_out_rmse_one_step", np.nan), np.empty(0)
        session.tell(
            Generation(1, 1.0, "chosen", np.nan, error, error, 0, 0, 0, "no perceptron", none, none)
        )

    found = [notices.launched(calendar, structure.launch)] if structure.launch else []
    found += [notices.closed(calendar, s) for s in structure.limits if isinstance(s, Closed)]
    if jumps := outcome.preprocessing.series.find(Jumps):
        found.append(notices.followed(calendar, jumps.positions.tolist()))
    used = structure.periods if request.members else plan.bank.scope.periods
    found += [
        f"The period {each:g} was not used: the series is too short to show it."
        for each in request.periods or ()
        if each not in used and dataset.count < 2 * each
    ]
    return replace(
        outcome, notices=found + outcome.notices, structure=structure, horizon=plan.horizon
    )


def _gated(dataset: Dataset, assembly: Assembly, gated: Gated) -> Outcome:
    if assembly.moments.statement:
        votes = gated.rule(assembly.moments.statement).votes
        gated.history = History(assembly.moments.rows.tolist(), votes.round(3))
    metrics = held_out_metrics(
        dataset, assembly, lambda each: gated.judge.rule(each, assembly.trial.bank).mean
    )
    said, values = [], dataset.records[0][0]
    if dataset.is_constant and dataset.count > 1:
        said.append("The series is constant, so the forecast is too, until an update differs.")
    elif dataset.count < FEWEST_POINTS:
        count = f"{dataset.count} values" if dataset.count > 1 else "one value"
        said.append(f"With only {count} nothing can be tested, so the forecast is a rough one.")
    last = int(np.flatnonzero(~np.isnan(values))[-1])
    if last not in assembly.plan.structure.outliers and gated.doubts_the_last():
        said.append(notices.unconfirmed(dataset.last.calendar, last))
    return Outcome(gated.preprocessing, gated.members, metrics, said, gated=gated)
