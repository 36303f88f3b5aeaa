"""Reading the user's files. Snapshots wait in a staging folder until all of them have been accepted."""

from collections.abc import Iterable
from datetime import date
from pathlib import Path
from typing import Self

from pydantic import Field

from ..readers.files import display_name
from ..readers.series.economy import Sources, read_economy
from ..readers.snapshots.currency import Rates
from ..readers.snapshots.parts import Part, merge_parts
from ..readers.snapshots.read import read_snapshots
from ..readers.snapshots.tape import Reading
from ..risk.records import Record
from ..schemas.findings import Finding, InputError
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
    is_extract: bool = False
    """Our own copy of a database's rows. Its digest is that of their values, in any order."""

    @classmethod
    def at(cls, root: Path, path: Path) -> Self:
        name = display_name(root, path)
        try:
            return cls(name=name, digest=file_digest(path), path=path)
        except OSError as error:
            raise InputError(f"{name} cannot be read: {error.strerror}.", check="missing_file") from None

    def require_unchanged(self) -> None:
        """Otherwise what was read would be cached under the digest of other contents."""
        if not self.is_extract and file_digest(self.path) != self.digest:
            raise InputError(f"{self.name} changed while it was being read. Run again when it is complete.")


class StoredPart(Record):
    part: Part
    blob: Blob


class Read(Record):
    parts: tuple[StoredPart, ...]
    findings: tuple[Finding, ...]
    months: tuple[date, ...] = ()
    """Those of refused files too."""
    dated_by_name: tuple[str, ...] = ()


class StoredLookups(Record):
    attributes: Blob | None = None
    renumbered: Blob | None = None
    rates: Rates | None = None
    findings: tuple[Finding, ...] = ()


class Economy(Record):
    series: Blob
    findings: tuple[Finding, ...]


@step("read attributes, new ids and exchange rates")
def read_lookups(workspace: Workspace, root: Path, files: tuple[InputFile, ...], reading: Reading) -> StoredLookups:
    found, findings = reading.read_lookups(root)
    for file in files:
        file.require_unchanged()
    attributes, renumbered = (
        None if table is None else workspace.save_table(table) for table in (found.attributes, found.renumbered)
    )
    return StoredLookups(attributes=attributes, renumbered=renumbered, rates=found.rates, findings=tuple(findings))


@step("read from {files[0].name}")
def read_files(
    workspace: Workspace, staging: Workspace, files: tuple[InputFile, ...], reading: Reading, stored: StoredLookups
) -> Read:
    attributes, renumbered = (blob and workspace.table(blob) for blob in (stored.attributes, stored.renumbered))
    lookups = reading.lookups(attributes=attributes, renumbered=renumbered, rates=stored.rates)
    parts, findings, months, named = list[StoredPart](), list[Finding](), set[date](), list[str]()
    for file in files:
        with unfinished(staging.root) as out:
            read = read_snapshots(file.path, file.name, reading.portfolio, reading.drivers, out, lookups)
            file.require_unchanged()
            parts += [_staged(workspace, staging, part) for part in read.parts]
        findings += read.findings
        months.update(read.months)
        named += [file.name] * read.dated_by_name
    return Read(parts=tuple(parts), findings=tuple(findings), months=tuple(sorted(months)), dated_by_name=tuple(named))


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
