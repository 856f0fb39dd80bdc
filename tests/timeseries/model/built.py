"""Models put together by hand, so that every part occurs whatever a search would choose."""

from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np
import pandas as pd

from neuroopt import Model
from neuroopt.compat.screen import Screen
from neuroopt.data.calendar import Calendar
from neuroopt.data.categories import Categories
from neuroopt.data.kinds import Kind
from neuroopt.data.times.grids import DAY, HOUR, Even
from neuroopt.errors import notices_muted
from neuroopt.kernels.network import ACTIVATIONS
from neuroopt.nn.wiring import Unit, wire
from neuroopt.timeseries.model.alignment import InputNames
from neuroopt.timeseries.model.committee import Committee
from neuroopt.timeseries.model.member import Member
from neuroopt.timeseries.model.metadata import Metadata
from neuroopt.timeseries.model.plant.settling import Settling
from neuroopt.timeseries.model.residuals import SCORES
from neuroopt.timeseries.model.uncertainty.past_inputs import PastInput
from neuroopt.timeseries.preprocess.curves import Curve, Curves
from neuroopt.timeseries.preprocess.dates.rules import LISTED, Rule
from neuroopt.timeseries.preprocess.effects import Flags
from neuroopt.timeseries.preprocess.events import Event, Events
from neuroopt.timeseries.preprocess.jumps import Jumps
from neuroopt.timeseries.preprocess.limits import Bounds, Closed
from neuroopt.timeseries.preprocess.outputs import Outputs
from neuroopt.timeseries.preprocess.pipeline import Pipeline, Preprocessing, Units
from neuroopt.timeseries.preprocess.scaling import Scaling
from neuroopt.timeseries.preprocess.seasons import Season, Seasonality
from tests.timeseries.cases import noise

ROWS = 150


class Case(NamedTuple):
    model: Model  # which has seen `y`
    y: np.ndarray
    inputs: np.ndarray | None  # encoded, with those that the model does not read


def member(nodes, scaling, share=1.0, outputs=1, seed=0, weights=None, **options):
    wiring = wire(nodes, outputs)
    if weights is None:
        weights = noise(len(wiring.taps), seed) / np.bincount(wiring.taps[:, 0])[wiring.taps[:, 0]]
    errors = SCORES if outputs == 1 else np.column_stack([SCORES] * outputs)
    return Member(wiring, np.array(weights, float), scaling, share, "built", errors, **options)


def case(committee, y, inputs=None, names=None, outputs=()):
    names = names or InputNames((), ())
    metadata = Metadata("y", names, Kind("numpy"), len(y), 3, bool(np.nanmin(y) >= 0))
    model = Model(committee, replace(metadata, output_names=outputs))
    with notices_muted():
        aligned = model._align(y, inputs)
        committee.remember(committee.run(aligned.values, aligned.inputs, 0))
    return Case(model, y, inputs)


def calendar(start, step, **options):
    return Calendar(
        "date", Even(pd.Timestamp(start).as_unit("us").asm8.view(int).item(), step), **options
    )


def eventful(y):
    """With gaps at the start and later, an outlier, and two jumps."""
    y = y.copy()
    y[[0, 1, 20, 21, 22, 23, 71, 120]] = np.nan
    y[41] *= 4
    y[70:] *= 3
    y[110:] /= 5
    return y


def shop():
    """Daily, with factors: a week, holidays, closed days and every kind of input."""
    week = Season(7, noise(7) / 10, True)
    events = (
        Event(Rule("easter", 0, -2), -0.3, 0.5),
        Event(Rule("month end"), 0.2, 0),
        Event(Rule(LISTED, 0, 1, "fair", (19_760, 19_800, 20_000)), 0.1, 1),
    )
    series = (
        Closed(7, (5,), (Rule("date", 501),)),
        Flags({1: 0.3, 2: -0.1}, True),
        Events(events, week, True),
        Curves((Curve(0, np.array([-0.05, 0.1]), np.array([-0.1, 0.15, 0.04]), 0.02),), True),
        Jumps(np.array([10, 30]), np.array([0.05, -0.02]), True),
        Seasonality((week, Season(365.25, noise(6) / 10, False)), True),
    )
    standard = Pipeline((Scaling(centre=0.4, scale=0.5),))
    inputs = (Pipeline((Seasonality((week,), False), *standard.steps)), *[standard] * 4)
    taps = {"series": [1, 2, 7], "errors": 1, "inputs": [2, 1, 1, [1], [1, 2]]}
    members = [
        member(
            [Unit("identity", **taps)], Scaling(0.5, 0, 1, 0.2), 0.5, corrections=[0.01, 0.02, 0.04]
        ),
        member(
            [Unit("tanh", 2, 1), Unit("identity", **taps, units={0: 2})],
            Scaling(0, 0.01, 0, 0.4),
            0.3,
            seed=1,
            corrections=[0.03],
        ),
        member([Unit("identity", **taps)], Scaling(1, 0, 1, 0.3, knee=2), 0.2, seed=2),
    ]
    units = Units(50.0, (10.0, 1.0, 1.0, 1.0, 3.0))
    preprocessing = Preprocessing(Pipeline(series), inputs)
    committee = Committee(calendar("2024-01-02", DAY), units, preprocessing, members, False, 1.1)
    committee.screen = Screen(2.0, 0.02, 1.0, Screen.blank_memory())
    committee.past_inputs = (PastInput(4, 0.2, 0.7, 1.0),)
    used = ("heat", "sale", "offer=mail", "offer=web", "orders")
    categories = Categories(("sale",), {"offer": ("mail", "web")})
    names = InputNames((*used[:1], "unread", *used[1:]), used, categories)
    u = noise((ROWS, 6), 1)
    u[:, 2:4] = u[:, 2:4] > 0.5
    u[:, 4] = 1 - u[:, 3]
    return case(committee, eventful(50 + 2 * noise(ROWS)), u, names)


def load():
    """Hourly through a clock change, between bounds, with a free run that escapes."""
    day = Season(24, noise(24) / 10, True)
    series = (
        Bounds(0, 2, squashes=True),
        Events((Event(Rule("working day", 0), 0.3, 0),), None, False),
        Seasonality((day, Season(168, noise(4) / 10, False)), False),
    )
    square = [Unit("square", series=1), Unit("identity", series=1, units={0: 1})]
    members = [
        member([Unit("identity", series=[1, 24], errors=1)], Scaling(scale=0.3), 0.9),
        member(square, Scaling(), 0.1, weights=[1, 0, -0.1, 1, 0.9], reach=4.0),
    ]
    hours = calendar("2024-03-28", HOUR, zone="Europe/Berlin", wall_clock=False)
    preprocessing = Preprocessing(Pipeline(series), ())
    committee = Committee(hours, Units(10.0, ()), preprocessing, members, False, -0.2)
    committee.screen = Screen(2.0, 0.01, 1.0, Screen.blank_memory())
    y = eventful(4 + noise(ROWS) / 5)
    y[125:145] = np.nan
    return case(committee, y)


def simulator(members, series, start, y, outputs=()):
    inputs = (Pipeline((Scaling(centre=0.1, scale=2),)),) * 2
    preprocessing = Preprocessing(Pipeline(series), inputs)
    committee = Committee(Calendar(), Units(1.0, (1.0, 0.5)), preprocessing, members, True, start)
    names = InputNames(("pump", "valve"), ("pump", "valve"))
    return case(committee, y, noise((ROWS, 2), 3), names, outputs)


def tanks():
    """Two outputs, and members with every activation that know the spread of their states."""
    members = []
    for seed in range(4):
        states = [
            Unit(name, inputs=[2, 1], units={0: [1], 1: [1]}) for name in ACTIVATIONS[seed::4]
        ]
        output = Unit("identity", feedback=1, errors=1, inputs=[1, 0], units={0: 1, 1: 2})
        members.append(each := member([*states, output], Scaling(), 0.25, 2, seed))
        size = each.wiring.remembered.sum()
        each.settling = Settling.of(noise((40, size), seed) / 3, np.full(2, 0.1))
    y = [5, -300] + noise((ROWS, 2)) * [1, 20]
    y[30:60, 0] = y[50:90, 1] = y[0, 1] = np.nan
    step = Outputs(np.array([5.0, -300]), np.array([2.0, 40]))
    return simulator(members, (step,), np.array([0.3, -0.2]), y, ("level", "flow"))


def runaway():
    """In a free run one member overflows, and later the other."""
    cube = [Unit("cube", series=1), Unit("identity", inputs=[1, 1], units={0: 1})]
    members = [
        member(cube, Scaling(), 0.5, weights=[1, 0, 0.1, 0.1, 1, 1]),
        member(
            [Unit("identity", series=1, inputs=[1, 1])], Scaling(), 0.5, weights=[2, 0.1, 0.1, 1]
        ),
    ]
    y = noise(ROWS) / 2
    y[:3] = y[30:100] = np.nan
    return simulator(members, (), 0.5, y)


KINDS = {build.__name__: cache(build) for build in (shop, load, tanks, runaway)}
