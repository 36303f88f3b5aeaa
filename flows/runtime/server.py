"""Finding or starting a Prefect server. It does not import Prefect, so a server can start while the flows load.

Prefect's own temporary server starts only once a flow is called, has no password, and outlives a killed run.
"""

import base64
import json
import os
import secrets
import socket
import subprocess
import sys
import time
import urllib.request
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

from filelock import FileLock

STARTUP_SECONDS = 300

WITH_UI = {"PREFECT_UI_ENABLED": "true", "PREFECT_SERVER_UI_API_URL": "/api"}
TEMPORARY = {
    "PREFECT__SERVER_EPHEMERAL": "1",
    "PREFECT_UI_ENABLED": "false",
    "PREFECT_API_BLOCKS_REGISTER_ON_START": "false",
    "PREFECT_SERVER_LOGGING_LEVEL": "CRITICAL",
    # One write for each event would cost the server more than most tasks take.
    "PREFECT_SERVER_SERVICES_EVENT_PERSISTER_BATCH_SIZE": "500",
    "PREFECT_SERVER_SERVICES_TASK_RUN_RECORDER_BATCH_SIZE": "500",
    "PREFECT_SERVER_SERVICES_TASK_RUN_RECORDER_FLUSH_INTERVAL": "1",
}


class ServerError(RuntimeError):
    """No Prefect server could be started or reached."""


class Server:
    """A Prefect server of our own, with its database in `home`. Constructing one starts it; `wait` until it answers."""

    def __init__(self, home: Path, host: str, port: int, password: str | None, settings: Mapping[str, str]) -> None:
        home.mkdir(parents=True, exist_ok=True)
        reachable = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(host, host)
        self.address = f"http://[{reachable}]:{port}" if ":" in reachable else f"http://{reachable}:{port}"
        self.client = {"PREFECT_API_URL": f"{self.address}/api"}
        self.client |= {"PREFECT_API_AUTH_STRING": password} if password else {}
        self.stopping = False
        self._log = home / "server.log"
        # Two first starts would race on the database's migrations.
        self._starting = FileLock(home / "start.lock", thread_local=False)
        self._starting.acquire()
        environment = {
            **os.environ,
            **self.client,
            "PREFECT_HOME": str(home),
            "PREFECT_SERVER_UI_STATIC_DIRECTORY": str(home / "ui"),
            "PREFECT__SERVER_FINAL": "1",
            "PREFECT_SERVER_CORS_ALLOWED_ORIGINS": self.address,
            **({"PREFECT_SERVER_API_AUTH_STRING": password} if password else {}),
            **settings,
        }
        with self._log.open("wb") as log:
            self.process = subprocess.Popen(
                [sys.executable, "-P", "-m", f"{__package__}.server_process", host, str(port)],
                env=environment,
                stdin=subprocess.PIPE,
                stdout=log,
                stderr=log,
                start_new_session=True,
            )

    def wait(self) -> None:
        deadline = time.monotonic() + STARTUP_SECONDS
        try:
            while not answers(self.client):
                if self.process.poll() is not None or time.monotonic() > deadline:
                    raise ServerError(f"The Prefect server did not start. Its log is {self._log}.")
                time.sleep(0.05)
        finally:
            self._starting.release()

    def stop(self) -> None:
        self.stopping = True
        self._starting.release()
        self.process.terminate()
        try:
            self.process.communicate(timeout=10)
        except subprocess.TimeoutExpired:
            self.process.kill()
            self.process.wait()


def answers(client: Mapping[str, str]) -> bool:
    request = urllib.request.Request(f"{client['PREFECT_API_URL']}/health")
    if password := client.get("PREFECT_API_AUTH_STRING"):
        request.add_header("Authorization", f"Basic {base64.b64encode(password.encode()).decode()}")
    try:
        with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(request, timeout=5):
            return True
    except OSError:
        return False


def free_port() -> int:
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return int(probe.getsockname()[1])


@contextmanager
def prefect_api(home: Path) -> Iterator[Callable[[], bool]]:
    """Points Prefect at `PREFECT_API_URL`, else at the workspace's `serve`, else at a temporary server.

    Enter it before Prefect is imported. It yields a function that waits for the server and says if it is temporary.
    """
    if not os.environ.get("PREFECT_API_URL"):
        os.environ["PREFECT_HOME"] = str(home)
        os.environ.update(_serving(home))
    if os.environ.get("PREFECT_API_URL"):
        yield lambda: False
        return
    server = Server(home, "127.0.0.1", free_port(), f"downturn:{secrets.token_hex(16)}", TEMPORARY)
    os.environ.update(server.client)

    def ready() -> bool:
        server.wait()
        return True

    try:
        yield ready
    finally:
        server.stop()
        for name in server.client:
            del os.environ[name]


def _serving(home: Path) -> dict[str, str]:
    """The settings that reach the workspace's `downturn serve`, if it is running."""
    try:
        client = json.loads((home / "serve.json").read_bytes())
    except (OSError, ValueError):
        return {}
    return dict(client) if answers(client) else {}
