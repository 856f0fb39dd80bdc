"""Finding stretches of dates with sharp edges, as of Advent or of a closure in August.

A yearly season would blur their edges, and rules for single days would need one for each.
"""

import numpy as np

from ...dates.rules import LISTED, SPAN, Days, Rule, span_key
from ..outliers import spread

_EDGE = 3.5  # standard deviations of a step, in most years
_SIDE = 5  # days whose median must show it too, which a holiday or two does not move
_AROUND = 45  # days on either side of a holiday: Lent, or Ramadan
_LONGEST = 125  # days; a longer stretch is the rest of the year between two others
_DATES = Days(np.arange(730, 730 + 366)).date  # of 1972, a leap year


def _edges(days: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each day, the lasting step with which it begins, and that step's sign if it is sharp."""
    every = np.arange(days[0], days[-1] + 1)
    x = np.interp(every, days, values)
    sides = np.median(np.lib.stride_tricks.sliding_window_view(x, _SIDE), axis=1)
    lasting, steps = sides[_SIDE:] - sides[:-_SIDE], np.diff(x)[_SIDE - 1 : 1 - _SIDE]
    edges = np.clip(steps, lasting.clip(max=0), lasting.clip(min=0))
    signs = np.sign(edges) * (np.abs(edges) > _EDGE * spread(np.diff(values)))
    return every[_SIDE : _SIDE + len(edges)], edges, signs


def spans_around(days: np.ndarray, values: np.ndarray, holidays: tuple[Rule, ...]) -> list[Rule]:
    """The stretches that move with a holiday, as the weeks of the lunar new year do."""
    if not holidays or np.ptp(days) < 2 * _SIDE:
        return []
    (every, edges, signs), rules = _edges(days, values), []
    offsets = np.arange(-_AROUND, _AROUND + 1)
    for holiday in holidays:
        at = np.array(holiday.listed)[:, None] + offsets - every[0]
        seen, at = (at >= 0) & (at < len(every)), at.clip(0, len(every) - 1)
        votes = np.abs((seen * signs[at]).sum(0))
        sizes = (seen * edges[at]).sum(0) * ((votes >= 2) & (votes > seen.sum(0) / 2))
        start = int(np.abs(sizes[: _AROUND + 1]).argmax())
        stop = _AROUND + 1 + int(np.abs(sizes[_AROUND + 1 :]).argmax())
        if sizes[start] * sizes[stop] < 0:
            listed = np.unique(np.array(holiday.listed)[:, None] + offsets[start:stop]).tolist()
            name = f"{holiday.holiday}, from day {offsets[start]:+d} to {offsets[stop - 1]:+d}"
            rules.append(Rule(LISTED, 0, 0, name, tuple(listed)))
    return rules


def find_spans(days: np.ndarray, values: np.ndarray) -> list[Rule]:
    """`values` are those of the `days`, without their short seasons."""
    if np.ptp(days) + 1 < len(_DATES) + 2 * _SIDE:
        return []
    every, edges, signs = _edges(days, values)
    which = np.searchsorted(_DATES, Days(every).date)
    years, votes, sizes = (np.bincount(which, w, len(_DATES)) for w in (None, signs, edges))
    sizes *= (np.abs(votes) >= 2) & (np.abs(votes) > years / 2)
    near = np.maximum(np.abs(np.roll(sizes, 1)), np.abs(np.roll(sizes, -1)))
    found, rules = np.flatnonzero((sizes != 0) & (np.abs(sizes) >= near)), []
    for start, stop in zip(found.tolist(), np.roll(found, -1).tolist(), strict=True):
        if sizes[start] * sizes[stop] < 0 and (stop - start) % len(_DATES) <= _LONGEST:
            rules.append(Rule(SPAN, span_key(int(_DATES[start]), int(_DATES[stop - 1]))))
    return rules
