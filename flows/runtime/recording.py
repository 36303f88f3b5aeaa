"""A temporary server learns of task runs through events, and would drop those still on their way when it stops."""

import time

from prefect.client.orchestration import get_client
from prefect.events.worker import EventsWorker

from .plan import finished

PATIENCE_SECONDS = 30


def wait_until_recorded() -> None:
    EventsWorker.drain_all(timeout=PATIENCE_SECONDS)
    recorded = {"id": {"any_": [str(run) for run in finished]}, "state": {"type": {"any_": ["COMPLETED"]}}}
    deadline = time.monotonic() + PATIENCE_SECONDS
    with get_client(sync_client=True) as client:
        while finished and time.monotonic() < deadline:
            if client.request("POST", "/task_runs/count", json={"task_runs": recorded}).json() >= len(finished):
                return
            time.sleep(0.1)
