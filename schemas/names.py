"""Matching headers and labels however they are spelled, and showing them in messages."""

import difflib
import re
import unicodedata
from collections.abc import Iterable

LINE = "\0line"
FILE = "\0file"
"""Where a row came from. No header can hold these names."""

_INVISIBLE = re.compile("[\0\ufeff\u200b-\u200f\u2060]")
_GAP = re.compile(r"(?<=\S)[ _-]+(?=\S)")


def tidy(text: str) -> str:
    """Text without invisible characters or stray spaces."""
    return " ".join(_INVISIBLE.sub("", unicodedata.normalize("NFC", text)).split())


def key(name: str) -> str:
    """What two spellings of one header share: "Account ID" is account_id."""
    return _GAP.sub("_", unicodedata.normalize("NFKC", tidy(name)).casefold())


def quoted(value: object, length: int = 40) -> str:
    text = "".join(letter if letter.isprintable() else " " for letter in str(value)[: length + 1])
    return f'"{text[:length]}…"' if len(text) > length else f'"{text}"'


def listed(values: Iterable[object], most: int = 6) -> str:
    values = list(values)
    rest = f" and {len(values) - most:,} more" if len(values) > most else ""
    return ", ".join(quoted(value, 80) for value in values[:most]) + rest


def suggestion(name: str, candidates: Iterable[str]) -> str:
    """A sentence, with a space before it, that offers the nearest candidates. Empty if none is near."""
    wanted, keys = key(name), {key(candidate): candidate for candidate in candidates}
    near = difflib.get_close_matches(wanted, keys, n=1, cutoff=0.7) or [each for each in keys if wanted in each][:3]
    return f" Did you mean {' or '.join(quoted(keys[each], 200) for each in near)}?" if near else ""
