"""The sheets of a workbook as text cells, so that they are checked like any other file."""

import re
import zipfile
import zlib
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache, partial
from typing import Any

import polars as pl

from ...schemas.findings import Finding, InputError
from ...schemas.names import LINE, key
from ...schemas.sources import FileOptions
from .header import HEAD_ROWS, Header, find_header
from .limits import MAX_EMPTY_CELLS, MAX_WORKBOOK_CELLS, refusal
from .numbers import unmistakable
from .sheet_xml import SheetScan, scan_sheet
from .unpack import Source, choose

_DAMAGED = "The workbook is damaged, cut off or locked by a password. Save it again as xlsx or CSV."
_WIDE = 200
"""Past this many columns, the empty ones are dropped. They lie between the table and a stray cell."""


@dataclass(frozen=True)
class Sheet:
    name: str
    header: Header
    rows: pl.DataFrame
    findings: list[Finding]


def read_sheets(source: Source, options: FileOptions, expected: Collection[str]) -> Iterator[Sheet]:
    """Each sheet that `options.sheet` names, or the one that holds the table."""
    import fastexcel

    with _errors(source):
        book, scan = fastexcel.read_excel(source.path.read_bytes()), cache(partial(scan_sheet, source.path))
        names = book.sheet_names
        if not options.sheet and len(names) > 1:
            # A sheet that is too large to look at may be the table, so it stays among the choices.
            large = [name for name in names if _excess(scan(name))]
            names = _candidates(book, [name for name in names if name not in large], expected) + large
        for sheet in choose(names, options.sheet, "sheet", source.name):
            name = f"{source.name}[{sheet}]" if len(book.sheet_names) > 1 else source.name
            if problem := _excess(scan(sheet)):
                raise refusal(name, "too_large", problem)
            yield _sheet(name, _cells(book, sheet, scan(sheet)), options, expected, scan(sheet))


def _sheet(name: str, cells: pl.DataFrame, options: FileOptions, expected: Collection[str], scan: SheetScan) -> Sheet:
    header = find_header(list(enumerate(cells.head(HEAD_ROWS).rows(), 1)), expected, options, name)
    if cells.width != len(header.names):
        message = f"The sheet has {cells.width} columns and `header` names {len(header.names)}. Name each one."
        raise refusal(name, "header", message)
    cells.columns = list(header.names)
    rows = cells.with_row_index(LINE, 1).filter(cells.select(pl.any_horizontal(pl.all().is_not_null()))[:, 0])
    return Sheet(name, header, rows.filter(pl.col(LINE) > header.skip), list(_doubts(name, scan)))


def _doubts(name: str, scan: SheetScan) -> Iterator[Finding]:
    warning = partial(Finding, severity="warning", file=name)
    if scan.uncalculated:
        message = (
            f"Cell {scan.first_uncalculated} holds a formula that was never calculated, so its value is missing or 0. "
            "Open the workbook in a spreadsheet program, and save it."
        )
        yield warning(check="formula_without_value", message=message, count=scan.uncalculated)
    if mixed := sorted(column for column, shown in scan.currencies.items() if len(shown) > 1):
        shown = ", ".join(sorted(scan.currencies[mixed[0]]))
        message = (
            f"Column {mixed[0]} is formatted in {shown}, but a format is not read, so these amounts are added up. "
            "Add a `currency` column and [exchange_rates]."
        )
        yield warning(check="mixed_currencies", message=message)


def _excess(scan: SheetScan) -> str | None:
    """The reader asks for memory for the whole rectangle, however little is in it."""
    area = scan.rows * scan.columns
    if area > MAX_EMPTY_CELLS + 10 * scan.cells:
        far = " and ".join(dict.fromkeys((scan.lowest, scan.rightmost)))
        return (
            f"The sheet has {scan.cells:,} cells with a value, but reaches out to {far}. "
            "Delete what lies outside the table, or save the table as CSV."
        )
    if area > MAX_WORKBOOK_CELLS:
        return f"The sheet reaches to cell {scan.lowest}, over {MAX_WORKBOOK_CELLS:,} cells. Save it as CSV."
    return None


@contextmanager
def _errors(source: Source) -> Iterator[None]:
    import fastexcel

    try:
        yield
    except (InputError, KeyboardInterrupt, GeneratorExit, MemoryError):
        raise
    except BaseException as error:
        # A panic in the Rust reader is no Exception, and has no class that can be imported.
        damage = (fastexcel.FastExcelError, zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, OSError)
        if not isinstance(error, damage) and type(error).__name__ != "PanicException":
            raise
        raise refusal(source.name, "unreadable_file", _DAMAGED) from None


def _load(book: Any, sheet: str, dtype: str, **limits: Any) -> Any:
    return book.load_sheet(sheet, header_row=None, skip_rows=0, dtypes=dtype, **limits)


def _candidates(book: Any, names: list[str], expected: Collection[str]) -> list[str]:
    """The visible sheets that hold most of the expected names in a row above some numbers."""
    wanted, scores = {key(name) for name in expected}, {}
    for name in names:
        sheet = _load(book, name, "string", n_rows=50)
        if sheet.visible == "visible" and sheet.height:
            rows = [[cell for cell in row if cell] for row in sheet.to_polars().rows()]
            numbers = any(len(row) > 1 and re.fullmatch(r"[-\d.,]+", cell) for row in rows for cell in row)
            scores[name] = (numbers, max(len(wanted & set(map(key, row))) for row in rows))
    best = max(scores.values(), default=(False, 0))
    # A sheet with fewer columns may still be part of the table, so only one that is far behind is passed over.
    return [name for name, (numbers, hits) in scores.items() if numbers == best[0] and hits >= best[1] / 2]


def _cells(book: Any, sheet: str, scan: SheetScan) -> pl.DataFrame:
    """Every cell as text. The reader's own text rounds numbers, and its numbers include text such as 007."""
    # Thousands of empty columns take seconds to load, so the reader is told which have a cell.
    is_sparse = scan.columns > _WIDE and not scan.has_unplaced
    used = (lambda column: column.absolute_index + 1 in scan.used) if is_sparse else None
    text = _load(book, sheet, "string", use_columns=used).to_polars()
    if max(text.width, scan.columns) > _WIDE:
        text = pl.DataFrame([column for column in text if column.count()])
    if not any(column.str.contains(".", literal=True).any() for column in text):
        return text
    numbers, not_text = (
        _load(book, sheet, dtype, use_columns=used).to_polars()[text.columns] for dtype in ("float", "boolean")
    )
    return pl.DataFrame([_exact(*columns) for columns in zip(text, numbers, not_text, strict=True)])


def _exact(text: pl.Series, numbers: pl.Series, not_text: pl.Series) -> pl.Series:
    is_fraction = (not_text.is_not_null() & (numbers % 1 != 0)).fill_null(False)
    return unmistakable(numbers.cast(pl.String)).zip_with(is_fraction, text).alias(text.name)
