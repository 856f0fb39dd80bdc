"""A series as a sum of what the model sees in it."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from ..preprocess.effects import Effect
from ..preprocess.jumps import Jumps
from ..preprocess.limits import Closed
from ..preprocess.pipeline import Pipeline
from .committee import Committee
from .gated.forecaster import Gated

_OWN_NAMES = ("level", "calendar", "remainder")


def components(
    committee: Committee | Gated,
    y: np.ndarray,
    inputs: np.ndarray,
    position: int,
    names: Sequence[str],
    floored: bool,
) -> dict[str, np.ndarray]:
    """In the series' units. All but the remainder add up to the estimate one step ahead.

    Effects that multiply are not sums, so each is what it adds to those before it. Inputs that
    share one of the `names` are one component.
    """
    covariates = committee.units.covariates(committee.calendar, position, inputs)
    run, responses, within = committee.causes(y, inputs, position)
    steps = (*within, *committee.preprocessing.series.steps)
    effects = [step for step in steps if isinstance(step, Effect) and not isinstance(step, Jumps)]
    outer = Pipeline(tuple(s for s in steps if s not in effects and not isinstance(s, Closed)))
    inner = Pipeline(tuple(within))
    labels = [
        f"{name} (input)" if name in _OWN_NAMES or name.startswith("season ") else name
        for name in names
    ]
    x = inner.apply(run.votes, covariates)
    if within:  # the members' estimates hold these effects too
        responses = [x - inner.apply(run.votes - each, covariates) for each in responses]
    x = x - sum(responses, np.zeros(len(y)))
    parts: dict[str, np.ndarray] = defaultdict(lambda: np.zeros(len(y)))

    def add(label: str, total: np.ndarray) -> None:
        before = sum(parts.values())
        parts[label] += committee.units.series * total - before

    add("level", outer.invert(x, covariates))
    for label, response in zip(labels, responses, strict=True):
        x = x + response
        add(label, outer.invert(x, covariates))
    for step in effects:
        for key, part in step.parts(covariates).items():
            x = x * np.exp(part) if step.multiplies else x + part
            add(labels[key] if isinstance(key, int) else key, outer.invert(x, covariates))
    if any(isinstance(step, Closed) for step in steps):
        add("calendar", run.estimates / committee.units.series)
    estimates = run.estimates.clip(0) if floored else run.estimates
    parts["level"] += estimates - sum(parts.values())  # what a floor has cut off
    order = sorted(parts, key=lambda name: (name in labels, name == "calendar"))
    return {name: parts[name] for name in order} | {"remainder": y - estimates}
