"""Standard columns as SQL over a file's own, whose cells have no type yet.

A status column may hold 0, 1 and 2 in one file, and also "RA" in the next. So a column has no single type here: each
mention of it is read as what the expression does with it. `status = 'RA'` reads text, and `30 * status` a number.
"""

import json
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any, Literal

import duckdb
import polars as pl

from .database import Database, connect
from .expressions import Node, columns_used, parsed

TABLE = "portfolio.derive"

Use = Literal["text", "number", "cast", "date", "term", "any"]
"""A "cast" is a number that the expression converts itself. A "term" of a sum is a date or a number."""

_ON_NUMBERS = {"*", "/", "%", "**", "abs", "round", "floor", "ceil", "pow", "power"}
_ON_TEXT = {"||", "concat", "concat_ws", "~~", "!~~", "~~*", "!~~*", "strptime", "try_strptime"}
_ON_EQUALS = {"nullif", "ifnull", "greatest", "least"}


@dataclass(frozen=True)
class Derivation:
    sql: str
    """With `"__0__"` for the first mention of a column, and so on."""
    mentions: tuple[tuple[str, Use], ...]

    @property
    def readings(self) -> list[tuple[str, Use]]:
        """Each column for its uses, and as text, which messages quote."""
        texts: list[tuple[str, Use]] = [(column, "text") for column, _ in self.mentions]
        return list(dict.fromkeys([*self.mentions, *texts]))


class UnfitError(Exception):
    """The expression does not fit the types of its columns."""


@cache
def derivation(name: str, text: str, gives: Use) -> Derivation:
    """Raises InputError unless `text` is one expression over its own row."""
    columns_used(name, text, TABLE)
    tree, mentions = parsed(name, text, TABLE), list[tuple[str, Use]]()
    expression = tree["statements"][0]["node"]["select_list"][0]
    expression["alias"] = ""
    for node, use in _mentions(expression, gives):
        mentions.append((node["column_names"][-1], use))
        node["column_names"] = [f"__{len(mentions) - 1}__"]
    with connect() as database:
        select = database.connection.execute("select json_deserialize_sql(?)", [json.dumps(tree)]).fetchall()[0][0]
    return Derivation(select.removeprefix("SELECT "), tuple(mentions))


def evaluate(formula: Derivation, inputs: Sequence[pl.Series], rows: int) -> tuple[pl.Series, pl.Series]:
    """The values, and where the expression failed. A number with unreadable cells comes as text, and fails in use."""

    def column(mention: re.Match[str]) -> str:
        index = int(mention[1])
        if inputs[index].dtype == pl.Null:
            return "null"
        is_late = formula.mentions[index][1] in ("number", "term") and inputs[index].dtype == pl.String
        return f"cast(c{index} as double)" if is_late else f"c{index}"

    sql = re.sub(r'"?\b__(\d+)__\b"?', column, formula.sql)
    frame = pl.DataFrame({"row": pl.int_range(rows, eager=True), **{f"c{i}": each for i, each in enumerate(inputs)}})
    with connect() as database:
        database.register("cells", frame)
        database.connection.execute("set enable_external_access = false")
        result = _run(database, f"select try({sql}) as value, try(({sql}) is null) is null as failed from cells")
    return result["value"], result["failed"]


def _run(database: Database, query: str) -> pl.DataFrame:
    try:
        return database.connection.sql(query).pl()
    except (duckdb.Error, pl.exceptions.PolarsError) as error:
        raise UnfitError(re.sub(r"^\w+ Error: ", "", str(error).split("\n")[0]).split(". ")[0].rstrip(".")) from None


def _mentions(node: Node, use: Use) -> Iterator[tuple[Node, Use]]:
    """Each mention of a column, with its use. `use` is that of the value which `node` gives."""
    if node["class"] == "COLUMN_REF":
        yield node, use
    elif node["class"] == "CASE":
        for check in node["case_checks"]:
            yield from _mentions(check["when_expr"], "any")
            yield from _mentions(check["then_expr"], use)
        yield from _mentions(node["else_expr"], use)
    else:
        operands = list(_operands(list(node.values())))
        for operand in operands:
            yield from _mentions(operand, _use_in(node, operands, use))


def _use_in(node: Node, operands: list[Node], use: Use) -> Use:
    called = node.get("function_name", "").lower()
    if node["class"] == "CAST":
        return _use_of_type(node) or "cast"
    if called in _ON_NUMBERS or called in _ON_TEXT:
        return "number" if called in _ON_NUMBERS else "text"
    if called in ("+", "-"):
        return "term"
    passes_on = called in _ON_EQUALS or node["type"] == "OPERATOR_COALESCE"
    if passes_on or node["type"].startswith("COMPARE_"):
        return next(filter(None, map(_use_beside, operands)), use if passes_on else "any")
    return "any"


def _use_beside(node: Node) -> Use | None:
    """What a column must be to be compared with this."""
    if node["class"] == "CAST":
        return _use_of_type(node) or (None if _type_of(node).startswith("bool") else "number")
    literal = node.get("literal") or {}
    if literal.get("kind") == "STRING":
        return "date" if re.fullmatch(r"\d{4}-\d\d-\d\d", literal["text"]) else "text"
    return "number" if literal.get("kind") in ("INTEGER", "NUMERIC") else None


def _use_of_type(cast: Node) -> Use | None:
    kind = _type_of(cast)
    return "text" if kind in ("varchar", "text", "string") else "date" if kind in ("date", "timestamp") else None


def _type_of(cast: Node) -> str:
    return str(cast.get("type_expr", {}).get("type_name", "")).lower()


def _operands(part: Any) -> Iterator[Node]:
    if isinstance(part, dict) and "class" in part:
        yield part
    elif isinstance(part, dict | list):
        for child in part.values() if isinstance(part, dict) else part:
            yield from _operands(child)
