"""A model described in a few lines of plain text."""

from collections.abc import Sequence

import numpy as np

from ...reporting.text import counted, printable
from ..preprocess.curves import Curves
from ..preprocess.events import Events
from ..preprocess.limits import Bounds
from ..preprocess.seasons import Seasonality
from .committee import Committee
from .gated.forecaster import Gated
from .gated.summary import vote_lines
from .metadata import Metadata

_POWERS = {0.5: "square root", 0.0: "logarithm"}
_EVENTS_SHOWN = 6  # the largest; the equation has them all


def summary(committee: Committee | Gated, metadata: Metadata) -> str:
    job = "Simulator" if committee.simulates else "Forecaster"
    points = counted(metadata.length, "point")
    names = ", ".join(map(repr, metadata.output_names or [metadata.name]))
    lines = [f"{job} of {names}: {points}, {committee.calendar.describe()}"]
    if metadata.input_names.used:
        lines.append("Inputs: " + ", ".join(map(repr, metadata.input_names.needed)))
    lines += _steps(committee, metadata.input_names.used)
    lines += (
        vote_lines(committee, metadata) if isinstance(committee, Gated) else _members(committee)
    )
    lines += _by_output(metadata) if metadata.output_names else _errors(committee, metadata.metrics)
    lines += [f"Note: {printable(notice)}" for notice in metadata.notices]
    return "\n".join(lines)


def _members(committee: Committee) -> list[str]:
    members = committee.members
    weights = sum(len(member.weights) for member in members)
    vote = "" if len(members) == 1 else "the median of " if committee.simulates else "a mean of "
    lines = [f"Model: {vote}{counted(len(members), 'perceptron')}, {counted(weights, 'weight')}"]
    for member in members:
        share = f"{member.share:4.0%} " if vote and not committee.simulates else ""
        dense = committee.simulates and member.label != "evolved" and member.settling
        brief = dense or member.label == "regression"
        form = counted(len(member.weights), "weight") if brief else member.wiring
        lines.append(f"  {share}{member.label}: {form}")
    return lines


def _steps(committee: Committee | Gated, inputs: Sequence[str]) -> list[str]:
    steps, members = committee.preprocessing.series, committee.members
    transforms = []
    if steps.find(Bounds):
        transforms.append("bounds {:g} to {:g}".format(*committee.bounds))
    if seasonality := steps.find(Seasonality):
        kind = "factors" if seasonality.multiplies else "offsets"
        periods = ", ".join(f"{period:g}" for period in seasonality.periods)
        transforms.append(f"seasonal {kind} of period {periods}")
    if curves := steps.find(Curves):
        transforms.append("a curve of " + ", ".join(repr(inputs[i]) for i in curves.inputs))
    if isinstance(committee, Committee):
        transforms += sorted({_POWERS[m.scaling.power] for m in members if m.scaling.power != 1})
        transforms += ["asinh"] * any(member.scaling.knee for member in members)
        transforms += ["intermittent sales"] * bool(committee.intermittency)
    lines = ["Transforms: " + "; ".join(transforms)] if transforms else []
    if isinstance(committee, Gated) and committee.periods:
        lines.append("Seasons: of period " + ", ".join(f"{each:g}" for each in committee.periods))
    if events := steps.find(Events):
        ranked = sorted(
            events.events,
            key=lambda event: (
                -abs(event.size)
                - abs(event.rest) * np.ptp(events.to_rest.values if events.to_rest else 0)
            ),
        )
        names = ", ".join(printable(event.rule.name) for event in ranked[:_EVENTS_SHOWN])
        more = len(ranked) - _EVENTS_SHOWN
        lines.append(f"Calendar: {names}" + f", and {more} more" * (more > 0))
    return lines


def _by_output(metadata: Metadata) -> list[str]:
    metrics, names = metadata.metrics, [printable(name) for name in metadata.output_names]
    title = f"Held-out free-run RMSE, last {metrics.get('held_out_points', 0):,.0f} points"
    width = max(len(title), *(len(name) + 2 for name in names))
    columns = {"held_out": "model", "linear": "linear", "naive": "naive"}
    lines = [f"{title:<{width}}" + "".join(f"{heading:>12}" for heading in columns.values())]
    for i, name in enumerate(names, 1):
        cells = (metrics.get(f"{key}_rmse_{i}", float("nan")) for key in columns)
        lines.append(f"  {name:<{width - 2}}" + "".join(f"{cell:>12.4g}" for cell in cells))
    return lines


def _errors(committee: Committee | Gated, metrics: dict[str, float]) -> list[str]:
    if "held_out_rmse" not in metrics:
        return ["No values were held out."]
    columns = {"": "free run"}
    if not committee.simulates:
        columns = {"_one_step": "1 step"}
        if metrics.get("held_out_steps", 1) > 1:
            columns[""] = f"1 to {metrics['held_out_steps']:.0f} steps"
    seasonal = committee.periods or metrics.get("naive_cycle", 1) > 1
    naive = "seasonal naive" if seasonal else "naive"
    title = f"Held-out RMSE, last {metrics.get('held_out_points', 0):,.0f} points"
    lines = [f"{title:<36}" + "".join(f"{heading:>16}" for heading in columns.values())]
    for key, label in (("held_out", "model"), ("naive", naive), ("linear", "linear")):
        cells = (metrics.get(f"{key}_rmse{suffix}", float("nan")) for suffix in columns)
        lines.append(f"  {label:<34}" + "".join(f"{cell:>16.4g}" for cell in cells))
    return lines
