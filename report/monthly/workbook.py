"""The result tables as a workbook."""

import io
from datetime import datetime, time

import polars as pl
from xlsxwriter import Workbook

from ...schemas.results import TABLES
from ...schemas.results.spec import Table
from ..kit.formats import month
from ..kit.sheets import write_text
from .context import Results
from .page_one.verdicts import headline
from .provisions.sheet import note_sheet
from .stress.model_risk import drawn_curves

_NUMBER_FORMATS = {
    "date": "yyyy-mm-dd",
    "count": "#,##0",
    "money": "#,##0.00",
    "fraction": "0.00%",
    "ratio": "0.00%",
    "number": "General",
    "flag": "General",
    "text": "@",
}
_WIDTHS = {"money": 18, "text": 10}
_MOST_ROWS = 1_048_575
"""Excel's limit for a sheet, under its header."""


def workbook(results: Results) -> bytes:
    content = io.BytesIO()
    specs = {name: spec for name, spec in TABLES.items() if name != "accounts"}
    with Workbook(content, {"in_memory": True}) as book:
        # The clock would make each rendering a different file.
        book.set_properties({"title": results.title, "created": datetime.combine(results.as_of, time())})
        _contents(book, results, specs)
        note_sheet(book, results)
        for name, spec in specs.items():
            table = drawn_curves(results.tables[name]) if name == "variant_curves" else results.tables[name]
            table = table.head(_MOST_ROWS)
            _sheet(book, name, spec, table, _not_results(results, name, table))
    return content.getvalue()


def _contents(book: Workbook, results: Results, specs: dict[str, Table]) -> None:
    sheet, bold = book.add_worksheet("contents"), book.add_format({"bold": True})
    sheet.set_column(0, 1, 26)
    sheet.set_column(2, 2, 100)
    lines = (
        f"{results.title}, {month(results.as_of)}",
        headline(results.tables["verdicts"].to_dicts()),
        f"Amounts are in {results.currency or 'the currency of the book'}. Account-level rows are in Parquet.",
        "Rows in grey italics are from an engine that extrapolates or is left out of the band. They are not results.",
    )
    for row, line in enumerate(lines):
        write_text(sheet, row, 0, line, None if row else bold)
    row = len(lines)
    for name, spec in specs.items():
        row += 1
        cut = f" Only the first {_MOST_ROWS:,} fit." if len(results.tables[name]) > _MOST_ROWS else ""
        if name == "variant_curves":
            cut = " Only the variant that the report draws is here; Parquet has all twelve."
        sheet.write_string(row, 0, name, bold)
        sheet.write_string(row, 2, f"A row is {spec.grain}.{cut}", bold)
        for key, column in spec.columns.items():
            row += 1
            sheet.write_string(row, 1, key)
            sheet.write_string(row, 2, column.description.replace("`", ""))


def _not_results(results: Results, name: str, table: pl.DataFrame) -> list[bool]:
    if name == "lifetime_pd":
        return table["extrapolation"].to_list()
    if not {"scenario", "engine"} <= set(table.columns):
        return [False] * len(table)
    left_out = set(results.tables["engines"].filter(~pl.col("in_band")).select("scenario", "engine").iter_rows())
    return [key in left_out for key in table.select("scenario", "engine").iter_rows()]


def _sheet(book: Workbook, name: str, spec: Table, table: pl.DataFrame, muted: list[bool]) -> None:
    sheet = book.add_worksheet(name)
    header = book.add_format({"bold": True, "bottom": 1, "bg_color": "#f4f6f8"})
    writers = {"date": sheet.write_datetime, "flag": sheet.write_boolean}
    for place, column in enumerate(table):
        kind = "date" if column.name == "as_of" else spec.columns[column.name].kind
        plain = {"num_format": "0.0000" if column.name == "p_value" else _NUMBER_FORMATS[kind]}
        styles = (book.add_format(plain), book.add_format(plain | {"italic": True, "font_color": "#808080"}))
        values, write = column.to_list(), writers.get(kind, sheet.write_number)
        longest = max((len(value) for value in values if value), default=0) if kind == "text" else 0
        sheet.set_column(place, place, min(max(_WIDTHS.get(kind, 12), len(column.name) + 4, longest + 2), 90))
        sheet.write_string(0, place, column.name, header)
        for row, (value, grey) in enumerate(zip(values, muted, strict=True), start=1):
            if isinstance(value, str):
                write_text(sheet, row, place, value, styles[grey])
            elif value is not None:
                write(row, place, value, styles[grey])
    sheet.freeze_panes(1, 0)
    sheet.autofilter(0, 0, len(table), table.width - 1)
