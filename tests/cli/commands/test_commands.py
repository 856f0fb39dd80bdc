import csv
import io
import json
import os
import re
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import neuroopt
from neuroopt.cli import main
from neuroopt.cli.commands import batches
from neuroopt.reporting import plots
from neuroopt.reporting.fit_log import FitLog
from neuroopt.timeseries import fitting

QUICK = "--effort 0.1"
MONTHS = pd.date_range("2020-01", periods=63, freq="ME").strftime("%Y-%m-%d")
PRICE = np.random.default_rng(0).uniform(1, 5, 63).round(2)
SALES = (40 - 3 * PRICE).round(2)


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Run a command line in an empty folder; return its exit status, stdout and stderr."""
    monkeypatch.chdir(tmp_path)
    table = pd.DataFrame({"month": MONTHS, "[red]": SALES, "price": PRICE})
    table[:60].to_csv("past.csv", index=False)
    table[:60].drop(columns="price").to_csv("sales.csv", index=False)
    table[60:].drop(columns="[red]")[::-1].to_csv("plan.csv", index=False)
    table.assign(**{"[red]": table["[red]"][:60]}).to_csv("both.csv", index=False)

    def run(line):
        with pytest.raises(SystemExit) as stop:
            main(line.split())
        return stop.value.code or 0, *capsys.readouterr()

    return run


@pytest.fixture
def undrawn(monkeypatch):
    """Figures take most of a small fit's time."""
    monkeypatch.setattr(FitLog, "finish", lambda *_: None)
    monkeypatch.setattr(plots, "save_fit_plot", lambda *_: None)


def rows_of(text):
    return list(csv.DictReader(io.StringIO(text)))


def test_help_and_inspect_need_no_torch():
    program = """
import runpy, sys
for sys.argv[1:] in (["--help"], ["fit", "--help"], ["inspect", "-", "--json"]):
    try:
        runpy.run_module("neuroopt", run_name="__main__")
    except SystemExit as stop:
        assert not stop.code
assert "torch" not in sys.modules
"""
    table = "day;n\n16.01.2024;3\n13.01.2024;1,5\n14.01.2024;2\n"
    done = subprocess.run(
        [sys.executable, "-c", program], input=table, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    facts = json.loads(done.stdout.splitlines()[-1])
    assert (facts["target"], facts["frequency"], facts["values"]) == ("n", "D", [1.5, 2, None, 3])
    assert facts["times"] == ["2024-01-13", "2024-01-14", "2024-01-15", "2024-01-16"]
    assert "Sorted" in done.stderr


def test_a_fit_and_a_forecast_leave_out_what_is_slow_to_import(run):
    program = """
import sys
from neuroopt.cli import main
try:
    main()
except SystemExit as stop:
    assert not stop.code
print(*sys.modules)
"""
    environment = os.environ | {"PYTHONPATH": str(Path(neuroopt.__file__).parents[1])}
    slow = {"scipy.signal", "scipy.stats", "torch._dynamo", "sympy", "matplotlib.pyplot"}
    for line, unused in {
        "fit sales.csv --out o": {"tensorboard.compat.tensorflow_stub"},
        "forecast o": {"scipy.special", "matplotlib"},
    }.items():
        command = [sys.executable, "-c", program, *line.split()]
        modules = set(subprocess.check_output(command, env=environment).decode().split())
        assert "torch" in modules and not (slow | unused) & modules


def test_a_batch_that_loses_its_cluster_fails_and_resumes(run, monkeypatch):
    class Dying(ThreadPoolExecutor):
        def submit(self, *call):
            future = super().submit(*call)
            self.shutdown()
            return future

    pd.DataFrame({"shop": np.repeat(["a", "b"], 30), "y": SALES[:60]}).to_csv("s.csv", index=False)
    line = f"fit s.csv --id shop --out o {QUICK} --workers 1"
    with monkeypatch.context() as cluster:
        cluster.setattr(batches, "connect", lambda _: Dying(1))
        status, _, err = run(line)
    assert status == 2 and "The same command resumes" in err
    status, out, err = run(line)
    assert status == 0 and "Resumed: 1 model" in err and "Fitted 2 of 2" in out


def test_the_demo_prints_a_model_and_writes_every_file(run):
    status, out, _ = run("demo --out demo")
    assert status == 0
    equation = neuroopt.load("demo/model.json").equation()
    shown = out.partition("alone, where x is y/190.2\n")[2].partition("\n\n")[0].splitlines()
    assert 3 < len(shown) < 20 and not any("jump" in line or "odd" in line for line in shown)
    assert "Share of the vote" in out
    assert Path("demo/equation.txt").read_text() == f"{equation}\n"
    assert all(word in out for word in ("naive", "linear", "2009", "--logdir demo/tensorboard"))
    assert Path("demo/fit.png").read_bytes().startswith(b"\x89PNG")
    assert list(Path("demo/tensorboard").rglob("events.*"))


def test_json_csv_and_the_saved_model_give_one_forecast(run, undrawn):
    status, out, err = run(f"fit sales.csv --horizon 2 --json {QUICK}")
    assert (status, "Read '[red]': 60 points, monthly" in err) == (0, True)
    rows = json.loads(out)["forecast"]
    assert [row["time"] for row in rows] == ["2025-01-31", "2025-02-28"]
    saved = Path("runs/sales/forecast.csv").read_text()
    assert rows_of(saved) == [{key: str(value) for key, value in row.items()} for row in rows]
    assert run("forecast runs/sales --horizon 2")[:2] == (0, saved)
    assert "[red]" in run(f"fit sales.csv {QUICK}")[1]
    assert Path("runs/sales-2/model.json").exists()


def test_a_repair_is_told_once_and_before_the_fit(run, undrawn):
    Path("back.csv").write_text("\n".join(f"{2020 - i},{i * i % 7}" for i in range(20)))
    status, out, err = run(f"fit back.csv {QUICK}")
    assert (status, (out + err).count("newest first")) == (0, 1)
    assert err.index("newest first") < err.index("Fitting")


def test_an_existing_folder_is_replaced_only_on_request_and_success(run, undrawn):
    Path("out").mkdir()
    for name in ("model.json", "series.csv", "notes.txt"):
        Path("out", name).write_text("old")
    status, _, err = run("fit sales.csv --out out")
    assert (status, err.count("\n"), "--overwrite" in err) == (2, 1, True)
    assert run("fit sales.csv --out out --overwrite --task guess")[0] == 2
    assert [path.read_text() for path in Path("out").iterdir()] == ["old"] * 3
    assert run(f"fit sales.csv --out out --overwrite {QUICK}")[0] == 0
    assert neuroopt.load("out/model.json").name == "[red]"
    assert (Path("out/notes.txt").exists(), Path("out/series.csv").exists()) == (True, False)


def test_ctrl_c_keeps_the_best_model_so_far(run, undrawn, monkeypatch):
    def press_once(_, event):
        if event.number == 1:
            signal.raise_signal(signal.SIGINT)

    monkeypatch.setattr(FitLog, "generation", press_once)
    status, out, _ = run("fit sales.csv --out out --json")
    assert (status, json.loads(out)["interrupted"]) == (130, True)
    assert neuroopt.load("out/model.json").length == 60


def test_a_model_with_inputs(run, undrawn):
    flags = f"--target [red] --inputs price --json {QUICK}"
    trailing = json.loads(run(f"fit both.csv {flags}")[1])["forecast"]
    assert [row["mean"] for row in trailing] == pytest.approx(SALES[60:], abs=0.3)
    assert json.loads(run(f"fit past.csv --future plan.csv {flags}")[1])["forecast"] == trailing
    status, out, err = run(f"fit past.csv --out m {flags}")
    assert (status, json.loads(out)["forecast"], "--future" in err) == (0, [], True)
    for future in ("plan.csv", "both.csv", "both.csv --time none"):
        assert json.loads(run(f"forecast m --future {future} --json")[1])["forecast"] == trailing
    for line, cause in [
        ("forecast m", "'price'"),
        ("forecast m --future plan.csv --horizon 4", "known for 3"),
        ("forecast m --future past.csv", "from 2025-01-31"),
        ("simulate m sales.csv", "no column 'price'"),
    ]:
        status, out, err = run(line)
        assert (status, out, cause in err) == (2, "", True)

    status, out, err = run("simulate m past.csv --initial 5")
    expected = neuroopt.load("m/model.json").simulate(PRICE[:60], initial=SALES[:5])
    assert [float(row["simulated"]) for row in rows_of(out)] == list(expected)
    assert "RMSE" in err


def test_many_series_resume_and_report_the_bad_one(run, monkeypatch):
    names = ["=1+1", "bad", "-7", "last"]
    lines = [f"{name},{2000 + i},{i * i % 7}" for name in names for i in range(12)]
    Path("long.csv").write_text(
        "\n".join(["shop,year,n", *lines]).replace("bad,2003,2", "bad,2003,x")
    )
    command = f"fit long.csv --id shop --horizon 1 --workers 1 --out out {QUICK}"
    real, calls = fitting.fit, []

    def interrupted_in_the_third(series, **options):
        calls.append(series)
        if len(calls) == 3:
            raise KeyboardInterrupt
        return real(series, **options)

    monkeypatch.setattr(fitting, "fit", interrupted_in_the_third)
    assert run(command)[0] == 130
    marker = Path("out/unfinished.json").read_text()
    assert re.fullmatch(r'\{"format_version": 1, "batch": "[0-9a-f]{64}"\}', marker)
    assert run(f"{command} --seed 1")[0] == 2
    status, _, err = run(command)
    assert (status, len(calls), "'bad' failed: Row 17" in err) == (0, 4, True)
    rows = rows_of(Path("out/forecast.csv").read_text())
    assert [(row["id"], row["time"]) for row in rows] == [
        (n, "2012") for n in ("'=1+1", "-7", "last")
    ]
    report = rows_of(Path("out/series.csv").read_text())
    assert neuroopt.load(Path("out", report[0]["model"])).length == 12
    assert "Row 17" in report[1]["error"]
    assert run(command)[0] == 2
    assert list(json.loads(run("inspect long.csv --id shop --json")[1])["errors"]) == ["bad"]


def test_a_bad_date_stops_only_its_series_on_a_cluster(run):
    from distributed import LocalCluster

    lines = [f"{name},2024-01-{10 + i},{i * i % 7}" for name in "ab" for i in range(12)]
    Path("long.csv").write_text("\n".join(["id,day,n", *lines]).replace("b,2024-01-15", "b,soon"))
    with LocalCluster(1, processes=False, dashboard_address=None, protocol="inproc") as cluster:
        line = f"fit long.csv --id id --horizon 1 --json --scheduler {cluster.scheduler_address}"
        facts = json.loads(run(f"{line} {QUICK}")[1])
    assert [(row["id"], row["time"]) for row in facts["forecast"]] == [("a", "2024-01-22")]
    assert "Row 19, column 'day': 'soon'" in facts["errors"]["b"]


def test_backtest(run):
    status, out, _ = run(f"backtest sales.csv --horizon 2 --origins 2 --json --out b.csv {QUICK}")
    facts = json.loads(out)
    assert (status, facts["origins"]) == (0, [MONTHS[55], MONTHS[57]])
    naive = np.abs(SALES[56:60] - SALES[[55, 55, 57, 57]]).mean()
    assert facts["scores"]["naive"]["mae"] == pytest.approx(naive)
    assert [row["time"] for row in rows_of(Path("b.csv").read_text())] == list(MONTHS[56:60]) * 3
    assert "seasonal naive" in run(f"backtest sales.csv --origins 1 {QUICK}")[1]


def test_a_name_cannot_steer_the_terminal(run):
    Path("odd.csv").write_text("\x1b[2J[red]x\n1\n5\n")
    status, out, _ = run("inspect odd.csv")
    assert (status, "\x1b" in out, "[red]x" in out) == (0, False, True)


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("fit absent.csv", "absent.csv"),
        ("fit past.csv", "--target"),
        ("fit past.csv --target cost", "'cost'"),
        ("fit sales.csv --horizon 1000000000", "limit"),
        ("fit sales.csv --level 100", "level"),
        ("fit sales.csv --period yearly", "--period"),
        ("fit sales.csv --out past.csv/x", "is a file"),
        ("fit sales.csv --future plan.csv", "--inputs"),
        ("inspect sales.csv --day-first --month-first", "only one"),
        ("inspect sales.csv --aggregate all", "'all'"),
        ("forecast past.csv", "past.csv"),
        ("backtest sales.csv --out past.csv", "--overwrite"),
    ],
)
def test_bad_input_exits_with_2_and_one_message(run, line, cause):
    status, out, err = run(line)
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert cause in err
    assert not Path("runs").exists()


def test_a_failed_overwrite_keeps_the_old_results_together(run, undrawn, monkeypatch):
    def full_disk(*_):
        raise OSError(28, "No space left on device")

    assert run(f"fit sales.csv --out out {QUICK}")[0] == 0
    before = {path: path.read_bytes() for path in Path("out").glob("*.*")}
    monkeypatch.setattr(plots, "save_fit_plot", full_disk)
    assert run(f"fit past.csv --target price --out out --overwrite {QUICK}")[0] == 2
    assert {path: path.read_bytes() for path in Path("out").glob("*.*")} == before


def test_the_log_of_a_killed_fit_does_not_block_the_same_command(run, undrawn):
    Path("out/tensorboard/fit-1").mkdir(parents=True)
    assert run(f"fit sales.csv --out out {QUICK}")[0] == 0
    assert run(f"fit sales.csv --out out {QUICK}")[0] == 2


def test_flags_and_categories_in_every_command(run, undrawn):
    rng = np.random.default_rng(0)
    offer, fair = rng.choice(["none", "mail", "tv"], 63), rng.choice(["", "x"], 63)
    offer[60:], fair[60:] = "tv", ""
    truth = 50 + 10 * (offer == "mail") + 30 * (offer == "tv") + 5 * (fair == "x")
    table = pd.DataFrame({"month": MONTHS, "y": truth, "offer": offer, "fair": fair})
    table.assign(y=table.y[:60]).to_csv("both.csv", index=False)
    table[60:].drop(columns="y").rename(columns=str.upper).to_csv("plan.csv", index=False)
    table[60:][["offer", "fair"]].to_csv("bare.csv", index=False)
    flags = f"--inputs offer,fair --json {QUICK}"
    facts = json.loads(run(f"fit both.csv --out m {flags}")[1])
    assert facts["inputs"] == ["offer", "fair"]
    assert [row["mean"] for row in facts["forecast"]] == pytest.approx([80] * 3, abs=1)
    for future in ("plan.csv", "bare.csv"):
        again = json.loads(run(f"forecast m --future {future} --json")[1])
        assert again["forecast"] == facts["forecast"]
    assert json.loads(run("simulate m both.csv --json")[1])["rmse"] < 1
    scores = json.loads(run(f"backtest both.csv --origins 1 {flags}")[1])["scores"]
    assert scores["neuroopt"]["mae"] < 1


def test_series_named_by_two_columns_or_by_the_rows_of_a_wide_table(run):
    pairs = [(shop, item) for shop in "AB" for item in ("tea", "jam")]
    rows = [f"{shop},{item},{2000 + i},{10 + i % 3}" for shop, item in pairs for i in range(9)]
    Path("long.csv").write_text("\n".join(["shop,item,year,n", *rows]))
    wide = pd.read_csv("long.csv").pivot(index=["shop", "item"], columns="year", values="n")
    wide.loc[pairs].to_csv("wide.csv")
    flags = f"--horizon 1 --workers 1 --json {QUICK}"
    facts = json.loads(run(f"fit long.csv --id shop,item {flags}")[1])
    assert list(facts["equation"]) == ["A,tea", "A,jam", "B,tea", "B,jam"]
    saved = rows_of(Path("runs/long/forecast.csv").read_text())
    assert [(row["shop"], row["item"]) for row in saved] == pairs
    assert json.loads(run(f"fit wide.csv {flags}")[1])["forecast"] == facts["forecast"]
    assert "--target" in run("backtest wide.csv")[2]
