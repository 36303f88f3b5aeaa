"""Writing to a workbook: text that stays text, and a table's rows all at once.

XlsxWriter takes ten microseconds a cell, and a month has some 200,000 of them. So it writes the workbook with two
blank pattern rows under each header, and `with_rows` puts each table's rows, made by Polars, in their place.
"""

import io
import re
from collections.abc import Mapping
from typing import Any
from zipfile import ZipFile

import polars as pl

_MOST_LETTERS = 32_767
"""Excel's limit for a cell."""
_DAY_ONE = 25_569
"""Excel's number for 1970-01-01."""
_PATTERN_ROWS = re.compile(r'<row r="2".*</row>', re.DOTALL)
_XML = {"&": "&amp;", "<": "&lt;", ">": "&gt;"} | {
    chr(code): f"_x{code:04X}_" for code in (*range(9), *range(11, 32), 0xFFFE, 0xFFFF)
}


def write_text(sheet: Any, row: int, column: int, text: str, style: Any = None) -> None:
    """Never `write`, which turns text into formulas and links."""
    if text.startswith("<r>") and text.endswith("</r>"):
        # XlsxWriter would take this for its own rich-text markup, and store it unescaped. Three runs are its fewest.
        sheet.write_rich_string(row, column, text[0], text[1], text[2:_MOST_LETTERS], *filter(None, [style]))
    else:
        sheet.write_string(row, column, text[:_MOST_LETTERS], style)


def with_rows(workbook: bytes, tables: Mapping[int, tuple[pl.DataFrame, pl.Series]]) -> bytes:
    """`tables` is by sheet, from 1. A row whose flag is set takes the formats of the second pattern row."""
    by_file = {f"xl/worksheets/sheet{number}.xml": table for number, table in tables.items()}
    content = io.BytesIO()
    with ZipFile(io.BytesIO(workbook)) as source, ZipFile(content, "w") as target:
        for member in source.infolist():
            part = source.read(member)
            if member.filename in by_file:
                part = _filled(part.decode(), *by_file[member.filename]).encode()
            target.writestr(member, part, compresslevel=3)
    return content.getvalue()


def _filled(sheet: str, table: pl.DataFrame, flags: pl.Series) -> str:
    before, after = _PATTERN_ROWS.split(sheet)
    first, second = (dict(re.findall(rf'<c r="([A-Z]+){row}" s="(\d+)"/>', sheet)) for row in (2, 3))
    before = re.sub(r'(<dimension ref="A1:[A-Z]+)3"', rf'\g<1>{len(table) + 1}"', before)
    if table.is_empty():
        return before + after
    row = pl.col("_row")
    cells = (
        pl.concat_str(
            pl.lit(f'<c r="{letter}'),
            row,
            pl.when("_flag").then(pl.lit(f'" s="{second[letter]}"')).otherwise(pl.lit(f'" s="{first[letter]}"')),
            *_value(pl.col(name), kind),
        )
        for letter, (name, kind) in zip(first, table.schema.items(), strict=True)
    )
    line = pl.concat_str(pl.lit('<row r="'), row, pl.lit('">'), *cells, pl.lit("</row>"), ignore_nulls=True)
    numbered = table.with_columns(_flag=flags, _row=pl.int_range(2, len(table) + 2).cast(pl.String))
    return before + "".join(numbered.select(line).to_series().to_list()) + after


def _value(column: pl.Expr, kind: pl.DataType) -> tuple[pl.Expr, pl.Expr, pl.Expr]:
    """The rest of a cell's XML. A null makes the whole cell null, and so leaves it out."""
    if kind == pl.String:
        literal = column.str.head(_MOST_LETTERS).str.replace_all(r"(_x[0-9a-fA-F]{4}_)", "_x005F${1}")
        opening = ' t="inlineStr"><is><t xml:space="preserve">'
        return pl.lit(opening), literal.str.replace_many(_XML), pl.lit("</t></is></c>")
    if kind == pl.Boolean:
        return pl.lit(' t="b"><v>'), column.cast(pl.Int8), pl.lit("</v></c>")
    number = column.cast(pl.Int32) + _DAY_ONE if kind == pl.Date else pl.when(column.is_finite()).then(column)
    return pl.lit("><v>"), number, pl.lit("</v></c>")
