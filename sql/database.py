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

_CARRIED = {
    "account_id": pl.String,
    "snapshot_date": pl.Date,
    "late": pl.Boolean,
    "material": pl.Boolean,
    "material_since": pl.Date,
    "probation_end": pl.Date,
    "in_default": pl.Boolean,
}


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

    def seal(self) -> None:
        """From here on no statement can open a file outside the spill folder, or change a setting to get at one."""
        self.connection.execute("set enable_external_access = false; set lock_configuration = true")

    def columns(self, relation: str) -> list[str]:
        return self.connection.sql(f"from {relation}").columns


@contextmanager
def connect(scratch: Path | None = None) -> Iterator[Database]:
    """A database that cannot reach the network. Borrowers' rows spill only into `scratch`."""
    with TemporaryDirectory(dir=scratch, prefix=".unfinished-") as spill:
        settings: dict[str, str | bool | int | float | list[str]] = {
            "autoinstall_known_extensions": False,
            "autoload_known_extensions": False,
            # The system has the files cached already, and a second copy crowds out the joins.
            "enable_external_file_cache": False,
            "memory_limit": MEMORY_LIMIT,
            "temp_directory": spill,
        }
        with duckdb.connect(config=settings) as connection:
            connection.execute("set enable_progress_bar = false")
            yield Database(connection)


@contextmanager
def open_snapshots(
    snapshots: Sequence[Path], period: int, definitions: Definitions, scratch: Path | None = None
) -> Iterator[Database]:
    """A database with `snapshots` and `exposures`."""
    with connect(scratch) as database:
        database.set(files=[literal_path(path) for path in snapshots], period=period)
        factors = definitions.conversion_factors
        database.register("segments", pl.DataFrame({"segment": [*factors], "_conversion_factor": [*factors.values()]}))
        database.register(
            "standard", pl.DataFrame(schema={name: DTYPES[column.kind] for name, column in SNAPSHOT_COLUMNS.items()})
        )
        database.view("snapshots", "exposures")
        yield database


@contextmanager
def open_book(
    snapshots: Sequence[Path],
    period: int,
    definitions: Definitions,
    scratch: Path | None = None,
    defaults: pl.DataFrame | None = None,
) -> Iterator[Database]:
    """A database with `snapshots`, `exposures`, `defaults` and `status`.

    A default can last without bound, so snapshots that are not the whole history must come with their `defaults`.
    """
    with open_snapshots(snapshots, period, definitions, scratch) as database:
        database.register("defaults", find_defaults(database, definitions)[0] if defaults is None else defaults)
        database.materialise("status")
        yield database


def find_defaults(
    database: Database, definitions: Definitions, carried: pl.DataFrame | None = None
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The accounts in default at each date, and the arrears to carry into the snapshots that follow these."""
    rules = dict([(None, definitions.default), *definitions.rules.items()])
    rows = [{"segment": name, **rule.applied(retail=True).model_dump()} for name, rule in rules.items()]
    database.register("rules", pl.DataFrame(rows, schema_overrides={"segment": pl.String}))
    database.register("carried", pl.DataFrame(schema=_CARRIED) if carried is None else carried)
    database.set(
        ruled_segments=[*definitions.rules],
        any_consecutive=any(rule.day_count == "consecutive" for rule in rules.values()),
        any_contagion=any(rule.contagion for rule in rules.values()),
    )
    database.view("arrears")
    database.materialise("arrears_spells")
    return database.fetch("defaults"), database.fetch("open_arrears")
