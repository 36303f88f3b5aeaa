"""Timing whole commands, as a user runs them."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import psutil

DOWNTURN = (sys.executable, "-c", "from downturn.cli.main import main; main()")


class Measured(NamedTuple):
    seconds: float
    gigabytes: float
    """The peak of the resident memory of the process and all its children."""


def measure(*command: str | Path, settings: Mapping[str, str] | None = None) -> Measured:
    environment = {name: value for name, value in os.environ.items() if name != "PREFECT_API_URL"}
    with tempfile.TemporaryFile("w+") as log:
        start, peak = time.perf_counter(), 0
        process = psutil.Popen(list(map(str, command)), env=environment | dict(settings or {}), stdout=log, stderr=log)
        while True:
            with suppress(psutil.TimeoutExpired):
                code = process.wait(0.25)
                break
            with suppress(psutil.Error):
                peak = max(peak, sum(each.memory_info().rss for each in (process, *process.children(recursive=True))))
        seconds = time.perf_counter() - start
        if code:
            log.seek(0)
            raise subprocess.SubprocessError(log.read())
    return Measured(seconds, peak / 1e9)
