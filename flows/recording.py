"""A temporary server learns of task runs through events, and would drop those still on their way when it stops."""

import time

from prefect.client.orchestration import get_client
from prefect.events.worker import EventsWorker

PATIENCE_SECONDS = 30


def wait_until_recorded() -> None:
    """Waits until the server's list of the latest task runs stands still."""
    EventsWorker.drain_all(timeout=PATIENCE_SECONDS)
    deadline, before = time.monotonic() + PATIENCE_SECONDS, None
    with get_client(sync_client=True) as client:
        while time.monotonic() < deadline:
            finished = {"task_runs": {"state": {"type": {"any_": ["COMPLETED", "FAILED"]}}}}
            now = client.request("POST", "/task_runs/count", json=finished).json()
            if now == before:
                return
            before = now
            time.sleep(0.3)
