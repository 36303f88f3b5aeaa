"""Small projects for the tests that run flows, and ways to run and read them."""

import contextlib
import io
import json
import os
import subprocess
import sys
import time
from types import SimpleNamespace
from unittest import mock

import polars as pl

from downturn.cli.main import main
from downturn.risk.months import parse_month
from downturn.store.runs import Runs
from downturn.store.workspace import Workspace
from support import shared

COMMAND = [sys.executable, "-c", "from downturn.cli.main import main; main()"]
QUICK = "\n[stress]\nchallengers = []\n"


def mortgages():
    return pl.read_csv(shared("data/us-mortgages/loans.csv.gz"), infer_schema=False)


def mortgage_project(folder, *, config="downturn.toml", until="2015-03", extra=QUICK, by_month=False):
    """The real mortgage book up to a month, saved in `folder` with its config. Returns the config's path."""
    folder.mkdir(parents=True, exist_ok=True)
    loans = mortgages().filter(pl.col("quarter_end").str.slice(0, 7) <= until)
    late = pl.col("quarter_end") >= "2007" if by_month else pl.lit(False)
    loans.filter(~late).write_csv(folder / "loans.csv")
    for (day,), rows in loans.filter(late).partition_by("quarter_end", as_dict=True).items():
        rows.write_csv(folder / f"loans_{day[:7]}.csv")
    text = shared(f"data/us-mortgages/{config}").read_text()
    text = text.replace("loans.csv.gz", "loans*.csv").replace("../fed", shared("data/fed").as_posix())
    (folder / "downturn.toml").write_text(text + extra)
    return folder / "downturn.toml"


def edit(path, old, new):
    text = path.read_text()
    assert old in text
    path.write_text(text.replace(old, new))


def downturn(*arguments):
    """The command, in this process."""
    out, err = io.StringIO(), io.StringIO()
    argv = ["downturn", *map(str, arguments)]
    with mock.patch.object(sys, "argv", argv), contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
        try:
            main()
        except SystemExit as stop:
            return SimpleNamespace(code=stop.code or 0, out=out.getvalue(), err=err.getvalue())


def succeeds(*arguments):
    result = downturn(*arguments)
    assert result.code == 0, result.err
    return result.out


def without_server():
    """The environment of a user who has never heard of Prefect."""
    return {name: value for name, value in os.environ.items() if not name.startswith(("PREFECT_", "DO_NOT_TRACK"))}


def start(*arguments, **options):
    """The command, in a process of its own."""
    command = [*COMMAND, *map(str, arguments)]
    return subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True, **options)


def eventually(condition, seconds=240):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, "It did not happen in time."
        time.sleep(0.05)
    return result


def runs(folder):
    return Runs(Workspace(root=folder))


def manifest(folder, month):
    return runs(folder).current(parse_month(month))


def table(folder, month, name):
    return runs(folder).table(manifest(folder, month), name)


def computed(folder, month):
    """The steps that the month's latest run did not take from the cache."""
    shown = json.loads((folder / "reports" / month / "manifest.json").read_text())
    return {task["task"] for task in shown["tasks"] if not task["cached"]}
