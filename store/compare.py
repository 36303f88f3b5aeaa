"""How a published run differs from what its files now hold, and from a recomputation."""

from collections.abc import Iterator, Mapping

import numpy as np
import polars as pl

from .files import file_digest
from .runs import Lineage, Manifest, Runs
from .workspace import Blob

TOLERANCE = 1e-9
"""Relative. Other processors and library versions round differently."""


def damage(runs: Runs, manifest: Manifest) -> Iterator[str]:
    for name, digest in manifest.tables.items():
        path = runs.table_path(manifest, name)
        if not path.is_file() or file_digest(path) != digest:
            yield f"{path} is missing, or is not the file that was published."
    for name in ("report.html", "report.xlsx"):
        kept, shown = runs.folder(manifest) / name, runs.report_folder(manifest.as_of) / name
        if not (kept.is_file() and shown.is_file()) or file_digest(kept) != file_digest(shown):
            yield f"{shown} is missing, or is not the same as {kept}."


def differences(name: str, published: pl.DataFrame, again: pl.DataFrame) -> Iterator[str]:
    """Columns added since the run was published are not compared."""
    if len(published) != len(again):
        yield f"{name} has {len(published):,} rows as published, and {len(again):,} now."
        return
    for column in published:
        other = again[column.name]
        if column.dtype == pl.Float64:
            same = np.isclose(column.to_numpy(), other.to_numpy(), rtol=TOLERANCE, atol=1e-12, equal_nan=True)
        else:
            same = column.eq_missing(other).to_numpy()
        if count := np.count_nonzero(~same):
            yield f"{name}.{column.name} differs in {count:,} of {len(column):,} rows."


def restates(runs: Runs, manifest: Manifest, tables: Mapping[str, Blob]) -> bool:
    """Whether these tables have other figures than the run's. Other bytes, and added tables or columns, are none."""
    for name, digest in manifest.tables.items():
        if name in tables and tables[name].digest != digest:
            path = runs.table_path(manifest, name)
            whole = path.is_file() and file_digest(path) == digest
            if not whole or any(differences(name, runs.table(manifest, name), runs.workspace.table(tables[name]))):
                return True
    return False


def causes(then: Lineage, now: Lineage) -> Iterator[str]:
    """What has changed that could explain a difference."""
    for what, before, after in (
        ("Input files", then.inputs, now.inputs),
        ("Snapshots", then.snapshots, now.snapshots),
        ("Config sections", then.config, now.config),
        ("Versions", then.versions, now.versions),
    ):
        if changed := _changed(before, after):
            yield f"{what} that have changed: {', '.join(changed)}."
    if then.code != now.code:
        yield "The code has changed."


def _changed(before: Mapping[str, object], after: Mapping[str, object]) -> list[str]:
    return sorted(key for key in before.keys() | after.keys() if before.get(key) != after.get(key))
