"""Which row of a file names the columns."""

import re
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from statistics import median_low

from ..schemas.sources import FileOptions
from .limits import MAX_COLUMNS, refusal
from .names import key, tidy

HEAD_ROWS = 250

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


def find_header(rows: Sequence[Row], expected: Collection[str], options: FileOptions, file: str) -> Header:
    """The full row that holds most of the `expected` names, or else the first row as full as those below it."""
    if any(len(cells) > MAX_COLUMNS for _, cells in rows):
        raise refusal(file, "too_large", f"It has more than {MAX_COLUMNS:,} columns. Keep those that you need.")
    texts = [[cell for cell in cells if cell and cell.strip()] for _, cells in rows]
    if not any(texts):
        raise refusal(file, "empty_file", "The file is empty. Export it again, or leave it out.")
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
    return Header(tuple(names), line, skip, frozenset(n for n in names if key(n) in repeated), frozenset(unnamed))


def _likeliest(rows: Sequence[Row], texts: Sequence[Sequence[str]], expected: set[str]) -> int:
    counts = [len(cells) for cells in texts]
    typical = median_low([count for count in counts if count > max(counts) / 2])
    hits = [len(expected & {key(cell) for cell in cells[:300]}) for cells in texts]
    # Years as columns put a series' name in a row of numbers, which is no header.
    wordy = [sum(bool(re.fullmatch(r"[-+\d.,\s]+", cell)) for cell in cells) <= len(cells) / 2 for cells in texts]
    # The column of dates or of row names often has no header.
    full = next(
        i for i, count in enumerate(counts) if count + (count > 0 and not rows[i][1][0]) >= max(0.7 * typical, 1)
    )
    scores = [
        hit if is_wordy and count >= typical / 2 and (hit > 1 or i <= full or count > 1) else 0
        for i, (hit, is_wordy, count) in enumerate(zip(hits, wordy, counts, strict=True))
    ]
    best = scores.index(max(scores))
    # One hit far below a full row is a label in the data.
    return best if scores[best] > 1 or (scores[best] == 1 and best >= full and _alone(best, full, texts)) else full


def _alone(best: int, full: int, texts: Sequence[Sequence[str]]) -> bool:
    """Whether a row is the first full one, or has no number in it, as a header under a block of metadata."""
    return best == full or not any(re.fullmatch(r"[-+.,\d]*\d", cell.strip()) for cell in texts[best])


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
