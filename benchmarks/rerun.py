"""The demo's first run and an unchanged rerun, each against a Prefect flow that does nothing."""

import json
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from downturn.demo.write import write_demo
from downturn.flows.runtime.server import TEMPORARY, Server, free_port

from .harness import Row
from .processes import DOWNTURN, measure

EMPTY_FLOW = "from prefect import flow\n@flow\ndef empty(): ...\nempty()"
REPEATS = 3


def rows() -> list[Row]:
    with TemporaryDirectory() as scratch:
        folder = Path(scratch)
        config, empty = write_demo(folder / "demo"), folder / "empty.py"
        empty.write_text(EMPTY_FLOW)
        # Each side begins with no Prefect database, and makes its own.
        first = measure(*DOWNTURN, "run", "-c", config)
        stock = {
            "PREFECT_HOME": str(folder / "home"),
            "PREFECT_SERVER_EPHEMERAL_ENABLED": "true",
            "PREFECT_SERVER_EPHEMERAL_STARTUP_TIMEOUT_SECONDS": "300",
        }
        nothing = measure(sys.executable, empty, settings=stock)
        work, note = "The demo's first run, starting its own server", f"{len(_cached(config))} tasks"
        started = Row(work, "an empty flow that does the same", first.seconds, nothing.seconds, 3, note)
        server = Server(folder / "home", "127.0.0.1", free_port(), None, TEMPORARY)
        try:
            server.wait()
            return [started, _rerun(config, empty, stock | server.client)]
        finally:
            server.stop()


def _rerun(config: Path, empty: Path, settings: dict[str, str]) -> Row:
    ours = min(measure(*DOWNTURN, "run", "-c", config, settings=settings).seconds for _ in range(REPEATS))
    nothing = min(measure(sys.executable, empty, settings=settings).seconds for _ in range(REPEATS))
    cached = _cached(config)
    work, note = "Unchanged rerun of the demo, on a running server", f"{sum(cached)} of {len(cached)} tasks cached"
    return Row(work, "an empty flow", ours, nothing, 1.5, note, all(cached))


def _cached(config: Path) -> list[bool]:
    (manifest,) = config.parent.glob("reports/*/manifest.json")
    return [task["cached"] for task in json.loads(manifest.read_text())["tasks"]]
