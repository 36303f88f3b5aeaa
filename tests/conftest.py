import gc
import os
import shutil
import tempfile
from pathlib import Path

import pytest
from hypothesis import settings

from downturn.flows.runtime.server import TEMPORARY, Server, free_port

# Importing `downturn.flows` has switched telemetry off. Prefect reads the rest when it is first imported, so the
# address of the tests' own server is fixed now, although the server starts only if a test needs it.
gc.set_threshold(50_000, 20, 100)
PORT = free_port()
SERVICES = ("TASK_RUN_RECORDER", "EVENT_PERSISTER", "TRIGGERS")
HOME = Path(tempfile.mkdtemp(prefix="downturn-tests-"))
os.environ.update(PREFECT_API_URL=f"http://127.0.0.1:{PORT}/api", PREFECT_HOME=str(HOME))
os.environ.update(PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL="CRITICAL", OPENBLAS_NUM_THREADS="1")
os.environ.update(PREFECT_LOGGING_TO_API_ENABLED="false")
for inherited in ("PREFECT_API_KEY", "PREFECT_API_AUTH_STRING", "PREFECT_SERVER_API_AUTH_STRING"):
    os.environ.pop(inherited, None)

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def prefect_server():
    # No test reads this server's task runs or events, and recording them would take a fifth of the suite's time.
    unrecorded = {f"PREFECT_SERVER_SERVICES_{name}_ENABLED": "false" for name in SERVICES}
    server = Server(HOME, "127.0.0.1", PORT, None, TEMPORARY | unrecorded)
    try:
        server.wait()
        yield server
    finally:
        from prefect.events.worker import EventsWorker
        from prefect.logging.handlers import APILogWorker

        APILogWorker.drain_all(timeout=30)
        EventsWorker.drain_all(timeout=30)
        server.stop()


def pytest_unconfigure():
    shutil.rmtree(HOME, ignore_errors=True)


def pytest_collection_modifyitems(items):
    """`make quick` leaves out the tests that wait for a server or a browser."""
    for item in items:
        if {"prefect_server", "served"} & set(item.fixturenames):
            item.add_marker(pytest.mark.slow)
