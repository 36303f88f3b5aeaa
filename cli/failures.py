"""What a user is told when a command fails."""

import errno
import os
import sys
import traceback

from ..flows.runtime.server import ServerError
from ..risk.records import ModelError
from ..schemas.findings import InputError
from .console import printable

SHOWN = 50


def explain(error: Exception) -> int:
    """Prints the cause and returns the exit code. Only a fault of Downturn's own gets a traceback."""
    if isinstance(error, BrokenPipeError):
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    if isinstance(error, InputError | ModelError):
        problems = [str(each) for each in error.findings] if isinstance(error, InputError) else [str(error)]
        for problem in problems[:SHOWN]:
            _say(problem)
        if len(problems) > SHOWN:
            _say(f"There are {len(problems) - SHOWN:,} more. `downturn check` lists them all.")
        return 2
    if _disk_is_full(error):
        _say("The disk is full. Nothing that was published has changed. Free some space, and run this again.")
    elif isinstance(error, ServerError | PermissionError):
        _say(str(error))
    elif str(error).startswith("Failed to reach API"):
        _say(f"No Prefect server answers at {os.environ.get('PREFECT_API_URL')}. Start it, or unset PREFECT_API_URL.")
    else:
        traceback.print_exception(error)
    return 1


def _disk_is_full(error: Exception) -> bool:
    # Polars and DuckDB report it only in words.
    codes = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
    return getattr(error, "errno", None) in codes or any(os.strerror(code) in str(error) for code in codes)


def _say(problem: str) -> None:
    print(f"error: {printable(problem)}", file=sys.stderr)
