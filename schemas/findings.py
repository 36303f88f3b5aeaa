"""What is wrong with an input, as a typed record."""

from collections.abc import Iterable
from datetime import date
from typing import Literal

from ..risk.records import Record

Severity = Literal["error", "warning", "info"]


class Finding(Record):
    """One kind of fault in one place. `line` is the first that shows it, and `count` is how many do.

    `month` is the snapshot that it concerns, so that a run reports only what was known at its date. The message
    holds neither the place nor the count, and never a borrower's row or id.
    """

    severity: Severity
    check: str
    message: str
    file: str | None = None
    line: int | None = None
    column: str | None = None
    count: int = 1
    month: date | None = None

    def __str__(self) -> str:
        place = ", ".join(part for part in (self.file, self.line and f"line {self.line:,}", self.column) if part)
        total = f" ({self.count:,} {'rows in all' if self.file else 'in all'})" if self.count > 1 else ""
        return f"{place}: {self.message}{total}" if place else f"{self.message}{total}"


class InputError(Exception):
    """A user's mistake: exit code 2, no traceback, and no retry."""

    def __init__(self, problem: str | Iterable[Finding], check: str = "input") -> None:
        found = [Finding(severity="error", check=check, message=problem)] if isinstance(problem, str) else problem
        self.findings: tuple[Finding, ...] = tuple(found)
        super().__init__(self.findings)

    def __str__(self) -> str:
        return "\n".join(str(finding) for finding in self.findings)
