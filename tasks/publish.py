"""Rendering a month's reports, and making them and its tables the published run."""

from collections.abc import Iterable
from datetime import UTC, date, datetime
from pathlib import Path

import polars as pl
from prefect import task
from prefect.cache_policies import NO_CACHE
from pydantic_core import to_json

from ..report.monthly.context import TREND_TABLES, Results
from ..report.monthly.index import index_page
from ..risk.records import Record
from ..schemas.results import TABLES
from ..store.compare import restates
from ..store.files import digest_of, write_whole
from ..store.runs import Lineage, Manifest, Runs, TaskRun
from ..store.workspace import Blob, Workspace
from .runtime.cache import step
from .runtime.tables import Tables


class Figures(Record):
    """A month that is computed, and ready to be published."""

    as_of: date
    tables: Tables
    lineage: Lineage
    tasks: tuple[TaskRun, ...]


class Reports(Record):
    files: dict[str, Blob]
    chart: Blob
    """The CET1 paths as SVG, for the Prefect UI."""


class RenderedStudy(Tables):
    page: Blob


class Publication(Record):
    manifest: Manifest
    report: Path
    chart: Blob
    restated: bool
    """Whether it replaced a run with other figures."""


def trend_tables(runs: Runs, manifests: Iterable[Manifest]) -> dict[str, pl.DataFrame]:
    listed = list(manifests)
    dated = {name: pl.DataFrame(schema={"as_of": pl.Date, **TABLES[name].schema}) for name in TREND_TABLES}
    return {
        name: pl.concat([empty, *(runs.table(manifest, name) for manifest in listed)], how="diagonal_relaxed")
        for name, empty in dated.items()
    }


def earlier_months(workspace: Workspace, as_of: date) -> Tables:
    runs = Runs(workspace)
    tables = trend_tables(runs, (manifest for manifest in runs.published() if manifest.as_of < as_of))
    return Tables(tables={name: workspace.save_table(table) for name, table in tables.items()})


@step("receipt for {as_of:%Y-%m}")
def file_month(workspace: Workspace, as_of: date, inputs: object, known_result: Figures | None = None) -> Figures:
    """Caches a whole month under all of its `inputs`, so that a rerun need not look up each of its steps."""
    assert known_result
    reused = tuple(task.model_copy(update={"cached": True}) for task in known_result.tasks)
    return known_result.model_copy(update={"tasks": reused})


@step("render reports {as_of:%Y-%m}")
def render_reports(workspace: Workspace, as_of: date, tables: Tables, earlier: Tables, lineage: Lineage) -> Reports:
    # The charting library is slow to import, and a cached run does not need it.
    from ..report.monthly.page import cet1_chart, monthly_page
    from ..report.monthly.workbook import workbook

    results = _results(workspace, as_of, tables, earlier, lineage)
    page = workspace.save_bytes(monthly_page(results).encode(), ".html")
    return Reports(
        files={"report.html": page, "report.xlsx": workspace.save_bytes(workbook(results), ".xlsx")},
        chart=workspace.save_bytes(cet1_chart(results).encode(), ".svg"),
    )


@step("render {name} report")
def render_study(workspace: Workspace, name: str, as_of: date, tables: Tables, lineage: Lineage) -> RenderedStudy:
    from ..report.monthly.studies import study_page

    results = _results(workspace, as_of, tables, Tables(tables={}), lineage)
    return RenderedStudy(
        tables={name: workspace.save_table(table.drop("as_of")) for name, table in results.tables.items()},
        page=workspace.save_bytes(study_page(name, results).encode(), ".html"),
    )


@task(name="publish", task_run_name="publish: {as_of:%Y-%m}", cache_policy=NO_CACHE, persist_result=False)
def publish(
    workspace: Workspace, as_of: date, tables: Tables, reports: Reports, lineage: Lineage, tasks: tuple[TaskRun, ...]
) -> Publication:
    runs, digests = Runs(workspace), {name: blob.digest for name, blob in tables.tables.items()}
    run_id = digest_of(to_json([tables, reports, lineage]))[:16]
    with runs.locked():
        current = runs.current(as_of)
        same = current if current and current.run_id == run_id else None
        manifest = Manifest(
            **dict(lineage),
            as_of=as_of,
            run_id=run_id,
            published_at=same.published_at if same else datetime.now(UTC),
            supersedes=same.supersedes if same else current.run_id if current else None,
            tables=digests,
            tasks=tasks,
        )
        runs.publish(manifest, tables.tables, reports.files)
        page = index_page(lineage.config["title"], lineage.config["currency"], trend_tables(runs, runs.published()))
        write_whole(workspace.reports / "index.html", page)
    return Publication(
        manifest=manifest,
        report=runs.report_folder(as_of) / "report.html",
        chart=reports.chart,
        restated=current is not None and restates(runs, current, tables.tables),
    )


def _results(workspace: Workspace, as_of: date, tables: Tables, earlier: Tables, lineage: Lineage) -> Results:
    return Results(
        title=lineage.config["title"],
        currency=lineage.config["currency"],
        as_of=as_of,
        tables={name: workspace.table(blob) for name, blob in tables.tables.items()},
        earlier={name: workspace.table(blob) for name, blob in earlier.tables.items()},
        lineage=lineage,
    )
