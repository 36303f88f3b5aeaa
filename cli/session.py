"""What every command that runs a flow needs around it: a Prefect server, a quiet log, and a progress line."""

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from ..flows.runtime.server import prefect_api
from ..schemas.months import month_parameter
from ..store.workspace import Workspace
from .console import progress_line


def month_option(as_of: str | None) -> str:
    """`--as-of` as a flow's parameter. A typing error is caught before a server starts."""
    return "latest" if as_of is None else f"{month_parameter('--as-of', as_of):%Y-%m}"


@contextmanager
def flow_session(workspace: Workspace) -> Iterator[Callable[[str], None]]:
    """Import flows only inside it: Prefect reads its settings when it is imported. It yields the progress line."""
    # The command reports failures itself. The server still gets the whole log.
    os.environ.setdefault("PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL", "CRITICAL")
    with progress_line() as show, prefect_api(workspace.created().store / "prefect") as ready:
        show("starting Prefect")
        from ..flows import monthly  # noqa: F401
        from ..flows.runtime import progress, recording

        temporary = ready()
        token = progress.listeners.set((lambda each: show(str(each)),))
        try:
            yield show
        finally:
            progress.listeners.reset(token)
            if temporary:
                recording.wait_until_recorded()
