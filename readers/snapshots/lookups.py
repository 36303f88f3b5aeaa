"""What a snapshot's rows are completed with: attributes, new ids, exchange rates and the config's segments."""

from dataclasses import dataclass
from datetime import date
from pathlib import Path

import polars as pl

from ...schemas.findings import InputError
from ...schemas.names import LINE, key
from ...schemas.sources import ExchangeRates, FileOptions
from ..files import display_name, find_files
from ..formats.cells import Cells
from ..formats.limits import refusal
from ..formats.rows import Body
from ..formats.tables import open_table
from .currency import Rates

_OLD, _NEW = ("old", "previous", "former", "legacy", "from", "alt"), ("new", "current", "to", "neu")


@dataclass(frozen=True)
class Lookups:
    segments: tuple[str, ...] = ()
    currency: str | None = None
    exchange: ExchangeRates | None = None
    rates: Rates | None = None
    attributes: pl.DataFrame | None = None
    """One typed row for each account."""
    renumbered: pl.DataFrame | None = None
    """`old`, `new`, and `since`, the first month of the new id."""

    def spelled(self, segments: pl.Series) -> pl.Series:
        """Segments as the config spells them: "Mortgages" is mortgages."""
        known = {key(name): name for name in self.segments}
        others = [name for name in segments.drop_nulls().unique() if name not in self.segments and key(name) in known]
        return segments.replace({name: known[key(name)] for name in others}) if others else segments


def current_ids(ids: pl.Series, months: pl.Series | None, renumbered: pl.DataFrame) -> pl.Series:
    """Each account under its latest id. A table without `months` may have either, so reused ids stay as they are."""
    for (since,), step in sorted(renumbered.partition_by("since", as_dict=True).items()):
        if months is None:
            step = step.filter(~pl.col("old").is_in(step["new"].implode()))
        new = ids.replace(step["old"], step["new"])
        ids = new if months is None else new.zip_with((months < since).fill_null(False), ids)
    return ids


def read_renumbering(root: Path, pattern: str) -> pl.DataFrame:
    """Raises `InputError`."""
    paths = find_files(root, pattern)
    name = display_name(root, paths[0])
    pairs = pl.concat([_pairs(path, display_name(root, path)) for path in paths])
    pairs = pairs.unique(["old", "new", "since"], keep="first", maintain_order=True)
    undated = pl.col("since") == date.max
    problems = {
        "This row lacks one of its two ids.": pl.col("old").is_null() | pl.col("new").is_null(),
        "This old id has two new ones. Keep one.": ~pl.struct("old", "since").is_first_distinct(),
        "This new id has two old ones. Keep one.": ~pl.struct("new", "since").is_first_distinct(),
        "This id is both an old and a new one. Add a `date` column, with the first snapshot under the new ids.": undated
        & (pl.col("old") != pl.col("new"))
        & pl.col("old").is_in(pl.col("new").implode()),
    }
    for message, condition in problems.items():
        if len(bad := pairs.filter(condition)):
            raise refusal(name, "renumbered", message, bad[LINE][0])
    return pairs.drop(LINE)


def _pairs(path: Path, name: str) -> pl.DataFrame:
    with open_table(path, name, FileOptions(), ("old_id", "new_id", "date")) as table:
        old, new, since = (
            next((column for column in table.columns if set(key(column).split("_")) & set(words)), None)
            for words in (_OLD, _NEW, ("date", "since", "month"))
        )
        if not (old and new) or old == new:
            raise refusal(name, "missing_column", "It needs the columns `old_id` and `new_id`.", table.header.line)
        body, cells = Body(table, [old, new]), Cells(table)
        rows = body.whole()
        parsed = {old: cells.id(rows[old]), new: cells.id(rows[new])} | (
            {since: cells.date(rows[since])} if since else {}
        )
    faults = [fault.finding(rows[header], rows[LINE], name) for header, each in parsed.items() for fault in each.faults]
    if errors := [each for each in (*body.findings(), *faults) if each.severity == "error"]:
        raise InputError(errors)
    first = pl.lit(parsed[since].values).dt.month_end().fill_null(date.max) if since else pl.lit(date.max)
    return rows.select(LINE, old=parsed[old].values, new=parsed[new].values, since=first)
