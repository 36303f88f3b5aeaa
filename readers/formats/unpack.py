"""What a file really is, whatever its name says, and the files inside an archive."""

import bz2
import gzip
import lzma
import re
import tempfile
import zipfile
import zlib
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from fnmatch import fnmatchcase
from pathlib import Path, PurePosixPath
from typing import Any, Literal

from ...schemas.names import key, listed
from . import limits
from .limits import refusal

Format = Literal["text", "parquet", "workbook", "sas7bdat", "xport", "dta", "sav"]

_STREAMS: dict[bytes, Callable[[Path], Any]] = {b"\x1f\x8b": gzip.open, b"BZh9": bz2.open, b"\xfd7zXZ\0": lzma.open}
_FORMATS: dict[Format, bytes] = {
    "parquet": rb"PAR1",
    "workbook": rb"\xd0\xcf\x11\xe0",
    "sas7bdat": rb"\0{12}\xc2\xea\x81\x60",
    "xport": rb"HEADER RECORD\*{7}LIB",
    "dta": rb"<stata_dta>|[\x68-\x73][\x01\x02]\x01\0",
    "sav": rb"\$FL[23]",
}
_FOREIGN = {
    b"%PDF": "a PDF",
    b"7z\xbc\xaf": "a 7-Zip archive",
    b"Rar!": "a RAR archive",
    b"\x28\xb5\x2f\xfd": "packed with Zstandard",
    b"ARROW1": "an Arrow file",
    b"<!DOCTYPE": "a web page",
    b"<!doctype": "a web page",
    b"<html": "a web page",
    b"<?xml": "XML",
    b'{"': "JSON",
    b'[{"': "JSON",
    b"version https://git-lfs": "a Git LFS pointer to a file that was never fetched",
}
_WORKBOOK_PARTS = {"xl/workbook.xml", "xl/workbook.bin", "content.xml"}
_DAMAGE = (OSError, EOFError, ValueError, RuntimeError, zlib.error, lzma.LZMAError, zipfile.BadZipFile)
_MAX_DEPTH = 3


@dataclass(frozen=True)
class Source:
    """A file that is not packed. `name` is how messages call it."""

    path: Path
    name: str
    format: Format


def unpack(path: Path, name: str, member: str | None, scratch: Path) -> Iterator[Source]:
    """The file itself, or those in it that `member` names. Each lasts until the next is asked for."""
    try:
        room = min(limits.MAX_UNPACKED_BYTES, limits.ALWAYS_UNPACKED_BYTES + limits.MAX_PACKING * path.stat().st_size)
        yield from _sources(path, name, member, scratch, room, depth=0)
    except _DAMAGE as error:
        cause = f"It cannot be read: {error.strerror}." if isinstance(error, OSError) and error.strerror else None
        message = cause or "The archive is damaged, cut off or locked by a password. Export or copy it again."
        raise refusal(name, "unreadable_file", message) from None


def choose(available: Sequence[str], wanted: str | None, setting: str, name: str) -> list[str]:
    """The sheets or members that a name or a pattern picks. Without one, there must be no choice."""
    if wanted is None:
        if len(available) == 1:
            return list(available)
        message = f"It holds {listed(available)}. Choose with `{setting}`." if available else "It holds no table."
        raise refusal(name, setting, message)
    chosen = [each for each in available if key(wanted) in (key(each), key(PurePosixPath(each).name))]
    if chosen := chosen or [each for each in available if fnmatchcase(each.casefold(), wanted.casefold())]:
        return chosen
    raise refusal(name, setting, f'It has no {setting} "{wanted}". Set `{setting}` to one of {listed(available)}.')


def is_database(start: bytes) -> bool:
    """Whether a file that starts so is SQLite's or DuckDB's."""
    return start.startswith(b"SQLite format") or start[8:12] == b"DUCK"


def _sources(path: Path, name: str, member: str | None, scratch: Path, room: int, depth: int) -> Iterator[Source]:
    with path.open("rb") as file:
        start = file.read(32)
    if depth > _MAX_DEPTH:
        raise refusal(name, "too_large", "It holds archives within archives. Unpack it first.")
    if opener := next((opener for magic, opener in _STREAMS.items() if start.startswith(magic)), None):
        with tempfile.TemporaryDirectory(dir=scratch) as folder, opener(path) as stream:
            yield from _sources(_copy(stream, Path(folder), name, room), name, member, scratch, room, depth + 1)
    elif start.startswith((b"PK\3\4", b"PK\5\6")):
        with zipfile.ZipFile(path) as archive:
            _check_sizes(archive, name, room)
            if _WORKBOOK_PARTS & set(archive.namelist()):
                yield Source(path, name, "workbook")
                return
            for inner in choose(_tables_in(archive, member), member, "member", name):
                with tempfile.TemporaryDirectory(dir=scratch) as folder, archive.open(inner) as stream:
                    copy = _copy(stream, Path(folder), name, room)
                    yield from _sources(copy, f"{name}[{inner}]", None, scratch, room, depth + 1)
    elif is_database(start):
        raise refusal(name, "format", "This file is a database. Read it with `database` and `query` under [portfolio].")
    elif kind := next((kind for magic, kind in _FOREIGN.items() if start.lstrip().startswith(magic)), None):
        raise refusal(name, "format", f"This file is {kind}. Save the table as CSV, xlsx or Parquet.")
    else:
        yield Source(path, name, next((kind for kind, mark in _FORMATS.items() if re.match(mark, start)), "text"))


def _tables_in(archive: zipfile.ZipFile, member: str | None) -> list[str]:
    files = sorted(info.filename for info in archive.infolist() if not info.is_dir())
    files = [file for file in files if not PurePosixPath(file).name.startswith(".")]
    notes = ("metadata", "readme")
    return files if member else [file for file in files if not PurePosixPath(file).name.lower().startswith(notes)]


def _check_sizes(archive: zipfile.ZipFile, name: str, room: int) -> None:
    members = archive.infolist()
    if len(members) > limits.MAX_MEMBERS:
        raise refusal(name, "too_large", f"It holds more than {limits.MAX_MEMBERS:,} files. Unpack it first.")
    if _WORKBOOK_PARTS & set(archive.namelist()):
        room = min(room, limits.MAX_WORKBOOK_BYTES)
    if sum(member.file_size for member in members) > room:
        raise refusal(name, "too_large", _too_large(room))


def _copy(stream: Any, folder: Path, name: str, room: int) -> Path:
    path = folder / "unpacked"
    with path.open("wb") as file:
        while block := stream.read(4 << 20):
            file.write(block)
            if file.tell() > room:
                raise refusal(name, "too_large", _too_large(room))
    return path


def _too_large(room: int) -> str:
    return (
        f"It unpacks to more than {room >> 20:,} MB, the limit for its size. If that is right, supply it as plain CSV."
    )
