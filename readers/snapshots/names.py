"""What the names of files and folders say: a month, `key=value` columns, and that a file may have been skipped."""

import glob
import re
from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from datetime import date
from difflib import get_close_matches
from pathlib import Path, PurePosixPath
from urllib.parse import unquote

import polars as pl

from ...risk.months import month_end, months_between
from ...schemas.findings import Finding
from ...schemas.names import key
from ...schemas.sources import Portfolio
from ..files import display_name
from ..formats.dates import date_in_name
from ..formats.tables import Table

_RANDOM = re.compile(r"(?i)[0-9a-f]{8}(?:-[0-9a-f]{4}){3}-[0-9a-f]{12}|(?=\d*[a-f])[0-9a-f]{16,}|^part[-_.]\d+")
"""What Spark and Arrow put in the name of a part. Its digits can spell a month by chance."""
_PART = re.compile(r"(?i)^(?:part[-_.]|data_\d|\d{6}_\d|[0-9a-f]{32})")
_NUMBERED_PART = re.compile(r"(?i)[-_.](?:part|chunk|shard)[-_.]?\d|^(?:chunk|shard|part)\d|\d-of-\d|0{6}\d{6}\.")
_AFTERTHOUGHT = re.compile(r"copyof|copy|final|new|corrected|revised|resent|restated|updated|latest")
_TABLE = re.compile(r"(?i)\.(?:csv|tsv|txt|dat|psv|xls[xmb]?|ods|parquet|pq|gz|zip|bz2|xz|sas7bdat|xpt|dta|z?sav)\b")
_YEAR_AND_MONTH = re.compile(r"(?i)(^|/)(\w*=)?((?:19|20)\d\d)/(?:(\w*)=)?(q?)(\d\d?)(?=/)(?:/(?:day|d)=\d\d?(?=/))?")
_CALENDAR = ("year", "month", "quarter", "day")


def is_part(name: str) -> bool:
    """Whether a file is one of the pieces in which a program wrote a table, and has no name of its own."""
    return bool(_PART.match(PurePosixPath(name).name))


def may_be_empty(name: str) -> bool:
    """Any piece of a table may, such as loans-00003-of-00004.parquet."""
    return is_part(name) or bool(_NUMBERED_PART.search(PurePosixPath(name).name))


def month_in_name(name: str, prefer: bool | str = True) -> date | None:
    """From the sheet or member, else a `key=value` folder, else the file, else its folders."""
    inner, labelled, own, folder = _months(name)
    order = {"file": (inner, own), "folder": (labelled, folder)}.get(str(prefer), (inner, labelled, own, folder))
    return next(filter(None, order), None)


def labelled_month(name: str) -> date | None:
    """The month of a folder such as snapshot_date=2024-03-31, or of year=2024/month=3."""
    return _months(name)[1]


def _months(name: str) -> tuple[date | None, date | None, date | None, date | None]:
    path, _, inner = name.partition("[") if name.endswith("]") else (name, "", "")
    *folders, file = _YEAR_AND_MONTH.sub(_joined, unquote(path)).split("/")
    labelled = [each.partition("=")[2] for each in folders if "=" in each and not _is_other_date(each)]
    groups = (re.split(r"[/\[]", inner), labelled, [file], [each for each in folders if "=" not in each])
    months = [
        next(filter(None, (date_in_name(_RANDOM.sub("", each)) for each in group[::-1])), None) for group in groups
    ]
    return months[0], months[1], months[2], months[3]


def _joined(match: re.Match[str]) -> str:
    start, label, year, unit, quarter, number = match.groups()
    if label and not re.search(r"(?i)^(?:m|mm|mon|q|qtr)$|month|monat|quarter", unit or ""):
        return match[0]
    month = int(number) * (3 if quarter or re.match(r"(?i)q", unit or "") else 1)
    named = f"{label}{month_end(date(int(year), month, 1))}" if label and 1 <= month <= 12 else f"{year}-{month:02}"
    return f"{start}{named}" if 1 <= month <= 12 else match[0]


def _is_other_date(folder: str) -> bool:
    return bool(re.search(r"(?i)orig|vintage|cohort|open|matur|load|ingest|extract|export|run", folder.split("=")[0]))


def with_folder_columns(table: Table, named: Collection[str]) -> Table:
    """The table with a column for each `key=value` folder. Those that give the date count only if they are `named`."""
    values: dict[str, str | None] = {}
    for folder in table.name.replace("[", "/").split("/")[:-1]:
        name, _, value = map(unquote, folder.partition("="))
        is_date = key(name) in _CALENDAR or date_in_name(value)
        if name and value and key(name) not in map(key, table.columns) and (not is_date or key(name) in named):
            values[name] = None if value == "__HIVE_DEFAULT_PARTITION__" else value
    if not values:
        return table

    def blocks() -> Iterator[pl.DataFrame]:
        for block in table.blocks():
            yield block.with_columns(pl.lit(value, pl.String).alias(name) for name, value in values.items())

    return replace(table, blocks=blocks, constants=tuple(values))


def date_conflicts(names: Sequence[str], portfolio: Portfolio) -> dict[str, Finding]:
    """For each file whose folder names another month, what to say if its date comes from its name."""
    by_folder: dict[str, dict[str, tuple[date, date]]] = defaultdict(dict)
    for name in names if portfolio.date_from_name is True else ():
        _, labelled, own, folder = _months(name)
        # A quarter's folder agrees with each of its months.
        is_quarter = re.search(r"(?i)q(uarter=|tr=)?[1-4]", str(PurePosixPath(name).parent))
        if own and (other := labelled or folder) and not (is_quarter and 0 <= months_between(own, other) < 3):
            by_folder[str(PurePosixPath(name).parent)][name] = (other, own)
    # A folder that holds files of several months is named for a quarter or a delivery, and dates none of them.
    dated = [files for files in by_folder.values() if len({own for _, own in files.values()}) == 1]
    message = (
        "The folder says {:%Y-%m} and the file's name says {:%Y-%m}. "
        'Set `date_from_name` to "folder" or "file" under [portfolio].'
    )
    conflicts = {name: days for files in dated for name, days in files.items() if days[0] != days[1]}
    # The file's name is taken. The later of the two is probably the day of delivery, so only then is that an error.
    return {
        name: Finding(
            severity="error" if own > other else "warning",
            check="date_conflict",
            message=message.format(other, own),
            file=name,
            month=min(other, own),
        )
        for name, (other, own) in conflicts.items()
    }


def look_alikes(root: Path, patterns: Sequence[str], matched: Collection[Path]) -> list[str]:
    """Tables beside the matched files that are named as they are, but that no pattern takes in."""
    folders = {str(Path(pattern.replace("\\", "/")).expanduser().parent) for pattern in patterns}
    beside = {
        root / found
        for folder in folders
        for depth in ("*", "*/*")
        for found in glob.glob(f"{folder}/{depth}", root_dir=root, recursive=True)  # noqa: PTH207
    }
    taken = {path.resolve() for path in matched}
    stems = {(path.parent.resolve(), path.name.split(".")[0]) for path in matched}
    shapes = {_shape(path) for path in matched if re.search(r"\d", display_name(root, path))}
    return sorted(
        display_name(root, path)
        for path in beside
        if _TABLE.search(path.name) and path.is_file() and path.resolve() not in taken and _is_alike(path, shapes)
        # A copy in another format, or a checksum, adds nothing.
        if (path.parent.resolve(), path.name.split(".")[0]) not in stems
    )


def _shape(path: Path) -> str:
    """The letters before the first digit."""
    return re.sub(r"[\W_]", "", re.split(r"[\d.]", path.name.casefold())[0])


def _is_alike(path: Path, shapes: Collection[str]) -> bool:
    """The same but for a slip of a letter, or for a word such as "final"."""
    shape = _shape(path)
    return _AFTERTHOUGHT.sub("", shape) in shapes or bool(get_close_matches(shape, shapes, cutoff=0.85))


def skipped(names: Sequence[str], months: Sequence[date], portfolio: Portfolio) -> Iterator[Finding]:
    """A look-alike matters unless its name puts it before the book, or in a month that the book has."""
    for name in names if months else ():
        month = month_in_name(name, portfolio.date_from_name)
        if (month and month > max(months)) or (not month and is_part(name)):
            message = f"{name} looks like a snapshot, but `files` does not take it in. Add it, or move it away."
            yield Finding(severity="warning", check="skipped_file", message=message, file=name, month=max(months))
