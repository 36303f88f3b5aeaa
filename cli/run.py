"""`downturn run` and `downturn demo`."""

from pathlib import Path
from typing import TYPE_CHECKING

import polars as pl

from ..readers.project import Project
from ..store.runs import Runs
from .console import print_table, printable
from .session import flow_session, month_option

if TYPE_CHECKING:
    from ..flows.monthly import Outcome


def run_demo(folder: Path) -> None:
    from ..demo.write import write_demo

    run_month(write_demo(folder), None, None)


def run_month(config: Path, workspace: Path | None, as_of: str | None) -> None:
    month = f"{month_option('--as-of', as_of):%Y-%m}" if as_of else None
    project = Project.load(config, workspace)
    with flow_session(project.workspace):
        from ..flows.monthly import monthly

        outcome = monthly(str(project.path), str(project.workspace.root), month)
    print_summary(Runs(project.workspace), outcome)


def print_summary(runs: Runs, outcome: "Outcome") -> None:
    manifest = outcome.publication.manifest
    portfolio, verdicts, validation, findings = (
        runs.table(manifest, name) for name in ("portfolio", "verdicts", "validation", "findings")
    )
    print(f"\n{printable(manifest.config['title'])}, {manifest.as_of:%Y-%m}\n")
    print_table(
        ("Segment", "Accounts", "In default", "Exposure", "Mean PD", "RWA"),
        (
            (name, f"{accounts:,}", f"{defaulted:,}", f"{ead:,.0f}", _percent(pd), f"{rwa:,.0f}")
            for name, accounts, defaulted, ead, pd, rwa in portfolio.select(
                "segment", "accounts", "defaulted", "ead", "mean_pd", "rwa"
            ).rows()
        ),
    )
    print()
    print_table(
        ("Scenario", "CET1 now", "Lowest", "Band", "Hurdle", "Verdict"),
        (
            (
                row["scenario"],
                _percent(row["starting_ratio"]),
                _percent(row["lowest_ratio"]),
                f"{_percent(row['band_low'])} to {_percent(row['band_high'])}" if row["engine"] else "",
                _percent(row["hurdle"]),
                {True: "clears", False: "BREACH", None: "no figure"}[row["passed"]],
            )
            for row in verdicts.iter_rows(named=True)
        ),
    )
    print()
    for message in verdicts.filter(pl.col("engine").is_null())["message"].unique(maintain_order=True):
        print(printable(message))
    red, warnings = (validation["light"] == "red").sum(), (findings["severity"] == "warning").sum()
    cached = sum(task.cached for task in manifest.tasks)
    print(f"Red lights: {red}. Warnings: {warnings}. Tasks from the cache: {cached} of {len(manifest.tasks)}.")
    if outcome.publication.restated:
        print(f"This run supersedes {manifest.supersedes}, which stays in {runs.folder(manifest).parent}.")
    if outcome.stale:
        months = ", ".join(f"{month:%Y-%m}" for month in outcome.stale)
        print(f"Now stale, because their snapshots have been restated: {months}. Use `downturn backfill` on them.")
    print(outcome.publication.report)


def _percent(value: float | None) -> str:
    return "" if value is None else f"{value:.2%}"
