"""Writing a file whole or not at all, and naming it by its contents."""

import hashlib
import os
import shutil
import uuid
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import lru_cache
from pathlib import Path

UNFINISHED = ".unfinished-"
"""The start of the name of whatever is still being written. Readers skip it, and pruning removes it."""


def digest_of(content: str | bytes) -> str:
    return hashlib.sha256(content.encode() if isinstance(content, str) else content).hexdigest()


def file_digest(path: Path) -> str:
    """The SHA-256 of a file. Each process reads a file once, and again if it has been touched."""
    status = path.stat()
    return _read_digest(path, status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns)


@lru_cache(maxsize=65_536)
def _read_digest(path: Path, *_: int) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


@contextmanager
def unfinished(folder: Path) -> Iterator[Path]:
    """A fresh path in `folder` to build a file or a folder at. Whatever is left there afterwards is removed."""
    folder.mkdir(parents=True, exist_ok=True)
    path = folder / f"{UNFINISHED}{uuid.uuid4().hex}"
    try:
        yield path
    finally:
        remove(path)


def flush(path: Path) -> None:
    """Push a file to the disk, so that a rename cannot outlive its contents in a power cut."""
    with path.open("rb+") as file:
        os.fsync(file.fileno())


def write_whole(path: Path, content: str | bytes) -> None:
    with unfinished(path.parent) as draft:
        draft.write_bytes(content.encode() if isinstance(content, str) else content)
        flush(draft)
        draft.replace(path)


class NotReplacedError(OSError):
    """`filename` could not be replaced, and no other file has been."""


def replace_together(sources: Mapping[Path, Path]) -> None:
    """Moves each source over its target, in order. If one cannot be moved, those before it are put back."""
    earlier = {target: target.with_name(f"{UNFINISHED}{uuid.uuid4().hex}") for target in sources}
    replaced = []
    try:
        for target in filter(Path.exists, sources):
            shutil.copyfile(target, earlier[target])
        for target, source in sources.items():
            source.replace(target)
            replaced.append(target)
    except OSError as error:
        for done in reversed(replaced):
            if earlier[done].exists():
                earlier[done].replace(done)
            else:
                done.unlink()
        raise NotReplacedError(error.errno, error.strerror or str(error), str(target)) from error
    finally:
        for copy in earlier.values():
            remove(copy)


def remove(path: Path) -> None:
    if path.is_dir():
        shutil.rmtree(path, ignore_errors=True)
    else:
        path.unlink(missing_ok=True)
