"""An evolved recurrent perceptron as a member, with the record that it earned on held-out rows."""

from typing import Any

import numpy as np
from torch import nn

from ...arrays import is_tensor, library, like
from ...nn import traces
from ...nn.wiring import FUNCTIONS
from ..model.member import Member
from .kind import Card, Rows, Scope, State, Traits

SEASONS = ("offsets", "factors", "kept")
FARTHEST = 1e6  # on its own scale; a run that gets so far has escaped, whatever its reach


class Evolved(nn.Module):
    """It sees the series without its fitted seasons, unless `seasons` says that they are kept.

    Its weights saw the rows before `since`, so there its account stands still, at its `record`.
    """

    def __init__(
        self, scope: Scope, member: Member, seasons: str, since: int, record: np.ndarray
    ) -> None:
        super().__init__()
        self.member = member
        self.scope, self.seasons, self.since, self.record = scope, seasons, since, record

    def card(self, tag: str) -> Card:
        wiring = self.member.wiring
        reads = (wiring.taps[:, 1] >= wiring.first_input) & (wiring.taps[:, 1] < wiring.first_node)
        traits = Traits(
            evolved=1,
            multiplies=self.seasons == "factors",
            season_speed=self.seasons == "kept",
            nonlinear=any(each != "identity" for each in wiring.activations),
            bent=self.member.scaling.power != 1,
            reads_inputs=bool(reads.any()),
        )
        return Card(f"{self.member.label} perceptron {tag}", traits, since=self.since)

    def restored(self, z: Any, season: Any) -> Any:
        """From its estimates to forecasts. A run that has escaped knows no more than the mean."""
        z = library(z).where(abs(z) <= min(self.member.reach, FARTHEST), z, 0.0)
        x = self.member.scaling.invert(z)
        return (
            x if self.seasons == "kept" else x * season if self.seasons == "factors" else x + season
        )

    def scaled(self, x: Any, season: Any) -> Any:
        if self.seasons != "kept":
            x = x / season if self.seasons == "factors" else x - season
        return self.member.scaling.apply(x)

    def blank(self) -> np.ndarray:
        """The latest rows of its trace: enough to run free again from the farthest lead."""
        wiring = self.member.wiring
        return np.zeros((wiring.depth + self.scope.leads[-1] - 1, wiring.width))

    def run(self, state: State, key: str, rows: Rows, forecasts: np.ndarray) -> None:
        """Fill `(rows, leads)`, as far as they are scored."""
        member, season, leads = self.member, rows.season, self.scope.lead_array
        wiring, weights, back = member.wiring, member.weights, self.scope.leads[-1] - 1
        z = self.scaled(rows.x, season)
        inputs, before = rows.inputs[:, :-1], state[key]
        if not rows.ages[0]:
            before[back:] = traces.resting_state(wiring, z[0], inputs[0])
        trace = np.vstack([before[:back], traces.run(wiring, weights, z, inputs, before[back:])])
        state[key] = trace[len(z) :].copy()
        estimates = np.zeros(forecasts.shape)
        estimates[:, 0] = trace[-len(z) :, -1]
        scored = np.flatnonzero(~np.isnan(z) & (rows.positions >= self.since))
        if len(scored):
            origins = np.arange(scored[0], scored[-1] + back + 1)
            paths = traces.look_ahead(
                wiring, weights, trace, origins, np.zeros((len(origins), back + 1))
            )
            estimates[scored] = paths[(scored - scored[0])[:, None] + back + 1 - leads, leads - 1]
        forecasts[:] = self.restored(estimates, season[:, None])

    def free_runs(self, trace: np.ndarray) -> np.ndarray:
        """`(runs, depth, width)`: its state, and the same after running free for 1, 2... rows."""
        wiring, back = self.member.wiring, self.scope.leads[-1] - 1
        runs = []
        for rows in range(back + 1):
            inputs = trace[len(trace) - rows :, wiring.first_input : wiring.first_node]
            state = trace[back - rows :][: wiring.depth]
            runs.append(
                traces.run(wiring, self.member.weights, np.full(rows, np.nan), inputs, state)[rows:]
            )
        return np.array(runs)

    def step(self, state: State, key: str, row: Rows, known: Any) -> Any:
        """`run` for one row, on its `free_runs`: `(leads, 1)`."""
        xp, member, wiring = library(row.x), self.member, self.member.wiring
        weights = member.layer.weight.to(row.x) if is_tensor(row.x) else member.weights
        z = self.scaled(row.x, row.season)
        blank, inputs = 0 * row.x, row.inputs[:-1]
        nodes = [blank] * (len(wiring.activations) - 1)
        runs = xp.where(
            row.ages < 1, xp.concatenate([blank, z, blank, inputs, *nodes, z]), state[key]
        )
        ones = like(z, np.ones((self.scope.leads[-1], 1)))
        signals = ones * xp.concatenate([blank + 1, blank, blank, inputs])
        for column, activation in enumerate(wiring.activations, wiring.first_node):
            own = np.flatnonzero(wiring.taps[:, 0] == column)
            _, sources, lags = wiring.taps[own].T
            now, late = lags == 0, lags > 0
            total = ones[:, 0] * blank
            if now.any():
                total = total + (signals[:, sources[now]] * weights[own[now]]).sum(1)
            if late.any():
                total = total + (
                    runs[:, wiring.depth - lags[late], sources[late]] * weights[own[late]]
                ).sum(1)
            signals = xp.concatenate([signals, FUNCTIONS[activation](xp, total)[:, None]], 1)
        estimates = signals[:, -1:]
        free = xp.concatenate([signals[:, :1], estimates, signals[:, 2:]], 1)
        seen = xp.concatenate([blank + 1, z, z - estimates[0], signals[0, 3:]])
        latest = xp.concatenate([xp.where(known, seen, free[0])[None], free[:-1]])
        state[key] = xp.concatenate(
            [xp.concatenate([runs[:1], runs[:-1]])[:, 1:], latest[:, None]], 1
        )
        return self.restored(estimates[self.scope.lead_array - 1], row.season)
