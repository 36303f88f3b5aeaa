"""Text in any encoding, with any line ending, to UTF-8 that ends its lines with a line feed."""

import codecs
import re
from collections.abc import Iterator
from pathlib import Path

from ...schemas.findings import Finding
from .limits import refusal
from .unpack import Source

_BLOCK = 4 << 20
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_REMEDY = 'Set `encoding`, such as "cp1252" (Western Europe), "cp1250" (Central Europe) or "cp1251" (Cyrillic).'


def as_utf8(source: Source, encoding: str | None, scratch: Path) -> tuple[Path, list[Finding]]:
    """The file itself if it is plain UTF-8, or else a copy. A mark in the file overrules `encoding`."""
    with source.path.open("rb") as file:
        start = file.read(1 << 16)
    known = _marked(start) or encoding
    findings = []
    if codecs.lookup(known or "utf-8").name == "utf-8":
        line = _first_bad_line(source, "utf-8")
        if line is None and not re.search(rb"\r[^\n]", start):
            return source.path, []
        if line is not None and not known:
            known = "cp1252"
            findings.append(_code_page_warning(source, line))
    copy = scratch / "utf-8"
    try:
        with source.path.open(encoding=known or "utf-8") as text, copy.open("wb") as file:
            while block := text.read(_BLOCK):
                _refuse_binary(source, "\0" in block)
                file.write(block.encode())
    except UnicodeError:
        line = _first_bad_line(source, known or "utf-8")
        raise refusal(source.name, "encoding", f"The text is not {known}, or is cut off. {_REMEDY}", line) from None
    return copy, findings


def _marked(start: bytes) -> str | None:
    if name := next((name for mark, name in _MARKS if start.startswith(mark)), None):
        return name
    even, odd = start[0:400:2], start[1:400:2]
    if odd.count(0) > len(odd) / 2 > even.count(0):
        return "utf-16-le"
    return "utf-16-be" if even.count(0) > len(even) / 2 > odd.count(0) else None


def _blocks(path: Path) -> Iterator[bytes]:
    with path.open("rb") as file:
        while block := file.read(_BLOCK):
            yield block
    yield b""


def _first_bad_line(source: Source, encoding: str) -> int | None:
    decoder = codecs.getincrementaldecoder(encoding)()
    for index, block in enumerate(_blocks(source.path)):
        _refuse_binary(source, encoding == "utf-8" and b"\0" in block)
        try:
            decoder.decode(block, final=not block)
        except UnicodeError as error:
            before = sum(earlier.count(b"\n") for _, earlier in zip(range(index), _blocks(source.path), strict=False))
            return 1 + before + block.count(b"\n", 0, getattr(error, "start", 0))
    return None


def _refuse_binary(source: Source, has_zero_bytes: bool) -> None:
    if has_zero_bytes:
        raise refusal(
            source.name, "format", "This file is damaged, or is not a table. Save it as CSV, xlsx or Parquet."
        )


def _code_page_warning(source: Source, line: int) -> Finding:
    bad = good = 0
    for block in _blocks(source.path):
        text = block.decode(errors="replace")
        bad += text.count("\ufffd")
        good += len(text) - len(text.encode("ascii", "ignore")) - text.count("\ufffd")
    if good >= bad:
        message = "The file is UTF-8, but this line is not. Correct the line, or set `encoding` for the whole file."
        raise refusal(source.name, "encoding", message, line)
    message = f"The text is not Unicode, and was read as cp1252. Numbers and dates are not affected. {_REMEDY}"
    return Finding(severity="warning", check="encoding", message=message, file=source.name, line=line)
