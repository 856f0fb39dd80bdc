"""A gated forecaster's part of a model's document. Everything read is checked."""

import base64
import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, TypeVar

import numpy as np
import torch

from ....errors import InputError
from ....nn.gate import check_weights
from ....stored import field, numbers, require
from ...gate.accounts import WIDTH
from ...gate.bank import Bank
from ...gate.judge import RELEASED, Judge, released
from ...members.evolved import SEASONS, Evolved
from ...members.kind import Scope, Weekend
from ...members.regressions import Regression, Regressions, Term
from ...members.smoothers import Smoother, Smoothers
from ...members.stack import Stack, Stacks
from ...preprocess.dates.rules import Rule
from ...preprocess.seasons import Seasonality
from ..member import Member
from .forecaster import Gated, History
from .steps import Steps

# Far beyond what `fit` makes. They keep a damaged file from asking for all the memory.
_MOST_LEADS, _LONGEST, _MOST_OF_A_KIND = 8, 100_000, 300
Declared = TypeVar("Declared", bound=NamedTuple)


class NewerGate(InputError):
    """The file is whole, but names a gate that this release lacks."""


def packed(array: np.ndarray, kind: str = "<f8") -> str:
    return base64.b64encode(array.astype(kind).tobytes()).decode()


def unpacked(text: str, shape: Any, kind: str = "<f8") -> np.ndarray:
    return np.frombuffer(base64.b64decode(text, validate=True), kind).astype(float).reshape(shape)


def _halved(key: str, shape: tuple[int, ...]) -> Any:
    """The part of a state that is stored. A stack's covariances are large, and symmetric."""
    return (..., *np.tril_indices(shape[-1])) if key.startswith("stack covariances") else ...


def _state_from(text: str, key: str, blank: np.ndarray) -> np.ndarray:
    state, part = blank.copy(), _halved(key, blank.shape)
    state[part] = unpacked(text, blank[part].shape)
    if part is not ...:
        state.swapaxes(-1, -2)[part] = state[part]
    return state


def _rows(declared: Sequence[Declared], kind: type[Declared]) -> list[list[Any]]:
    """In their declared types, so that a model is written alike before and after it is loaded."""
    kinds = kind.__annotations__.values()
    return [[of(value) for of, value in zip(kinds, each, strict=True)] for each in declared]


def bank_document(bank: Bank, judge: Judge) -> dict[str, Any]:
    """The members but for the perceptrons' own, which are stored as any others; and the gate."""
    scope, smoothers, regressions = bank.scope, bank.smoothers, bank.regressions
    own = {
        name: [each.shape, packed(each, "<f4")]
        for name, each in judge.weights.items()
        if not judge.name
    }
    return {
        "gate": judge.name or own,
        "leads": len(scope.leads),
        "periods": list(scope.periods),
        "weekend": list(scope.weekend or ()),
        "scale": scope.scale.tolist(),
        "smoothers": _rows(smoothers.declared, Smoother),
        "weights": smoothers.gains.ravel().tolist(),
        "regressions": _rows(regressions.declared, Regression),
        "terms": _rows(regressions.terms, Term),
        "stacks": _rows(bank.stacks.declared, Stack),
        "stacked": bank.stacks.chosen.tolist(),
        "since": [*smoothers.since, *regressions.since, bank.stacks.since],
        "evolved": [
            {
                "seasons": each.seasons,
                "since": each.since,
                "record": each.record.ravel().tolist(),
            }
            for each in bank.evolved
        ],
    }


def to_document(model: Gated, stateful: bool) -> dict[str, Any]:
    steps, history = model.steps, model.history
    return bank_document(model.bank, model.judge) | {
        "seasons": steps.seasons.to_dict(),
        "holidays": [rule.to_dict() for rule in steps.holidays],
        "ranges": steps.ranges.ravel().tolist(),
        "floored": steps.floored,
        "history": {
            "positions": history.positions * stateful,
            "votes": history.votes.ravel().tolist() * stateful,
        },
        "state": {
            key: packed(each[_halved(key, each.shape)]) for key, each in sorted(model.state.items())
        }
        if stateful
        else None,
    }


def _declared(stored: dict[str, Any], key: str, kind: type[Declared]) -> list[Declared]:
    rows, kinds = field(stored, key, list), kind.__annotations__
    require(len(rows) <= _MOST_OF_A_KIND, f"list of {key}")
    named = [dict(zip(kinds, row, strict=True)) for row in rows]
    return [kind(*(field(row, name, of, 0) for name, of in kinds.items())) for row in named]


def _whole(stored: dict[str, Any], key: str, below: float) -> list[int]:
    values = field(stored, key, list)
    require(all(type(each) is int and 0 <= each < below for each in values), f"list of {key}")
    return list(values)


def judge_from(stored: Mapping[str, Any]) -> Judge:
    if isinstance(gate := stored["gate"], str):
        if gate not in RELEASED:
            raise NewerGate(f"names the gate {gate!r}, which this neuroopt lacks")
        return released(gate)
    weights = {name: unpacked(text, shape, "<f4") for name, (shape, text) in gate.items()}
    check_weights(weights)
    return Judge(None, weights)


def bank_from(stored: dict[str, Any], members: list[Member], inputs: int) -> Bank:
    leads, periods = field(stored, "leads", int, 2), tuple(numbers(stored, "periods").tolist())
    centre, knee, typical, grain = numbers(stored, "scale", 4).tolist()
    require(leads <= _MOST_LEADS and min(knee, typical) > 0 <= grain, "scale")
    require(
        len(periods) <= _MOST_LEADS and all(1.5 <= p <= _LONGEST for p in periods),
        "list of periods",
    )
    weekend = Weekend(*rows) if (rows := _whole(stored, "weekend", 7 * _LONGEST)) else None
    require(not weekend or weekend.day in periods, "weekend")
    scope = Scope(tuple(2**k for k in range(leads)), periods, centre, knee, typical, grain, weekend)
    *since, chose, chose_past, stacked = _whole(stored, "since", 2**53)
    declared = _declared(stored, "smoothers", Smoother)
    linear = _declared(stored, "regressions", Regression)
    require(
        len(since) == len(periods)
        and all(max(e.first, e.second) < len(scope.cycles) for e in declared),
        "period",
    )
    require(
        not declared[0].first and all(str(each[0]).isprintable() for each in (*declared, *linear)),
        "member",
    )
    require(
        linear and all(each.damping <= 1 and each.persistence < 1 for each in linear), "regression"
    )
    terms = _declared(stored, "terms", Term)
    require(all(e.input <= inputs and e.lag <= _LONGEST and e.rate <= 1 for e in terms), "term")
    smoothers = Smoothers(scope, declared, since)
    smoothers.weight.data = torch.from_numpy(numbers(stored, "weights", len(smoothers.weight)))
    stacks = _declared(stored, "stacks", Stack)
    chosen = _whole(stored, "stacked", len(declared) + 2 * len(linear))
    require(
        all(
            chosen and e.prior and e.apart and e.forgetting < 1 and e.name.isprintable()
            for e in stacks
        ),
        "stack",
    )
    stack = Stacks(scope, stacks, chosen, stacked)
    evolved = []
    for member, each in zip(members, field(stored, "evolved", list), strict=True):
        record = numbers(each, "record", leads * WIDTH).reshape(leads, WIDTH)
        require(
            np.delete(record, WIDTH - 3, 1).min() >= 0 and member.wiring.depth <= _LONGEST, "record"
        )
        require(each["seasons"] in SEASONS, "seasons")
        evolved.append(
            Evolved(scope, member, each["seasons"], field(each, "since", int, 0), record)
        )
    return Bank(
        smoothers, Regressions(scope, linear, terms, (chose, chose_past)), stack, evolved, inputs
    )


def from_document(
    stored: dict[str, Any], members: list[Member], start: float, **shared: Any
) -> Gated:
    """`shared` is what `Steps` has in common with any model."""
    inputs = len(shared["units"].inputs)
    steps = Steps(
        seasons=Seasonality.from_dict(field(stored, "seasons", dict)),
        holidays=tuple(map(Rule.from_dict, field(stored, "holidays", list)))[:1],
        ranges=numbers(stored, "ranges", 2 * inputs).reshape(2, inputs),
        floored=field(stored, "floored", bool),
        **shared,
    )
    require(not steps.closed or steps.closed.period <= _LONGEST, "period")
    model = Gated(steps, bank_from(stored, members, inputs), judge_from(stored), start)
    history, count = field(stored, "history", dict), len(model.bank.cards)
    positions = _whole(history, "positions", math.inf)
    model.history = History(
        positions, numbers(history, "votes", len(positions) * count).reshape(-1, count)
    )
    if stored["state"] is not None:
        texts = field(stored, "state", dict)
        model.state = state = {
            key: _state_from(texts[key], key, each) for key, each in model.state.items()
        }
        # A perceptron's trace may have run away, which costs it its vote and no more.
        require(
            all(np.isfinite(each).all() for key, each in state.items() if "trace" not in key),
            "state",
        )
        require(state["clock"].min() >= 0 and state["clock"].max() < 2**53, "state")
    # Holidays without dates fail here, and not in use.
    steps.given(steps.blank(), np.ones(1), np.ones((1, inputs)), 0)
    return model
