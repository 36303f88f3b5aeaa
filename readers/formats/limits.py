"""The largest files that are read, and the error with which any file is refused."""

from ...schemas.findings import Finding, InputError

MAX_COLUMNS = 20_000
MAX_LINE_BYTES = 4 << 20
MAX_UNPACKED_BYTES = 200 << 30
MAX_WORKBOOK_BYTES = 4 << 30
MAX_WORKBOOK_CELLS = 100_000_000
MAX_EMPTY_CELLS = 3_000_000
"""Between a table and a stray cell far from it."""
MAX_MEMBERS = 10_000
MAX_PACKING = 300
"""Unpacked over packed size. Tables pack 3 to 30 times."""
ALWAYS_UNPACKED_BYTES = 64 << 20
MAX_SERIES_CELLS = 100_000_000


def refusal(file: str, check: str, message: str, line: int | None = None, column: str | None = None) -> InputError:
    return InputError([Finding(severity="error", check=check, message=message, file=file, line=line, column=column)])
