"""A config file, read and checked, with the folders that go with it."""

import re
import tomllib
import types
import unicodedata
from pathlib import Path
from typing import Annotated, Any, Self, Union, get_args, get_origin

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from ..risk.records import Record
from ..schemas.config import Config
from ..schemas.findings import Finding, InputError
from ..schemas.names import suggestion
from ..store.workspace import Workspace

_TYPESET = {
    "“”„‟«»″": 'a straight quote (")',
    "‘’‚‛´′": "a straight quote (')",
    "–—−‑": "a hyphen",
    "\u00a0\u202f\u2009\u3000": "a plain space",
    "\u200b\u200e\u2060\ufeff": "nothing",
    "＝": "=",
}


class Project(Record):
    path: Path
    config: Config
    workspace: Workspace

    @property
    def root(self) -> Path:
        """The folder to which the config's paths are relative."""
        return self.path.parent

    @classmethod
    def load(cls, config: str | Path, workspace: str | Path | None = None, *, needs_book: bool = True) -> Self:
        path = Path(config).expanduser().absolute()
        path = path / "downturn.toml" if path.is_dir() else path
        root = Path(workspace).expanduser().resolve() if workspace else path.parent
        settings = read_config(path)
        if needs_book and not settings.has_book:
            problem = f"{path.name} has no [portfolio]. Only `hindcast` and `model-risk` run without one."
            raise InputError(problem, check="config")
        return cls(path=path, config=settings, workspace=Workspace(root=root).opened())


def read_config(path: Path) -> Config:
    try:
        content = path.read_bytes()
        # Windows editors and shells save with a byte-order mark, some as UTF-16.
        text = content.decode("utf-16" if content[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
        return Config.model_validate(tomllib.loads(text))
    except FileNotFoundError:
        problem = f"There is no config at {path}. Name one with -c, or write one with `downturn init` or `demo`."
        raise InputError(problem, check="config") from None
    except OSError as error:
        problems = [f"It cannot be read: {error.strerror}."]
    except UnicodeDecodeError:
        problems = ["It is not UTF-8 text. Save it as UTF-8."]
    except tomllib.TOMLDecodeError as error:
        hint = " Write paths with / or in 'single quotes'." if "\\" in str(error) or "hex" in str(error) else ""
        problems = [f"This is not valid TOML: {error}.{_typeset(text, str(error)) or hint}"]
    except ValidationError as error:
        problems = list(dict.fromkeys(map(_explained, error.errors())))
    raise InputError(Finding(severity="error", check="config", file=path.name, message=each) for each in problems)


def _typeset(text: str, error: str) -> str:
    """Names a character that a word processor put in the line at fault, since it looks like the right one."""
    place = re.search(r"line (\d+), column (\d+)", error)
    line = text.split("\n")[int(place[1]) - 1] if place else text.rstrip().rpartition("\n")[2]
    start = int(place[2]) - 1 if place else 0
    for character in (*line[start : start + 1], *line):
        if plain := next((plain for fancy, plain in _TYPESET.items() if character in fancy), None):
            name = unicodedata.name(character).lower()
            return f" The line has {character} (U+{ord(character):04X}, {name}). Type {plain} in its place."
    return ""


def _explained(error: ErrorDetails) -> str:
    place = ".".join(str(part) for part in error["loc"] if part != "[key]")
    if error["type"] == "extra_forbidden":
        *parents, key = error["loc"]
        return f"{place} is not a setting.{suggestion(str(key), _settings_at(parents))}"
    if error["type"] == "missing":
        return f"{place} is needed."
    message = error["msg"].removeprefix("Value error, ").replace("Input should", "it should")
    message = message.replace("a valid tuple", "a list").replace("a valid dictionary", "a table")
    value = error["input"]
    if error["type"] == "literal_error":
        choices = error["ctx"]["expected"].replace(" or ", ", ").replace("'", "").split(", ")
        message += f', not "{value}".{suggestion(str(value), choices)}'
    elif error["type"].startswith("less_than") and error["ctx"].get("le", error["ctx"].get("lt")) == 1:
        message += f", not {value}. Write a fraction: 0.35 for 35%"
    return (f"{place}: " if place else "") + message + ("" if message.endswith((".", "?")) else ".")


def _settings_at(place: list[int | str]) -> list[str]:
    kind: Any = Config
    for part in place:
        kind = get_args(kind)[1] if get_origin(kind) is dict else kind.model_fields[part].annotation
        while get_origin(kind) in (Union, types.UnionType, Annotated):
            kind = get_args(kind)[0]
    return list(kind.model_fields) if isinstance(kind, type) and issubclass(kind, BaseModel) else []
