"""CSV and its kin as blocks of text cells, each row with its line number.

Polars pads short rows and counts no lines, so it gets only blocks that prove regular. The csv module reads the rest.
"""

import codecs
import csv
import re
from collections import Counter
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from io import BytesIO
from itertools import islice
from pathlib import Path
from typing import BinaryIO

import numpy as np
import polars as pl

from ...schemas.names import LINE, key
from ...schemas.sources import FileOptions
from .header import HEAD_ROWS, Header, find_header
from .limits import MAX_LINE_BYTES, refusal

FIELDS = "\0fields"
"""How many fields a row had. Only blocks with irregular rows have this column."""

BLOCK_BYTES = 32 << 20
_SLOW_CELLS = 1_000_000
_DELIMITERS = (";", "\t", "|", ",", "\x1f", "\x01", "~", "^")

csv.field_size_limit(max(csv.field_size_limit(), MAX_LINE_BYTES))


@dataclass(frozen=True)
class Delimited:
    path: Path
    name: str
    delimiter: str
    header: Header
    offset: int
    line: int
    """The byte and the line at which the data starts."""

    def blocks(self) -> Iterator[pl.DataFrame]:
        with self.path.open("rb") as file:
            start, line = file.seek(self.offset), self.line
            while block := file.read(BLOCK_BYTES):
                block += file.readline(MAX_LINE_BYTES)
                if (rows := self._regular(block)) is not None:
                    yield rows.with_row_index(LINE, line)
                    line += len(rows)
                else:
                    file.seek(start)
                    lines = _Lines(file, self.name, line)
                    yield from self._irregular(lines, start + len(block))
                    line = lines.next
                start = file.tell()

    def _regular(self, block: bytes) -> pl.DataFrame | None:
        """The rows of a block in which every line is one row with every field."""
        names = self.header.names
        codes = np.frombuffer(block, np.uint8)
        if _may_have_long_line(block) or b"\x1a" in block[-4:]:
            return None
        lines = _count(codes, "\n") + (block[-1] != 10)
        surplus = _count(codes, self.delimiter) - lines * (len(names) - 1)
        quotes = b'"' in block
        if surplus < 0 or (surplus and not quotes) or (quotes and self._loose_quotes(block, codes)):
            return None
        try:
            schema = {str(position): pl.String for position in range(len(names))}
            quote = '"' if quotes else None
            rows = pl.read_csv(block, has_header=False, separator=self.delimiter, quote_char=quote, schema=schema)
        except (pl.exceptions.PolarsError, pl.exceptions.PanicException):
            return None
        if surplus:
            surplus -= sum(rows.select(pl.all().str.count_matches(self.delimiter, literal=True).sum()).row(0))
        rows.columns = list(names)
        return rows if len(rows) == lines and not surplus else None

    def _loose_quotes(self, block: bytes, codes: np.ndarray) -> bool:
        """Whether a quote is left open, or opens after a space, which Polars would keep as text."""
        return bool(_count(codes, '"') % 2) or f'{self.delimiter} "'.encode() in block

    def _irregular(self, lines: "_Lines", end: int) -> Iterator[pl.DataFrame]:
        width = len(self.header.names)
        schema = dict.fromkeys(self.header.names, pl.String)
        records = lines.records(self.delimiter, end)
        while batch := list(islice(records, 1 + _SLOW_CELLS // width)):
            padded = [cells if len(cells) == width else (cells + [""] * width)[:width] for _, cells in batch]
            sizes = [min(len(cells), width) if not "".join(cells[width:]).strip() else len(cells) for _, cells in batch]
            yield pl.DataFrame(padded, schema=schema, orient="row").with_columns(
                pl.Series(LINE, [line for line, _ in batch], pl.UInt32), pl.Series(FIELDS, sizes, pl.UInt32)
            )


def _count(codes: np.ndarray, character: str) -> int:
    # Pieces that fit in the processor's cache are counted several times faster.
    pieces = range(0, len(codes), 1 << 18)
    return sum(int(np.count_nonzero(codes[start : start + (1 << 18)] == ord(character))) for start in pieces)


def _may_have_long_line(block: bytes) -> bool:
    step = MAX_LINE_BYTES // 2
    return any(block.find(b"\n", start, start + step) < 0 for start in range(0, len(block) - step + 1, step))


class _Lines:
    """The lines of a file from where it stands, counted."""

    def __init__(self, file: BinaryIO, name: str, first: int) -> None:
        self.file, self.name, self.next = file, name, first
        self.exhausted = False

    def __iter__(self) -> Iterator[str]:
        while line := self.file.readline(MAX_LINE_BYTES + 1):
            if len(line) > MAX_LINE_BYTES:
                message = f"This line is longer than {MAX_LINE_BYTES >> 20} MB. Check that the file is a table."
                raise refusal(self.name, "too_large", message, self.next)
            self.next += 1
            yield line.decode().rstrip("\x1a")
        self.exhausted = True

    def records(self, delimiter: str, end: float = float("inf")) -> Iterator[tuple[int, list[str]]]:
        """Each row that starts before byte `end`, with its first line."""
        line = self.next
        reader = csv.reader(self, delimiter=delimiter, skipinitialspace=True)
        try:
            while self.file.tell() < end and (cells := next(reader, None)) is not None:
                # A quote that is never closed swallows the rows after it, until the file ends or another comes.
                swallowed = self.next - line > 1 and any(_holds_rows(cell, delimiter, len(cells)) for cell in cells)
                if self.exhausted or swallowed:
                    raise csv.Error
                yield line, cells
                line = self.next
        except csv.Error:
            message = "A quote or a line break is out of place here, or the file is cut off. Correct the row."
            raise refusal(self.name, "malformed_row", message, line) from None


def _holds_rows(cell: str, delimiter: str, width: int) -> bool:
    return width > 2 and "\n" in cell and cell.count(delimiter) >= (width - 1) * cell.count("\n")


def open_delimited(path: Path, name: str, options: FileOptions, expected: Collection[str]) -> Delimited:
    with path.open("rb") as file:
        start = file.seek(3 if file.read(3) == codecs.BOM_UTF8 else 0)
        sample = _first_lines(file)
        declared = re.match(r'"?sep=(.)"?\r?\n', sample)
        delimiter = options.delimiter or (declared[1] if declared else _delimiter(sample, expected))
        file.seek(start + (declared.end() if declared else 0))
        lines = _Lines(file, name, 2 if declared else 1)
        rows, starts = [], [(file.tell(), lines.next)]
        for row in islice(lines.records(delimiter, 4 * MAX_LINE_BYTES), HEAD_ROWS):
            rows.append(row)
            starts.append((file.tell(), lines.next))
    header = find_header(rows, expected, options, name)
    return Delimited(path, name, delimiter, header, *starts[header.skip])


def ends_in_line_break(path: Path) -> bool:
    with path.open("rb") as file:
        file.seek(max(0, path.stat().st_size - 8))
        return file.read().rstrip(b"\x1a").endswith((b"\n", b"\r"))


def is_delimited(path: Path, expected: Collection[str]) -> bool:
    """Whether some delimiter splits the header, or nearly every line alike. Amounts may hold commas in any text."""
    with path.open("rb") as file:
        sample = _first_lines(file)
    delimiter, wanted = _delimiter(sample, expected), {key(name) for name in expected}
    lines = [line for line in sample.splitlines()[:HEAD_ROWS] if line.strip()]
    if delimiter != ",":
        return True
    spaced = [line for line in lines if "," not in line and len(wanted & set(map(key, line.split()))) > 1]
    split = (line for line in lines if "," in line and not re.search(r"\S  +\S+ +\S", line.split(",")[0]))
    return not spaced and len(list(islice(split, 2))) == 2


def _first_lines(file: BinaryIO) -> str:
    return b"".join(islice(BytesIO(file.read(1 << 18)), HEAD_ROWS)).decode(errors="ignore")


def _delimiter(sample: str, expected: Collection[str]) -> str:
    """The one that reveals most of the expected names, and then the one that splits most lines alike."""
    masked = re.sub(r'"([^"\n]*)"', _masked, sample)
    if [each for each in _DELIMITERS if each in masked] == [","]:
        return ","
    lines = [line for line in masked.splitlines()[:HEAD_ROWS] if line.strip()]
    wanted = {key(name) for name in expected}

    def merit(delimiter: str) -> tuple[int, float, bool, int]:
        counts = Counter(count for line in lines if (count := line.count(delimiter)))
        if not counts:
            return 0, 0, delimiter == ",", 0
        count, alike = counts.most_common(1)[0]
        split = (line.split(delimiter, 300) for line in lines[:30] if delimiter in line)
        hits = max((len(wanted & set(map(key, cells))) for cells in split), default=0)
        # Decimal commas can be as regular as the delimiter, which no other character is by chance.
        return hits if hits > 1 else 0, alike / len(lines), delimiter != ",", count

    return max(_DELIMITERS, key=merit)


def _masked(quoted: re.Match[str]) -> str:
    return re.sub(r"[;\t|,~^]", " ", quoted[1])
