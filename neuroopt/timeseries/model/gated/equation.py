"""A gated forecaster as Python statements: its steps and its perceptrons, around an import."""

import json
from dataclasses import replace
from string import ascii_lowercase

from ...preprocess.dates.rules import written
from ...preprocess.formulas import number, statement
from ...preprocess.limits import Closed
from ...preprocess.pipeline import Pipeline
from ...preprocess.step import Step, clock_of, phase_text
from .. import equation as parts
from ..metadata import Metadata
from ..storage.members import member_document
from .document import bank_document
from .forecaster import Gated

_WORTH_SHOWING = 0.05  # of the vote
_CHARACTERS = 92  # of the declarations on a line


def equation(model: Gated, metadata: Metadata) -> str:
    steps, calendar, inputs = model.steps, model.calendar, range(1, len(model.units.inputs) + 1)
    closed = steps.closed
    pipeline = Pipeline(tuple(_reopening(each) for each in model.preprocessing.series.steps))
    series = parts.column(model.units.series, pipeline, "", calendar)
    seasons, (clock_lines, clock) = steps.seasons.formula("", calendar), phase_text(calendar)
    scalings = [member.scaling.formula("", calendar) for member in model.members]
    tags = [f"_{letter}" for letter in ascii_lowercase[: len(scalings)]]
    holiday_lines, holidays = (
        written(steps.holidays, clock_of(calendar), "listed") if steps.holidays else ([], [])
    )

    shared = [line for each in (*scalings, series, seasons) for line in each.definitions]
    lines = parts.opening(model, metadata, calendar.dated)
    lines += dict.fromkeys(
        ["from math import nan", *shared, *clock_lines, *holiday_lines, *parts.inputs(model)]
    )
    for i, (low, high) in zip(inputs, steps.ranges.T, strict=True):
        lines.append(f"v{i}[t] = min(max(v{i}[t], {number(low)}), {number(high)})")
    for member, tag in zip(model.members, tags, strict=True):
        lines += [parts.comment([f"{tag[1:]}: {member.label}"]), *parts.nodes(member, tag)]

    floored = "not negative[t-1]" if steps.floored else "False"
    known = ", ".join([*(f"v{i}[t]" for i in inputs), *(holidays or ["0"])])
    arguments = [f"t, {clock}", f"[{known}]", "s[t]", floored if steps.keeps_zero else "False"]
    arguments.append("[" + ", ".join(f"zhat{tag}[t]" for tag in tags) + "]")
    lines += [
        f"# The gate weighs {len(model.bank.cards)} members, of which the rest are declared here.",
        "from neuroopt import Running",
        "members[t] = members[t-1] or Running(\n" + _declarations(model) + "\n)",
        statement("xhat", "members[t].estimate(" + ",\t".join(arguments) + ")"),
        statement("yhat[t]", series.invert("xhat")),
        *[f"if {floored}: yhat[t] = max(yhat[t], 0)"] * steps.floored,
        "# Then, once y[t] is known (in a gap, it is nan):",
        statement(
            "x", (f"nan if {series.skips} else " if series.skips else "") + series.apply("y[t]")
        ),
        "members[t].observe(x)",
        *["negative[t] = negative[t-1] or y[t] < 0"] * steps.floored,
    ]
    if closed and closed.phases:
        lines.append(
            f"opened[t] = {{**(opened[t-1] or {{}}), {clock} % {closed.period}: y[t] != 0}}"
        )
    for each, scaling, tag in zip(model.bank.evolved, scalings, tags, strict=True):
        x = "x" if each.seasons == "kept" else seasons.apply("x")
        lines += parts.observing(each.member, tag, scaling.apply(x), "x != x")
    return "\n".join(lines)


def leading_equation(model: Gated, position: int) -> tuple[str, list[str]]:
    """A title, and the lines of the perceptron with most of the vote, if any is worth showing."""
    leader = model.leading_perceptron(position)
    if leader and leader[0].label == "linear":  # the plain autoregression: long, and not evolved
        return "", []
    if not leader or model.votes(1, position)[model.labels.index(leader[1])] < _WORTH_SHOWING:
        return "", []
    seen = f"y/{number(model.units.series)}"
    if model.periods or model.preprocessing.series.steps:
        seen += ", after the steps in equation.txt"
    title = f"The {leader[1]} alone, where x is {seen}"
    return title, parts.of_perceptron(model, leader[0]).splitlines()


def _reopening(step: Step) -> Step:
    return replace(step, reopens=True) if isinstance(step, Closed) else step


def _declarations(model: Gated) -> str:
    members = [member_document(each, False) for each in model.members]
    stored = {
        "format_version": 3,
        "inputs": model.bank.inputs,
        "start": model.start,
        "members": members,
    }
    text = json.dumps(stored | bank_document(model.bank, model.judge), separators=(",", ":"))
    return "\n".join(f"    {text[i : i + _CHARACTERS]!r}" for i in range(0, len(text), _CHARACTERS))
