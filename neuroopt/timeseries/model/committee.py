"""The members of a model voting together. Arrays or tensors, in the series' own units."""

from collections.abc import Sequence
from dataclasses import dataclass
from string import ascii_lowercase
from typing import TYPE_CHECKING, Any, cast

import numpy as np
from torch import nn

from ...arrays import is_tensor, leave_torch, library, like
from ...data.calendar import Calendar
from ...errors import notices_muted, notify
from ..gate.bank import LIMIT
from ..preprocess.effects import Effect
from ..preprocess.pipeline import Preprocessing, Units
from ..preprocess.seasons import Seasonality
from .member import Member
from .plant.settling import ROWS
from .preprocessed import Preprocessed
from .uncertainty.intermittency import Intermittency
from .uncertainty.past_inputs import continued

if TYPE_CHECKING:
    from ...compat.screen import Screen, Screened


def missing_rows(x: Any) -> np.ndarray:
    """Those without a value of any output."""
    return np.isnan(leave_torch(x)).reshape(len(x), -1).all(1)


def gaps_before(missing: np.ndarray, earlier: int) -> np.ndarray:
    """For each row, how many rows in a row have been missing just before it."""
    rows, start = np.arange(len(missing)), -1 - earlier
    return rows - 1 - np.maximum.accumulate(np.r_[start, np.where(missing, start, rows)][:-1])


def _median(estimates: Any, sound: Any) -> Any:
    """Of the members that are `sound` at each time, and NaN where none is."""
    if is_tensor(estimates):
        return estimates.where(sound, np.nan).nanquantile(0.5, dim=0)
    if sound.all():
        return np.median(estimates, axis=0)
    return np.ma.median(np.ma.array(estimates, mask=~sound), axis=0).filled(np.nan)


@dataclass(frozen=True)
class Run:
    """A committee's pass over some rows."""

    estimates: np.ndarray
    votes: np.ndarray  # the same, preprocessed
    states: list[np.ndarray]  # of each member, after the rows
    screened: "Screened | None"


class Committee(Preprocessed):
    """A forecaster's members are averaged by their shares.

    A simulator takes their median instead, since one that strays in a free run strays far.
    With several outputs, each series has a last axis for them.
    """

    def __init__(
        self,
        calendar: Calendar,
        units: Units,
        preprocessing: Preprocessing,
        members: Sequence[Member],
        simulates: bool,
        start: float | np.ndarray,
    ) -> None:
        super().__init__(calendar, units, preprocessing)
        self.simulates = simulates
        self.start = start  # the preprocessed level that is assumed before any value is seen
        self.voters = nn.ModuleList(members)
        self._blind: tuple[list[bytes], list[np.ndarray]] = [], []
        self.intermittency: Intermittency | None = None  # only a forecaster's
        self.screen: Screen | None = None  # only that of a file of format 2

    @property
    def members(self) -> list[Member]:
        return cast("list[Member]", list(self.voters))  # quoted, for torch 2.6 to compile

    @property
    def settles(self) -> bool:
        """Whether its members know the spread of their states. No stored one of version 1 does."""
        return all(member.settling for member in self.members)

    @property
    def is_driven(self) -> bool:
        """Whether it has inputs, and so runs free before its first value rather than wait."""
        return bool(self.units.inputs)

    @property
    def layers(self) -> list[nn.Module]:
        return [member.layer for member in self.members]

    @property
    def labels(self) -> list[str]:
        return [
            f"{m.label} perceptron {tag}"
            for m, tag in zip(self.members, ascii_lowercase, strict=False)
        ]

    @property
    def periods(self) -> tuple[float, ...]:
        seasonality = self.preprocessing.series.find(Seasonality)
        return seasonality.periods if seasonality else ()

    @property
    def last_inputs(self) -> np.ndarray:
        """Preprocessed."""
        leader = self.members[0]
        return leader.state[-1, leader.wiring.first_input : leader.wiring.first_node]

    def votes(self, step: int, position: int) -> np.ndarray:
        return np.array([member.share for member in self.members])

    def vote(self, estimates: Any) -> Any:
        """From `(members, T)` to the model's estimate, still preprocessed."""
        if self.simulates:
            x = _median(estimates, abs(estimates) < LIMIT)
        else:
            shares = like(estimates, np.array([member.share for member in self.members]))
            x = shares @ estimates.clip(-LIMIT, LIMIT)
        if (lost := np.isnan(leave_torch(x)).reshape(len(x), -1).any(1)).any():
            notify(
                f"The model diverged at step {lost.argmax()}, where it holds its last value. "
                "These inputs are far outside those that it was fitted on.",
                stacklevel=2,
            )
            x = library(x).concatenate([like(x, np.array([self.start])), x])
            x = x[np.maximum.accumulate(~lost * np.arange(1, len(lost) + 1))]
        return x

    def run(self, y: Any, inputs: Any, position: int, settle: int = 0) -> Run:
        """Estimate a record from its start.

        The first `settle` values are used to find the hidden states at the start.
        """
        x, u, covariates = self.preprocessed(y, inputs, position)
        missing = missing_rows(x)
        first = int(missing.argmin())
        blind, settle = missing[first], int(np.flatnonzero(~missing[:settle]).max(initial=-1)) + 1
        if self.settles and (cut := settle - ROWS) > first:  # the latest values tell the state
            cut += int(missing[cut:].argmin())
            head = self.run(y[:cut], inputs[:cut], position, min(cut, first + ROWS))
            tail = self.run(y[cut:], inputs[cut:], position + cut, settle - cut)
            votes = np.concatenate([head.votes, tail.votes])
            return Run(self.restored(votes, covariates), votes, tail.states, None)
        if blind and self.settles:
            states = self.blind_states()
        elif settle:
            states = [member.settled_state(x[first:settle], u[first:]) for member in self.members]
        else:
            level = self.start if blind else x[first]
            states = [member.resting_state(level, u[first]) for member in self.members]
        later, states, screened = self._advance(
            x[first:], missing_rows(y[first:]), u[first:], states, None
        )
        # The resting state was made of the first value, so it can't estimate it.
        before = like(x, np.full(x[: first + (not blind)].shape, self.start))
        if first and self.is_driven:
            with notices_muted():
                before[:first] = self.run(y[:first], inputs[:first], position).votes
        votes = library(x).concatenate([before, later[int(not blind) :]])
        return Run(self.restored(votes, covariates), votes, states, screened)

    forward = run

    def blind_states(self) -> list[np.ndarray]:
        """Where a simulator starts without a value: at `start`, under the mean inputs.

        The actual inputs would make it the result of a search, which no export could repeat.
        """
        level, inputs = np.array([self.start]), np.zeros((1, len(self.units.inputs)))
        key = [each.tobytes() for each in (level, *(member.weights for member in self.members))]
        if (kept := self._blind)[0] != key:  # the search takes longer than a short run
            kept = self._blind = key, [m.settled_state(level, inputs) for m in self.members]
        return kept[1]

    def resume(self, y: np.ndarray, inputs: np.ndarray, position: int) -> Run:
        """Like `run`, but from the model's own state. A past input may be NaN."""
        x, u, covariates = self.preprocessed(y, inputs, position)
        u = continued(self.past_inputs, self.last_inputs, u)
        memory = self.screen.memory if self.screen else None
        votes, *after = self._advance(
            x, missing_rows(y), u, [m.state for m in self.members], memory
        )
        return Run(self.restored(votes, covariates), votes, *after)  # type: ignore[arg-type]

    def _advance(
        self,
        x: np.ndarray,
        missing: np.ndarray,
        inputs: np.ndarray,
        states: list[np.ndarray],
        memory: np.ndarray | None,
    ) -> "tuple[np.ndarray, list[np.ndarray], Screened | None]":
        members, screened = self.members, None
        gaps = gaps_before(missing, self.screen.gap_in(memory) if self.screen else 0)
        if self.screen:
            screened = self.screen.run(members[0], x, missing, inputs, states[0], memory)
            x = screened.x
        runs = [m.run(x, inputs, state, gaps) for m, state in zip(members, states, strict=True)]
        votes = self.vote(library(x).stack([estimates for estimates, _ in runs]))
        if self.screen and screened:
            votes = self.screen.lifted(members[0], votes, screened.jumps)
        return votes, [state for _, state in runs], screened

    def remember(self, run: Run) -> None:
        for member, state in zip(self.members, run.states, strict=True):
            member.state = state
        if self.screen and run.screened:
            self.screen.memory = run.screened.memory

    def advance(
        self, y: np.ndarray, inputs: np.ndarray, position: int
    ) -> tuple[list[int], list[int]]:
        """As `Gated.advance`."""
        run = self.resume(y, inputs, position)
        self.remember(run)
        if not run.screened:
            return [], []
        return (position + run.screened.discounted).tolist(), (
            position + run.screened.followed
        ).tolist()

    def causes(
        self, y: np.ndarray, inputs: np.ndarray, position: int
    ) -> tuple[Run, list[np.ndarray], list[Effect]]:
        """The run, and what each input adds to a free run, against its usual value."""
        u = self.preprocessed(y, inputs, position)[1]

        def free_run(u: np.ndarray) -> np.ndarray:
            gap, none = np.full(len(u), np.nan), np.zeros(len(u), int)
            states = [member.resting_state(self.start, 0 * u[0]) for member in self.members]
            return self.vote(
                np.array(
                    [
                        m.run(gap, u, state, none)[0]
                        for m, state in zip(self.members, states, strict=True)
                    ]
                )
            )

        whole = free_run(u) if u.size else np.empty(0)
        responses = [whole - free_run(u * ~own) for own in np.eye(u.shape[1], dtype=bool)]
        return self.run(y, inputs, position), responses, []
