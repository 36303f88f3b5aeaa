"""The sheets of a workbook as text cells, so that they are checked like any other file."""

import re
import zipfile
import zlib
from collections.abc import Collection, Iterator
from typing import Any

import polars as pl

from ...schemas.findings import InputError
from ...schemas.names import LINE, key
from ...schemas.sources import FileOptions
from .header import HEAD_ROWS, Header, find_header
from .limits import MAX_WORKBOOK_CELLS, refusal
from .unpack import Source, choose

_DAMAGED = "The workbook is damaged, cut off or locked by a password. Save it again as xlsx or CSV."


def read_sheets(
    source: Source, options: FileOptions, expected: Collection[str]
) -> Iterator[tuple[str, Header, pl.DataFrame]]:
    """The name, header and rows of each sheet that `options.sheet` names, or of the one that holds the table."""
    import fastexcel

    try:
        _check_extent(source)
        book = fastexcel.read_excel(source.path.read_bytes())
        names = book.sheet_names
        for sheet in choose(
            names if options.sheet else _candidates(book, expected), options.sheet, "sheet", source.name
        ):
            name = f"{source.name}[{sheet}]" if len(names) > 1 else source.name
            cells = _cells(book, sheet)
            header = find_header(list(enumerate(cells.head(HEAD_ROWS).rows(), 1)), expected, options, name)
            if cells.width != len(header.names):
                message = f"The sheet has {cells.width} columns and `header` names {len(header.names)}. Name each one."
                raise refusal(name, "header", message)
            cells.columns = list(header.names)
            yield name, header, cells.with_row_index(LINE, 1).slice(header.skip)
    except (InputError, KeyboardInterrupt, GeneratorExit, MemoryError):
        raise
    except BaseException as error:
        # A panic in the Rust reader is no Exception, and has no class that can be imported.
        damage = (fastexcel.FastExcelError, zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, OSError)
        if not isinstance(error, damage) and type(error).__name__ != "PanicException":
            raise
        raise refusal(source.name, "unreadable_file", _DAMAGED) from None


def _load(book: Any, sheet: str, dtype: str, rows: int | None = None) -> Any:
    return book.load_sheet(sheet, header_row=None, skip_rows=0, n_rows=rows, dtypes=dtype)


def _candidates(book: Any, expected: Collection[str]) -> list[str]:
    """The visible sheets that hold most of the expected names in a row above some numbers."""
    if len(book.sheet_names) == 1:
        return list(book.sheet_names)
    wanted, scores = {key(name) for name in expected}, {}
    for name in book.sheet_names:
        sheet = _load(book, name, "string", 50)
        if sheet.visible == "visible" and sheet.height:
            rows = [[cell for cell in row if cell] for row in sheet.to_polars().rows()]
            numbers = any(len(row) > 1 and re.fullmatch(r"[-\d.,]+", cell) for row in rows for cell in row)
            scores[name] = (numbers, max(len(wanted & set(map(key, row))) for row in rows))
    best = max(scores.values(), default=(False, 0))
    # A sheet with fewer columns may still be part of the table, so only one that is far behind is passed over.
    return [name for name, (numbers, hits) in scores.items() if numbers == best[0] and hits >= best[1] / 2]


def _cells(book: Any, sheet: str) -> pl.DataFrame:
    """Every cell as text. The reader's own text rounds numbers, and its numbers include text such as 007."""
    text = _load(book, sheet, "string").to_polars()
    if not any(column.str.contains(".", literal=True).any() for column in text):
        return text
    numbers, not_text = (_load(book, sheet, dtype).to_polars() for dtype in ("float", "boolean"))
    return pl.DataFrame([_exact(*columns) for columns in zip(text, numbers, not_text, strict=True)])


def _exact(text: pl.Series, numbers: pl.Series, not_text: pl.Series) -> pl.Series:
    # A fourth decimal keeps a true 1.234 apart from text that may mean 1234.
    spelled = numbers.cast(pl.String).str.replace(r"^(-?[1-9]\d{0,2}\.\d{3})$", "${1}0")
    return spelled.zip_with((not_text.is_not_null() & (numbers % 1 != 0)).fill_null(False), text).alias(text.name)


def _check_extent(source: Source) -> None:
    """One stray cell far out makes the reader ask for memory for the whole rectangle."""
    if not zipfile.is_zipfile(source.path):
        return
    with zipfile.ZipFile(source.path) as archive:
        for member in archive.namelist():
            if member.startswith("xl/worksheets/") and member.endswith(".xml"):
                with archive.open(member) as sheet:
                    corner = re.search(rb'<dimension ref="\w+:([A-Z]{1,3})(\d{1,9})"', sheet.read(4096))
                columns = sum((c - 64) * 26**i for i, c in enumerate(reversed(corner[1]))) if corner else 0
                if corner and columns * int(corner[2]) > MAX_WORKBOOK_CELLS:
                    message = (
                        f"A sheet reaches to cell {corner[1].decode()}{int(corner[2])}, over {MAX_WORKBOOK_CELLS:,} "
                        "cells. Delete the unused rows and columns, or save it as CSV."
                    )
                    raise refusal(source.name, "too_large", message)
