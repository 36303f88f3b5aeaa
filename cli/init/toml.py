"""Spelling values, paths and commented lines as TOML."""

import json
import os
import re
from collections.abc import Collection, Sequence
from pathlib import Path

from ...readers.files import find_files
from ...schemas.findings import InputError


def text(value: object) -> str:
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")


def name(word: str) -> str:
    return word if re.fullmatch(r"[A-Za-z0-9_-]+", word) else text(word)


def line(entry: str, comment: str) -> str:
    return f"{entry:<36}  # {comment}"


def identifier(words: str) -> str:
    return re.sub(r"[^a-z0-9]+", "_", words.casefold())[:40].strip("_") or "series"


def relative(path: Path | None, root: Path) -> str:
    assert path
    try:
        return Path(os.path.relpath(path.parent.resolve() / path.name, root)).as_posix()
    except ValueError:  # Another drive.
        return path.as_posix()


def files(paths: Sequence[Path | None], root: Path) -> str:
    """A glob that will take in next month's file too, if one names just these."""
    names = list(dict.fromkeys(relative(path, root) for path in paths))
    top = shared_start(names).rpartition("/")[0]
    attempts = (
        {re.sub(r"\d[-\d_.Q]*\d(?=[^/]*$)", "*", each) for each in names},
        {re.sub(r"\d[-\d_.Q]*\d(?=[^/]*$)", "[0-9]*", each) for each in names},
        {top + re.sub(r"\d[-\d_.Q]*\d", "*", each.removeprefix(top)) for each in names},
        {f"{re.split(r'/[^/]*=', top)[0] or '.'}/**/*{Path(each).suffix}" for each in names},
    )
    fits = (sorted(each) for each in attempts if len(each) < len(names) and matches_only(each, names, root))
    patterns = min(fits, key=len, default=names)
    return text(patterns[0] if len(patterns) == 1 else patterns)


def shared_start(names: Sequence[str]) -> str:
    return os.path.commonprefix(names)  # noqa: RUF071


def matches_only(patterns: Collection[str], names: Collection[str], root: Path) -> bool:
    try:
        return {relative(path, root) for path in find_files(root, patterns)} == set(names)
    except InputError:
        return False
