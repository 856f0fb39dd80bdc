"""The local time and the dates of a calendar's rows, as arrays and as lines of the equation."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import pandas as pd

from ....data.calendar import Calendar, ticks_of
from ....data.times.grids import DAY, MONDAY, WEEK, Declared, Even, Grid, Monthly, Weekly

_EPOCH = "datetime(1970, 1, 1)"


@dataclass(frozen=True)
class Clock:
    """A row stands for the day of its time stamp, and for the days up to the next row's."""

    calendar: Calendar
    grid: Grid  # of microseconds

    @staticmethod
    @lru_cache(maxsize=16)
    def of(calendar: Calendar) -> "Clock | None":
        """None, if the rows have no dates."""
        if calendar.axis == "date":
            return Clock(calendar, calendar.grid)
        if calendar.axis != "period" or calendar.unit.startswith("B"):
            return None
        first, second = calendar.times(0, 2).asfreq("us", how="start").asi8.tolist()
        if second - first < 28 * DAY or "W" in calendar.unit or calendar.unit.endswith("D"):
            return Clock(calendar, Even(first, second - first))
        months = np.array([first, second], "M8[us]").astype("M8[M]").astype(int).tolist()
        return Clock(calendar, Monthly(months[0], months[1] - months[0], (1,), 0, 0, False))

    @property
    def shifts(self) -> bool:
        """Whether the rows keep to UTC while the local clock changes."""
        zone = self.calendar.zone
        return zone is not None and not self.calendar.wall_clock and not zone.startswith("UTC")

    @property
    def by_months(self) -> bool:
        return isinstance(self.grid, Monthly)

    @property
    def days_a_row(self) -> float:
        return self.grid.spacing / DAY

    @property
    def rows_a_day(self) -> int:
        """Or 0, unless every day of the week has the same rows."""
        even = isinstance(self.grid, Even) and DAY % self.grid.spacing == 0
        return round(DAY / self.grid.spacing) * even

    @property
    def first_saturday(self) -> int:
        """The local position with which it begins, where there are `rows_a_day`."""
        first = self._local_ticks(np.zeros(1, np.int64)).item()
        return math.ceil((MONDAY + 5 * DAY - first) % WEEK / self.grid.spacing)

    def _local_ticks(self, positions: np.ndarray) -> np.ndarray:
        if self.calendar.zone is None or self.calendar.wall_clock:
            return np.rint(self.grid.at(positions)).astype(np.int64)
        distinct, rows = np.unique(positions, return_inverse=True)
        times = pd.DatetimeIndex(self.calendar.times_at(distinct))
        return ticks_of(times.tz_localize(None))[rows].reshape(positions.shape)

    def local_positions(self, positions: np.ndarray) -> np.ndarray:
        """The positions, moved by the clock changes since the first row."""
        if not self.shifts or not positions.size:
            return positions
        offsets = self._local_ticks(positions) - self.grid.at(positions)
        return positions + np.rint((offsets - self._first_offset) / self.grid.spacing).astype(int)

    @property
    def _first_offset(self) -> int:
        first = np.zeros(1, np.int64)
        return round((self._local_ticks(first) - self.grid.at(first)).item())

    def days(self, positions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each row's first day since 1970, and how many days it stands for."""
        days = self._local_ticks(positions) // DAY
        if not isinstance(self.grid, Monthly):
            return days, np.full(days.shape, max(round(self.days_a_row), 1))
        months = days.astype("M8[D]").astype("M8[M]")
        first, after = ((months + n).astype("M8[D]").astype(np.int64) for n in (0, self.grid.step))
        return first, after - first

    def _now(self) -> list[str]:
        """Statements that set `now` to the local time of row t."""
        grid, zone = self.grid, self.calendar.zone
        lines = ["from datetime import UTC, date, datetime, timedelta"]
        if isinstance(grid, Monthly):
            month = f"({grid.origin} + {grid.step}*n)"
            lines.append(f"month = lambda n: datetime(1970 + {month} // 12, {month} % 12 + 1, 1)")
            return [*lines, "now = month(t)"]
        if isinstance(grid, Declared):
            step = f"pandas.tseries.frequencies.to_offset({grid.alias!r})"
            if grid.weekmask:
                days = f"weekmask={grid.weekmask!r}, holidays={list(grid.holidays)!r}"
                step = f"pandas.offsets.{type(grid.offset).__name__}({grid.offset.n}, {days})"
            first = f"pandas.Timestamp({grid.origin}, unit='us')"
            return [*lines, "import pandas", f"now = {first} + t*{step}"]
        if isinstance(grid, Weekly):
            slots, slot = grid.slots.tolist(), f"(t + {grid.origin})"
            ticks = f"{MONDAY} + {slot} // {len(slots)} * {WEEK} + {slots}[{slot} % {len(slots)}]"
        else:
            ticks = f"{grid.origin} + {grid.step}*t"
        lines.append(f"now = {_EPOCH} + timedelta(microseconds={ticks})")
        if zone is None or self.calendar.wall_clock:
            return lines
        if not self.shifts:
            return [*lines, f"now += timedelta(microseconds={self._first_offset})"]
        local = f"now = now.replace(tzinfo=UTC).astimezone(ZoneInfo({zone!r}))"
        return [*lines, "from zoneinfo import ZoneInfo", local]

    def local_position_lines(self) -> list[str]:
        """Statements that set `clock` as `local_positions` does."""
        moved = f"now.utcoffset() / timedelta(microseconds=1) - {self._first_offset}"
        return [*self._now(), f"clock = t + round(({moved}) / {self.grid.spacing})"]

    def date_lines(self) -> list[str]:
        """Statements that define `dates(n)`: the dates of row t, each n days earlier."""
        count = "(month(t + 1) - now).days" if self.by_months else max(round(self.days_a_row), 1)
        dates = f"[now.date() + timedelta(i - n) for i in range({count})]"
        return [*self._now(), f"dates = lambda n: {dates}"]
