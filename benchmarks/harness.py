"""What the benchmarks share: a row of the table, a timer, and a way to run R."""

import json
import shutil
import subprocess
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

T = TypeVar("T")


@dataclass(frozen=True)
class Row:
    """One measurement. `baseline_seconds` is None where the baseline is not installed."""

    work: str
    baseline: str
    seconds: float
    baseline_seconds: float | None
    max_ratio: float
    """The target: our time over the baseline's. 0.1 is ten times faster."""
    note: str = ""
    """How the answers compared, and peak memory where it has a limit."""
    within_limits: bool = True


def timed(work: Callable[[], T], repeats: int = 1) -> tuple[float, T]:
    """The best wall time of `repeats` calls, and the result."""
    best = float("inf")
    for _ in range(repeats):
        start = time.perf_counter()
        result = work()
        best = min(best, time.perf_counter() - start)
    return best, result


def run_r(script: str, package: str, *arguments: str | Path) -> Any:
    """The JSON on the last line that a script in `benchmarks/r` prints, or None without R or the package."""
    if not shutil.which("Rscript"):
        return None
    if subprocess.run(["Rscript", "-e", f"library({package})"], capture_output=True, check=False).returncode:
        return None
    command = ["Rscript", str(Path(__file__).parent / "r" / script), *map(str, arguments)]
    return json.loads(subprocess.run(command, capture_output=True, text=True, check=True).stdout.splitlines()[-1])
