"""The `publish` stage: every stage's tables, checked and joined, and the reports made from them."""

from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING

from ...store.files import write_whole
from ...store.runs import Lineage
from ...store.versions import code_digest, versions
from ...tasks.ingest import InputFile
from ...tasks.publish import Figures, Publication, earlier_months, publish, render_reports, render_study
from ...tasks.runtime.tables import Tables, WithTables, collect_tables
from ..runtime.plan import Plan
from ..runtime.progress import stage

if TYPE_CHECKING:  # An unchanged month is published without loading the other stages.
    from .book import BookToDate
    from .capital import Capital
    from .score import ScoredBook


class Study(Tables):
    """The tables and the report of a hindcast or a model-risk study. They are no published month."""

    report: Path


@stage("publish")
def collect_figures(
    plan: Plan, book: "BookToDate", score: "ScoredBook", capital: "Capital", stages: Iterable[WithTables]
) -> Figures:
    tables = _collected(plan, book, stages)
    models = {name: scored.model_id for name, scored in score.scored.items()}
    lineage = _lineage(plan, book, capital.files, models).model_copy(update={"lgd_models": score.lgd_model_ids})
    return Figures(as_of=book.as_of, tables=tables, lineage=lineage, tasks=plan.task_runs())


@stage("publish")
def publish_month(plan: Plan, figures: Figures) -> Publication:
    as_of, tables, lineage = figures.as_of, figures.tables, figures.lineage
    rendering = plan.submit(render_reports, as_of, tables, earlier_months(plan.workspace, as_of), lineage)
    tasks = (*figures.tasks, rendering.summary())
    arguments = {"as_of": as_of, "tables": tables, "reports": rendering.result(), "lineage": lineage, "tasks": tasks}
    return plan.run_always(publish, workspace=plan.workspace, **arguments)


@stage("publish")
def publish_study(plan: Plan, name: str, book: "BookToDate", stages: Iterable[WithTables]) -> Study:
    rendered = plan.run(render_study, name, book.as_of, _collected(plan, book, stages), _lineage(plan, book, (), {}))
    report = plan.workspace.reports / name / f"{book.as_of:%Y-%m}" / "report.html"
    write_whole(report, plan.workspace.path(rendered.page).read_bytes())
    return Study(tables=rendered.tables, report=report)


def _collected(plan: Plan, book: "BookToDate", stages: Iterable[WithTables]) -> Tables:
    return plan.run(collect_tables, book.as_of, tuple(part for each in stages for part in each.tables))


def _lineage(plan: Plan, book: "BookToDate", files: Iterable[InputFile], models: dict[str, str | None]) -> Lineage:
    return Lineage(
        inputs=book.inputs | {file.name: file.digest for file in files},
        snapshots=book.tape.snapshots.digests if plan.config.has_book else {},
        config=plan.config.model_dump(mode="json", exclude={"compute", "schedule"}),
        models=models,
        versions=versions(),
        code=code_digest(),
    )
