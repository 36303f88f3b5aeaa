"""The user's own drivers: SQL expressions over one row of one snapshot.

They are parsed, not pasted. An expression that could read other rows, files or the clock is refused, because a
month's result must follow from that month's data alone.
"""

import json
from collections.abc import Iterator, Mapping
from typing import Any

import duckdb

from ..schemas.findings import InputError

_REFUSED = {"SUBQUERY": "a subquery", "WINDOW": "a window", "STAR": "*", "PARAMETER": "a parameter"}
_CLOCKS = {"current_date", "current_time", "current_timestamp", "localtime", "localtimestamp"}
_UNSTABLE = """
    select distinct function_name from duckdb_functions()
    where stability <> 'CONSISTENT' or function_type = 'aggregate' or function_name in
        ('getvariable', 'current_setting', 'getenv', 'current_localtime', 'current_localtimestamp', 'unnest', 'ago')
"""


def with_features(
    connection: duckdb.DuckDBPyConnection, rows: duckdb.DuckDBPyRelation, features: Mapping[str, str]
) -> duckdb.DuckDBPyRelation:
    """`rows` with a column for each feature. A feature may use those before it."""
    unstable = {name for (name,) in connection.execute(_UNSTABLE).fetchall()} if features else set()
    for name, text in features.items():
        if name.casefold() in map(str.casefold, rows.columns):
            raise _refusal(name, "There is a column of this name already. Choose another.")
        _check(connection, name, text, unstable)
        try:
            rows = rows.select(duckdb.StarExpression(), duckdb.SQLExpression(text).alias(name))
        except duckdb.Error as error:
            raise _refusal(name, str(error).split("\n\n")[0].replace("\n", " ")) from None
        if rows.types[-1].id not in ("varchar", "boolean"):
            if not _is_number(rows.types[-1]):
                raise _refusal(name, f"It must give a number, text or true/false, not {rows.types[-1]}.")
            others = duckdb.StarExpression(exclude=[name])
            rows = rows.select(others, duckdb.SQLExpression(text).cast(duckdb.sqltypes.DOUBLE).alias(name))
    return rows


def columns_used(connection: duckdb.DuckDBPyConnection, text: str) -> set[str]:
    return {
        node["column_names"][-1] for node in _nodes(_parsed(connection, text)) if node.get("class") == "COLUMN_REF"
    }


def _is_number(kind: Any) -> bool:
    return kind.id in ("float", "double", "decimal") or kind.id.endswith(("int", "integer"))


def _parsed(connection: duckdb.DuckDBPyConnection, text: str) -> Any:
    return json.loads(connection.execute("select json_serialize_sql(?)", [f"select {text}"]).fetchall()[0][0])


def _check(connection: duckdb.DuckDBPyConnection, name: str, text: str, unstable: set[str]) -> None:
    tree = _parsed(connection, text)
    if tree["error"]:
        raise _refusal(name, f"This is not an SQL expression: {tree['error_message']}.")
    select = tree["statements"][0]["node"]
    if len(tree["statements"]) > 1 or len(select.get("select_list", ())) != 1 or select["from_table"]["type"] != "EMPTY":
        raise _refusal(name, 'Give one expression, such as "balance / income".')
    for node in _nodes(select):
        called = str(node.get("function_name", "")).lower()
        clocks = _CLOCKS & {part.lower() for part in node.get("column_names", ())}
        if what := _REFUSED.get(node.get("class", "")) or (called in unstable and f"{called}()") or min(clocks, default=""):
            raise _refusal(name, f"It uses {what}, but a feature may depend only on its own row.")


def _nodes(tree: Any) -> Iterator[dict[str, Any]]:
    if isinstance(tree, dict):
        yield tree
    for child in tree.values() if isinstance(tree, dict) else tree if isinstance(tree, list) else ():
        yield from _nodes(child)


def _refusal(name: str, problem: str) -> InputError:
    return InputError(f"features.{name}: {problem}", check="feature")
