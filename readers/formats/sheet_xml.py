"""What only the XML of an xlsx sheet shows: how far its cells reach, uncalculated formulas, and currency formats."""

import re
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass, field
from html import unescape
from pathlib import Path

import polars as pl

from .currencies import MARK, codes

_CELL = r'<(?:\w+:)?c (?:[^>]*\s)?r="[A-Z]{1,3}\d{1,7}"(?:[^>]*[^/>])?>'
_UNPLACED = r'<(?:\w+:)?c(?: (?:[st]|cm|vm|ph)="\w+")*>'
_STYLED = re.compile(r'<c r="([A-Z]+)\d+" s="(\d+)"[^>/]*>')
_FORMULA = re.compile(r'<c [^>]*?r="([A-Z]+\d+)"([^>]*)><f\b[^>]*?(?:/>|>[^<]*</f>)(?:<v>([^<]*)</v>|(<v ?/>))?')


@dataclass
class SheetScan:
    cells: int = 0
    rows: int = 0
    columns: int = 0
    used: set[int] = field(default_factory=set)
    """The columns that have a cell, counted from 1."""
    has_unplaced: bool = False
    """Whether some cell leaves its place to follow from the one before, and so was not seen."""
    lowest: str = ""
    rightmost: str = ""
    """The names of the cells that lie furthest down and furthest right."""
    uncalculated: int = 0
    first_uncalculated: str = ""
    currencies: dict[str, set[str]] = field(default_factory=dict)
    """Those in which each column's cells are shown. Empty unless the workbook has formats for several."""


def scan_sheet(path: Path, sheet: str) -> SheetScan:
    """Empty for a workbook that is not XML. A sheet's own statement of its size is often wrong, and is not used."""
    scan, formulas, zeros, first = SheetScan(), 0, 0, ""
    if not zipfile.is_zipfile(path):
        return scan
    with zipfile.ZipFile(path) as archive:
        shown_in = _currency_styles(archive)
        for text in _rows_of(archive, sheet):
            _extend(scan, text)
            for column, style in set(_STYLED.findall(text)) if len(set(shown_in.values())) > 1 else ():
                if style in shown_in:
                    scan.currencies.setdefault(column, set()).add(shown_in[style])
            for cell, attributes, value, empty in _FORMULA.findall(text) if "<f" in text else ():
                formulas, zeros, first = formulas + 1, zeros + (value == "0"), first or cell
                # A formula that gives empty text has a value, and says so by its type.
                if not value and not ('t="str"' in attributes and (empty or "</v>" in text)):
                    scan.uncalculated += 1
                    scan.first_uncalculated = scan.first_uncalculated or cell
        # Some libraries store 0 for every formula, and ask Excel to calculate on opening.
        if formulas and zeros == formulas and b'fullCalcOnLoad="1"' in archive.read("xl/workbook.xml"):
            scan.uncalculated, scan.first_uncalculated = formulas, first
    return scan


def _extend(scan: SheetScan, text: str) -> None:
    xml = pl.Series([text])
    scan.has_unplaced |= xml.str.contains(_UNPLACED)[0]
    tags = xml.str.extract_all(_CELL)[0]
    if tags.is_empty():
        return
    cells = tags.str.extract(r'\sr="(\w+)"')
    letters, rows = cells.str.extract(r"^(\D+)"), cells.str.extract(r"(\d+)").cast(pl.Int64)
    scan.cells += len(cells)
    if (row := rows[index := rows.arg_max() or 0]) > scan.rows:
        scan.rows, scan.lowest = row, cells[index]
    numbers = {_column_number(each): each for each in letters.unique()}
    scan.used.update(numbers)
    if (column := max(numbers)) > scan.columns:
        scan.columns, scan.rightmost = column, cells.filter(letters == numbers[column])[0]


def _column_number(letters: str) -> int:
    return sum((ord(letter) - 64) * 26**place for place, letter in enumerate(reversed(letters)))


def _rows_of(archive: zipfile.ZipFile, sheet: str) -> Iterator[str]:
    """The sheet's XML, in pieces that end with a row."""
    if (member := _member(archive, sheet)) is None:
        return
    with archive.open(member) as file:
        rest = b""
        while block := file.read(8 << 20):
            whole, end, rest = (rest + block).rpartition(b"row>")
            yield (whole + end).decode(errors="ignore")


def _currency_styles(archive: zipfile.ZipFile) -> dict[str, str]:
    """The currency of each style that shows one, as [$€-407] or "Ft" does. [$-407] is only a language."""
    styles = _text(archive, "xl/styles.xml")
    formats = {each.get("numFmtId"): each.get("formatCode", "") for each in _tags(styles, "numFmt")}
    used = [formats.get(each.get("numFmtId"), "") for each in _tags(styles.partition("<cellXfs")[2], "xf")]
    shown = pl.Series(used, dtype=pl.String).str.replace_all(r"\[\$([^-\]]*)[^\]]*\]", "$1").str.extract(f"({MARK})")
    return {str(index): code for index, code in enumerate(codes(shown)) if code}


def _member(archive: zipfile.ZipFile, sheet: str) -> str | None:
    ids = [each.get("id") for each in _tags(_text(archive, "xl/workbook.xml"), "sheet") if each.get("name") == sheet]
    links = _tags(_text(archive, "xl/_rels/workbook.xml.rels"), "Relationship")
    members = (f"xl/{each.get('Target', '').removeprefix('/xl/')}" for each in links if each.get("Id") in ids)
    return next((member for member in members if member in archive.namelist()), None)


def _text(archive: zipfile.ZipFile, member: str) -> str:
    return archive.read(member).decode(errors="ignore") if member in archive.namelist() else ""


def _tags(text: str, tag: str) -> list[dict[str, str]]:
    found = re.findall(rf"<(?:\w+:)?{tag}\s([^>]*)>", text)
    return [{name: unescape(value) for name, value in re.findall(r'(\w+)="([^"]*)"', each)} for each in found]
