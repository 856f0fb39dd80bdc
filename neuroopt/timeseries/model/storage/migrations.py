"""Bringing what earlier releases stored up to the present document."""

import math
from typing import Any

from ....stored import field, require
from .document import FORMAT, FORMAT_VERSION


def migrated(stored: dict[str, Any]) -> dict[str, Any]:
    """A document of any version, as one of the present."""
    if field(stored, "format_version", int) == 1:
        stored = _from_version_1(stored)
    if stored["format_version"] == 2:  # which had no gate
        stored = stored | {"format_version": 3, "gated": None}
    require(stored["format_version"] == FORMAT_VERSION, "format_version")
    return stored


def _from_version_1(stored: dict[str, Any]) -> dict[str, Any]:
    """Version 1 had no list of steps: only seasons, and then each input's scaling."""

    def seasons(column: dict[str, Any]) -> list[dict[str, Any]]:
        seasonality = field(column, "seasonality", dict)
        each = [s | {"table": is_table(s["period"])} for s in field(seasonality, "seasons", list)]
        return [seasonality | {"step": "seasons", "local": False, "seasons": each}] if each else []

    def is_table(period: float) -> bool:
        return period == round(period) and period <= 200

    def scaling(owner: dict[str, Any]) -> dict[str, Any]:
        return field(owner, "scaling", dict) | {"knee": 0}

    def member(old: dict[str, Any]) -> dict[str, Any]:
        variance = field(old, "variance", float, 0)
        require(variance <= 1, "variance")
        correction = {0: variance / 2, 0.5: variance}.get(scaling(old)["power"], 0)
        return old | {"scaling": scaling(old), "corrections": [correction], "settling": None}

    return stored | {
        "format_version": 2,
        "steps": seasons(stored),
        "inputs": [
            each | {"steps": [*seasons(each), scaling(each) | {"step": "scaling"}]}
            for each in field(stored, "inputs", list)
        ],
        "members": [member(each) for each in field(stored, "members", list)],
        "categories": {"flags": [], "labels": {}},
        "screen": None,
        "past_inputs": [],
        "intermittency": None,
        "whole": False,
        "outliers": [],
        "outputs": [],
        "ranges": None,
    }


def from_attributes(attributes: dict[str, Any]) -> tuple[dict[str, Any], list[Any]]:
    """The version 1 document and the weights of a model that was pickled attribute by attribute.

    Its private objects arrive as relics: see `neuroopt.compat`.
    """
    committee, facts = attributes["_modules"]["committee"], attributes["_facts"]
    frame, members = committee.frame, list(committee._modules["voters"])

    def seasonality(relic: Any) -> dict[str, Any]:
        seasons = [{"period": s.period, "values": s.values.tolist()} for s in relic.seasons]
        return {"multiplies": relic.multiplies, "seasons": seasons}

    def member(relic: Any) -> dict[str, Any]:
        return {
            "label": relic.label,
            "share": relic.share,
            "scaling": scaling(relic.scaling),
            "activations": list(relic.wiring.activations),
            "taps": relic.wiring.taps.tolist(),
            "weights": [0.0] * len(relic.wiring.taps),
            "variance": float(relic.variance),
            "reach": float(relic.reach) if relic.reach < math.inf else None,
            "errors": relic.errors.tolist(),
            "state": relic.state.tolist(),
        }

    def scaling(relic: Any) -> dict[str, float]:
        return {key: float(value) for key, value in vars(relic).items()}

    kept = ("name", "horizon", "length", "settings", "metrics", "notices", "interrupted")
    document = {key: getattr(facts, key) for key in kept} | {
        "format": FORMAT,
        "format_version": 1,
        "task": "simulate" if committee.simulates else "forecast",
        "calendar": facts.calendar.to_dict(),
        "kind": facts.kind.to_dict(),
        "never_negative": bool(facts.never_negative),
        "unit": frame.unit,
        "start": committee.start,
        "seasonality": seasonality(frame.seasonality),
        "given_inputs": list(facts.columns.given),
        "inputs": [
            {
                "name": name,
                "unit": each.unit,
                "scaling": scaling(each.scaling),
                "seasonality": seasonality(each.seasonality),
            }
            for name, each in zip(facts.columns.used, frame.input_scales, strict=True)
        ],
        "members": [member(each) for each in members],
    }
    return document, [each._modules["layer"].weight for each in members]
