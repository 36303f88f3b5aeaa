"""Text whose columns are lined up, not delimited. It is rewritten as CSV, line for line, and then read as such."""

import re
from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from itertools import accumulate, islice, pairwise
from pathlib import Path

import numpy as np
import polars as pl

from ...schemas.names import key
from ...schemas.sources import FileOptions
from .header import HEAD_ROWS

_BLOCK_BYTES = 4 << 20
_WIDEST = 20_000
_RULE = r"^[-=_+ ]*$"


def column_starts(path: Path, options: FileOptions, expected: Collection[str]) -> list[int] | None:
    """Where each column starts, from `widths` or from the gaps that run through the file. None if there are none."""
    if options.widths:
        return [0, *accumulate(options.widths)]
    with path.open(encoding="utf-8-sig") as file:
        head = [line.rstrip() for line in islice(iter(lambda: file.readline(_WIDEST), ""), HEAD_ROWS)]
    top = _first_line(head, options, expected)
    if options.delimiter or top is None:
        return None
    below = head[top + 1] if top + 1 < len(head) else ""
    if len(dashes := [match.start() for match in re.finditer(r"[-=]+", below)]) > 1 and re.match(_RULE, below):
        return [0, *dashes[1:], _WIDEST]
    filled = _filled(path, top + (not options.header), len(head[top]))
    starts = _starts(filled, "" if options.header else head[top])
    return [0, *starts[1:], _WIDEST] if len(starts) > 1 else None


def _starts(filled: np.ndarray, header: str) -> list[int]:
    """A column needs a name and a gap before it. The gaps inside names and values of several words do not count."""
    named = np.array([not letter.isspace() for letter in header.ljust(len(filled))[: len(filled)]])
    spans = np.flatnonzero(np.diff(filled | named, prepend=False, append=False)).reshape(-1, 2).tolist()
    gaps = [later[0] - earlier[1] for earlier, later in pairwise(spans)]
    is_roomy = sum(gap > 1 for gap in gaps) > len(gaps) / 2
    starts, pending = [], None
    for index, (start, end) in enumerate(spans):
        if header and not named[start:end].any():
            # Words with no name above them belong to the nearer column, or else to one that is flush right.
            before, after = (gaps[index - 1] if index else _WIDEST), (gaps[index] if index < len(gaps) else _WIDEST)
            is_flush_right = index < len(gaps) and named[spans[index + 1][1] - 1] and not named[spans[index + 1][0]]
            if pending is None and (after < before or (after == before and is_flush_right)):
                pending = start
        elif not (index and is_roomy and gaps[index - 1] == 1 and pending is None and not filled[start:end].any()):
            starts.append(start if pending is None else pending)
            pending = None
    return starts


def as_csv(path: Path, starts: Sequence[int], scratch: Path) -> Path:
    """A line that a column's edge would cut in mid-word is a title or a note, unless the widths were given."""
    copy, line = scratch / "fixed-width.csv", pl.col("line")
    cells = [line.str.slice(start, end - start).str.strip_chars() for start, end in pairwise(starts)]
    is_whole = line.str.len_chars() <= starts[-2] / 2
    if starts[-1] == _WIDEST:
        is_whole |= pl.any_horizontal(line.str.slice(start - 1, 2).str.contains(r"\S\S") for start in starts[1:-1])
    else:
        # What lies beyond the last width makes the row too long, and is not cut off in silence.
        cells.append(line.str.slice(starts[-1]).str.strip_chars().replace("", None))
    row = pl.concat_str(map(_quoted, cells), separator=",", ignore_nulls=True)
    with copy.open("wb") as file:
        for lines in _blocks(path):
            rows = lines.to_frame().select(pl.when(is_whole).then(_quoted(line)).otherwise(row))
            rows.write_csv(file, include_header=False, quote_style="never")
    return copy


def _quoted(text: pl.Expr) -> pl.Expr:
    return '"' + text.str.replace_all('"', '""', literal=True) + '"'


def _first_line(head: Sequence[str], options: FileOptions, expected: Collection[str]) -> int | None:
    """The header, or the first row if there is none. None if the text is not lined up by spaces."""
    words = [line.split() for line in head]
    if not any(len(each) > 1 for each in words) or not any("  " in line for line in head):
        return None
    if options.header_line:
        return options.header_line - 1 if options.header_line <= len(head) else None
    usual = Counter(len(each) for each in words if each).most_common(1)[0][0]
    wanted = set(map(key, expected))
    full = [index for index, each in enumerate(words) if len(each) >= max(2, 0.6 * usual)]
    return max(full, key=lambda index: len(wanted & set(map(key, words[index]))), default=None)


def _filled(path: Path, top: int, width: int) -> np.ndarray:
    """For each position, whether any row has a character there. Short lines and rules have no say."""
    filled = np.zeros(min(_WIDEST, 2 * width), bool)
    for lines in _blocks(path, top):
        rows = lines.filter((lines.str.len_chars() > 0.6 * width) & ~lines.str.contains(_RULE))
        codes = np.array(rows.to_list(), f"U{len(filled)}").view(np.uint32).reshape(-1, len(filled))
        filled |= (codes > ord(" ")).any(axis=0)
    return filled


def _blocks(path: Path, skip: int = 0) -> Iterator[pl.Series]:
    with path.open(encoding="utf-8-sig") as file:
        for _ in range(skip):
            file.readline()
        while lines := file.readlines(_BLOCK_BYTES):
            yield pl.Series("line", lines).str.strip_chars_end(" \r\n\x1a")
