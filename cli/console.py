"""Printing to a terminal. Users' text stays text: it is never read as markup or as control codes."""

import re
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")
_NUMBER = re.compile(r"[-+−]?[\d,.]+(e[-+]?\d+)?%?|")


def printable(text: str) -> str:
    return _CONTROL.sub(lambda match: f"\\x{ord(match[0]):02x}", text)


def print_table(headers: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    """Columns of numbers are aligned to the right. Nothing is cut short."""
    body = list(rows)
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False)
    for index, header in enumerate(headers):
        numeric = body and all(_NUMBER.fullmatch(row[index]) for row in body)
        table.add_column(Text(printable(header)), justify="right" if numeric else "left", overflow="fold")
    for row in body:
        table.add_row(*(Text(printable(cell)) for cell in row))
    Console(width=None if sys.stdout.isatty() else 10_000).print(table)


@contextmanager
def progress_line() -> Iterator[Callable[[str], None]]:
    """A spinner with the current step on a terminal, and in a log one line whenever a new kind of step starts."""
    console = Console(stderr=True)
    if console.is_terminal:
        with console.status("starting") as status:
            yield lambda title: status.update(Text(printable(title)))
        return
    seen: set[str] = set()

    def log(title: str) -> None:
        if (kind := title.split()[0].rstrip(":")) not in seen:
            seen.add(kind)
            print(f"{printable(title)} ...", file=sys.stderr, flush=True)

    yield log
