"""What only the XML of an xlsx sheet shows: how far its cells reach, and formulas that were never calculated."""

import re
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass
from html import unescape
from pathlib import Path

import polars as pl

_CELL = r'<(?:\w+:)?c (?:[^>]*\s)?r="[A-Z]{1,3}\d{1,7}"(?:[^>]*[^/>])?>'
_FORMULA = re.compile(r'<c [^>]*?r="([A-Z]+\d+)"([^>]*)><f\b[^>]*?(?:/>|>[^<]*</f>)(?:<v>([^<]*)</v>|(<v ?/>))?')


@dataclass
class SheetScan:
    cells: int = 0
    rows: int = 0
    columns: int = 0
    lowest: str = ""
    rightmost: str = ""
    """The names of the cells that lie furthest down and furthest right."""
    uncalculated: int = 0
    first_uncalculated: str = ""


def scan_sheet(path: Path, sheet: str) -> SheetScan:
    """Empty for a workbook that is not XML. A sheet's own statement of its size is often wrong, and is not used."""
    scan, formulas, zeros, first = SheetScan(), 0, 0, ""
    if not zipfile.is_zipfile(path):
        return scan
    with zipfile.ZipFile(path) as archive:
        for text in _rows_of(archive, sheet):
            _extend(scan, text)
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
    tags = pl.Series([text]).str.extract_all(_CELL)[0]
    if tags.is_empty():
        return
    cells = tags.str.extract(r'\sr="(\w+)"')
    letters, rows = cells.str.extract(r"^(\D+)"), cells.str.extract(r"(\d+)").cast(pl.Int64)
    scan.cells += len(cells)
    if (row := rows[index := rows.arg_max() or 0]) > scan.rows:
        scan.rows, scan.lowest = row, cells[index]
    last = max(letters.unique(), key=lambda each: (len(each), each))
    if (column := sum((ord(letter) - 64) * 26**i for i, letter in enumerate(reversed(last)))) > scan.columns:
        scan.columns, scan.rightmost = column, cells.filter(letters == last)[0]


def _rows_of(archive: zipfile.ZipFile, sheet: str) -> Iterator[str]:
    """The sheet's XML, in pieces that end with a row."""
    if (member := _member(archive, sheet)) is None:
        return
    with archive.open(member) as file:
        rest = b""
        while block := file.read(8 << 20):
            whole, end, rest = (rest + block).rpartition(b"row>")
            yield (whole + end).decode(errors="ignore")


def _member(archive: zipfile.ZipFile, sheet: str) -> str | None:
    def tags(part: str, tag: str) -> list[dict[str, str]]:
        text = archive.read(part).decode(errors="ignore") if part in archive.namelist() else ""
        found = re.findall(rf"<(?:\w+:)?{tag}\s([^>]*)>", text)
        return [{name: unescape(value) for name, value in re.findall(r'(\w+)="([^"]*)"', each)} for each in found]

    ids = [each.get("id") for each in tags("xl/workbook.xml", "sheet") if each.get("name") == sheet]
    links = tags("xl/_rels/workbook.xml.rels", "Relationship")
    members = (f"xl/{each.get('Target', '').removeprefix('/xl/')}" for each in links if each.get("Id") in ids)
    return next((member for member in members if member in archive.namelist()), None)
