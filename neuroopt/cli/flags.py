"""The flags that several commands share."""

import functools
import inspect
import re
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from neuroopt.checks import check_quantiles
from neuroopt.data.reader.options import Options
from neuroopt.errors import InputError


def _option(metavar: str, text: str, *names: str) -> Any:
    return Option(*names, metavar=metavar, help=text, show_default=False)


File = Annotated[str, Argument(metavar="FILE", help="A text table or a workbook; - reads stdin.")]
Target = Annotated[
    str | None,
    _option(
        "COL", "The column to model: a name, or a number from 1. To simulate, COL,COL for several."
    ),
]
Inputs = Annotated[list[str] | None, _option("COL,COL", "Columns that drive the target.")]
Id = Annotated[str | None, _option("COL,COL", "The column(s) that tell many series apart.", "--id")]
Horizon = Annotated[int | None, _option("H", "Steps to forecast.")]
Level = Annotated[float, Option(metavar="PERCENT", help="Of the forecast intervals.")]
PastInputs = Annotated[list[str] | None, _option("COL,COL", "Inputs whose future is unknown.")]
Quantiles = Annotated[
    str | None, _option("Q,Q", "More columns of the forecast, as in 0.1,0.5,0.9.")
]
Future = Annotated[str | None, _option("FILE", "A table of the inputs' future values.")]
Workers = Annotated[int | None, _option("N", "Cores to use. By default, all.")]
AsJson = Annotated[bool, Option("--json", help="Print one JSON object.")]
OutFile = Annotated[Path | None, _option("FILE", "Write the CSV to this file.")]
Overwrite = Annotated[bool, Option("--overwrite", help="Replace what --out already holds.")]


def reading_flags(
    time: Annotated[
        str | None, _option("COL", "The time column, several joined by commas, or none.")
    ] = None,
    na: Annotated[
        list[str] | None,
        _option("MARK", "A mark for a missing value, such as -1. May be repeated."),
    ] = None,
    aggregate: Annotated[
        str | None,
        _option(
            "HOW", "Join rows that share a time: mean, sum, median, min, max, first, last or count."
        ),
    ] = None,
    every: Annotated[
        str | None, _option("STEP", "Aggregate the rows by this step: 15min, h, D, W, M, Q or Y.")
    ] = None,
    absent: Annotated[
        float | None, _option("VALUE", "The value of a time that has no row, such as 0.")
    ] = None,
    decimal: Annotated[str | None, _option("MARK", "The decimal mark: . or ,")] = None,
    day_first: Annotated[bool, Option("--day-first", help="01/02/03 is 1 February 2003.")] = False,
    month_first: Annotated[
        bool, Option("--month-first", help="01/02/03 is 2 January 2003.")
    ] = False,
    year_first: Annotated[
        bool, Option("--year-first", help="01/02/03 is 3 February 2001.")
    ] = False,
    sep: Annotated[str | None, _option("CHAR", "The separator: a character, tab or space.")] = None,
    encoding: Annotated[str | None, _option("NAME", "Of a text file, such as cp1250.")] = None,
    sheet: Annotated[str | None, _option("NAME", "Of a workbook.")] = None,
) -> Options:
    given = {"dmy": day_first, "mdy": month_first, "ymd": year_first}
    orders = [order for order, wanted in given.items() if wanted]
    if len(orders) > 1:
        raise InputError("Give only one of --day-first, --month-first and --year-first.")
    order = orders[0] if orders else None
    return Options(time, na or (), aggregate, decimal, order, sep, encoding, sheet, every, absent)


def fitting_flags(
    task: Annotated[
        str, Option(metavar="T", help="forecast, or simulate to fit a plant's free run.")
    ] = "forecast",
    period: Annotated[
        str | None, _option("P,P", "Seasonal periods in steps, or 1 for none. By default, found.")
    ] = None,
    effort: Annotated[float, Option(metavar="X", help="Scales the length of the search.")] = 1.0,
    time_limit: Annotated[float | None, _option("SECONDS", "For the search of each fit.")] = None,
    members: Annotated[int | None, _option("N", "Keep so many perceptrons, and no gate.")] = None,
    allow_negative: Annotated[
        bool, Option("--allow-negative", help="Even if the series has never been below zero.")
    ] = False,
    seed: Annotated[int, Option(metavar="N", help="The same seed gives the same model.")] = 0,
    holidays: Annotated[
        str | None, _option("CODE", "A country or region, such as US or DE-BY; or a file of dates.")
    ] = None,
    bounds: Annotated[
        str | None, _option("LO:HI", "That the series cannot leave, as in 0:100 or :5000.")
    ] = None,
) -> dict[str, Any]:
    try:
        periods = [] if period is None else [float(part) for part in period.split(",")]
    except ValueError:
        raise InputError(f"--period takes numbers, as in 12 or 24,168, not {period!r}.") from None
    # Only those that are given, since a batch knows its unfinished models by their settings.
    rare: dict[str, Any] = {} if bounds is None else {"bounds": _bounds(bounds)}
    if holidays is not None:
        rare["holidays"] = _holidays(holidays)
    return rare | {
        "task": task,
        "period": periods[0] if len(periods) == 1 else tuple(periods) or None,
        "effort": effort,
        "time_limit": time_limit,
        "members": members,
        "allow_negative": allow_negative,
        "seed": seed,
    }


def _bounds(text: str) -> tuple[float | None, ...]:
    try:
        lower, upper = (float(end) if end.strip() else None for end in text.split(":"))
    except ValueError:
        raise InputError(f"--bounds takes LO:HI, as in 0:100 or :5000, not {text!r}.") from None
    return lower, upper


def _holidays(text: str) -> Any:
    if re.fullmatch(r"\w+(-\w+)?", text) and not Path(text).is_file():
        return text
    from neuroopt.data.reader.reading import read_named_dates

    return read_named_dates(text)


def quantiles(text: str | None) -> tuple[float, ...]:
    try:
        levels = None if text is None else [float(part) for part in text.split(",")]
    except ValueError:
        raise InputError(f"--quantiles takes numbers, as in 0.1,0.5,0.9, not {text!r}.") from None
    return check_quantiles("--quantiles", levels)


def with_flags(
    **groups: Callable[..., Any],
) -> Callable[[Callable[..., None]], Callable[..., None]]:
    """Give a command each group's flags, and pass it what the group returns, under that name."""

    def decorate(command: Callable[..., None]) -> Callable[..., None]:
        own = [p for p in inspect.signature(command).parameters.values() if p.name not in groups]
        added = {name: inspect.signature(group).parameters for name, group in groups.items()}

        @functools.wraps(command)
        def run(**given: Any) -> None:
            for name, group in groups.items():
                given[name] = group(**{flag: given.pop(flag) for flag in added[name]})
            command(**given)

        parameters = own + [p for flags in added.values() for p in flags.values()]
        run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        run.__annotations__ = {p.name: p.annotation for p in parameters}
        return run

    return decorate
