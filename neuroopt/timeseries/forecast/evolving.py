"""The evolved members: searched for before a cut, and refitted once they have a record."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import lru_cache, partial

import numpy as np

from ...nn import traces
from ..evolution.outcome import as_member
from ..evolution.session import Session
from ..evolution.trainer import Candidate, Trainer
from ..gate.accounts import BLANK_ACCOUNT
from ..members.evolved import Evolved
from ..model import residuals
from ..preprocess.detection import patterns
from ..preprocess.detection.structure import logs_of
from ..preprocess.seasons import Seasonality
from .candidates import designs, smoothers
from .candidates.dynamics import lead_over_smoothing
from .candidates.search import search_forecasters, space_for
from .planning import Plan
from .training import TrainingData, choose_power

_SEARCH_ROWS, _REFIT_ROWS = 2000, 20_000  # the latest; the search is slow, so it sees the fewest
_FEWEST_ROWS, _PLAIN_LAGS = 24, 12
_ROWS_FOR_AN_AUTOREGRESSION = 400  # without a search; on fewer it seldom earns its time
_REFIT_ITERATIONS, _HURRIED_ITERATIONS = 20, 3
_LEAD = 15.0  # in likelihood, of a quick autoregression over smoothing, for a search to be made
_LONGEST_SEASONAL_STATE = 400  # of a smoother; a longer one is slow to fit
_FEWEST_ERRORS = 20  # held out; with fewer, those in training say more of their distribution


@dataclass(frozen=True, eq=False)
class Entrant:
    candidate: Candidate
    label: str
    make: Callable[[Trainer], Candidate] | None = None  # if it is refitted by its recipe
    keeps_seasons: bool = False


class Rehearsal:
    """The series as it stood at the cut, with seasons from those rows alone."""

    def __init__(self, plan: Plan, session: Session) -> None:
        self.plan, self.session, self.multiplies = plan, session, plan.steps.seasons.multiplies
        # On a short record a network that starts with an input of noise may win by luck.
        self.delays = plan.delays.of_the_telling
        self.field: list[Entrant] = []

    def search(self, smoothing: bool) -> bool:
        """Whether it has entrants. With `smoothing`, the classic smoothers are among them."""
        plan, session, covariates = self.plan, self.session, self.plan.structure.covariates
        known = np.flatnonzero(~np.isnan(plan.x[: plan.cut]))
        if len(known) < (2 if smoothing else _FEWEST_ROWS):
            return False
        self.rows = rows = slice(int(known[-_SEARCH_ROWS:][0]), plan.cut)
        x = plan.steps.seasons.apply(plan.x, covariates)[rows]
        searches = len(known) >= _FEWEST_ROWS and np.nanmax(x) > np.nanmin(x)
        long = searches and len(known) >= _ROWS_FOR_AN_AUTOREGRESSION
        if searches and session.effort <= 1 and not self.delays.leading:
            searches = lead_over_smoothing(x) > _LEAD
        if not (searches or smoothing or long):
            return False

        early = logs_of(plan.x[: plan.cut]) if self.multiplies else plan.x[: plan.cut]
        times = covariates.local_positions[: plan.cut]
        seasons = Seasonality(patterns.estimate(early, times, plan.early_periods), self.multiplies)
        self.season, self.x = seasons.effect(covariates), seasons.apply(plan.x, covariates)
        self.data = data = self._training_data()
        session.errors = lru_cache(maxsize=1)(self._one_step_rmse)
        periods = plan.early_periods if smoothing else ()
        field = self._smoothers(periods)[: None if smoothing else 2]
        session.report("smoothers", 0.0, [each.candidate for each in field])
        self.smoothed = min((each.candidate for each in field), key=lambda each: each.criterion)
        bar = self.smoothed.criterion
        searched = search_forecasters(data, periods, self.delays, bar, session) if searches else {}
        field = field * smoothing + [Entrant(*pair) for pair in searched.items()]
        seasonal = bool(plan.early_periods or plan.steps.seasons.periods)
        if (searches or long) and not (smoothing and seasonal) and not session.stopped:
            field.append(self._autoregression(seasonal))
        self.field = [each for each in field if each.candidate.criterion < np.inf] or field[
            :smoothing
        ]
        return bool(self.field)

    def _training_data(self) -> TrainingData:
        plan, x, inputs = self.plan, self.x[self.rows], self.plan.inputs[self.rows]
        space = space_for(len(x), (), plan.delays)
        warm_up = max(*space.series_lags, *plan.delays.leading.values(), 0) + 1
        bends = plan.steps.floored and plan.steps.keeps_zero and not plan.structure.intermittent
        power = choose_power(x, inputs) if bends else 1.0
        return TrainingData(x, inputs, power, warm_up, self.session.criterion)

    def _autoregression(self, seasonal: bool) -> Entrant:
        """A plain one of the series itself. Its seasonal lags follow a season that has moved."""
        x, delays = self.plan.x[self.rows], self.delays
        lags = space_for(len(x), self.plan.early_periods, delays).series_lags
        lags = lags if seasonal else lags[:_PLAIN_LAGS]
        levels = replace(self.data, x=x, power=1.0, warm_up=lags[-1] + 1).levels
        genome = designs.linear(levels, lags, (), delays.leading)
        return Entrant(levels.refine(genome, _HURRIED_ITERATIONS), "linear", keeps_seasons=seasonal)

    def _smoothers(self, periods: tuple[float, ...]) -> list[Entrant]:
        data, tables = self.data, filter(patterns.is_table, periods)
        cycles = [round(period) for period in tables if period <= _LONGEST_SEASONAL_STATE]
        recipes = [("naive", smoothers.random_walk, data.steps)]
        recipes += [
            (n, partial(smoothers.smoother, n, cycles=cycles), data.steps) for n in smoothers.TRENDS
        ]
        recipes += [
            ("average", partial(smoothers.average, r), data.levels) for r in smoothers.RATES
        ]
        return [Entrant(make(trainer), name, make) for name, make, trainer in recipes]

    def _estimates(
        self, candidate: Candidate, keeps_seasons: bool = False
    ) -> tuple[np.ndarray, np.ndarray]:
        """The scaled series from the first row of the search, and its estimates."""
        genome, rows = candidate.genome, slice(self.rows.start, None)
        z = candidate.trainer.scaling.apply((self.plan.x if keeps_seasons else self.x)[rows])
        return z, traces.run(genome.wiring, genome.weights, z, self.plan.inputs[rows])[
            -len(z) :, -1
        ]

    def _one_step_rmse(self, candidate: Candidate) -> tuple[float, float]:
        """Before the cut, and after it."""
        start, cut = self.rows.start, len(self.data.x)
        errors = self.x[start:] - candidate.trainer.scaling.invert(self._estimates(candidate)[1])
        errors *= self.season[start:] if self.multiplies else 1
        return residuals.rms(errors[:cut][-candidate.trainer.scored :]), residuals.rms(errors[cut:])

    def _evolved(
        self, entrant: Entrant, fitted: Candidate, since: int, record: np.ndarray
    ) -> Evolved:
        errors = np.subtract(*self._estimates(entrant.candidate, entrant.keeps_seasons))[
            len(self.data.x) :
        ]
        if np.isfinite(errors).sum() >= _FEWEST_ERRORS:
            knots = residuals.quantiles(errors)
        else:
            knots = residuals.quantiles(fitted.residuals(), fitted.genome.size)
        # What turns an estimate under a root or a logarithm into a mean.
        scaling = fitted.trainer.scaling
        skew = {1: 0, 0.5: 1, 0: 0.5}[scaling.power] * min(fitted.error * scaling.scale**2, 1)
        member = as_member(fitted, 1.0, entrant.label, knots, [skew])
        seasons = "kept" if entrant.keeps_seasons else "factors" if self.multiplies else "offsets"
        return Evolved(self.plan.bank.scope, member, seasons, since, record)

    def early_members(self) -> list[Evolved]:
        blank = np.tile(BLANK_ACCOUNT, (len(self.plan.bank.scope.leads), 1))
        return [self._evolved(each, each.candidate, self.plan.cut, blank) for each in self.field]

    def final_members(self, records: np.ndarray) -> list[Evolved]:
        """Refitted to all the rows. The `records` are their accounts from before that, by lead."""
        plan, members = self.plan, []
        x = plan.steps.seasons.apply(plan.x, plan.structure.covariates)
        start = int(np.flatnonzero(~np.isnan(x))[-_REFIT_ROWS:][0])
        everything = replace(self.data, x=x[start:], inputs=plan.inputs[start:])
        iterations = _HURRIED_ITERATIONS if self.session.stopped else _REFIT_ITERATIONS
        for i, entrant in enumerate(self.field):
            own = replace(everything, x=plan.x[start:]) if entrant.keeps_seasons else everything
            whole, genome = own.like(entrant.candidate.trainer), entrant.candidate.genome
            final = entrant.make(whole) if entrant.make else whole.refine(genome, iterations)
            if final.criterion == np.inf:  # all the rows make it unstable, so it stays as it was
                final = whole.refine(genome, 0)
            members.append(self._evolved(entrant, final, len(x), records[:, i].copy()))
        self.session.report(
            "chosen",
            1.0,
            [each.candidate for each in self.field if not each.keeps_seasons] or [self.smoothed],
        )
        return members
