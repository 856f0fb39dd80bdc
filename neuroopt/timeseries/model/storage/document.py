"""A model as plain values, described in docs/model-format.md. Everything read is checked."""

import math
from dataclasses import asdict
from typing import Any

import numpy as np

from ....data.calendar import Calendar
from ....data.categories import Categories
from ....data.kinds import Kind
from ....stored import field, numbers, require, texts
from ...preprocess.outputs import Outputs
from ...preprocess.pipeline import Pipeline, Preprocessing, Units
from ..alignment import InputNames
from ..committee import Committee
from ..gated import document as gated
from ..gated.forecaster import Gated
from ..metadata import Metadata
from ..plant.ranges import Ranges
from ..uncertainty.intermittency import Intermittency
from ..uncertainty.past_inputs import PastInput
from .members import member_document, member_from

FORMAT, FORMAT_VERSION = "neuroopt-model", 3
MOST_MEMBERS = 26  # the equation gives each a letter
_SMALLEST = 5e-324  # positive float


def to_document(
    committee: Committee | Gated, metadata: Metadata, stateful: bool = True
) -> dict[str, Any]:
    """Unless it is `stateful`, a gated model's state is left out, which is most of it."""
    fixed = committee if isinstance(committee, Committee) else None
    units, preprocessing = committee.units, committee.preprocessing
    inputs = zip(metadata.input_names.used, units.inputs, preprocessing.inputs, strict=True)
    return {
        "format": FORMAT,
        "format_version": FORMAT_VERSION,
        "name": metadata.name,
        "task": "simulate" if committee.simulates else "forecast",
        "horizon": metadata.horizon,
        "length": metadata.length,
        "calendar": committee.calendar.to_dict(),
        "kind": metadata.kind.to_dict(),
        "never_negative": metadata.never_negative,
        "unit": units.series,
        "steps": preprocessing.series.to_list(),
        "start": np.asarray(committee.start).tolist(),
        "outputs": list(metadata.output_names),
        "ranges": metadata.ranges and metadata.ranges.to_dict(),
        "given_inputs": list(metadata.input_names.given),
        "categories": metadata.input_names.categories.to_dict(),
        "inputs": [
            {"name": name, "unit": unit, "steps": pipeline.to_list()}
            for name, unit, pipeline in inputs
        ],
        "members": [member_document(member, fixed is not None) for member in committee.members],
        "gated": gated.to_document(committee, stateful) if isinstance(committee, Gated) else None,
        "screen": fixed and fixed.screen and fixed.screen.to_dict(),
        "past_inputs": [asdict(each) for each in committee.past_inputs],
        "intermittency": fixed and fixed.intermittency and fixed.intermittency.to_dict(),
        "whole": committee.whole,
        "outliers": list(metadata.outliers),
        "settings": dict(metadata.settings),
        "metrics": dict(metadata.metrics),
        "notices": list(metadata.notices),
        "interrupted": metadata.interrupted,
    }


def from_document(stored: dict[str, Any]) -> tuple[Committee | Gated, Metadata]:
    """Of the present format version."""
    inputs = field(stored, "inputs", list)
    units = Units(
        field(stored, "unit", float, _SMALLEST),
        tuple(field(each, "unit", float, _SMALLEST) for each in inputs),
    )
    series, *others = (Pipeline.from_list(field(each, "steps", list)) for each in (stored, *inputs))
    output_names = tuple(texts(stored, "outputs"))
    outputs, step = len(output_names) or 1, series.find(Outputs)
    require(len(set(output_names)) == (len(step.scales) if step else 0), "list of outputs")
    require(not step or (stored["task"] == "simulate" and len(series.steps) == 1), "list of steps")
    fixed = stored["gated"] is None
    members = [
        member_from(each, len(inputs), outputs, fixed) for each in field(stored, "members", list)
    ]
    require(len(members) <= MOST_MEMBERS, "list of members")
    require(stored["task"] == "forecast" or (fixed and stored["task"] == "simulate"), "task")
    calendar = Calendar.from_dict(stored["calendar"])
    preprocessing = Preprocessing(series, tuple(others))
    start: Any = numbers(stored, "start", outputs) if step else field(stored, "start", float)
    past = tuple(map(PastInput.from_dict, field(stored, "past_inputs", list)))
    require(all(each.index < len(inputs) for each in past), "past input")
    committee: Committee | Gated
    if fixed:
        require(math.isclose(sum(member.share for member in members), 1), "list of members")
        committee = Committee(
            calendar, units, preprocessing, members, stored["task"] == "simulate", start
        )
        committee.past_inputs = past
        if stored["screen"] is not None:
            from ....compat.screen import Screen

            committee.screen = Screen.from_dict(stored["screen"])
        if stored["intermittency"] is not None:
            committee.intermittency = Intermittency.from_dict(stored["intermittency"])
    else:
        shared = {"calendar": calendar, "units": units, "preprocessing": preprocessing}
        committee = gated.from_document(
            field(stored, "gated", dict), members, start, past_inputs=past, **shared
        )
    committee.whole = field(stored, "whole", bool)
    # A step that needs dates or an input which the model lacks fails here, and not in use.
    committee.preprocessed(np.ones(1), np.ones((1, len(inputs))), 0)
    categories = Categories.from_dict(stored["categories"])
    given = tuple(texts(stored, "given_inputs"))
    names = InputNames(given, tuple(i["name"] for i in inputs), categories)
    require(categories.encoded(categories.sources(given)) == given, "list of categories")
    require(set(names.used) <= set(names.given), "list of inputs")
    metrics = field(stored, "metrics", dict)
    metadata = Metadata(
        name=field(stored, "name", str),
        input_names=names,
        kind=Kind.from_dict(stored["kind"]),
        length=field(stored, "length", int, 1),
        horizon=field(stored, "horizon", int, 1),
        never_negative=field(stored, "never_negative", bool),
        settings=dict(field(stored, "settings", dict)),
        metrics={key: field(metrics, key, float, 0) for key in metrics},
        notices=texts(stored, "notices"),
        interrupted=field(stored, "interrupted", bool),
        outliers=list(field(stored, "outliers", list)),
        output_names=output_names,
    )
    if stored["ranges"] is not None:
        metadata.ranges = Ranges.from_dict(stored["ranges"], len(inputs), outputs)
    require(metadata.length < 2**53, "length")
    require(all(type(i) is int and 0 <= i < metadata.length for i in metadata.outliers), "outlier")
    return committee, metadata
