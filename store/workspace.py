"""The workspace's folders, and the files in it that are named by their contents."""

import json
import logging
import os
import stat
from pathlib import Path
from typing import Literal, Self, TypeVar

import polars as pl

from ..risk.records import Record
from ..schemas.findings import InputError
from .files import digest_of, file_digest, unfinished, write_whole

FORMAT = 2
"""The version of everything that is stored for good: the layout, snapshots, models, manifests and result tables.

Format 2 only adds to format 1, so both are read alike: each field that it added has a default.
"""

R = TypeVar("R", bound=Record)


class Blob(Record):
    """The receipt for a stored file."""

    folder: Literal["cache", "snapshots"] = "cache"
    digest: str
    suffix: str


def require_format(found: object, path: Path) -> None:
    if found not in range(1, FORMAT + 1):
        raise InputError(f"{path} has format {found}, and this version of Downturn reads up to {FORMAT}. Upgrade it.")


def _close_to_others(folder: Path) -> None:
    """Nothing inside a closed folder can be reached. The group keeps what the umask or the owner gave it."""
    mode = stat.S_IMODE(folder.stat().st_mode)
    if os.name == "posix" and mode & stat.S_IRWXO:
        try:
            folder.chmod(mode & ~stat.S_IRWXO)
        except OSError:
            # Only its owner can, and some network drives have no modes.
            logging.getLogger(__name__).warning("Every user can read %s. Close it: chmod o-rwx on that folder.", folder)


class Workspace(Record):
    """The folder that receives `store/` and `reports/`."""

    root: Path

    @property
    def store(self) -> Path:
        return self.root / "store"

    @property
    def reports(self) -> Path:
        return self.root / "reports"

    @property
    def cache(self) -> Path:
        return self.store / "cache"

    @property
    def receipts(self) -> Path:
        return self.cache / "receipts"

    @property
    def models(self) -> Path:
        return self.store / "models"

    def opened(self) -> Self:
        """Check the format of an existing store, without writing."""
        self._format()
        return self

    def created(self) -> Self:
        """Ready to be written to: closed to other users, and marked with the format that this version writes."""
        found = self._format()
        try:
            self.store.mkdir(mode=0o770, parents=True, exist_ok=True)
            if found != FORMAT:
                write_whole(self.store / "format.json", json.dumps({"format": FORMAT}) + "\n")
        except (PermissionError, NotADirectoryError, FileExistsError) as error:
            raise InputError(f"Cannot write to {self.root}: {error.strerror}. Choose a folder with -w.") from None
        _close_to_others(self.store)
        return self

    def _format(self) -> int | None:
        marker = self.store / "format.json"
        try:
            found: int = json.loads(marker.read_bytes())["format"]
        except (FileNotFoundError, NotADirectoryError):
            return None
        except PermissionError:
            raise InputError(f"{self.store} is closed to you. Ask its owner to give your group access.") from None
        except (ValueError, KeyError, TypeError):
            raise InputError(f"{marker} is damaged. Restore it from a back-up.") from None
        require_format(found, marker)
        return found

    def path(self, blob: Blob) -> Path:
        return self.store / blob.folder / f"{blob.digest}{blob.suffix}"

    def holds(self, blob: Blob) -> bool:
        """Whether the file is there, and whole."""
        try:
            return file_digest(self.path(blob)) == blob.digest
        except FileNotFoundError:
            return False

    def keep(self, source: Path, blob: Blob) -> None:
        """Move a finished file into its place."""
        self.path(blob).parent.mkdir(parents=True, exist_ok=True)
        if not self.holds(blob):
            source.replace(self.path(blob))

    def save_table(self, table: pl.DataFrame) -> Blob:
        with unfinished(self.cache) as draft:
            # One chunk and fixed row groups: equal tables then give equal bytes, however they were computed.
            table.rechunk().write_parquet(draft, compression="zstd", compression_level=1, row_group_size=250_000)
            blob = Blob(digest=file_digest(draft), suffix=".parquet")
            self.keep(draft, blob)
        return blob

    def table(self, blob: Blob, columns: list[str] | None = None) -> pl.DataFrame:
        return pl.read_parquet(self.path(blob), columns=columns, glob=False, hive_partitioning=False)

    def save_bytes(self, content: bytes, suffix: str) -> Blob:
        blob = Blob(digest=digest_of(content), suffix=suffix)
        if not self.holds(blob):
            write_whole(self.path(blob), content)
        return blob

    def save_record(self, record: Record) -> Blob:
        return self.save_bytes(record.model_dump_json().encode(), ".json")

    def record(self, blob: Blob, kind: type[R]) -> R:
        return kind.model_validate_json(self.path(blob).read_bytes())
