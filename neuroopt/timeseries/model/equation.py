"""Writing a model out as Python statements that reproduce its predictions."""

import re
from string import ascii_lowercase

from ...data.calendar import Calendar
from ...kernels.network import ERROR, ONE
from ..preprocess.curves import Curves
from ..preprocess.discounted import Discounted
from ..preprocess.formulas import Formula, grouped, number, statement, weighted_sum
from ..preprocess.pipeline import Pipeline
from .committee import Committee
from .member import Member
from .metadata import Metadata
from .preprocessed import Preprocessed

_THEN = "# Then, once y[t] is known (in a gap or a free run, z is zhat):"
_FORMS = {"identity": "{}", "square": "({})**2", "cube": "({})**3"}


def column(unit: float, pipeline: Pipeline, tag: str, calendar: Calendar) -> Formula:
    """From the user's units through every step."""
    formulas = [step.formula(tag, calendar) for step in pipeline.steps]

    def apply(value: str) -> str:
        value = f"{value}/{number(unit)}"
        for formula in formulas:
            value = formula.apply(value)
        return value

    def invert(value: str) -> str:
        for formula in reversed(formulas):
            value = formula.invert(value)
        return f"{number(unit)} * {grouped(value)}"

    lines = [line for each in formulas for line in each.definitions]
    return Formula(apply, invert, lines, " or ".join(each.skips for each in formulas if each.skips))


def inputs(committee: Preprocessed) -> list[str]:
    lines: list[str] = []
    pairs = zip(committee.units.inputs, committee.preprocessing.inputs, strict=True)
    for i, (unit, pipeline) in enumerate(pairs, 1):
        formula = column(unit, pipeline, str(i), committee.calendar)
        lines += [*formula.definitions, statement(f"v{i}[t]", formula.apply(f"u{i}[t]"))]
    return lines


def nodes(member: Member, tag: str) -> list[str]:
    wiring = member.wiring
    names = [name + tag for name in wiring.signal_names()]
    names = [re.sub("^y", "z", name) for name in names]
    names[wiring.first_input : wiring.first_node] = [f"v{i + 1}" for i in range(wiring.inputs)]
    taps = list(zip(wiring.taps.tolist(), member.weights.tolist(), strict=True))
    lines = []
    for column, activation in enumerate(wiring.activations, wiring.first_node):
        total = weighted_sum(
            (weight, "" if source == ONE else f"{names[source]}[t{f'-{lag}' if lag else ''}]")
            for (node, source, lag), weight in taps
            if node == column
        )
        form = _FORMS.get(str(activation), f"{activation}({{}})")
        lines.append(statement(f"{names[column]}[t]", form.format(total)))
    return lines


def _vote(committee: Committee, tags: list[str]) -> str:
    members = committee.members
    votes = [
        member.scaling.expected_text(f"zhat{tag}[t]", member.corrections[0])
        for member, tag in zip(members, tags, strict=True)
    ]
    if len(votes) == 1:
        return votes[0]
    votes = [vote.replace("\t", " ") for vote in votes]
    if committee.simulates:
        return "median([" + ",\t".join(votes) + "])"
    return weighted_sum((m.share, f"({vote})") for m, vote in zip(members, votes, strict=True))


def comment(legend: list[str]) -> str:
    # Python would take "coding:" in a comment on the first two lines for the file's encoding.
    return "# " + re.sub("(?<=coding)[:=]", lambda m: f"\\x{ord(m[0]):x}", "; ".join(legend))


def _of_several(committee: Committee, metadata: Metadata, tags: list[str]) -> str:
    """A simulator of several outputs, whose one step standardises them for all of its members."""
    legend = [f"y{i} is {name!r}" for i, name in enumerate(metadata.output_names, 1)]
    legend += [f"u{i} is {name!r}" for i, name in enumerate(metadata.input_names.used, 1)]
    lines, then = [comment(legend), *inputs(committee)], []
    for member, tag in zip(committee.members, tags, strict=True):
        lines += [comment([f"{tag[1:]}: {member.label}"])] * bool(tag) + nodes(member, tag)
    for i in range(1, len(metadata.output_names) + 1):
        step = committee.preprocessing.series.steps[0].formula(str(i), committee.calendar)
        votes = ",\t".join(f"zhat{i}{tag}[t]" for tag in tags)
        lines.append(
            statement(f"yhat{i}[t]", step.invert(f"median([{votes}])" if tags[0] else votes))
        )
        for tag in tags:
            then.append(statement(f"z{i}{tag}[t]", step.apply(f"y{i}[t]")))
            then.append(f"e{i}{tag}[t] = z{i}{tag}[t] - zhat{i}{tag}[t]")
    return "\n".join([*lines, _THEN, *then])


def opening(model: Preprocessed, metadata: Metadata, dated: bool) -> list[str]:
    """What the names stand for, and the normalised inputs that any curves read."""
    legend = [f"y is {metadata.name!r}"]
    legend += [f"u{i} is {name!r}" for i, name in enumerate(metadata.input_names.used, 1)]
    legend += [f"t = 0 at {model.calendar.labels(0, 1)[0]}"] if dated else []
    lines = [comment(legend)]
    if curves := model.preprocessing.series.find(Curves):
        units = model.units.inputs
        lines += [f"n{i + 1}[t] = u{i + 1}[t]/{number(units[i])}" for i in curves.inputs]
    return lines


def observing(member: Member, tag: str, z: str, skips: str) -> list[str]:
    """A perceptron's lines once the value is known."""
    lines = [statement(f"z{tag}[t]", (f"zhat{tag}[t] if {skips} else " if skips else "") + z)]
    return lines + [f"e{tag}[t] = z{tag}[t] - zhat{tag}[t]"] * bool(
        ERROR in member.wiring.taps[:, 1]
    )


def equation(committee: Committee, metadata: Metadata, floored: bool) -> str:
    """The user's names appear only in comments, quoted."""
    members, calendar, screen = committee.members, committee.calendar, committee.screen
    tags = [f"_{ascii_lowercase[i]}" for i in range(len(members))] if len(members) > 1 else [""]
    if metadata.output_names:
        return _of_several(committee, metadata, tags)
    series = column(committee.units.series, committee.preprocessing.series, "", calendar)
    scalings = [member.scaling.formula("", calendar) for member in members]
    shared = [*(line for each in scalings for line in each.definitions), *series.definitions]
    lines = opening(committee, metadata, bool(series.definitions) and calendar.dated)
    lines += dict.fromkeys(shared + inputs(committee))
    for member, tag in zip(members, tags, strict=True):
        lines += [comment([f"{tag[1:]}: {member.label}"])] * bool(tag) + nodes(member, tag)
    vote, leader = _vote(committee, tags), scalings[0]
    if screen:
        moved = leader.invert(f"{leader.apply('xhat')} + jump[t-1]")
        lines += [statement("xhat", vote), statement("if jump[t-1]: xhat", moved)]
    estimate = series.invert("xhat" if screen else vote)
    lines.append(statement("yhat[t]", f"max({estimate}, 0)" if floored else estimate))

    lines.append(_THEN)
    x, skips = series.apply("y[t]"), series.skips
    if screen:
        lines += [statement("x", x), "# An odd value is skipped, and two alike are a jump."]
        lines += screen.lines(leader.apply("x"), tags[0], skips)
        lines.append(
            statement("if jump[t-1]: x", leader.invert(f"{leader.apply('x')} - jump[t-1]"))
        )
        x, skips = "x", " or ".join(filter(None, ["odd[t]", skips]))
    elif committee.preprocessing.series.find(Discounted):
        lines.append(statement("x", x))
        x, skips = "x", " or ".join(filter(None, ["x != x", skips]))
    for member, scaling, tag in zip(members, scalings, tags, strict=True):
        lines += observing(member, tag, scaling.apply(x), skips)
    return "\n".join(lines)


def of_perceptron(model: Preprocessed, member: Member) -> str:
    """One member alone, on the series as it sees it."""
    scaling = member.scaling.formula("", model.calendar)
    x = statement("xhat[t]", scaling.invert("zhat[t]"))
    return "\n".join([*nodes(member, ""), x, *observing(member, "", scaling.apply("x[t]"), "")])
