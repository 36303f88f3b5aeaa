"""The user's own drivers and derived columns: SQL expressions over one row of one snapshot.

They are parsed, not pasted. An expression that could read other rows, files or the clock is refused, because a
month's result must follow from that month's data alone.
"""

import json
from collections.abc import Iterable, Iterator, Mapping
from functools import cache
from typing import Any

import duckdb

from ..schemas.findings import InputError
from .database import connect

_REFUSED = {"SUBQUERY": "a subquery", "WINDOW": "a window", "STAR": "*", "PARAMETER": "a parameter"}
_CLOCKS = {"current_date", "current_time", "current_timestamp", "localtime", "localtimestamp"}
_ALSO_UNSTABLE = {"age", "ago", "unnest", "getenv", "pg_conf_load_time", "pg_postmaster_start_time"}
_UNSTABLE = """
    select function_name from duckdb_functions()
    group by function_name
    having bool_and(stability <> 'CONSISTENT') or bool_or(function_type = 'aggregate')
"""

Node = dict[str, Any]
"""A part of DuckDB's syntax tree."""


@cache
def columns_used(name: str, text: str, table: str = "features") -> tuple[str, ...]:
    """The columns that an expression reads. Raises InputError if it is not one expression over its own row."""
    columns = []
    for node in _nodes(parsed(name, text, table)):
        called, column = str(node.get("function_name")).lower(), node.get("column_names", [""])[-1]
        if what := _REFUSED.get(node.get("class", "")) or (called in _unstable_functions() and f"{called}()"):
            raise _refusal(name, f"It uses {what}, but may depend only on its own row.", table)
        if column.lower() in _CLOCKS:
            raise _refusal(name, "It reads the clock. Use snapshot_date.", table)
        columns += [column] if column else []
    return tuple(dict.fromkeys(columns))


def parsed(name: str, text: str, table: str) -> Node:
    """The tree of `select text`."""
    with connect() as database:
        serialised = database.connection.execute("select json_serialize_sql(?)", [f"select {text}"])
        tree: Node = json.loads(serialised.fetchall()[0][0])
    if tree["error"]:
        raise _refusal(name, f"This is not an SQL expression: {tree['error_message']}.", table)
    select, *more = (statement["node"] for statement in tree["statements"])
    clauses = ("where_clause", "having", "qualify", "group_expressions", "modifiers")
    is_one = len(select.get("select_list", ())) == 1 and select["from_table"]["type"] == "EMPTY"
    if more or not is_one or any(map(select.get, clauses)):
        raise _refusal(name, 'Give one expression, such as "balance / income".', table)
    return tree


def features_behind(features: Mapping[str, str], drivers: Iterable[str]) -> dict[str, str]:
    """The features that `drivers` are, or are computed from."""
    needed = {name.casefold() for name in drivers}
    for name, text in reversed(list(features.items())):
        if name.casefold() in needed:
            needed |= {column.casefold() for column in columns_used(name, text)}
    return {name: text for name, text in features.items() if name.casefold() in needed}


def with_features(rows: duckdb.DuckDBPyRelation, features: Mapping[str, str]) -> duckdb.DuckDBPyRelation:
    """`rows` with a column for each feature. A feature may use those before it, and columns that came later."""
    for name, text in features.items():
        present = {column.casefold() for column in rows.columns}
        absent = [column for column in columns_used(name, text) if column.casefold() not in present]
        try:
            rows = rows.select(duckdb.StarExpression(), *(duckdb.SQLExpression("null").alias(each) for each in absent))
            expression = duckdb.SQLExpression(text)
            kind = rows.select(expression).types[0]
        except duckdb.Error as error:
            raise _refusal(name, " ".join(str(error).split("\n")[:1])) from None
        if kind.id in ("float", "double", "decimal", "null") or kind.id.endswith(("int", "integer")):
            # In DuckDB NaN is larger than any number, so 0 / 0 would pass a later feature's threshold.
            number = expression.cast(duckdb.sqltypes.DOUBLE)
            expression = duckdb.FunctionExpression("nullif", number, duckdb.SQLExpression("'nan'::double"))
        elif kind.id not in ("varchar", "boolean"):
            raise _refusal(name, f"It must give a number, text or true/false, not {kind}.")
        rows = rows.select(duckdb.StarExpression(), expression.alias(name))
    return rows


@cache
def _unstable_functions() -> set[str]:
    with connect() as database:
        return _ALSO_UNSTABLE | {name for (name,) in database.connection.execute(_UNSTABLE).fetchall()}


def _nodes(tree: Any) -> Iterator[Node]:
    if isinstance(tree, dict):
        yield tree
    for child in tree.values() if isinstance(tree, dict) else tree if isinstance(tree, list) else ():
        yield from _nodes(child)


def _refusal(name: str, problem: str, table: str = "features") -> InputError:
    return InputError(f"{table}.{name}: {problem}", check="feature" if table == "features" else "derive")
