"""Which month a run reports on, and waiting for its snapshot."""

import time
from datetime import date, datetime
from zoneinfo import ZoneInfo

from prefect import get_run_logger
from prefect.runtime import flow_run

from ...readers.snapshots.book import Book
from ...risk.months import add_months, months_between
from ...schemas.findings import InputError
from ...schemas.months import month_parameter
from ..ingest import Inputs, ingest
from .plan import Plan

LATEST, PREVIOUS = "latest", "previous"


def month_before(scheduled: datetime, timezone: str) -> date:
    """By the clock of the schedule's zone, and by when the run was due, however late it starts."""
    return add_months(scheduled.astimezone(ZoneInfo(timezone)).date(), -1)


def inputs_for(plan: Plan, as_of: str) -> tuple[Inputs, date]:
    """The inputs, and the month that `as_of` stands for."""
    if as_of == PREVIOUS:
        month = month_before(flow_run.scheduled_start_time, plan.config.schedule.timezone)
        return _awaited(plan, month), month
    asked = None if as_of in (LATEST, "") else month_parameter("as_of", as_of)
    inputs = ingest(plan)
    return inputs, asked or inputs.book.as_of


def is_due(book: Book, month: date) -> bool:
    """A quarterly book has no snapshot in two months out of three."""
    return months_between(book.as_of, month) % book.snapshots.period == 0


def _awaited(plan: Plan, month: date) -> Inputs:
    """Only an absent snapshot is waited for. Bad input raises at once."""
    schedule = plan.config.schedule
    for attempt in range(schedule.retries + 1):
        if attempt:
            get_run_logger().warning(
                f"The snapshot of {month:%Y-%m} has not arrived. Retry {attempt} of {schedule.retries} "
                f"in {schedule.retry_minutes:g} minutes."
            )
            time.sleep(60 * schedule.retry_minutes)
        inputs = ingest(plan)
        if month <= inputs.book.as_of or not is_due(inputs.book, month):
            return inputs
    raise InputError(
        f"The snapshot of {month:%Y-%m} has not arrived after {schedule.retries} retries; the latest is "
        f"{inputs.book.as_of:%Y-%m}. Nothing was published. Run the month again once its file is there.",
        check="missing_snapshot",
    )
