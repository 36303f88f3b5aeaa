"""The reference parts of the docs, written from the schemas. `make docs` updates them, and a test holds them equal."""

import json
import types
import typing

from pydantic import BaseModel

from downturn.schemas import sources
from downturn.schemas.config import Config
from downturn.schemas.results import GROUPS
from support import ROOT

MARKER = "<!-- `make docs` writes the rest of this page from the schemas. -->"
SHARED = {"File options": sources.FileOptions, "Series options": sources.SeriesOptions}


def plain(kind):
    while typing.get_origin(kind) in (typing.Union, types.UnionType, typing.Annotated):
        kind = typing.get_args(kind)[0]
    return kind


def nested(kind):
    """The settings class behind a field, and what its table's name needs after the key."""
    kind, suffix = plain(kind), ""
    if typing.get_origin(kind) is dict:
        kind, suffix = plain(typing.get_args(kind)[1]), ".NAME"
    return (kind, suffix) if isinstance(kind, type) and issubclass(kind, BaseModel) else None


def setting(name, field):
    choices = (
        typing.get_args(plain(field.annotation)) if typing.get_origin(plain(field.annotation)) is typing.Literal else ()
    )
    meaning = " ".join(field.description.split())
    meaning += f" One of {', '.join(f'`{choice}`' for choice in choices)}." if choices else ""
    default = "needed"
    if not field.is_required():
        default = "" if field.default in (None, (), {}, "") else f"`{json.dumps(field.default, ensure_ascii=False)}`"
    return f"| `{name}` | {default} | " + meaning.replace("|", r"\|") + " |"


def section(title, model, path=None):
    bases = {name: base for name, base in SHARED.items() if issubclass(model, base) and model is not base}
    inherited = {name for base in bases.values() for name in base.model_fields}
    own = {name: field for name, field in model.model_fields.items() if name not in inherited}
    links = " and ".join(f"[{name.lower()}](#{name.lower().replace(' ', '-')})" for name in bases)
    about = " ".join([*(model.__doc__ or "").split(), *([f"It also takes the {links}."] if bases else [])])
    lines = [f"## {title}", "", *([about, ""] if about else [])]
    lines += ["| Key | Default | Meaning |", "|---|---|---|"]
    lines += [*(setting(name, field) for name, field in own.items() if not nested(field.annotation)), ""]
    for name, field in own.items():
        if inner := nested(field.annotation):
            table = f"{path}.{name}{inner[1]}" if path else name + inner[1]
            lines += section(f"`[{table}]`", inner[0], table)
    return lines


def configuration():
    return [*section("Top level", Config), *(line for name, model in SHARED.items() for line in section(name, model))]


def results():
    lines = []
    for group, tables in GROUPS.items():
        lines += [f"## {group}", ""]
        for name, table in tables.items():
            lines += [
                f"### `{name}`",
                "",
                f"A row is {table.grain}.",
                "",
                "| Column | Kind | Meaning |",
                "|---|---|---|",
            ]
            lines += [
                f"| `{key}` | {column.kind}{', or null' if column.nullable else ''} | {column.description} |"
                for key, column in table.columns.items()
            ]
            lines.append("")
    return lines


PAGES = {"configuration.md": configuration, "results.md": results}


def up_to_date(name):
    introduction = (ROOT / "docs" / name).read_text().split(MARKER)[0]
    return "\n".join([introduction + MARKER, "", *PAGES[name]()])


if __name__ == "__main__":
    for name in PAGES:
        (ROOT / "docs" / name).write_text(up_to_date(name))
