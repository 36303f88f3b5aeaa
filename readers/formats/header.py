"""Which row of a file names the columns."""

import re
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from statistics import median_low

from ...schemas.names import key, tidy
from ...schemas.sources import FileOptions
from .layouts import LAYOUTS
from .limits import MAX_COLUMNS, refusal

HEAD_ROWS = 250
_NUMBER = re.compile(r"\s*[-+]?[.,\d]*\d\s*")

Row = tuple[int, Sequence[str | None]]
"""A line number and its cells."""


@dataclass(frozen=True)
class Header:
    names: tuple[str, ...]
    line: int | None
    skip: int
    """The rows before the data."""
    repeated: frozenset[str] = frozenset()
    """The names that the file uses more than once."""
    unnamed: frozenset[str] = frozenset()
    """The names that were made up for empty cells."""
    cells: tuple[str | None, ...] = ()
    """The row as it was written."""


def find_header(rows: Sequence[Row], expected: Collection[str], options: FileOptions, file: str) -> Header:
    """The full row that holds most of the `expected` names, or else the first row as full as those below it."""
    if any(len(cells) > MAX_COLUMNS for _, cells in rows):
        raise refusal(file, "too_large", f"It has more than {MAX_COLUMNS:,} columns. Keep those that you need.")
    texts = [[cell for cell in cells if cell and cell.strip()] for _, cells in rows]
    if not any(texts):
        raise refusal(file, "empty_file", "The file is empty. Export it again, or leave it out.")
    if len(options.header) == 1 and (layout := LAYOUTS.get(options.header[0])):
        line, cells = next(row for row, text in zip(rows, texts, strict=True) if text)
        if not layout.fits(cells):
            raise refusal(
                file, "header", f'This is no row of the layout "{options.header[0]}". Correct `header`.', line
            )
        return named(layout.names(len(cells)), None, 0)
    if options.header_line:
        index = next((i for i, (line, _) in enumerate(rows) if line == options.header_line and texts[i]), None)
        if index is None:
            raise refusal(file, "header", "This line holds no names. Correct `header_line`.", options.header_line)
    elif options.header:
        return named(options.header, None, 0)
    else:
        index = _likeliest(rows, texts, {key(name) for name in expected})
    line, cells = rows[index]
    return named(options.header or _with_groups(cells, rows[index - 1][1] if index else ()), line, index + 1)


def named(cells: Sequence[str | None], line: int | None, skip: int) -> Header:
    """A header with a distinct name for every column."""
    names: list[str] = []
    seen: Counter[str] = Counter()
    repeated, unnamed = set(), set()
    for position, cell in enumerate(cells, 1):
        name = tidy(cell or "")
        if not name:
            unnamed.add(name := f"column_{position}")
        while seen[key(name)]:
            repeated.add(key(name))
            seen[key(name)] += 1
            name = f"{name}_{seen[key(name)]}"
        seen[key(name)] += 1
        names.append(name)
    return Header(
        tuple(names), line, skip, frozenset(n for n in names if key(n) in repeated), frozenset(unnamed), tuple(cells)
    )


def _likeliest(rows: Sequence[Row], texts: Sequence[Sequence[str]], expected: set[str]) -> int:
    counts = [len(cells) for cells in texts]
    most = max(counts)
    typical = median_low([count for count in counts if count > most / 2])
    # The column of dates or of row names often has no header.
    full = next(i for i, count in enumerate(counts) if count and count + (not rows[i][1][0]) >= 0.7 * typical)

    def score(index: int) -> int:
        cells = texts[index][:300]
        if counts[index] < typical / 2 or (index > full + 20 and any(map(_NUMBER.fullmatch, cells))):
            return 0
        numbers = sum(bool(_NUMBER.fullmatch(cell)) for cell in cells)
        if numbers > len(cells) / 2:
            return 0
        hits = len(expected & set(map(key, cells)))
        # One name in a row with numbers is the label of a series in a long file.
        return hits if hits > 1 or (index >= full and not numbers) else 0

    best, most_hits = full, 0
    for index, cells in enumerate(texts):
        # Under a header that is mostly names, a row with a number in it is data.
        if not (most_hits > most / 2 and any(map(_NUMBER.fullmatch, cells))) and (hits := score(index)) > most_hits:
            best, most_hits = index, hits
    return best


def _with_groups(cells: Sequence[str | None], above: Sequence[str | None]) -> Sequence[str | None]:
    """Names that repeat under merged cells, each led by the text of its group."""
    filled = [cell for cell in cells if cell]
    if len(set(filled)) == len(filled) or len(above) != len(cells) or sum(map(bool, above)) < 2:
        return cells
    names, group = [], ""
    for cell, heading in zip(cells, above, strict=True):
        group = heading or group
        names.append(f"{group} {cell}" if cell else heading)
    return names
