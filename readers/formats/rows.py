"""Telling data from what surrounds it: empty rows, notes, totals, repeated headers and broken rows."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import polars as pl

from ...schemas.findings import Finding, InputError, Severity
from ...schemas.names import LINE, key
from .delimited import FIELDS
from .limits import refusal
from .tables import Table

_TOTAL = (
    r"(?i)^\W*(?:(?:grand|sub|portfolio|overall)[ -]?)?"
    r"(?:totals?|sum|summe|gesamt(?:summe|ergebnis)?|totaal|totale|total général|celkem|spolu|razem|suma|összesen)"
    r"(?:\W*$|[ :]+(?:for|of|all|balance|portfolio|accounts|loans|\d+ )\b)"
)
_NOTE = re.compile(
    r"(?i)\s*(?:[*\[©†¹²³`]|#(?!\S*\d)|\((?![^ ]*\d\)$)|-{3,}|={3,}|"
    r"(?:sources?|notes?|quelle|generated|exported|created|printed|extracted|"
    r"report|page|end|eof|trailer|rows|records|row count|record count|count|confidential)\b(?![-_/]?\d))"
)
_RULE = r"^\s*[-=_+]{2,}[-=_+ ]*$"
_CONTROL = r"(?i)^\s*(?:TRL|TRLR|TRAILER|TLR|FTR|FOOTER|EOF|END|CONTROL|HDR|HEADER|[HT])\s*$"
"""The record type of a first or last line that describes the file."""
_COUNT = re.compile(
    r"(?i)\W*(\d[\d,]*) (?:rows?|records?)(?:\(s\))?(?: affected| selected| exported| returned| in set \(.*)?\W*"
    r"|\W*(?:total )?(?:number of |no\.? of )?(?:rows|records|(?:row|record) count)\W+(\d[\d,]*)\W*"
)
_MESSAGES: dict[str, tuple[Severity, str]] = {
    "note_row": ("info", "A title or a note was skipped."),
    "total_row": ("info", "A total was skipped."),
    "trailer_row": ("info", "A trailer was read as a control total."),
    "header_row": ("info", "A repeat of the header was skipped."),
    "no_final_break": ("warning", "The last row has no line break after it. Check that its last value is not cut off."),
    "long_row": ("error", "This row has more fields than the header. Quote any value that holds the delimiter."),
    "short_row": ("error", "This row has fewer fields than the header. Fill it, or export the file again."),
    "cut_off": ("error", "The file ends in the middle of this row. Export or copy it again."),
}


@dataclass
class Body:
    """The data rows of a table. `keys` are columns that no data row leaves empty, and where a total has its label."""

    table: Table
    keys: Sequence[str] = ()
    lines: dict[str, tuple[int, int]] = field(default_factory=dict)
    """The first line and the count of each kind of row that was set aside."""
    totals: list[dict[str, Any]] = field(default_factory=list)
    trailers: list[tuple[int, list[str]]] = field(default_factory=list)
    """The line and the figures of each row that says how much the file holds."""
    rows_read: int = 0
    rows_skipped: int = 0
    last_line: int = 0
    """Of the last row that was kept."""

    def __iter__(self) -> Iterator[pl.DataFrame]:
        last: tuple[int, str | None] = (0, None)
        for block in self.table.blocks():
            if block.is_empty():
                continue
            kinds = {row[LINE]: kind for row in self._suspects(block) if (kind := self._kind(row))}
            last = (block[LINE][-1], kinds.get(block[LINE][-1]))
            if last[1] in (None, "short_row") and self._takes_as_trailer(block, len(kinds) - bool(last[1])):
                kinds[last[0]] = "trailer_row"
                last = (last[0], "trailer_row")
            if last[1] == "note_row" and not self.table.ends_cleanly and _may_be_cut(block.row(-1, named=True)):
                kinds[last[0]] = "short_row"
                last = (last[0], "short_row")
            for line, kind in kinds.items():
                first, count = self.lines.get(kind, (line, 0))
                self.lines[kind] = (first, count + 1)
            rows = block.filter(~block[LINE].is_in(list(kinds))) if kinds else block
            self.rows_read += len(block)
            self.rows_skipped += len(kinds)
            if len(rows):
                self.last_line = rows[LINE][-1]
                yield rows.drop(FIELDS) if FIELDS in rows.columns else rows
        if last[1] == "short_row" and self.lines["short_row"][1] == 1:
            self.lines["cut_off"] = self.lines.pop("short_row")
        elif last[1] is None and not self.table.ends_cleanly:
            self.lines["no_final_break"] = (last[0], 1)

    def whole(self) -> pl.DataFrame:
        """All the rows at once. Raises `InputError` if there are none."""
        if not (blocks := list(self)):
            empty = refusal(self.table.name, "empty_file", "There are no rows under the header.")
            raise InputError([*self.findings(), *empty.findings])
        return pl.concat(blocks)

    def _takes_as_trailer(self, block: pl.DataFrame, set_aside: int) -> bool:
        """A last row such as Z,120 or 9000000120, whose record type proves nothing, must count the rows above it."""
        names, row = self.table.header.names, block.row(-1, named=True)
        texts = [text for name in names if row[name] is not None and (text := str(row[name]).strip())]
        if not (self.keys and self.table.ends_cleanly) or not 0 < len(texts) <= min(3, len(names) / 2):
            return False
        count = self.rows_read - self.rows_skipped + len(block) - set_aside - 1
        if found := re.fullmatch(rf"(?:[FTZ][A-Z]?|9+)[ 0]+{count}( [\d.,]+)?", " ".join(texts)):
            self.trailers.append((row[LINE], [str(count), *(found[1] or "").split()]))
        return bool(found)

    @property
    def _keys(self) -> list[str]:
        return [name for name in self.keys if name not in self.table.constants]

    def findings(self) -> list[Finding]:
        """What was set aside, once every block has been read."""
        found = [
            Finding(severity=severity, check=kind, message=message, file=self.table.name, line=line, count=count)
            for kind, (line, count) in self.lines.items()
            if kind != "empty_row"
            for severity, message in [_MESSAGES[kind]]
        ]
        return [*self.table.findings, *found]

    def _suspects(self, block: pl.DataFrame) -> Iterator[dict[str, Any]]:
        """The few rows that are worth a look one by one."""
        columns = [block[name] for name in self.table.header.names]
        suspect = block[FIELDS] != len(columns) if FIELDS in block.columns else block[LINE].is_null()
        keys = [block[name] for name in self._keys or self.table.columns[:1]]
        for column in keys:
            suspect |= column.is_null()
            if column.dtype == pl.String:
                pattern = rf"{_TOTAL}|{_RULE}|^\s*$|^\W*{pl.escape_regex(column.name)}\s*$"
                suspect |= column.str.contains(pattern).fill_null(False)
        if columns[0].dtype == pl.String:
            # The last row may be a trailer that was padded to the full width.
            suspect |= block[LINE] == block[LINE][-1]
        if len(keys) < 2 < len(columns):
            sparse = sum(_is_empty(column).cast(pl.UInt32) for column in columns) >= len(columns) - 3
            suspect |= sparse
        elif len(columns) == 2:
            suspect |= _is_empty(columns[1])
        return block.filter(suspect).iter_rows(named=True)

    def _kind(self, row: dict[str, Any]) -> str | None:
        names = self.table.header.names
        cells = {name: text for name in names if row[name] is not None and (text := str(row[name]).strip())}
        texts, fields = list(cells.values()), row.get(FIELDS, len(names))
        if not texts:
            return "long_row" if fields > len(names) else "empty_row"
        if all(re.match(_RULE, text) or text == "-" for text in texts) and any(len(text) > 2 for text in texts):
            return "empty_row"
        if self.keys and (figures := _control_figures(texts, len(names), fields)) is not None:
            if texts[0].upper().startswith("H"):
                return "note_row"
            self.trailers.append((row[LINE], figures))
            return "trailer_row"
        if all(key(text) == key(name) for name, text in cells.items()) and len(texts) > len(names) / 2:
            return "header_row"
        keys = self._keys or names[:1]
        labels = [cells.get(name, "") for name in keys] + (texts[:2] if set(keys) - set(cells) else [])
        if any(re.search(_TOTAL, label) for label in labels) and self.keys:
            self.totals.append(row)
            return "total_row"
        is_stray = self.table.is_workbook and self.keys and cells.keys() <= self.table.header.unnamed - {*self.keys}
        if is_stray or _is_note(texts, len(names), fields):
            return "note_row"
        if fields > len(names):
            return "long_row"
        # A delimiter after the last name makes a column that rows may leave out.
        return "short_row" if set(names[fields:]) - self.table.header.unnamed else None


def _control_figures(texts: Sequence[str], width: int, fields: int) -> list[str] | None:
    """What a trailer such as TRL|120|16378446.72 or (120 rows affected) states. None for any other row."""
    if count := _COUNT.fullmatch(" ".join(texts)):
        return [(count[1] or count[2]).replace(",", "")]
    words = _words(texts)
    # An account may be called T, so such a row must also lack most of its fields.
    is_short = (fields != width or len(texts) < width) if len(words[0]) > 2 else len(texts) <= min(3, width / 2)
    is_plain = len(words[0]) > 2 or (fields < width)
    return list(words[1:]) if re.match(_CONTROL, words[0]) and is_short and is_plain else None


def _words(texts: Sequence[str]) -> Sequence[str]:
    """A trailer may have a delimiter of its own, or none."""
    return re.split(r"[\s|;]+|(?<=^TRL)(?=\d)|(?<=^TRAILER)(?=\d)", texts[0]) if len(texts) == 1 else texts


def _is_empty(column: pl.Series) -> pl.Series:
    return (column == "").fill_null(True) if column.dtype == pl.String else column.is_null()


def _is_note(texts: Sequence[str], width: int, fields: int) -> bool:
    if _NOTE.match(texts[0]) and (len(texts) == 1 or fields != width or len(texts) <= min(3, width / 2)):
        return fields <= max(3, width / 2) or not any(re.fullmatch(r"[-+.,\d]+", text) for text in texts[3:])
    prose = re.search(r"[^\W\d]{2}.*[ :]|\s[^\W\d]{2}", texts[0])
    sparse = len(texts) <= max(1, min(3, width / 2))
    return bool(prose) and sparse and not any(re.search(r"\d", text) for text in texts[1:])


def _may_be_cut(row: dict[str, Any]) -> bool:
    """Whether a last line that passes for a note could as well be the start of a row."""
    text = next(str(cell) for name, cell in row.items() if name not in (LINE, FIELDS) and cell)
    return FIELDS in row and row[FIELDS] < len(row) - 2 and not _NOTE.match(text) and len(text.split()) < 4
