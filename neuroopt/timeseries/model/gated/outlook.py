"""A gated forecaster's distribution of the next steps, in the series' own units."""

from dataclasses import replace

import numpy as np

from ....nn.quantiles import LEVELS, MIDDLE
from ...gate.accounts import joined
from ...gate.bank import copied
from ...gate.distribution import Distribution
from .. import residuals
from .forecaster import Gated

_SCENARIOS = 32  # of the inputs whose future is unknown; each costs a run of its own
_DECILES = np.searchsorted(LEVELS, [0.1, 0.9])
_BETWEEN_DECILES = 2.563  # standard deviations, of a normal error


class GatedOutlook:
    def __init__(self, model: Gated, inputs: np.ndarray, position: int) -> None:
        self._model, steps, state = model, len(inputs), copied(model.state)
        gap, every = np.full(steps, np.nan), np.ones(steps, bool)
        given, self._covariates, self._floor = model.steps.given(state, gap, inputs, position)
        rulings = [model.rule(each.statement) for each in model.bank.run(state, given, every)]
        if rulings:
            parts = [vars(each.distribution()).values() for each in rulings]
            self._distribution = Distribution(*map(np.concatenate, zip(*parts, strict=True)))
            mean = np.concatenate([each.mean for each in rulings])
        else:  # it has been closed whenever it was seen
            mean = np.full(steps, model.start)
            self._distribution = Distribution(
                np.tile(mean[:, None], len(LEVELS)), 0 * mean, 0 * mean
            )
        self.mean = self._restored(mean)
        if rulings and np.isnan(inputs).any():
            self._widen(inputs, position, np.concatenate([each.votes for each in rulings]))
        low, high = model.steps.ranges
        self.clipped = ((given.inputs[:, :-1] <= low) | (given.inputs[:, :-1] >= high)).any(0)

    def _widen(self, inputs: np.ndarray, position: int, votes: np.ndarray) -> None:
        """By how much the forecast differs between possible futures of the past inputs."""
        model, (steps, _), forecasts = self._model, inputs.shape, []
        for draws in residuals.draw(residuals.SCORES, _SCENARIOS, steps * len(model.past_inputs)):
            state, gap = copied(model.state), np.full(steps, np.nan)
            given = model.steps.given(state, gap, inputs, position, draws.reshape(steps, -1))[0]
            passages = model.bank.run(state, given, np.ones(steps, bool))
            forecasts.append(
                (joined([each.statement for each in passages]).forecasts * votes).sum(1)
            )
        knots, added = self._distribution.knots, np.std(forecasts, axis=0)
        own = np.diff(knots[:, _DECILES])[:, 0] / _BETWEEN_DECILES + 1e-300
        middle, wider = knots[:, MIDDLE, None], np.hypot(own, added) / own
        self._distribution = replace(
            self._distribution,
            knots=middle + (knots - middle) * wider[:, None],
            spreads=self._distribution.spreads * wider,
        )

    def _restored(self, x: np.ndarray) -> np.ndarray:
        return self._model.restored(x, self._covariates).clip(self._floor)

    def _values(self, x: np.ndarray) -> np.ndarray:
        return np.rint(self._restored(x)) if self._model.whole else self._restored(x)

    def quantiles(self, levels: np.ndarray) -> np.ndarray:
        """`(levels, steps)`."""
        return self._values(self._distribution.quantiles(levels[:, None]))

    def sample(self, count: int, rng: np.random.Generator) -> np.ndarray:
        return self._values(self._distribution.paths(count, rng))
