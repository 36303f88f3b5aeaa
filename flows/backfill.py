"""The monthly flow for a range of months, which share one ingestion and their models."""

from datetime import date
from functools import partial

import polars as pl
from prefect import flow, get_run_logger

from ..readers.project import Project
from ..readers.snapshots.book import errors
from ..risk.records import ModelError, Record
from ..schemas.findings import InputError
from ..schemas.months import month_parameter
from ..store.runs import Runs
from ..tasks.publish import Publication
from .month import compute_month
from .runtime.announce import announce, announce_failure, name_run, show_table
from .runtime.plan import Plan, planned
from .runtime.progress import counted, silenced
from .stages.book import cut_book
from .stages.ingest import Inputs, ingest
from .stages.publish import publish_month


class Failure(Record):
    month: date
    message: str
    bad_input: bool


class Backfill(Record):
    published: tuple[Publication, ...]
    failed: tuple[Failure, ...]
    stale: tuple[date, ...]


class BackfillError(Exception):
    """Some months failed. The others are published, and `summary` lists both."""

    def __init__(self, summary: Backfill) -> None:
        super().__init__(summary)
        self.summary = summary

    def __str__(self) -> str:
        return "\n".join(f"{failure.month:%Y-%m}: {failure.message}" for failure in self.summary.failed)


@flow(persist_result=False, on_failure=[announce_failure], on_crashed=[announce_failure])
def backfill(config: str, first: str, last: str, workspace: str = "") -> Backfill:
    """Publish every snapshot in a range of months. Run it again to resume: finished work comes from the cache.

    Args:
        config: The path of the config file.
        first: The first month, as YYYY-MM.
        last: The last month, as YYYY-MM.
        workspace: The folder that receives store/ and reports/. If empty, the config's folder.
    """
    start, end = month_parameter("first", first), month_parameter("last", last)
    name_run(f"backfill {start:%Y-%m} to {end:%Y-%m}")
    with planned(Project.load(config, workspace)) as plan:
        inputs = ingest(plan, keep_sound_months=True)
        months = [day for day in inputs.book.dates if start <= day <= end]
        blocked = _blocked(inputs, start, end)
        if not months and not blocked:
            span = f"{inputs.book.dates[0]:%Y-%m} to {inputs.book.as_of:%Y-%m}"
            raise InputError(f"There is no snapshot from {first} to {last}. The book runs from {span}.", check="usage")
        published, failed = _run_months(plan, inputs, months) if months else ([], [])
    stale = Runs(plan.workspace).stale(inputs.book.snapshots.digests)
    summary = Backfill(published=tuple(published), failed=(*failed, *blocked), stale=tuple(stale))
    outcomes = [(each.manifest.as_of, "published") for each in published]
    outcomes += [(each.month, each.message) for each in summary.failed]
    show_table("backfill", "Months", pl.DataFrame(sorted(outcomes), schema=["month", "outcome"], orient="row"))
    if summary.failed:
        raise BackfillError(summary)
    return summary


def _run_months(plan: Plan, inputs: Inputs, months: list[date]) -> tuple[list[Publication], list[Failure]]:
    """Months are computed side by side, and published in order so that each report's trend is complete."""
    book = cut_book(plan, inputs, months[-1])
    branches = {month: plan.branch() for month in months}
    published, failed = [], []
    work = {month: partial(compute_month, branch, book.until(month)) for month, branch in branches.items()}
    with plan.side_by_side(work) as figures:
        for month in counted(months, lambda month: f"{month:%Y-%m}", "backfill"):
            try:
                with silenced():
                    published.append(publish_month(branches[month], figures[month].result()))
                announce(plan.workspace, published[-1])
            except Exception as error:
                bad_input = isinstance(error, InputError | ModelError)
                get_run_logger().error(f"{month:%Y-%m} failed: {error}", exc_info=not bad_input)
                message = str(error) if bad_input else f"{type(error).__name__}: {error}"
                failed.append(Failure(month=month, message=message, bad_input=bad_input))
    return published, failed


def _blocked(inputs: Inputs, start: date, end: date) -> list[Failure]:
    """A month rests on every snapshot up to it, so one with errors blocks those after it too."""
    faults = errors(inputs.whole.findings)
    months = sorted({*inputs.whole.dates, *(fault.month for fault in faults if fault.month)} - {*inputs.book.dates})
    return [
        Failure(
            month=month,
            message=" ".join(str(fault) for fault in faults if fault.month == month)
            or f"It rests on the snapshot of {months[0]:%Y-%m}, which has errors: {faults[0]}",
            bad_input=True,
        )
        for month in months
        if start <= month <= end
    ]
