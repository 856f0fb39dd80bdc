"""From a search's outcome to a model that stands at the end of its series."""

import math
from dataclasses import replace

import numpy as np

from .evolution.outcome import Outcome
from .evolution.session import Session
from .model.committee import Committee, missing_rows
from .model.metadata import Metadata
from .model.model import Model
from .model.plant.ranges import Ranges
from .model.uncertainty.intermittency import Intermittency
from .preprocess.dataset import Dataset
from .preprocess.detection import notices
from .preprocess.effects import Effect
from .preprocess.pipeline import Units

_SMALL_COUNT = 30  # a median up to which whole values make rounding matter


def as_model(
    outcome: Outcome, dataset: Dataset, metadata: Metadata, task: str, session: Session
) -> Model:
    series, structure = dataset.last, outcome.structure
    y = (
        series.values
        if structure is None
        else np.where(np.isnan(structure.x), np.nan, series.values)
    )
    units = dataset.units
    if dataset.others:  # their step takes the user's units
        y = np.column_stack([output.last.values for output in dataset.outputs])
        units = replace(units, series=1.0)
    if task == "simulate":  # spikes are gaps in the records, and must not reach the state
        gaps = np.isnan(np.column_stack([o.records[-1][0] for o in dataset.outputs]))
        spikes = gaps & ~np.isnan(y.reshape(gaps.shape))
        metadata.outliers = np.flatnonzero(spikes.any(1)).tolist()
        y = np.where(gaps.reshape(y.shape), np.nan, y)
    inputs = series.inputs[:, [series.input_names.index(name) for name in dataset.input_names]]
    committee = outcome.gated or _committee(outcome, dataset, units, y, inputs, task)

    metadata.metrics = {k: float(v) for k, v in outcome.metrics.items() if math.isfinite(v)}
    metadata.notices = dataset.notices + outcome.notices
    if committee.simulates:
        metadata.ranges = _ranges(dataset)
    if structure:
        known = y[~np.isnan(y)]
        typical = np.median(known[known > 0]) if known.max() > 0 else math.inf
        counts = known.min() >= 0 and (known == np.rint(known)).all()
        committee.whole = bool(counts and (structure.intermittent or typical <= _SMALL_COUNT))
        metadata.outliers = list(structure.outliers)
        if structure.outliers:
            last = int(np.flatnonzero(~np.isnan(series.values))[-1])
            metadata.notices.append(notices.discounted(series.calendar, structure.outliers, last))
    if unread := _unread(outcome, metadata):
        metadata.notices.append(f"The model found no use for {', '.join(unread)} among the inputs.")
    metadata.interrupted = session.interrupted
    if session.stopped:
        cause = "Ctrl-C" if session.interrupted else "The time limit"
        metadata.notices.append(
            f"{cause} ended the search, so this is the best model found so far."
        )
    return Model(committee, metadata)


def _committee(
    outcome: Outcome, dataset: Dataset, units: Units, y: np.ndarray, inputs: np.ndarray, task: str
) -> Committee:
    steps, simulates = outcome.preprocessing, task == "simulate"
    committee = Committee(dataset.last.calendar, units, steps, outcome.members, simulates, 0)
    committee.past_inputs = outcome.past_inputs
    x = committee.preprocessed(y, inputs, 0)[0]
    committee.start = np.nan_to_num(x[missing_rows(x).argmin()])
    run = committee.run(y, inputs, 0, settle=len(y) if committee.settles else 0)
    committee.remember(run)
    if outcome.structure and outcome.structure.intermittent:
        opened = np.where(np.isnan(x), np.nan, y)
        committee.intermittency = Intermittency.fitted(opened, run.estimates)
    return committee


def _ranges(dataset: Dataset) -> Ranges:
    inputs = np.vstack([known.inputs for _, known in dataset.records]) * dataset.units.inputs
    outputs = [o.units.series * np.concatenate([x for x, _ in o.records]) for o in dataset.outputs]
    return Ranges.of(inputs, np.column_stack(outputs))


def _unread(outcome: Outcome, metadata: Metadata) -> list[str]:
    read = {
        source - m.wiring.first_input
        for m in outcome.members
        for source in m.wiring.taps[:, 1].tolist()
    }
    effects = [step for step in outcome.preprocessing.series.steps if isinstance(step, Effect)]
    read |= {i for each in effects for i in each.inputs}
    read |= (
        {term.input for term in outcome.gated.bank.regressions.terms} if outcome.gated else set()
    )
    names = metadata.input_names
    useful = names.categories.sources([name for i, name in enumerate(names.used) if i in read])
    return [repr(name) for name in names.needed if name not in useful]
