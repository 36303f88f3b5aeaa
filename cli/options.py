"""Settings as KEY=VALUE options, for the commands that have no config, and messages that name them so."""

import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TypeVar

from pydantic import ValidationError

from ..risk.records import ModelError, Settings
from ..risk.scorecard.settings import ScorecardSettings
from ..schemas.findings import Finding, InputError
from ..schemas.names import quoted, suggestion
from ..schemas.sources import FileOptions

S = TypeVar("S", bound=Settings)

_PHRASES = {
    "ignore it if not": "leave it out with --ignore if not",
    "force one in": "force one in with --force",
    "Leave it out, or set missing": "Leave it out with --ignore, or set missing",
    "Hold out fewer": "Lower test_share",
}


def require_file(file: Path) -> None:
    if not file.is_file():
        raise InputError(f"{file} is not a file. Give a table with a row for each borrower.", check="missing_file")


def pairs(option: str, typed: Sequence[str]) -> list[tuple[str, str]]:
    for each in typed:
        if "=" not in each[1:]:
            raise InputError(f"{option} {quoted(each, 200)}: write a name, then =, then its value.", "usage")
    return [(name.strip(), value) for name, _, value in (each.rpartition("=") for each in typed)]


def settings_from(kind: type[S], option: str, typed: Sequence[str], given: Mapping[str, object] = {}) -> S:
    values = dict(pairs(option, typed)) | dict(given)
    for name in values.keys() - kind.model_fields.keys():
        known = suggestion(name, kind.model_fields) or f" Choose among {', '.join(kind.model_fields)}."
        raise InputError(f"{option} {quoted(name)}: there is no such setting.{known}", "usage")
    try:
        return kind.model_validate(values)
    except ValidationError as error:
        first = error.errors()[0]
        problem = first["msg"].removeprefix("Value error, ")
        raise InputError(f"{option} {''.join(map(str, first['loc'][:1]))}: {problem}.", "usage") from None


def file_options(typed: Sequence[str]) -> FileOptions:
    """Each `missing` adds to the usual markers."""
    read = pairs("--read", typed)
    lists = {name: value.split(",") for name, value in read if name in ("header", "widths")}
    markers = [value for name, value in read if name == "missing"]
    missing = {"missing": (*FileOptions().missing, *markers)} if markers else {}
    return settings_from(FileOptions, "--read", typed, lists | missing)


def as_options(message: str) -> str:
    """A message written for a config or for Python, with its remedies as these commands take them."""
    for phrase, replacement in _PHRASES.items():
        message = message.replace(phrase, replacement)
    message = message.replace("list it under `missing`", "add --read missing=VALUE")
    message = re.sub(rf"`({'|'.join(FileOptions.model_fields)})`", r"\1 (--read \1=VALUE)", message)
    return re.sub(
        rf"\b((?:[Ll]ower|or set) ({'|'.join(ScorecardSettings.model_fields)}))\b", r"\1 (--set \2=VALUE)", message
    )


def in_terms_of_options(finding: Finding) -> Finding:
    return finding.model_copy(update={"message": as_options(finding.message)})


@contextmanager
def remedies_as_options() -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(map(in_terms_of_options, error.findings)) from None
    except ModelError as error:
        raise ModelError(as_options(str(error))) from None
