"""`Committee.run` for one row, recorded as a program."""

import math
from collections.abc import Sequence
from functools import reduce
from operator import and_, or_
from string import ascii_lowercase
from typing import Any

import numpy as np

from ....data.limits import MAX_MAGNITUDE
from ....errors import InputError
from ...preprocess.detection.notices import holidays_run_out
from ..committee import LIMIT, Committee
from ..gated.forecaster import Gated
from ..metadata import Metadata
from . import gated
from .effects import Effects
from .networks import Network, is_nan, resting_state
from .program import Program, Slot
from .symbols import Symbol, dot, lookup, median, named, where

_NEW, _BLIND, _OBSERVING = range(3)  # a run's phases: it starts afresh at its first value


def record(committee: Committee | Gated, metadata: Metadata, floored: bool) -> Program:
    if not all(each.isfinite().all() for each in committee.parameters()):
        raise InputError("The model has weights that are not finite, so it was not exported.")
    names, calendar, pipeline = metadata.input_names, committee.calendar, committee.preprocessing
    program = Program(metadata.output_names or (metadata.name,), names.given)
    position = program.slot(metadata.length)
    phase = None if isinstance(committee, Gated) else program.slot(_OBSERVING)
    position.following = position.value + 1

    normalised, absent = _inputs(program, committee, metadata)
    effects = Effects(calendar, metadata.length, position.value, normalised)
    known = effects.covariates([s for p in (pipeline.series, *pipeline.inputs) for s in p.steps])
    u = [each.apply(x, known) for each, x in zip(pipeline.inputs, normalised, strict=True)]
    for past in committee.past_inputs:
        last = program.slot(committee.last_inputs[past.index] - past.mean)
        expected = past.mean + past.persistence * last.value
        u[past.index] = where(absent[past.index], expected, u[past.index])
        last.following = u[past.index] - past.mean
    u = [named(each, f"v{i}") for i, each in enumerate(u, 1)]

    given = [Symbol("y", data=i) for i in range(len(program.outputs))]
    y = [where(_is_absent(each), np.nan, each) for each in given]
    if isinstance(committee, Gated):
        gated.reopening(program, committee, effects, known, y[0])
    x = _apart(pipeline.series.apply(_together(y) / committee.units.series, known), "x")
    if isinstance(committee, Gated):
        program.starting = named(position.value < -math.inf, "starting")  # its block sees to that
        program.estimates = [gated.estimate(program, committee, effects, known, y[0], x[0], u)]
    else:
        assert phase
        votes = _started(program, committee, phase, x, y, u)
        estimates = _apart(committee.restored(_together(votes), known), "yhat")
        program.estimates = [each.clip(0) if floored else each for each in estimates]
    if effects.end is not None:
        dated = (position.value >= 0) & (position.value < effects.end)
        program.estimates = [where(dated, each, np.nan) for each in program.estimates]
    program.notes = _notes(committee, metadata, effects.end)
    return program


def _started(
    program: Program,
    committee: Committee,
    phase: Slot,
    x: list[Symbol],
    y: list[Symbol],
    u: list[Symbol],
) -> list[Symbol]:
    """A committee's votes, which begin afresh at its first value."""
    blind = named(reduce(and_, map(is_nan, x)), "blind")
    votes = _votes(program, committee, x, u, blind, reduce(and_, map(is_nan, y)))
    unseen = phase.value < _OBSERVING
    phase.following = where(unseen & blind, _BLIND, _OBSERVING)
    unknown = unseen & ~blind if committee.is_driven else unseen
    program.starting = named(unknown | (phase.value <= _NEW), "starting")
    return [where(unknown, *pair) for pair in zip(np.ravel(committee.start), votes, strict=True)]


def _is_absent(x: Symbol) -> Symbol:
    """`predict` refuses an infinite value. An export can't, so it takes it for a gap."""
    return ~(abs(x) <= MAX_MAGNITUDE)


def _together(outputs: list[Symbol]) -> Any:
    return outputs[0] if len(outputs) == 1 else np.array(outputs, object)


def _apart(x: Any, name: str) -> list[Symbol]:
    if isinstance(x, Symbol):
        return [named(x, name)]
    return [named(each, f"{name}{i}") for i, each in enumerate(x, 1)]


def _inputs(
    program: Program, committee: Committee | Gated, metadata: Metadata
) -> tuple[list[Symbol], list[Symbol]]:
    """Each input that is used, normalised and with its gaps filled; and whether it was absent."""
    names, units = metadata.input_names, committee.units
    usual = {f"{column}={labels[0]}" for column, labels in names.categories.labels.items()}
    blank = np.zeros((1, len(names.used)))
    first = units.covariates(committee.calendar, 0, blank)
    last = units.covariates(committee.calendar, metadata.length - 1, blank)
    values, absent = [], []
    for i, (name, indicator) in enumerate(
        zip(names.used, names.categories.indicators(names.used), strict=True)
    ):
        given = Symbol("u", data=names.given.index(name))
        absent.append(_is_absent(given))
        if indicator:
            values.append(where(absent[i], name in usual, given) / units.inputs[i])
            continue
        invert = committee.preprocessing.inputs[i].invert
        typical = invert(np.zeros(1), first).item()
        # Stored as a difference, so that a state of zeros holds the typical value.
        held = program.slot(invert(committee.last_inputs[i : i + 1], last).item() - typical)
        values.append(where(absent[i], held.value + typical, given / units.inputs[i]))
        held.following = values[i] - typical
    return values, absent


def _first_states(
    committee: Committee, x: list[Symbol], u: list[Symbol], blind: Symbol
) -> list[np.ndarray]:
    members = committee.members
    if committee.is_driven and committee.settles:
        choose = np.frompyfunc(lambda free, resting: where(blind, free, resting), 2, 1)
        pairs = zip(members, committee.blind_states(), strict=True)
        return [choose(state, resting_state(member, x, u)) for member, state in pairs]
    if committee.is_driven:
        x = [where(blind, *pair) for pair in zip(np.ravel(committee.start), x, strict=True)]
    return [resting_state(member, x, u) for member in members]


def _votes(
    program: Program,
    committee: Committee,
    x: list[Symbol],
    u: list[Symbol],
    blind: Symbol,
    missing: Symbol,
) -> list[Symbol]:
    members, screen, leader = committee.members, committee.screen, committee.members[0]
    states = _first_states(committee, x, u, blind)
    networks = [
        Network(program, member, state, u, f"_{tag}")
        for member, state, tag in zip(members, states, ascii_lowercase, strict=False)
    ]
    if screen:
        # A root or a log cuts a moved value off at its floor, which the screen's own run doesn't.
        apart = leader.scaling.power != 1
        judge = Network(program, leader, states[0], u, "_screen") if apart else networks[0]
        z = leader.scaling.apply(x[0])
        odd, jump = screen.recorded(program, z, judge.estimates[0], missing)
        if apart:
            judge.observe([where(odd, np.nan, z - jump)])
        x = [named(where(odd, np.nan, screen.lifted(leader, x[0], -jump)), "screened")]

    gap = program.slot(screen.gap_in(screen.memory) if screen else 0, 0)
    gap.following = where(missing, gap.value + 1, 0)
    table = []
    for member, network in zip(members, networks, strict=True):
        network.observe([member.scaling.apply(each) for each in x])
        correction = lookup(member.corrections, gap.value.clip(upper=len(member.corrections) - 1))
        table.append(
            [
                member.scaling.expected(member.within_reach(z, is_nan(value)), correction)
                for z, value in zip(network.estimates, x, strict=True)
            ]
        )
    votes = [named(_vote(committee, column), "vote") for column in zip(*table, strict=True)]

    lost = named(reduce(or_, map(is_nan, votes)), "diverged")
    held = [program.slot(level, level) for level in np.ravel(committee.start)]
    for slot, vote in zip(held, votes, strict=True):
        slot.following = where(lost, slot.value, vote)
    return [
        screen.lifted(leader, slot.following, jump) if screen else slot.following for slot in held
    ]


def _vote(committee: Committee, estimates: Sequence[Symbol]) -> Symbol:
    if not committee.simulates:
        shares = [member.share for member in committee.members]
        return dot(shares, [each.clip(-LIMIT, LIMIT) for each in estimates])
    sound = [abs(each) < LIMIT for each in estimates]
    if len(estimates) == 1:
        return where(sound[0], estimates[0], np.nan)
    count = dot([1] * len(sound), sound)
    values = [where(*pair, math.inf) for pair in zip(sound, estimates, strict=True)]
    return where(count > 0, median(values, count.clip(1)), np.nan)


def _notes(committee: Committee | Gated, metadata: Metadata, end: int | None) -> list[str]:
    calendar = committee.calendar

    def at(position: int) -> str:
        return f"row {position}" + f" ({calendar.labels(position, 1)[0]})" * calendar.dated

    notes = [f"The first number of the state is the row. The rows run {calendar.describe()}."]
    notes.append(f"A state of zeros is at {at(0)}, and the resumed one at {at(metadata.length)}.")
    if end is not None:
        notes.append(f"Its tables of dates end before {at(end)}. From there on it gives NaN.")
        notes += filter(None, [holidays_run_out(committee.preprocessing.series, calendar, end)])
    return notes
