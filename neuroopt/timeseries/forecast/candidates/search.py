"""The search for forecasters: sparse ones by evolution, and dense ones from fresh starts.

Pruning finds the right few taps where there are such. On a noisy measured series it also fits the
noise through its choices, and there a mean of dense, shrunk networks does better.
"""

from collections.abc import Sequence
from functools import partial

import numpy as np

from ...evolution.lineages import Budget, distinct, evolve
from ...evolution.mutations import Space
from ...evolution.session import Job, Session
from ...evolution.trainer import Candidate
from ...preprocess.detection.delays import Delays
from ..training import TrainingData
from . import designs

_ROWS_FOR_DENSE, _ROWS_FOR_UNITS = 70, 100
_DENSE_ROWS = 1200  # over all their scales; with more, only every third shape is tried
_GAIN_OF_UNITS = 0.05  # of the squared error, beyond their price, for the search to go on
_SHARE_OF_LINEAR = 0.1  # of a linear model's lead, which counts too: strong dynamics often bend
_CHEAP_ROWS, _STRONG_LEAD = 500, 0.15  # the second, like the gain, is of the squared error
_KEPT, _KEPT_DENSE, _KEPT_FOUNDERS = 3, 8, 2  # the last is where the search ends early
_WORK = 2e8  # about two seconds: see `trainer`
_LINEAGES = 8  # as many as a generation has offspring
_CLEAR_LEAD = 20.0  # of the criterion over the smoothers'
# The near lags: one for so many rows, up to three years of months. Seasonal ones need six cycles.
_ROWS_A_LAG, _MOST_NEAR_LAGS, _FEWEST_CYCLES, _LONGEST_CYCLE = 12, 36, 6, 400
_FIRST_LAGS = 12  # of the first models, which evolution may then extend
_INPUT_LAGS, _MOST_WEIGHTS = 6, 40  # past an input's delay; of a network that is still readable
# Generations without a find before the search ends: one for so much lead, or else for so many rows.
_LEAD_A_GENERATION, _ROWS_A_GENERATION, _PATIENCE_BY_ROWS, _MOST_PATIENCE = 6, 100, 8, 30
_DENSE_SHAPES = ((2, 1), (3, 1), (2, 2), (3, 2), (3, 2), (4, 2), (5, 2), (5, 2))  # order, units


def space_for(rows: int, periods: Sequence[float], delays: Delays) -> Space:
    longest = min(rows / _FEWEST_CYCLES, _LONGEST_CYCLE)
    cycles = {round(period) for period in periods if period <= longest}
    near = range(1, min(max(rows // _ROWS_A_LAG, 2), _MOST_NEAR_LAGS) + 1)
    lags = sorted({*near, *cycles, *(cycle + 1 for cycle in cycles)})
    activations = ("tanh",) * 5 + ("sin",)
    errors = tuple(sorted({1, 2} | cycles))
    return Space(tuple(lags), errors, delays.lags(_INPUT_LAGS), activations, _MOST_WEIGHTS)


def search_forecasters(
    data: TrainingData, periods: Sequence[float], delays: Delays, bar: float, session: Session
) -> dict[Candidate, str]:
    """The best few by their criterion, with their labels. `bar` is that of smoothing.

    The fixed members follow most of what is linear, so the search is long only where units pay.
    """
    rows, space = data.levels.scored, space_for(len(data.x), periods, delays)
    cycles = space.error_lags[2:]
    lags = [k for k in space.series_lags if k <= _FIRST_LAGS or k in cycles or k - 1 in cycles]
    jobs: list[Job] = [
        partial(designs.autoregression, trainer, own, errors, delays.leading)
        for trainer in (data.levels, data.steps)
        for own, errors in ((lags, ()), (lags[:2], (1, *cycles)))
    ]
    founders = session.run(jobs, rows, required=1)
    best = min(founders, key=lambda c: c.criterion)
    starts = [(founders[0], 1, "sin"), (founders[0], 3, "tanh"), (best, 2, "tanh")]
    founders += session.run([partial(designs.with_unit, *start) for start in starts], rows)
    session.report("first models", 0.05, founders)
    lead = min(bar, best.criterion) - min(candidate.criterion for candidate in founders)
    lead += _SHARE_OF_LINEAR * max(bar - best.criterion, 0)
    # On few rows the gain of units seldom shows beyond their price, and the search costs little.
    cheap = rows <= _CHEAP_ROWS and bar - best.criterion > _STRONG_LEAD * rows
    if session.effort <= 1 and lead < _GAIN_OF_UNITS * rows and not cheap:
        return dict.fromkeys(distinct(founders)[:_KEPT_FOUNDERS], "evolved")

    if rows >= _ROWS_FOR_UNITS:
        starts = [(base, order, "tanh") for base in (founders[0], best) for order in (1, 2, 4)]
        founders += session.run([partial(designs.with_unit, *start) for start in starts], rows)
    lead = bar - min(candidate.criterion for candidate in founders)
    dense: list[Candidate] = []
    if rows >= _ROWS_FOR_DENSE and lead > _CLEAR_LEAD and not session.stopped:
        # The likeliest power is seldom the best for every level of the series, so try the next too.
        views = [data, data.less_bent]
        trainers = [view.steps if best.trainer.differenced else view.levels for view in views]
        bases = [designs.dense_linear(p, lags, delays.leading) for p in dict.fromkeys(trainers)]
        shapes = _DENSE_SHAPES[:: 1 if rows * len(bases) <= _DENSE_ROWS * session.effort else 3]
        jobs = [partial(designs.dense, base, *shape) for base in bases for shape in shapes]
        dense = session.run(jobs, rows)
        session.report("dense models", 0.15, founders + dense)
    least = min(rows / _ROWS_A_GENERATION, _PATIENCE_BY_ROWS)
    patience = int(session.effort * np.clip(lead / _LEAD_A_GENERATION, least, _MOST_PATIENCE))
    # The more that units have explained, the more there may be to find.
    share = np.clip((best.criterion - min(c.criterion for c in founders + dense)) / rows, 0.1, 1)
    budget = Budget(session.effort * _WORK * share, patience, _LINEAGES)
    evolved = evolve(founders + dense, space, budget, session, (0.15, 0.95))
    kept = dict.fromkeys(evolved[:_KEPT], "evolved")
    return kept | {each: "dense" for each in distinct(dense)[:_KEPT_DENSE] if each not in kept}
