"""Stored snapshots: which file holds a month's values, and the receipt for a run of them."""

from datetime import date
from functools import lru_cache
from pathlib import Path
from typing import Literal, Self

import polars as pl

from ..risk.records import Record
from .files import file_digest
from .workspace import Blob, Workspace


class Snapshots(Record):
    """One Parquet file for each date, `period` months apart and in order."""

    period: Literal[1, 3]
    files: dict[date, Blob]

    @property
    def as_of(self) -> date:
        return max(self.files)

    @property
    def digests(self) -> dict[str, str]:
        return {f"{day:%Y-%m}": blob.digest for day, blob in self.files.items()}

    def between(self, first: date, last: date) -> Self:
        files = {day: blob for day, blob in self.files.items() if first <= day <= last}
        return self.model_copy(update={"files": files})


class MarkedSnapshots(Snapshots):
    """With each date's accounts in default. They follow from the whole history, so any part of it can be read alone."""

    defaults: dict[date, Blob]

    def between(self, first: date, last: date) -> Self:
        part = super().between(first, last)
        return part.model_copy(update={"defaults": {day: self.defaults[day] for day in part.files}})


def identify(workspace: Workspace, path: Path) -> Blob:
    """The stored snapshot that has the values of this new file, or else the file's own name.

    Another version of Polars writes the same rows in other bytes, and that must not make a month a restated one.
    """
    own = Blob(folder="snapshots", digest=file_digest(path), suffix=".parquet")
    if workspace.holds(own):
        return own
    outline = _outline.__wrapped__(path)
    for stored in sorted(workspace.path(own).parent.glob("[0-9a-f]*.parquet")):
        twin = own.model_copy(update={"digest": stored.stem})
        if _outline(stored) == outline and workspace.holds(twin) and _values(stored).equals(_values(path)):
            return twin
    return own


@lru_cache(maxsize=4096)
def _outline(path: Path) -> tuple[date, int, dict[str, pl.DataType]] | None:
    """The date, size and columns, which are quick to read. A damaged file has none."""
    try:
        rows = pl.scan_parquet(path, glob=False, hive_partitioning=False)
        day = rows.select("snapshot_date").head(1).collect().item()
        return day, rows.select(pl.len()).collect().item(), dict(rows.collect_schema())
    except (OSError, ValueError, pl.exceptions.PolarsError):
        return None


def _values(path: Path) -> pl.DataFrame:
    rows = pl.read_parquet(path, glob=False, hive_partitioning=False)
    return rows.select(sorted(rows.columns)).sort("account_id")
