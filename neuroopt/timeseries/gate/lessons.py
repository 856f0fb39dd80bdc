"""What a gate learns from: forecasts by the real members of a series, and what then came."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from ...errors import notices_muted
from ...kernels.threads import single_threaded_blas
from ...nn.gate import Evidence
from ..evolution.session import Session
from ..forecast.assembly import Assembly, assemble
from ..forecast.request import Request
from ..preprocess.dataset import Dataset
from .features import evidence
from .generator.series import Example, generate
from .walking import walk

_ORIGINS, _STEPS = 9, 3  # of a series, and of an origin
_AFTER_A_MOMENT = (1.4, 2.5, 4.7)  # three more origins, within so many rows by the logarithm
# Mishaps are put near the forecasts to teach what follows them, so most of those that a forecast
# could not foresee are left out. Otherwise every forecast would fear one.
_UNFORESEEN, _ROWS_A_MISHAP = (0.1, 0.3), 800  # the share that is kept grows with the length
_BEYOND = 0.1  # of the origins, from which the steps go to three times the horizon
# Searching is most of a fit's time, so only some series are searched, and briefly.
_SEARCHED, _EFFORT = 0.6, 0.05


class Lesson(NamedTuple):
    """Of one series or of several with as many members."""

    evidence: Evidence
    outcomes: np.ndarray  # in the evidence's units, from its centre
    zeros: np.ndarray  # whether each was zero


def lessons_of(jobs: Iterable[tuple[Example | None, Sequence[int]]]) -> list[Lesson]:
    """From examples and their seeds. Where there is no example, one is generated."""
    with notices_muted(), single_threaded_blas(), np.errstate(all="ignore"):
        seeded = ((example, np.random.default_rng(seed)) for example, seed in jobs)
        return [each for example, rng in seeded if (each := lesson(example or generate(rng), rng))]


def lesson(example: Example, rng: np.random.Generator) -> Lesson | None:
    """None, if the series has nothing to teach."""
    y, inputs, fitted, horizon = example.y, example.inputs, example.fitted, example.horizon
    if y[:fitted].isna().all():
        return None
    dataset = Dataset.of(y[:fitted], None if inputs is None else inputs[:fitted], several=False)
    periods, holidays = map(example.options.get, ("periods", "holidays"))
    request = Request.of(dataset, horizon, None, periods, False, (), holidays, None)
    searches = example.has_dynamics or rng.random() < _SEARCHED
    assembly = assemble(dataset, request, Session(rng, _EFFORT, threads=1), searches, False)
    used = [dataset.last.input_names.index(name) for name in dataset.input_names]
    inputs = np.empty((len(y), 0)) if inputs is None else inputs[:, used]

    last = example.last
    origins = rng.integers(fitted, last, _ORIGINS)
    moments = np.array(example.moments, int)
    soon = moments[:, None] + np.exp(rng.uniform(0, _AFTER_A_MOMENT, (len(moments), 3))).astype(int)
    origins = np.r_[origins, soon[(soon >= fitted) & (soon < last)]]
    plans = {
        origin - fitted: (
            rng.random(_STEPS) ** 1.4 * horizon * (3 if rng.random() < _BEYOND else 1)
        ).astype(int)
        for origin in sorted({fitted, *origins.tolist()})
    }
    hidden = np.unique(moments) - fitted
    kept = 0 if example.is_drill else np.clip(fitted / _ROWS_A_MISHAP, *_UNFORESEEN)
    hidden = hidden[rng.random(len(hidden)) > kept]
    return _taught(assembly, y.to_numpy(), inputs, fitted, plans, hidden)


def _taught(
    assembly: Assembly,
    y: np.ndarray,
    inputs: np.ndarray,
    start: int,
    plans: dict[int, np.ndarray],
    hidden: np.ndarray,
) -> Lesson | None:
    """`plans` has the steps ahead, from 0, at each origin after `start`.

    No forecast that passes a `hidden` row is kept.
    """
    steps, bank, state = assembly.plan.steps, assembly.bank, assembly.state
    given = steps.given(state, y[start:], inputs[start:], start)[0]
    rows, origins, statement = walk(bank, state, given, np.zeros(len(given.x), bool), plans)[1]
    if statement is None:
        return None
    seen, came = evidence(statement, bank), given.x[rows]
    kept = seen.unit[:, 0] > 1e-11  # a constant series has no error to learn from
    kept &= ~((origins[:, None] <= hidden) & (hidden <= rows[:, None])).any(1)
    misses = (came[:, None] - seen.centre) / seen.unit
    seen = seen._replace(traits=np.broadcast_to(seen.traits, (len(came), *seen.traits.shape)))
    # Half precision is enough for the features, which are most of the memory.
    kinds = {"members": np.float16, "traits": np.float16}
    packed = (
        each[kept].astype(kinds.get(name, np.float32)) for name, each in seen._asdict().items()
    )
    return (
        Lesson(Evidence(*packed), misses[kept].astype(np.float32), (came == 0)[kept, None])
        if kept.any()
        else None
    )
