"""Which month a run reports on, and waiting for its snapshot."""

from datetime import UTC, date, datetime, timedelta
from typing import NoReturn
from zoneinfo import ZoneInfo

from prefect.client.orchestration import get_client
from prefect.client.schemas.objects import FlowRunPolicy
from prefect.exceptions import Abort
from prefect.runtime import deployment, flow_run
from prefect.states import AwaitingRetry

from ...risk.months import add_months
from ...schemas.config import Schedule
from ...schemas.findings import InputError
from ...schemas.months import month_parameter

LATEST, PREVIOUS = "latest", "previous"


def month_before(scheduled: datetime, timezone: str) -> date:
    """By the clock of the schedule's zone, and by when the run was due, however late it starts."""
    return add_months(scheduled.astimezone(ZoneInfo(timezone)).date(), -1)


def month_asked(as_of: str, schedule: Schedule) -> date | None:
    """None stands for the latest snapshot."""
    if as_of == PREVIOUS:
        return month_before(flow_run.scheduled_start_time, schedule.timezone)
    return None if as_of in (LATEST, "") else month_parameter("as_of", as_of)


def retry_later(month: date, latest: date, schedule: Schedule) -> NoReturn:
    """Puts the run in the state AwaitingRetry, for a snapshot that has not arrived. Nothing else is retried.

    The process of a deployment's run ends, and Prefect starts it again when it is due. Any other run has nobody to
    start it, so it fails, and Prefect retries it in the same process.
    """
    attempt, wait = flow_run.run_count, round(60 * schedule.retry_minutes)
    if attempt > schedule.retries:
        raise InputError(
            f"The snapshot of {month:%Y-%m} has not arrived after {schedule.retries} retries; the latest is "
            f"{latest:%Y-%m}. Nothing was published. Run the month again once its file is there.",
            check="missing_snapshot",
        )
    message = f"The snapshot of {month:%Y-%m} has not arrived. Retry {attempt} of {schedule.retries} is due."
    with get_client(sync_client=True) as client:
        if deployment.id:
            due = datetime.now(UTC) + timedelta(seconds=wait)
            client.set_flow_run_state(flow_run.id, AwaitingRetry(scheduled_time=due, message=message))
            # A flow that returned this state would end with an error, and be marked as crashed.
            raise Abort(message)
        client.update_flow_run(flow_run.id, empirical_policy=FlowRunPolicy(retries=attempt, retry_delay=wait))
    raise InputError(message, check="missing_snapshot")
