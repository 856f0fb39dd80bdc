"""Telling the user what was found in a series and set aside."""

import calendar as names
from collections.abc import Sequence

import numpy as np

from ....data.calendar import Calendar
from ..dates.clock import Clock
from ..events import Events
from ..limits import Closed
from ..pipeline import Pipeline
from ..step import clock_of

_NAMED = 6  # stretches of time in one notice: the latest, which matter most


def times_in_words(calendar: Calendar, positions: Sequence[int]) -> str:
    """Such as "2020-03-01 to 2020-08-01, 2021-12-01"."""
    rows = np.array(sorted(positions))
    stretches = np.split(rows, np.flatnonzero(np.diff(rows) > 1) + 1)
    words = [
        " to ".join(calendar.labels(int(row), 1)[0] for row in sorted({each[0], each[-1]}))
        for each in stretches[-_NAMED:]
    ]
    earlier = " and earlier ones" if len(stretches) > _NAMED else ""
    return f"{'' if calendar.dated else 'position '}{', '.join(words)}{earlier}"


def discounted(calendar: Calendar, positions: Sequence[int], last: int) -> str:
    count = f"{len(positions):,} odd values" if len(positions) > 1 else "an odd value"
    notice = f"Discounted {count}, at {times_in_words(calendar, positions)} (see .outliers)."
    if last in positions:
        notice += (
            " The last may be a period that is not yet over, or a jump that the next confirms."
        )
    return notice


def unconfirmed(calendar: Calendar, position: int) -> str:
    return (
        f"The last value, at {times_in_words(calendar, [position])}, is far from what was expected."
        " It may be a one-off or a lasting change, and the next values will tell."
    )


def far_inputs(names: Sequence[str]) -> str:
    return (
        f"The future of {', '.join(map(repr, names))} lies far outside what was fitted, so its "
        "effect is cut off. Check its units, or fit again once there are such values."
    )


def followed(calendar: Calendar, positions: Sequence[int]) -> str:
    return f"The level jumped at {times_in_words(calendar, positions)}, and the model follows it."


def holidays_run_out(steps: Pipeline, calendar: Calendar, stop: int) -> str | None:
    """If the rows before `stop` reach past every holiday that a model has listed."""
    rules = [
        rule for step in steps.steps if isinstance(step, Events | Closed) for rule in step.rules
    ]
    last = max((day for rule in rules for day in rule.listed), default=None)
    # A yearly holiday that isn't listed within a year of the last one is missing.
    if last is None or clock_of(calendar).days(np.array([stop - 1]))[0][0] <= last + 366:
        return None
    return (
        f"The model knows no holiday after {np.datetime64(last, 'D')}. Fit it again, with "
        "holidays that cover the forecast."
    )


def launched(calendar: Calendar, position: int) -> str:
    return (
        f"The values before {times_in_words(calendar, [position])} are all zero, so they are taken "
        "as the time before a launch, and left out."
    )


def closed(calendar: Calendar, step: Closed) -> str:
    clock, when = Clock.of(calendar), [rule.name for rule in step.rules]
    if step.phases and step.period == 7 and clock and clock.days_a_row == 1:
        weekdays = sorted((clock.days(np.array(step.phases))[0] + 3) % 7)
        when = [f"{names.day_name[day]}s" for day in weekdays] + when
    elif step.phases:
        when.insert(0, f"{len(step.phases)} of every {step.period} steps")
    return f"The series is zero on {', '.join(when)}, so those are forecast as zero."
