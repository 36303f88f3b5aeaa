"""The `publish` stage: every stage's tables, checked and joined, and the reports made from them."""

from collections.abc import Iterable
from datetime import date

from ...risk.records import Record
from ...store.runs import Lineage
from ...store.versions import code_digest, versions
from ...tasks.publish import Publication, earlier_months, publish, render_reports
from ...tasks.runtime.tables import Tables, WithTables, collect_tables
from ..runtime.plan import Plan
from ..runtime.progress import stage
from .book import BookToDate
from .capital import Capital
from .score import ScoredBook


class Figures(Record):
    as_of: date
    tables: Tables
    lineage: Lineage


@stage("publish")
def collect_figures(
    plan: Plan, book: BookToDate, score: ScoredBook, capital: Capital, stages: Iterable[WithTables]
) -> Figures:
    tables = plan.run(collect_tables, book.as_of, tuple(part for each in stages for part in each.tables))
    lineage = Lineage(
        inputs=book.inputs | {file.name: file.digest for file in capital.files},
        snapshots=book.tape.snapshots.digests,
        config=plan.config.model_dump(mode="json", exclude={"compute", "schedule"}),
        models={name: scored.model_id for name, scored in score.scored.items()},
        versions=versions(),
        code=code_digest(),
    )
    return Figures(as_of=book.as_of, tables=tables, lineage=lineage)


@stage("publish")
def publish_month(plan: Plan, figures: Figures) -> Publication:
    as_of, tables, lineage = figures.as_of, figures.tables, figures.lineage
    reports = plan.run(render_reports, as_of, tables, earlier_months(plan.workspace, as_of), lineage)
    arguments = {"as_of": as_of, "tables": tables, "reports": reports, "lineage": lineage, "tasks": plan.task_runs()}
    return plan.run_always(publish, workspace=plan.workspace, **arguments)
