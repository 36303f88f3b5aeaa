"""`downturn run`, `demo` and `backfill`."""

import sys
import threading
from contextlib import suppress
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING

import polars as pl

from ..readers.files import find_files
from ..readers.project import Project
from ..report.kit.blocks import Row
from ..report.monthly.book.findings import kinds_of_finding
from ..report.monthly.page_one.attention import GRAVE
from ..report.monthly.page_one.verdicts import outcome
from ..risk.validation.checks import MONTHLY
from ..schemas.findings import InputError
from ..schemas.months import month_parameter
from ..store.files import file_digest
from ..store.runs import Runs
from .console import print_table, printable
from .session import flow_session, month_option

if TYPE_CHECKING:
    from ..flows.monthly import Outcome


def run_demo(folder: Path) -> None:
    from ..demo.write import write_demo

    run_month(write_demo(folder), None, None)


def run_month(config: Path, workspace: Path | None, as_of: str | None) -> None:
    month = month_option(as_of)
    project = Project.load(config, workspace)
    threading.Thread(target=_hash_ahead, args=(project,), daemon=True).start()
    with flow_session(project.workspace):
        from ..flows.monthly import monthly

        result = monthly(str(project.path), str(project.workspace.root), month)
    assert result
    print_summary(Runs(project.workspace), result)


def _hash_ahead(project: Project) -> None:
    """A large book takes seconds to hash, which can pass while Prefect starts.

    The flow hashes the files from the first, so this starts with the last, and neither repeats the other's work.
    """
    with suppress(InputError, OSError):
        for path in reversed(find_files(project.root, project.config.portfolio.files)):
            file_digest(path)


def run_backfill(config: Path, workspace: Path | None, first: str, last: str) -> int:
    if month_parameter("--from", first) > month_parameter("--to", last):
        raise InputError(f"--from {first} is after --to {last}.", check="usage")
    project = Project.load(config, workspace)
    with flow_session(project.workspace):
        from ..flows.backfill import BackfillError, backfill

        try:
            summary = backfill(str(project.path), first, last, str(project.workspace.root))
        except BackfillError as error:
            summary = error.summary
    runs, rows = Runs(project.workspace), [(f"{each.month:%Y-%m}", "FAILED", "") for each in summary.failed]
    for each in summary.published:
        verdicts = runs.table(each.manifest, "verdicts").to_dicts()
        figures = (f"{v['scenario']} {_lowest(v)} {_word(v)}".replace("  ", " ") for v in verdicts)
        rows.append((f"{each.manifest.as_of:%Y-%m}", "restated" if each.restated else "published", "; ".join(figures)))
    print_table(("Month", "Outcome", "Lowest CET1 ratio"), sorted(rows))
    print(f"\n{len(summary.published)} published, {len(summary.failed)} failed.")
    for failure in summary.failed:
        print(f"error: {failure.month:%Y-%m}: {printable(failure.message)}", file=sys.stderr)
    _print_stale(summary.stale)
    if summary.published:
        print(project.workspace.reports / "index.html")
    return 0 if not summary.failed else 2 if all(failure.bad_input for failure in summary.failed) else 1


def print_summary(runs: Runs, result: "Outcome") -> None:
    manifest = result.publication.manifest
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
    _print_verdicts(verdicts)
    if len(held := runs.table(manifest, "provisions")):
        overlays = runs.table(manifest, "provision_overlays")["amount"].sum()
        print(f"The provision is {float(held['provision'].sum()) + float(overlays):,.0f}.")
    doubtful = verdicts.filter(pl.col("engine").ne_missing(manifest.config["stress"]["engine"]))
    for message in doubtful["message"].unique(maintain_order=True):
        print(printable(message))
    for message in findings.filter(pl.col("check").is_in(GRAVE), severity="warning")["message"]:
        print(printable(f"warning: {message}"))
    red = len(validation.filter(pl.col("sample").is_in(MONTHLY), light="red"))
    warnings = len(kinds_of_finding(findings).filter(severity="warning"))
    cached = sum(task.cached for task in manifest.tasks)
    print(f"Red lights: {red}. Warnings: {warnings}. Tasks from the cache: {cached} of {len(manifest.tasks)}.")
    if result.publication.restated:
        print(f"This run supersedes {manifest.supersedes}, which stays in {runs.folder(manifest).parent}.")
    _print_stale(result.stale)
    print(result.publication.report)


def _print_verdicts(verdicts: pl.DataFrame) -> None:
    def span(low: float | None, high: float | None) -> str:
        return "" if low is None else f"{_percent(low)} to {_percent(high)}"

    print_table(
        ("Scenario", "CET1 now", "Lowest", "Hurdle", "Band", "Engines", "90% range", "Verdict"),
        (
            (
                row["scenario"],
                _percent(row["starting_ratio"]),
                _lowest(row),
                _percent(row["hurdle"]),
                span(row["band_low"], row["band_high"]),
                str(row["engines"]),
                span(row["range_low"], row["range_high"]),
                _word(row),
            )
            for row in verdicts.iter_rows(named=True)
        ),
    )
    print()


def _print_stale(months: tuple[date, ...]) -> None:
    if months:
        listed = ", ".join(f"{month:%Y-%m}" for month in months)
        print(f"Now stale, because snapshots have been restated: {listed}. Use `downturn backfill` on them.")


def _word(verdict: Row) -> str:
    light, word = outcome(verdict)
    return word.upper() if light == "red" else word


def _lowest(verdict: Row) -> str:
    return "at most " * bool(verdict.get("at_most")) + _percent(verdict["lowest_ratio"])


def _percent(value: float | None) -> str:
    return "" if value is None else f"{value:.2%}"
