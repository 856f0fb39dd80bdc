"""Finding the dates on which a series does something of its own, year by year or month by month."""

from collections.abc import Iterator

import numpy as np
from scipy import sparse, special

from ...dates.clock import Clock
from ...dates.rules import FAMILIES, LISTED, SPAN, Days, Rule
from ..autoregression import bridged
from ..outliers import running_median, spread
from .spans import find_spans, spans_around

# In standard errors. Some three thousand rules are tried, and a given holiday has only a few days.
_FOUND, _NEAR_A_HOLIDAY = 4.3, 2.5
# The same by ranks, which a heavy tail cannot inflate: two large sales may share a date by chance.
# The turn of the year is special nearly everywhere, so it needs less.
_RANKED, _RANKED_IF_EXPECTED = 3.7, 2.4
_TURN_OF_THE_YEAR = {Rule("date", key) for key in (1224, 1225, 1226, 1231, 101)}
# Black Friday follows the fourth Thursday of November. In most years it is the fourth Friday too.
_AFTER_THANKSGIVING = {Rule("nth weekday", 1133, offset) for offset in (1, 2, 4)}
_MOST_RULES = 60
_FEWEST_DAYS = 75  # for a day of the month to have come round three times
_LEVEL_DAYS, _LEVEL_ROWS = 29, 9  # of the running level: long enough to bridge a fortnight's lull
_PRIOR_OCCURRENCES = 2  # at which an event's own scatter counts as much as the series' noise
# A rule must explain this much more for each day of offset, or to replace a holiday.
_SIMPLER = 0.03
_CLIP = 4.0  # standard deviations, beyond which residuals are not counted as noise
ANY_HOLIDAY = "any holiday"

_AROUND = range(-3, 4)
_EASTER = (*range(-7, 8), -48, -47, -46, 39, 40, 49, 50, 60)  # also Carnival, Ascension, Whitsun
_DAILY = {
    "date": (0,),
    "nth weekday": (0, 1, 2, 4),  # also Black Friday and what follows it
    "last weekday": (0,),
    "easter": _EASTER,
    "day of month": (0,),
    "month end": (0, -1, -2),
    "quarter end": (0,),
    "working day": (0,),
    "weekday of month": (0,),
}
# A week's stamp may be its first day or its last.
_AROUND_WEEK = range(-13, 8)
_WEEKLY = {"date": (0,), "nth weekday": (0,), "easter": _AROUND_WEEK, "day of month": (0,)}
_MONTHLY = {"easter": (0, -3, -7), "weekend": (0,)}


def with_any_holiday(holidays: tuple[Rule, ...]) -> tuple[Rule, ...]:
    """Led by one rule for them all, from which a holiday that was seldom seen takes its effect."""
    every = tuple(sorted({day for rule in holidays for day in rule.listed}))
    return (Rule(LISTED, 0, 0, ANY_HOLIDAY, every), *holidays) if len(holidays) > 1 else holidays


def find_rules(
    x: np.ndarray, clock: Clock, positions: np.ndarray, holidays: tuple[Rule, ...], searches: bool
) -> tuple[Rule, ...]:
    """Greedily, from a series without its short seasons. The holidays themselves always count.

    Unless it `searches`, only they and the days around them are tried.
    """
    first, spans = clock.days(positions)
    seen = ~np.isnan(x)
    if clock.by_months and (spans.max() > 92 or spans.min() < 28 or len(set(first)) < len(first)):
        return ()
    starts, rows = np.unique(first[seen], return_inverse=True)
    if len(starts) < _LEVEL_ROWS or (not clock.by_months and spans[0] > 14):
        return ()
    values = np.bincount(rows, x[seen]) / np.bincount(rows)
    lengths = np.zeros(len(starts), np.int64)
    lengths[rows] = spans[seen]
    own = searches and np.ptp(starts) >= _FEWEST_DAYS
    stretches = find_spans(starts, values) if own and spans[0] == 1 else []
    holidays += tuple(spans_around(starts, values, holidays)) if spans[0] == 1 else ()
    rules, table = _candidates(clock, starts, lengths, holidays, stretches, own)
    if not rules:
        return ()
    window = _LEVEL_DAYS if spans[0] == 1 else _LEVEL_ROWS
    chosen = [i for i, rule in enumerate(rules) if _is_certain(rule, holidays, spans[0] == 1)]
    for _ in range(2):  # the level is better known once the events are out of it
        busy = np.asarray(abs(table[chosen]).sum(axis=0)).ravel() > 0
        calm = values if busy.mean() > 0.5 else bridged(np.where(busy, np.nan, values))
        chosen = _greedy(
            rules, table, values - running_median(calm, window), holidays, spans[0] == 1
        )
        if not chosen:
            break
    return tuple(rules[i] for i in chosen)


def _is_certain(rule: Rule, holidays: tuple[Rule, ...], daily: bool) -> bool:
    return daily and not rule.offset and (rule.family == SPAN or rule in holidays)


def _candidates(
    clock: Clock,
    starts: np.ndarray,
    lengths: np.ndarray,
    holidays: tuple[Rule, ...],
    stretches: list[Rule],
    own: bool,
) -> tuple[list[Rule], sparse.csr_array]:
    """The rules, and `(rules, rows)` of how often each holds."""
    daily = lengths[0] == 1
    families = _MONTHLY if clock.by_months else _DAILY if daily else _WEEKLY
    around = (0, -7) if clock.by_months else _AROUND if daily else _AROUND_WEEK
    rows = np.repeat(np.arange(len(starts)), lengths)
    numbers = starts[rows] + np.arange(len(rows)) - (np.cumsum(lengths) - lengths)[rows]
    reach = max(map(abs, _EASTER))
    days = Days(np.arange(numbers[0] - reach, numbers[-1] + reach + 1))
    at = numbers - days.numbers[0]

    def keyed() -> Iterator[tuple[Rule, np.ndarray]]:
        for holiday in holidays:
            keys = holiday.holds(days) - 1
            for offset in around:
                yield Rule(LISTED, 0, offset, holiday.holiday, holiday.listed), keys[at - offset]
        yield from ((rule, np.where(rule.holds(days)[at], rule.key, -1)) for rule in stretches)
        for name, offsets in families.items() if own else ():
            keys = FAMILIES[name].keys(days)
            yield from ((Rule(name, 0, offset), keys[at - offset]) for offset in offsets)

    rules: list[Rule] = []
    cells = [np.zeros((2, 0), np.int64)]
    for form, keys in keyed():
        distinct, which = np.unique(keys[keys >= 0], return_inverse=True)
        cells.append(np.array([len(rules) + which, rows[keys >= 0]]))
        rules += [
            Rule(form.family, key, form.offset, form.holiday, form.listed)
            for key in distinct.tolist()
        ]
    where = np.concatenate(cells, axis=1)
    table = sparse.csr_array((np.ones(where.shape[1]), tuple(where)), (len(rules), len(starts)))
    if clock.by_months and rules:  # the season has what is the same every year
        dense, months = table.toarray(), Days(starts).month
        for month in np.unique(months):
            dense[:, months == month] -= dense[:, months == month].mean(axis=1, keepdims=True)
        table = sparse.csr_array(dense)
    return rules, table


def _greedy(
    rules: list[Rule],
    table: sparse.csr_array,
    residuals: np.ndarray,
    holidays: tuple[Rule, ...],
    daily: bool,
) -> list[int]:
    squares, cubes = table.power(2), table.power(3)
    sizes, fourths = squares.sum(axis=1) + 1e-12, table.power(4).sum(axis=1)
    occurrences = np.diff(table.indptr)
    listed = np.array([rule.family == LISTED for rule in rules])
    offsets = [-1 if rule in _AFTER_THANKSGIVING else min(abs(rule.offset), 3) for rule in rules]
    handicap = 1 + _SIMPLER * (np.array(offsets) + 4 * ~listed)
    needed = np.where(listed, _NEAR_A_HOLIDAY, _FOUND)
    expected = listed | [rule in _TURN_OF_THE_YEAR for rule in rules]
    needed_ranks = np.where(expected, _RANKED_IF_EXPECTED, _RANKED)
    # Once may be chance, unless the user named the day.
    eligible = (occurrences >= np.where(listed, 1, 2)) & (sizes > 0.5)
    chosen = [i for i, rule in enumerate(rules) if _is_certain(rule, holidays, daily)]
    eligible[chosen] = False
    rest = residuals
    while len(chosen) < _MOST_RULES + len(holidays):
        if chosen:
            mine = table[chosen]
            gram = (mine @ mine.T).toarray() + 1e-6 * np.eye(len(chosen))
            rest = residuals - np.linalg.solve(gram, mine @ residuals) @ mine
        usual = max(spread(rest), 1e-3 * np.abs(residuals).max(), 1e-12)
        noise = max(np.mean(rest.clip(-_CLIP * usual, _CLIP * usual) ** 2), usual**2)
        effects = table @ rest / sizes
        # An outlier is no event: its scatter about the rule's mean is as large as that mean.
        scatter = squares @ rest**2 - 2 * effects * (cubes @ rest) + effects**2 * fourths
        variance = (scatter.clip(0) / sizes * occurrences + _PRIOR_OCCURRENCES * noise) / (
            (occurrences - 1).clip(0) + _PRIOR_OCCURRENCES
        )
        scores = np.abs(effects) * np.sqrt(sizes / np.maximum(variance, noise))
        passed = eligible & (scores > needed)
        if passed.any():
            ranks = special.ndtri((np.argsort(np.argsort(rest)) + 0.5) / len(rest))
            passed &= np.abs(table @ ranks) > needed_ranks * np.sqrt(sizes)
        if not passed.any():
            break
        best = int(np.argmax(passed * effects**2 * sizes / handicap))
        chosen.append(best)
        eligible[best] = False
    return chosen
