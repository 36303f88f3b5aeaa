"""Published months. A run is a folder that never changes, and `current.json` says which run of a month stands.

store/runs/2015-03/current.json          written last: the run is published at that moment
store/runs/2015-03/<run id>/             manifest.json, the two reports, tables/*.parquet
reports/2015-03/                         copies of the current run's manifest and reports
"""

import errno
import json
import shutil
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from datetime import date, datetime
from pathlib import Path
from typing import Any

import polars as pl
from filelock import FileLock

from ..risk.months import parse_month
from ..risk.records import Record
from ..schemas.findings import InputError
from .files import NotReplacedError, file_digest, flush, remove, replace_together, unfinished, write_whole
from .workspace import FORMAT, Blob, Workspace, require_format


class TaskRun(Record):
    name: str
    task: str
    cached: bool


class Lineage(Record):
    """What a month's figures were made from. Files and tables are given by their SHA-256."""

    inputs: dict[str, str]
    snapshots: dict[str, str]
    """Each month's accepted rows, as kept in `store/snapshots`."""
    config: dict[str, Any]
    models: dict[str, str | None]
    lgd_models: dict[str, str] = {}
    versions: dict[str, str]
    code: str


class Manifest(Lineage):
    format: int = FORMAT
    as_of: date
    run_id: str
    published_at: datetime
    supersedes: str | None
    tables: dict[str, str]
    tasks: tuple[TaskRun, ...]


class Runs:
    def __init__(self, workspace: Workspace) -> None:
        self.workspace = workspace
        self.root = workspace.store / "runs"

    def months(self) -> list[date]:
        pointers = sorted(self.root.glob("[0-9][0-9][0-9][0-9]-[0-9][0-9]/current.json"))
        return [parse_month(pointer.parent.name) for pointer in pointers]

    def current(self, month: date) -> Manifest | None:
        pointer = self.root / f"{month:%Y-%m}" / "current.json"
        if not pointer.is_file():
            return None
        return _manifest(pointer.parent / _stored_json(pointer)["run_id"] / "manifest.json")

    def published(self) -> list[Manifest]:
        return [manifest for month in self.months() if (manifest := self.current(month))]

    def every_run(self) -> list[Manifest]:
        """Superseded runs too, oldest month first."""
        manifests = map(_manifest, self.root.glob("[0-9]*/[0-9a-f]*/manifest.json"))
        return sorted(manifests, key=lambda manifest: (manifest.as_of, manifest.published_at))

    def folder(self, manifest: Manifest) -> Path:
        return self.root / f"{manifest.as_of:%Y-%m}" / manifest.run_id

    def report_folder(self, month: date) -> Path:
        return self.workspace.reports / f"{month:%Y-%m}"

    def table_path(self, manifest: Manifest, name: str) -> Path:
        return self.folder(manifest) / "tables" / f"{name}.parquet"

    def table(self, manifest: Manifest, name: str) -> pl.DataFrame:
        return pl.read_parquet(self.table_path(manifest, name), glob=False, hive_partitioning=False)

    def stale(self, snapshots: Mapping[str, str]) -> list[date]:
        """The published months that rest on other snapshots than these."""
        return [
            manifest.as_of
            for manifest in self.published()
            if manifest.snapshots != {month: rows for month, rows in snapshots.items() if month <= _label(manifest)}
            and _label(manifest) in snapshots
        ]

    @contextmanager
    def locked(self) -> Iterator[None]:
        """One publisher at a time. The system frees the lock when its process dies."""
        with FileLock(self.workspace.store / "publish.lock"):
            yield

    def publish(self, manifest: Manifest, tables: Mapping[str, Blob], reports: Mapping[str, Blob]) -> None:
        """Call it while `locked`."""
        text = manifest.model_dump_json(indent=1)
        files = {f"tables/{name}.parquet": blob for name, blob in tables.items()} | dict(reports)
        folder = self.folder(manifest)
        if new := not folder.is_dir():
            with unfinished(folder.parent) as draft:
                (draft / "tables").mkdir(parents=True)
                self._copy(files, draft)
                write_whole(draft / "manifest.json", text)
                draft.rename(folder)
        try:
            self._show(manifest, text, reports)
        except NotReplacedError as error:
            if new:
                remove(folder)
            if error.errno in (errno.ENOSPC, errno.EDQUOT):
                raise
            raise InputError(
                f"{error.filename} cannot be replaced ({error.strerror}). Close it if it is open in Excel or another "
                "program, and run this again. Nothing that was published has changed.",
                check="store",
            ) from None

    def _show(self, manifest: Manifest, text: str, reports: Mapping[str, Blob]) -> None:
        """Whatever can run out of space comes before the pointer. After it, there are only renames."""
        month, shown = self.folder(manifest).parent, self.report_folder(manifest.as_of)
        with unfinished(self.workspace.reports) as draft, unfinished(month) as pointer:
            (draft / "month").mkdir(parents=True)
            self._copy(reports, draft / "month")
            write_whole(draft / "month" / "manifest.json", text)
            write_whole(pointer, json.dumps({"format": FORMAT, "run_id": manifest.run_id}))
            # A workbook that is already the right one may stay open.
            changed = [name for name, blob in reports.items() if not _holds(shown / name, blob)]
            copies = {shown / name: draft / "month" / name for name in (*changed, "manifest.json")}
            moves = copies if shown.is_dir() else {shown: draft / "month"}
            replace_together({month / "current.json": pointer, **moves})

    def _copy(self, files: Mapping[str, Blob], folder: Path) -> None:
        # Copies, not links: damage to the cache must not reach what is published.
        for name, blob in files.items():
            shutil.copyfile(self.workspace.path(blob), folder / name)
            flush(folder / name)


def _holds(path: Path, blob: Blob) -> bool:
    try:
        return file_digest(path) == blob.digest
    except OSError:
        return False


def _label(manifest: Manifest) -> str:
    return f"{manifest.as_of:%Y-%m}"


def _manifest(path: Path) -> Manifest:
    return Manifest.model_validate(_stored_json(path))


def _stored_json(path: Path) -> Any:
    try:
        content = json.loads(path.read_bytes())
        found = content["format"]
    except (FileNotFoundError, ValueError, KeyError, TypeError):
        raise InputError(f"{path} is missing or damaged. Restore it from a back-up.", check="store") from None
    require_format(found, path)
    return content
