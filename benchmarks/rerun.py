"""An unchanged rerun of the demo, against a Prefect flow that does nothing."""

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
        config = write_demo(folder / "demo")
        (folder / "empty.py").write_text(EMPTY_FLOW)
        measure(*DOWNTURN, "run", "-c", config)
        stock = {
            "PREFECT_HOME": str(folder / "home"),
            "PREFECT_SERVER_EPHEMERAL_ENABLED": "true",
            "PREFECT_SERVER_EPHEMERAL_STARTUP_TIMEOUT_SECONDS": "300",
        }
        temporary = _row("each starting a server", folder, config, stock)
        server = Server(folder / "home", "127.0.0.1", free_port(), None, TEMPORARY)
        try:
            server.wait()
            return [temporary, _row("on a running server", folder, config, stock | server.client)]
        finally:
            server.stop()


def _row(where: str, folder: Path, config: Path, settings: dict[str, str]) -> Row:
    ours = min(measure(*DOWNTURN, "run", "-c", config, settings=settings).seconds for _ in range(REPEATS))
    empty = min(measure(sys.executable, folder / "empty.py", settings=settings).seconds for _ in range(REPEATS))
    (manifest,) = config.parent.glob("reports/*/manifest.json")
    cached = [task["cached"] for task in json.loads(manifest.read_text())["tasks"]]
    note = f"{sum(cached)} of {len(cached)} tasks cached"
    return Row(f"Unchanged rerun of the demo, {where}", "an empty Prefect flow", ours, empty, 1.5, note, all(cached))
