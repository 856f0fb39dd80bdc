"""`neuroopt fit` and `neuroopt demo`."""

import re
import shutil
import sys
import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer import Option

from neuroopt.checks import check_count, check_horizon, check_level
from neuroopt.cli import flags, folders
from neuroopt.cli.commands.inspecting import describe
from neuroopt.cli.printing import note, print_forecast, print_json, say, shell_word, write_csv
from neuroopt.cli.startup import importing
from neuroopt.data.reader.options import Options
from neuroopt.errors import InputError, Notice
from neuroopt.files import atomic_write, written_together

if TYPE_CHECKING:
    import pandas as pd

    from neuroopt.data.series import Series
    from neuroopt.timeseries.model.model import Model

_Out = Annotated[
    Path | None,
    Option(metavar="DIR", help="The folder for the results. By default a new one under runs/."),
]
_SUNSPOT_CYCLE = 11
_LONGEST_EQUATION = 50  # lines; about a screen


@flags.with_flags(settings=flags.fitting_flags, options=flags.reading_flags)
def fit(
    options: Options,
    settings: dict[str, Any],
    file: flags.File,
    target: flags.Target = None,
    inputs: flags.Inputs = None,
    key: flags.Id = None,
    horizon: flags.Horizon = None,
    level: flags.Level = 90,
    future: flags.Future = None,
    out: _Out = None,
    overwrite: flags.Overwrite = False,
    as_json: flags.AsJson = False,
    workers: flags.Workers = None,
    scheduler: Annotated[
        str | None, Option(metavar="ADDRESS", help="With --id, fit on this Dask cluster.")
    ] = None,
    past_inputs: flags.PastInputs = None,
    quantiles: flags.Quantiles = None,
) -> None:
    """Evolve a model of a file's series, and forecast it."""
    settings["horizon"] = None if horizon is None else check_horizon("horizon", horizon)
    check_level("level", level)
    asked = flags.quantiles(quantiles)
    workers = None if workers in (None, -1) else check_count("--workers", workers)
    if future is not None and not inputs:
        raise InputError("--future holds the inputs' future values, so it needs --inputs.")

    with importing():
        from neuroopt.cli import forecasts
        from neuroopt.data.reader.reading import read_file

    simulates = settings["task"] == "simulate"
    reading = read_file(file, options, target, inputs or [], key, past_inputs or [], simulates)
    names, keys = ([column.name for column in each] for each in (reading.inputs, reading.key))
    if past := reading.past_inputs:
        settings["past_inputs"], names = past, [name for name in names if name not in past]
    if not keys:
        if scheduler is not None:
            raise InputError("--scheduler shares out many series, so it needs --id.")
        out = _folder(out, file, overwrite)
    later = None
    if future is not None and names:
        targets = [each.target.name for each in (reading, *reading.others)]
        later = forecasts.read_inputs(future, options, targets, names, reading.categories, keys)
    if keys:
        from neuroopt.cli.commands.batches import BatchFit

        batch = BatchFit(reading, later, settings, level, asked)
        batch.run(batch.folder(out, file, overwrite), workers, scheduler, as_json)
        return

    outputs = reading.outputs()
    series = outputs[reading.target.name]
    known = forecasts.trailing_inputs(reading.record(), past, len(series)) if names else None
    if later is not None:
        known = forecasts.future_inputs(later.record(), series.calendar, len(series), horizon)
    note(describe(reading, series), "")
    assert out is not None
    _fit_one(outputs, settings | {"threads": workers}, known, level, asked, out, overwrite, as_json)


def demo(out: _Out = None, overwrite: flags.Overwrite = False) -> None:
    """Model and forecast the yearly sunspot numbers."""
    out = _folder(out, "demo", overwrite)

    from neuroopt.data.datasets import sunspots
    from neuroopt.data.series import as_series

    note("Yearly sunspot numbers, 1700 to 2008 (NOAA, public domain).", "")
    settings = {"horizon": _SUNSPOT_CYCLE}
    series = as_series(sunspots())
    _fit_one({series.name: series}, settings, None, 90, (), out, overwrite, False)
    say(f"Your own data:  {_command('neuroopt')} fit FILE.csv")


def _folder(out: Path | None, file: str, overwrite: bool) -> Path:
    out = out or next(f for f in folders.default_folders(file) if overwrite or folders.is_free(f))
    folders.check_folder(out, overwrite)
    return out


def _fit_one(
    outputs: dict[str, "Series"],
    settings: dict[str, Any],
    future: "pd.DataFrame | None",
    level: float,
    quantiles: tuple[float, ...],
    out: Path,
    overwrite: bool,
    as_json: bool,
) -> None:
    with importing():
        import matplotlib.figure  # noqa: F401  The figures will need it.

        from neuroopt.cli.forecasts import forecast_if_possible, forecast_rows, header
        from neuroopt.reporting.plots import save_fit_plot
        from neuroopt.timeseries import fitting

    # How the file was read comes first, while there is still time to stop.
    notices = list(dict.fromkeys(notice for each in outputs.values() for notice in each.notices))
    for notice in notices:
        note(notice)
    series: Any = outputs if len(outputs) > 1 else next(iter(outputs.values()))
    written = [out / name for name in ("model.json", "forecast.csv", "fit.png", "equation.txt")]
    with folders.undone_on_failure(out):
        with warnings.catch_warnings():
            for notice in notices:
                warnings.filterwarnings("ignore", re.escape(notice), Notice)
            model = fitting.fit(series, log_dir=out / "tensorboard", progress=True, **settings)
        forecast = forecast_if_possible(model, settings["horizon"], future, level, quantiles)
        rows = [] if forecast is None else forecast_rows(model, forecast)
        if not overwrite and any(path.exists() for path in written):
            raise InputError(f"Another fit has written to {out} meanwhile. Give another --out.")
        with written_together(out) as draft:
            model.save(draft / "model.json")
            write_csv(header(quantiles, len(outputs)), rows, draft / "forecast.csv")
            save_fit_plot(model.report(series, forecast=forecast), draft / "fit.png")
            with atomic_write(draft / "equation.txt") as file:
                file.write(f"{model.equation()}\n".encode(errors="backslashreplace"))
    folders.remove_stale(out, set(written))

    steps = len(rows) // len(outputs)
    if steps < (settings["horizon"] or (model.task == "forecast")):
        note(
            f"The inputs are known for {steps} future step(s), and the forecast goes no "
            "further. Give them with --future FILE, or as last rows whose target is empty."
        )
    if as_json:
        facts: dict[str, Any] = {"target": model.name, "inputs": model.input_names}
        facts |= {"outputs": model.output_names, "task": model.task}
        facts |= {"equation": model.equation(), "metrics": model.metrics, "level": level}
        facts |= {"forecast": rows, "notices": model.notices, "interrupted": model.interrupted}
        positions = model.calendar.positions(model.outliers).tolist() if len(model.outliers) else []
        facts["outliers"] = [model.calendar.labels(position, 1)[0] for position in positions]
        print_json(facts | {"out": str(out)})
    else:
        _print_model(model)
        if rows:
            say(f"\nForecast, with {level:g}% intervals")
            print_forecast(rows, ["output"] * (len(outputs) > 1))
        say(f"\nWrote {', '.join(path.name for path in written)} to {out}")
        logs = shell_word(str(out / "tensorboard"))
        say(f"See the search: {_command('tensorboard')} --logdir {logs}")
        say("                and open http://localhost:6006/#custom_scalars")
    if model.interrupted:
        note(f"Interrupted. The best model so far is in {written[0]}.", "")
        raise typer.Exit(130)


def _print_model(model: "Model") -> None:
    from neuroopt.timeseries.model.gated.equation import leading_equation
    from neuroopt.timeseries.model.gated.forecaster import Gated

    title, lines = "Equation", model.equation().splitlines()
    if isinstance(model.committee, Gated):
        title, lines = leading_equation(model.committee, model.length)
    if len(lines) > _LONGEST_EQUATION:
        say(f"\nThe equation has {len(lines)} lines, so it is only in equation.txt.")
    elif lines:
        say(f"\n{title}\n" + "\n".join(f"  {line}" for line in lines))
    # The summary ends with the notices, which have gone to standard error.
    say("\n" + model.summary().partition("\nNote: ")[0])


def _command(name: str) -> str:
    """As it must be typed: after `make demo`, the environment is not activated."""
    found = shutil.which(name, path=Path(sys.executable).parent)
    if shutil.which(name) or not found:
        return name
    script, here = Path(found), Path.cwd()
    return shell_word(str(script.relative_to(here) if script.is_relative_to(here) else script))
