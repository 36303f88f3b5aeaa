"""`downturn serve`: a Prefect server with its UI, and the deployments."""

import ipaddress
import json
import os
import signal
import socket
import threading
from contextlib import ExitStack, suppress
from pathlib import Path

from filelock import FileLock, Timeout

from ..flows.runtime.server import WITH_UI, Server, ServerError
from ..readers.project import Project
from ..schemas.findings import InputError


def serve_project(config: Path, workspace: Path | None, host: str, port: int) -> None:
    project = Project.load(config, workspace)
    home = project.workspace.created().store / "prefect"
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    signal.signal(signal.SIGINT, signal.default_int_handler)
    with ExitStack() as stack, suppress(KeyboardInterrupt):
        server = None if os.environ.get("PREFECT_API_URL") else _start(stack, home, host, port)
        from ..flows.runtime.deployments import serve_deployments

        if server:
            server.wait()
            _advertise(stack, home, server)
            threading.Thread(target=_stop_with, args=(server,), daemon=True).start()
        schedule = project.config.schedule
        where = f"The UI is at {server.address}" if server else f"Using {os.environ['PREFECT_API_URL']}"
        print(f'{where}. The monthly run follows "{schedule.cron}" ({schedule.timezone}). Ctrl-C stops.', flush=True)
        serve_deployments(project)
        if server and server.process.poll() is not None:
            raise ServerError(f"The Prefect server stopped. Its log is {home / 'server.log'}.")


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


def _start(stack: ExitStack, home: Path, host: str, port: int) -> Server:
    password = os.environ.get("PREFECT_SERVER_API_AUTH_STRING")
    if not is_loopback(host) and not password:
        raise InputError(
            f'Anyone who can reach "{host}" could run code as you. Set PREFECT_SERVER_API_AUTH_STRING to '
            "user:password first, or serve on 127.0.0.1.",
            check="usage",
        )
    try:
        stack.enter_context(FileLock(home / "serve.lock", timeout=0))
    except Timeout:
        raise InputError("`downturn serve` is already running in this workspace.", check="usage") from None
    try:
        socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET).close()
    except OSError as error:
        raise InputError(f"Cannot serve on {host}, port {port}: {error.strerror}. Try another --port.") from None
    server = Server(home, host, port, password, WITH_UI)
    stack.callback(server.stop)
    os.environ.update(server.client, PREFECT_HOME=str(home))
    return server


def _advertise(stack: ExitStack, home: Path, server: Server) -> None:
    """Other commands in this workspace then use this server. The file may hold the password."""
    path = home / "serve.json"
    path.unlink(missing_ok=True)
    path.touch(mode=0o600)
    path.write_text(json.dumps(server.client))
    stack.callback(path.unlink, missing_ok=True)


def _stop_with(server: Server) -> None:
    """A schedule without its server would look alive and never fire."""
    server.process.wait()
    if not server.stopping:
        os.kill(os.getpid(), signal.SIGINT)
