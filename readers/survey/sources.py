"""Sorting what `init` was given into snapshots, attributes, recoveries, exchange rates and macro series."""

import glob
import re
import tempfile
import zipfile
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

import polars as pl

from ...schemas.findings import Finding, InputError
from ...schemas.inputs import SNAPSHOT_COLUMNS, STATUS_COLUMNS
from ...schemas.names import LINE, key
from ...schemas.sources import FileOptions, SeriesOptions
from ..files import display_name, find_files
from ..formats.cells import Cells
from ..formats.databases import file_batches, query_batches
from ..formats.header import named
from ..formats.layouts import layout_of
from ..formats.tables import Table, open_table
from ..formats.unpack import is_database, unpack
from ..recoveries.read import recognise
from ..snapshots.names import is_part, month_in_name, with_folder_columns
from .agencies import agency_options
from .book import BookSurvey, survey_book
from .headers import guess_columns, in_sql
from .series import RatesSurvey, SeriesSurvey, survey_series

T = TypeVar("T")

_NO_INPUT = re.compile(r"(?i)\.(?:toml|md|pdf|html?|json|png|py|docx?|crc)$")


@dataclass(frozen=True)
class RecoveriesSurvey:
    columns: dict[str, str]
    accounts: set[str]


@dataclass(frozen=True)
class RenumberingSurvey:
    pass


@dataclass
class Source:
    """A table, and the settings that lead to it: a `sheet`, a `member`, a layout or a `query`."""

    path: Path | None
    options: dict[str, Any]
    survey: Any


@dataclass
class Sources:
    found: list[Source] = field(default_factory=list)
    unread: list[Finding] = field(default_factory=list)
    """Why files in a folder were passed over."""

    def of(self, kind: type) -> list[Source]:
        return [source for source in self.found if isinstance(source.survey, kind)]

    def tables_of_accounts(self) -> tuple[list[Source], list[Source]]:
        """Those with a row for each account and month, and those with one for each account."""
        books = self.of(BookSurvey)
        monthly = [each for each in books if _is_dated(each) and each.survey.has_status]
        monthly = monthly or [each for each in books if _is_dated(each) and not _has_each_once(each.survey)] or books
        others = [each for each in books if not any(each is other for other in monthly)]
        return monthly, [each for each in others if _has_each_once(each.survey)]


def _is_dated(source: Source) -> bool:
    names = (str(source.path), source.options.get("sheet", ""), source.options.get("member", ""))
    return "snapshot_date" in source.survey.columns or any(map(month_in_name, names))


def _has_each_once(book: BookSurvey) -> bool:
    """A few duplicates are for `check` to report."""
    return "account_id" in book.columns and book.ids.n_unique() >= 0.9 * len(book.rows)


def survey_files(files: Sequence[Path]) -> Sources:
    """Of a run of monthly files, only the first and the last are opened. Raises `InputError`."""
    runs: dict[str, list[Path]] = {}
    for path in _paths(files):
        runs.setdefault(re.sub(r"\d", "0", str(path.parent / "part" if is_part(path.name) else path)), []).append(path)
    sources, errors, given = Sources(), list[Finding](), {file.resolve() for file in files}
    for run in runs.values():
        latest: list[Source] = []
        for path in run:
            try:
                is_known = path != run[-1] and any(isinstance(each.survey, BookSurvey) for each in latest)
                latest = [Source(path, each.options, each.survey) for each in latest] if is_known else _survey(path)
            except InputError as error:
                (errors if path.resolve() in given else sources.unread).extend(error.findings)
            else:
                sources.found += latest
    if errors:
        raise InputError(errors)
    return sources


def _paths(files: Sequence[Path]) -> Iterator[Path]:
    for file in dict.fromkeys(files):
        for path in find_files(Path.cwd(), f"{glob.escape(str(file))}/**/*" if file.is_dir() else str(file)):
            is_output = file.is_dir() and path.relative_to(Path.cwd() / file).parts[0] in ("store", "reports")
            if not is_output and not _NO_INPUT.search(path.name):
                yield path


def _survey(path: Path) -> list[Source]:
    with path.open("rb") as file:
        if is_database(file.read(32)):
            return [_survey_database(path)]
    try:
        return [_survey_table(path, {})]
    except InputError as error:
        if (setting := error.findings[0].check) not in ("sheet", "member"):
            raise
        found = [
            each
            for name in _choices(path, setting)
            if (each := _or_none(partial(_survey_table, path, {setting: name})))
        ]
        if not found:
            raise
        return found


def _or_none(survey: Callable[[], T]) -> T | None:
    """A workbook's notes and an archive's documents are no tables."""
    try:
        return survey()
    except InputError:
        return None


def _choices(path: Path, setting: str) -> list[str]:
    import fastexcel

    if setting == "member":
        with zipfile.ZipFile(path) as archive:
            return sorted(name for name in archive.namelist() if not name.endswith("/"))
    with tempfile.TemporaryDirectory() as scratch:
        return [
            name
            for each in unpack(path, path.name, None, Path(scratch))
            for name in fastexcel.read_excel(each.path.read_bytes()).sheet_names
        ]


def _survey_table(path: Path, options: dict[str, Any]) -> Source:
    name = display_name(Path.cwd(), path)
    with open_table(path, name, FileOptions(**options), SNAPSHOT_COLUMNS) as table:
        layout = layout_of(table.header.cells)
        if not layout:
            survey = _survey_unknown(
                with_folder_columns(table, ()), partial(survey_series, path, SeriesOptions(**options))
            )
            return Source(path, options, survey)
    options = options | agency_options(layout)
    with open_table(path, name, FileOptions(**options)) as table:
        return Source(path, options, survey_book(table, is_agency=True))


def _survey_unknown(table: Table, as_series: Callable[[], SeriesSurvey | RatesSurvey | None]) -> object:
    columns = guess_columns(table.columns)
    recoveries = recognise(table.columns)
    # "defaulted" is a flag in snapshots, and a date in recoveries.
    if recoveries and all(columns[name] in recoveries.values() for name in columns.keys() & STATUS_COLUMNS):
        cells, header = Cells(table), recoveries["account_id"]
        return RecoveriesSurvey(
            recoveries, {each for block in table.blocks() for each in cells.label(block[header]).values}
        )
    if {"old_id", "new_id"} <= set(map(key, table.columns)):
        return RenumberingSurvey()
    signs = len(columns.keys() & {"account_id", "balance", *STATUS_COLUMNS})
    is_named_account = key(columns.get("account_id", "id")) != "id"
    if signs < 2 and not is_named_account and (series := as_series()) and (series.typical or not signs):
        return series
    if not signs and "segment" not in columns:
        message = "It has neither accounts nor dated series. If it has no header, write its config by hand."
        raise InputError([Finding(severity="error", check="header", message=message, file=table.name)])
    return survey_book(table)


def survey_query(variable: str, query: str, root: Path) -> Source:
    table = _as_table(f"${variable}", partial(query_batches, variable, query, root))
    return Source(None, {"database": variable, "query": query}, survey_book(table))


def _survey_database(path: Path) -> Source:
    """The table that looks like snapshots, joined with the one that has a row for each account."""

    def survey(query: str) -> Source:
        book = survey_book(_as_table(path.name, partial(file_batches, path, query)))
        return Source(path, {"database": "LOANS_URL", "query": query}, book)

    listing = file_batches(path, "select name from sqlite_master where type in ('table', 'view') order by name")
    queries = [f"select * from {in_sql(name)}" for batch in listing for name in batch["name"]]
    tables = [
        each for query in queries if (each := _or_none(partial(survey, query))) and "account_id" in each.survey.columns
    ]
    if not tables:
        raise InputError(f"No table of {path.name} has a column of accounts.", check="missing_file")
    monthly, static = Sources(tables).tables_of_accounts()
    main = max(monthly, key=lambda each: len(each.survey.rows))
    static = [each for each in static if not recognise(each.survey.headers)]
    if not static:
        return main
    book, other = main.survey, static[0].survey
    taken = {*map(key, book.headers), key(other.columns["account_id"])}
    extra = "".join(f", a.{in_sql(header)}" for header in other.headers if key(header) not in taken)
    names = [each.options["query"].removeprefix("select * from ") for each in (main, static[0])]
    on = f"a.{in_sql(other.columns['account_id'])} = s.{in_sql(book.columns['account_id'])}"
    return survey(f"select s.*{extra} from {names[0]} as s left join {names[1]} as a on {on}")


def _as_table(name: str, batches: Callable[[], Iterator[pl.DataFrame]]) -> Table:
    if (first := next(batches(), None)) is None:
        raise InputError(f"{name}: the query gives no rows.", check="empty_file")
    return Table(
        name, named(first.columns, None, 0), lambda: (each.with_row_index(LINE, 1) for each in batches()), FileOptions()
    )
