"""From the recoveries files and the book's defaults to each segment's workouts at a date."""

from datetime import date
from pathlib import Path
from typing import Self

import polars as pl

from ...readers.recoveries.cut import default_spells, months_in_default, workouts_at
from ...readers.recoveries.read import read_recoveries
from ...readers.snapshots.tape import Reading
from ...risk.records import Record
from ...schemas.findings import Finding
from ...schemas.recoveries import RecoveryFiles
from ...schemas.rules import Definitions
from ...sql.edges import default_edges
from ...store.snapshots import MarkedSnapshots
from ...store.workspace import Blob, Workspace
from ..book import opened
from ..ingest import InputFile, StoredLookups
from ..runtime.cache import step


class Rows(Record):
    rows: Blob
    findings: tuple[Finding, ...] = ()


class Recovered(Record):
    """The recoveries and the book's defaults. Both can run past a step's date, so each step cuts them there."""

    rows: Blob
    edges: dict[date, Blob]
    """For each stretch of the history, by its first date."""

    def until(self, as_of: date) -> Self:
        return self.model_copy(update={"edges": {first: rows for first, rows in self.edges.items() if first <= as_of}})


class KnownWorkouts(Record):
    segments: dict[str, Blob] = {}
    """The cases of each segment that has any."""
    spells: Blob | None = None
    """The defaults of the book itself."""
    months_in_default: Blob | None = None
    findings: tuple[Finding, ...] = ()


@step("read recoveries")
def read_recovery_files(
    workspace: Workspace,
    root: Path,
    files: tuple[InputFile, ...],
    source: RecoveryFiles,
    reading: Reading,
    stored: StoredLookups,
) -> Rows:
    renumbered = stored.renumbered and workspace.table(stored.renumbered)
    rows, findings = read_recoveries(root, source, reading.lookups(renumbered=renumbered, rates=stored.rates))
    for file in files:
        file.require_unchanged()
    return Rows(rows=workspace.save_table(rows), findings=tuple(findings))


@step("edges of defaults to {snapshots.as_of:%Y-%m}")
def find_default_edges(
    workspace: Workspace, snapshots: MarkedSnapshots, definitions: Definitions, features: dict[str, str]
) -> Rows:
    with opened(workspace, snapshots, definitions) as database:
        edges = default_edges(database, list(snapshots.files), snapshots.period, definitions, features)
    return Rows(rows=workspace.save_table(edges))


@step("workouts to {as_of:%Y-%m}")
def cut_workouts(
    workspace: Workspace, recovered: Recovered, opening: date, as_of: date, segments: tuple[str, ...]
) -> KnownWorkouts:
    """The files that it names do not change when later recoveries arrive."""
    spells = default_spells(pl.concat(map(workspace.table, recovered.edges.values())), as_of)
    cases, findings = workouts_at(workspace.table(recovered.rows), spells, (opening, as_of), segments)
    return KnownWorkouts(
        segments={name: workspace.save_table(own) for (name,), own in cases.group_by("segment", maintain_order=True)},
        spells=workspace.save_table(spells.select("account_id", "first", "book_exposure")),
        months_in_default=workspace.save_table(months_in_default(cases, spells, as_of)),
        findings=tuple(findings),
    )
