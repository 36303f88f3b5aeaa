"""One month, from what was known at its date to its published run."""

from datetime import date

from ..readers.series.funds import own_funds
from ..readers.snapshots.book import against_config, stop_on_errors
from ..readers.snapshots.read import combine
from ..risk.records import Record
from ..store.runs import Lineage
from ..store.versions import code_digest, versions
from ..tasks.capital.bank import Balance
from ..tasks.ingest import InputFile
from ..tasks.publish import Publication, earlier_months, publish, render_reports
from ..tasks.runtime.tables import Tables, collect_tables
from .accounts import describe_book, monitor, score_latest
from .ingest import describe_history
from .models import Known
from .runtime.plan import Plan, results
from .stress import stress_test


class Figures(Record):
    as_of: date
    tables: Tables
    lineage: Lineage


def compute_month(plan: Plan, known: Known) -> Figures:
    config, book = plan.config, known.book
    findings = (*combine(book.findings), *against_config(book, config))
    stop_on_errors(findings)
    funds = own_funds(plan.project.root, config.capital, known.as_of)
    now = score_latest(plan, known)
    accounts = {name: scored.accounts for name, scored in now.scored.items() if scored.accounts}
    balance = Balance(as_of=known.as_of, accounts=accounts, settings=config.capital.projection, **funds.amounts)
    parts = [
        describe_history(plan, known),
        *describe_book(plan, known, now),
        *monitor(plan, known, now),
        *stress_test(plan, known, now, balance),
    ]
    done = tuple(results(dict(enumerate(parts))).values())
    tables = plan.run(collect_tables, known.as_of, done, (*findings, *funds.findings))
    funds_files = [InputFile.at(plan.project.root, funds.path)] if funds.path else []
    lineage = Lineage(
        inputs=known.inputs | {file.name: file.digest for file in funds_files},
        snapshots=book.snapshots.digests,
        config=config.model_dump(mode="json", exclude={"compute", "schedule"}),
        models={name: scored.model_id for name, scored in now.scored.items()},
        versions=versions(),
        code=code_digest(),
    )
    return Figures(as_of=known.as_of, tables=tables, lineage=lineage)


def publish_month(plan: Plan, figures: Figures) -> Publication:
    as_of, tables, lineage = figures.as_of, figures.tables, figures.lineage
    reports = plan.run(render_reports, as_of, tables, earlier_months(plan.workspace, as_of), lineage)
    arguments = (plan.workspace, as_of, tables, reports, lineage, plan.task_runs())
    return plan.run_always(publish, *arguments)
