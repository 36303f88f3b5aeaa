"""The process of a Prefect server that Downturn starts. Its arguments are the host and the port."""

import asyncio
import gc
import os
import signal
import sys
import threading
import time
from http import HTTPStatus
from urllib.parse import urlsplit

import uvicorn
from starlette.datastructures import Headers
from starlette.responses import PlainTextResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send
from starlette.websockets import WebSocketClose


def same_origin_only(app: ASGIApp, hosts: set[str] | None) -> ASGIApp:
    """Refuses pages of other origins. CORS alone only hides the answer from them, and does not cover WebSockets.

    Without a password, `hosts` also keeps out a page whose own name has been pointed at this machine.
    """

    async def guarded(scope: Scope, receive: Receive, send: Send) -> None:
        answer = app
        if scope["type"] != "lifespan":
            headers = Headers(scope=scope)
            host, origin = headers.get("host", ""), headers.get("origin")
            if (origin and urlsplit(origin).netloc != host) or (hosts and urlsplit(f"//{host}").hostname not in hosts):
                answer = PlainTextResponse("Forbidden", 403) if scope["type"] == "http" else WebSocketClose()
        await answer(scope, receive, send)

    return guarded


def repeated_while_busy(app: ASGIApp, seconds: float = 20) -> ASGIApp:
    """Repeats a request that Prefect answers with 503, for up to `seconds`.

    SQLite refuses a transaction that reads and then writes while another writes, as happens whenever a run is being
    recorded. Prefect rolls it back and leaves the repeat to the caller, so a run submitted in the UI would be lost.
    """

    async def repeated(scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            await app(scope, receive, send)
            return
        received: list[Message] = []
        deadline = time.monotonic() + seconds
        while await _refused(app, scope, receive, send, received, deadline):
            await asyncio.sleep(0.1)

    return repeated


async def _refused(
    app: ASGIApp, scope: Scope, receive: Receive, send: Send, received: list[Message], deadline: float
) -> bool:
    """One attempt, whose 503 is held back until the deadline. `received` keeps the request's body for the next."""
    replay, busy = received.copy(), False

    async def receive_again() -> Message:
        if replay:
            return replay.pop(0)
        received.append(await receive())
        return received[-1]

    async def send_unless_busy(message: Message) -> None:
        nonlocal busy
        busy |= message.get("status") == HTTPStatus.SERVICE_UNAVAILABLE and time.monotonic() < deadline
        if not busy:
            await send(message)

    try:
        await app(dict(scope), receive_again, send_unless_busy)
    except Exception:
        if not busy:  # Starlette raises the database's error again after it has answered.
            raise
    return busy


def _follow_parent() -> None:
    """Standard input closes when the process that started this one ends, however it ends."""
    os.read(sys.stdin.fileno(), 1)
    signal.raise_signal(signal.SIGTERM)
    time.sleep(10)
    os._exit(1)


if __name__ == "__main__":
    gc.set_threshold(50_000, 20, 100)  # Looking for garbage less often takes a quarter off the start.
    from prefect.server.api.server import create_app

    threading.Thread(target=_follow_parent, daemon=True).start()
    host, port = sys.argv[1:]
    local = None if os.environ.get("PREFECT_SERVER_API_AUTH_STRING") else {host, "localhost", "127.0.0.1", "::1"}
    app = same_origin_only(repeated_while_busy(create_app()), local)
    uvicorn.run(app, host=host, port=int(port), lifespan="on", log_level="error", timeout_graceful_shutdown=3)
