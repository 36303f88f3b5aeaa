"""Finding the files that a config names."""

import glob
import re
from collections.abc import Iterable
from pathlib import Path

from ..schemas.findings import InputError

_NO_TABLE = re.compile(r"(?:^|[/\\])(?:~\$|_SUCCESS$|_(?:common_)?metadata$|_committed_|_started_|_temporary[/\\])")
"""Excel's lock beside an open workbook, and what Spark leaves beside its parts."""


def find_files(root: Path, patterns: str | Iterable[str]) -> list[Path]:
    """The files that a path, a glob or a list of them names, sorted. Each pattern must match something."""
    found: dict[Path, Path] = {}
    for pattern in [patterns] if isinstance(patterns, str) else patterns:
        # A config written on Windows should work everywhere.
        matches = _matches(root, pattern) or _matches(root, pattern.replace("\\", "/"))
        if not matches:
            folder = " It is a folder: add a pattern, such as /*.csv." if _is_folder(root / pattern) else ""
            raise InputError(f'No file matches "{pattern}" in {root}.{folder}', check="missing_file")
        found.update((path.resolve(), path) for path in matches)
    return sorted(found.values())


def display_name(root: Path, path: Path) -> str:
    """A file as messages name it: relative to the config where it was given so."""
    return (path.relative_to(root) if path.is_relative_to(root) else path).as_posix()


def _matches(root: Path, pattern: str) -> list[Path]:
    try:
        expanded = Path(pattern).expanduser()
        if (root / expanded).is_file():
            return [root / expanded]
        found = glob.glob(_any_case(str(expanded)), root_dir=root, recursive=True)  # noqa: PTH207
        paths = [root / match for match in found if not _NO_TABLE.search(match)]
        return [path for path in paths if path.is_file()]
    except (OSError, ValueError, RuntimeError):
        return []


def _any_case(pattern: str) -> str:
    """*.csv takes in LOANS.CSV too, as it does on Windows."""
    if not glob.has_magic(pattern):
        return pattern
    return re.sub(
        r"(?:\.[A-Za-z][A-Za-z0-9]*)+$",
        lambda ending: "".join(f"[{each.lower()}{each.upper()}]" if each.isalpha() else each for each in ending[0]),
        pattern,
    )


def _is_folder(path: Path) -> bool:
    try:
        return path.is_dir()
    except OSError:
        return False
