"""`downturn sql`: DuckDB over the result tables of the published months."""

import csv
import json
import math
import sys
from collections.abc import Iterator
from decimal import Decimal
from pathlib import Path
from typing import Any

import duckdb
import polars as pl
import pyarrow.dataset

from ..schemas.findings import InputError
from ..schemas.results import TABLES
from ..sql.database import Database, connect
from ..store.runs import Runs
from ..store.workspace import Workspace
from .console import print_table

TABLE_ROWS = 1000
"""The most rows that the `table` format prints. The other two print all."""


def workspace_of(config: Path, workspace: Path | None) -> Workspace:
    """For commands that only read what is stored, and so need no valid config."""
    root = workspace or (config if config.is_dir() else config.parent)
    return Workspace(root=root.expanduser().resolve()).opened()


def print_query(query: str, config: Path, workspace: Path | None, form: str) -> None:
    runs = Runs(workspace_of(config, workspace))
    if not runs.months():
        raise InputError(f"Nothing is published in {runs.workspace.root}. Use `downturn run` first, or check -w.")
    with connect() as database:
        _attach(database, runs)
        database.seal()
        try:
            statements = database.connection.extract_statements(query)
            # DuckDB calls a PIVOT a MULTI.
            if [statement.type.name for statement in statements] not in (["SELECT"], ["EXPLAIN"], ["MULTI"]):
                raise InputError("Give one SELECT statement. Published results cannot be changed.", check="sql")
            cursor = database.connection.execute(query)
            headers = [column[0] for column in cursor.description]
            rows = (row for batch in iter(lambda: cursor.fetchmany(10_000), []) for row in batch)
            {"table": _print_table, "csv": _print_csv, "json": _print_json}[form](headers, rows)
        except duckdb.PermissionException:
            raise InputError(
                "A query can read the published tables only, and can write no file.", check="sql"
            ) from None
        except duckdb.Error as error:
            raise InputError(str(error), check="sql") from None


def _attach(database: Database, runs: Runs) -> None:
    """A table or column that is newer than a month's run is empty or null in that month.

    Arrow reads the files for DuckDB, which can write to any file that it may read itself.
    """
    manifests = runs.published()
    for name, spec in TABLES.items():
        paths = [runs.table_path(each, name) for each in manifests if name in each.tables]
        if missing := next((path for path in paths if not path.is_file()), None):
            raise InputError(f"{missing} is missing. Restore it from a back-up.", check="store")
        schema = pl.DataFrame(schema={"as_of": pl.Date, **spec.schema}).to_arrow().schema
        files = pyarrow.dataset.dataset([str(path) for path in paths], schema=schema, format="parquet")
        database.connection.register(name, files)


def _print_table(headers: list[str], rows: Iterator[tuple[Any, ...]]) -> None:
    shown = [[_cell(value) for value in row] for _, row in zip(range(TABLE_ROWS), rows, strict=False)]
    print_table(headers, shown)
    if more := sum(1 for _ in rows):
        print(f"... and {more:,} more rows. Use --format csv for all.")


def _cell(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:,.2f}" if abs(value) >= 1000 else f"{value:.6g}"
    return "" if value is None else str(value)


def _print_csv(headers: list[str], rows: Iterator[tuple[Any, ...]]) -> None:
    writer = csv.writer(sys.stdout, lineterminator="\n")
    writer.writerow(map(_inert, headers))
    writer.writerows(map(_inert, row) for row in rows)


def _inert(value: Any) -> Any:
    """A spreadsheet would run text that starts like a formula. The apostrophe makes it show the text instead."""
    return f"'{value}" if isinstance(value, str) and value.startswith(("=", "+", "-", "@", "\t", "\r")) else value


def _print_json(headers: list[str], rows: Iterator[tuple[Any, ...]]) -> None:
    if repeated := {header for header in headers if headers.count(header) > 1}:
        raise InputError(f"Two columns are named {min(repeated)}, and JSON can hold only one. Rename one with AS.")
    print("[", end="")
    for index, row in enumerate(rows):
        print("," if index else "", json.dumps(_plain(dict(zip(headers, row, strict=True)))), sep="\n", end="")
    print("\n]")


def _plain(value: Any) -> Any:
    if isinstance(value, dict):
        return {str(key): _plain(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(each) for each in value]
    if isinstance(value, float | Decimal):
        return float(value) if math.isfinite(value) else None
    return value if value is None or isinstance(value, int | str) else str(value)
