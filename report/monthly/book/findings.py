"""What the checks found, in the data and along the way."""

import polars as pl

from ....risk.validation.checks import counted
from ...kit.blocks import Blocks, Row, folded, lead
from ...kit.grids import Grid, grid
from ..context import Results
from ..names import spaced

_MOST_OPEN = 5


def kinds_of_finding(findings: pl.DataFrame) -> pl.DataFrame:
    """The findings, with one that recurs from file to file as a single row."""
    alike = findings.group_by("severity", "check", "column", "message", maintain_order=True)
    return alike.agg(pl.col("count").sum(), pl.col("file", "line").last(), files=pl.col("file").n_unique())


def findings(results: Results) -> Blocks:
    table = kinds_of_finding(results.tables["findings"])
    if table.is_empty():
        yield lead("The checks found nothing.")
        return
    warnings, notes = table.filter(severity="warning"), table.filter(pl.col("severity") != "warning")
    yield lead(
        f"The checks gave {counted(len(warnings), 'warning')} and {counted(len(notes), 'note')}. "
        "An error would have stopped the run."
    )
    yield _table(warnings.head(_MOST_OPEN), "Warning")
    yield from folded("The other warnings", _table(warnings.slice(_MOST_OPEN), "Warning"))
    yield from folded("The notes", _table(notes, "Note"))


def _table(found: pl.DataFrame, heading: str) -> Grid:
    return grid(
        "",
        {heading: "prose", "Count": "count", "Check": "name", "Where": "text"},
        ((row["message"], row["count"], spaced(row["check"]), _place(row)) for row in found.to_dicts()),
        most=200,
    )


def _place(finding: Row) -> str | None:
    parts = [finding["file"], finding["line"] and f"line {finding['line']:,}", finding["column"]]
    place = ", ".join(filter(None, parts))
    return f"{finding['files']:,} files, such as {place}" if finding["files"] > 1 else place or None
