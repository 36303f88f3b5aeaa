"""Reading the user's files. Snapshots wait in a staging folder until all of them have been accepted."""

from collections.abc import Iterable
from datetime import date
from pathlib import Path
from typing import Self

from pydantic import Field

from ..readers.files import display_name
from ..readers.series.economy import Sources, read_economy
from ..readers.snapshots.parts import Part, merge_parts
from ..readers.snapshots.read import read_snapshots
from ..risk.records import Record
from ..schemas.findings import Finding, InputError
from ..schemas.sources import Portfolio
from ..store.files import file_digest, flush, unfinished
from ..store.snapshots import identify
from ..store.workspace import Blob, Workspace
from .runtime.cache import step

BATCH_FILES, BATCH_BYTES = 24, 32_000_000


class InputFile(Record):
    name: str
    digest: str
    path: Path = Field(exclude=True)
    """Not part of a cache key, so that a project can be moved."""

    @classmethod
    def at(cls, root: Path, path: Path) -> Self:
        name = display_name(root, path)
        try:
            return cls(name=name, digest=file_digest(path), path=path)
        except OSError as error:
            raise InputError(f"{name} cannot be read: {error.strerror}.", check="missing_file") from None

    def require_unchanged(self) -> None:
        """Otherwise what was read would be cached under the digest of other contents."""
        if file_digest(self.path) != self.digest:
            raise InputError(f"{self.name} changed while it was being read. Run again when it is complete.")


class StoredPart(Record):
    part: Part
    blob: Blob


class Read(Record):
    parts: tuple[StoredPart, ...]
    findings: tuple[Finding, ...]
    months: tuple[date, ...] = ()
    """Those of refused files too."""


class Economy(Record):
    series: Blob
    findings: tuple[Finding, ...]


@step("read from {files[0].name}")
def read_files(
    workspace: Workspace,
    staging: Workspace,
    files: tuple[InputFile, ...],
    portfolio: Portfolio,
    drivers: dict[str, str],
) -> Read:
    parts, findings, months = list[StoredPart](), list[Finding](), set[date]()
    for file in files:
        with unfinished(staging.root) as out:
            read = read_snapshots(file.path, file.name, portfolio, drivers, out)
            file.require_unchanged()
            parts += [_staged(workspace, staging, part) for part in read.parts]
        findings += read.findings
        months.update(read.months)
    return Read(parts=tuple(parts), findings=tuple(findings), months=tuple(sorted(months)))


def batches(files: Iterable[InputFile]) -> list[tuple[InputFile, ...]]:
    """A task costs more than a small file does. Batches fill in order, so a new month changes only the last."""
    filled: list[tuple[InputFile, ...]] = []
    size = BATCH_BYTES
    for file in files:
        size += file.path.stat().st_size
        if size > BATCH_BYTES or not filled or len(filled[-1]) == BATCH_FILES:
            filled.append(())
            size = file.path.stat().st_size
        filled[-1] += (file,)
    return filled


@step("merge {parts[0].part.month:%Y-%m}")
def merge_month(workspace: Workspace, staging: Workspace, parts: tuple[StoredPart, ...]) -> Read:
    located = [
        each.part.model_copy(update={"path": (staging if staging.holds(each.blob) else workspace).path(each.blob)})
        for each in parts
    ]
    with unfinished(staging.root) as out:
        part, findings = merge_parts(located, out)
        return Read(parts=(_staged(workspace, staging, part),), findings=tuple(findings))


@step("read macro history and scenarios")
def read_series(workspace: Workspace, root: Path, files: tuple[InputFile, ...], sources: Sources) -> Economy:
    published, findings = read_economy(root, sources)
    for file in files:
        file.require_unchanged()
    return Economy(series=workspace.save_record(published), findings=tuple(findings))


def _staged(workspace: Workspace, staging: Workspace, part: Part) -> StoredPart:
    flush(part.path)
    blob = identify(workspace, part.path)
    if not workspace.holds(blob):
        staging.keep(part.path, blob)
    return StoredPart(part=part.model_copy(update={"path": Path(blob.digest)}), blob=blob)
