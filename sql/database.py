"""An in-memory DuckDB over snapshot files, in which the `.sql` files of this folder run.

Users' values reach a query only as variables or tables, never as text.
"""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from importlib.resources import files
from pathlib import Path
from tempfile import TemporaryDirectory

import duckdb
import polars as pl

from ..schemas.inputs import DTYPES, SNAPSHOT_COLUMNS
from ..schemas.rules import Definitions

MEMORY_LIMIT = "2GB"
"""For each connection. Past it, DuckDB spills to the scratch folder."""


@cache
def query_text(name: str) -> str:
    return (files(__package__) / f"{name}.sql").read_text(encoding="utf-8")


def quoted(name: str) -> str:
    return '"' + name.replace('"', '""') + '"'


def literal_path(path: Path) -> str:
    """DuckDB takes every path for a pattern, so a folder named `books [2024]` must be escaped."""
    return "".join(f"[{character}]" if character in "*?[" else character for character in str(path))


class Database:
    def __init__(self, connection: duckdb.DuckDBPyConnection) -> None:
        self.connection = connection

    def set(self, **variables: object) -> None:
        for name, value in variables.items():
            self.connection.execute(f"set variable {name} = ?", [value])

    def register(self, name: str, table: pl.DataFrame) -> None:
        self.connection.register(name, table.to_arrow())

    def view(self, *names: str) -> None:
        for name in names:
            self.connection.execute(f"create or replace view {name} as {query_text(name)}")

    def materialise(self, *names: str) -> None:
        for name in names:
            self.connection.execute(f"create or replace table {name} as {query_text(name)}")

    def fetch(self, name: str, **variables: object) -> pl.DataFrame:
        self.set(**variables)
        return self.connection.sql(query_text(name)).pl()

    def columns(self, relation: str) -> list[str]:
        return self.connection.sql(f"from {relation}").columns


@contextmanager
def connect(scratch: Path | None = None) -> Iterator[Database]:
    """A database that cannot reach the network. Borrowers' rows spill only into `scratch`."""
    with TemporaryDirectory(dir=scratch, prefix=".unfinished-") as spill:
        settings: dict[str, str | bool | int | float | list[str]] = {
            "autoinstall_known_extensions": False,
            "autoload_known_extensions": False,
            "memory_limit": MEMORY_LIMIT,
            "temp_directory": spill,
        }
        with duckdb.connect(config=settings) as connection:
            connection.execute("set enable_progress_bar = false")
            yield Database(connection)


@contextmanager
def open_book(
    snapshots: Sequence[Path], period: int, definitions: Definitions, scratch: Path | None = None
) -> Iterator[Database]:
    """A database with `snapshots`, `exposures`, `defaults` and `status`."""
    with connect(scratch) as database:
        database.set(files=[literal_path(path) for path in snapshots], period=period)
        database.set(**definitions.default.model_dump())
        factors = definitions.conversion_factors
        database.register("segments", pl.DataFrame({"segment": [*factors], "_conversion_factor": [*factors.values()]}))
        database.register(
            "standard", pl.DataFrame(schema={name: DTYPES[column.kind] for name, column in SNAPSHOT_COLUMNS.items()})
        )
        database.view("snapshots", "exposures")
        database.materialise("defaults", "status")
        yield database
