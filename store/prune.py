"""Removing what can be computed again, without pulling it from under a running flow."""

import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from filelock import FileLock, Timeout

from ..schemas.findings import InputError
from .files import UNFINISHED, remove
from .runs import Runs
from .workspace import Workspace


@contextmanager
def in_use(workspace: Workspace) -> Iterator[None]:
    """Marks a flow as running, by a lock that the system frees if its process dies."""
    mark = FileLock(workspace.store / "running" / f"{uuid.uuid4().hex}.lock")
    with FileLock(workspace.store / "prune.lock"):
        mark.acquire()
    try:
        yield
    finally:
        mark.release()
        Path(mark.lock_file).unlink(missing_ok=True)


def prune(workspace: Workspace, keep_days: float) -> int:
    """Removes the cache, what dead runs left half done, and snapshots that no run names. Returns the bytes freed."""
    with FileLock(workspace.store / "prune.lock"):
        marks = list((workspace.store / "running").glob("*.lock"))
        if any(map(_is_held, marks)):
            raise InputError("A flow is running in this workspace. Prune when it has finished.", check="store")
        named = {digest for manifest in Runs(workspace).every_run() for digest in manifest.snapshots.values()}
        snapshots = [path for path in (workspace.store / "snapshots").glob("*") if path.stem not in named]
        cached = [path for path in workspace.cache.rglob("*") if path.is_file()]
        oldest = time.time() - keep_days * 86_400
        freed = 0
        for path in [path for path in (*cached, *snapshots) if path.stat().st_mtime <= oldest] + [
            *marks,
            *workspace.store.rglob(f"{UNFINISHED}*"),
            *workspace.reports.rglob(f"{UNFINISHED}*"),
        ]:
            freed += sum(each.stat().st_size for each in (path, *path.rglob("*")) if each.is_file())
            remove(path)
        return freed


def _is_held(path: Path) -> bool:
    try:
        with FileLock(path, timeout=0):
            return False
    except Timeout:
        return True
