"""The rows of a query, in batches, from SQLite, DuckDB or PostgreSQL. No connection can write.

The URL may hold a password, so it stays in this module: an error names its variable instead.
"""

import os
import re
import sqlite3
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path
from typing import Any
from urllib.parse import unquote

import duckdb
import polars as pl

from ...schemas.findings import InputError
from .header import named
from .limits import refusal
from .numbers import unmistakable
from .tables import plain
from .unpack import is_database

BATCH_CELLS = 2_000_000
CONNECT_SECONDS = 30
_READS = (sqlite3.SQLITE_SELECT, sqlite3.SQLITE_READ, sqlite3.SQLITE_FUNCTION, sqlite3.SQLITE_RECURSIVE)


class _RefusedError(Exception):
    """What is wrong with the URL or the query, as a sentence."""


def query_batches(variable: str, query: str, root: Path) -> Iterator[pl.DataFrame]:
    """Columns as floats, whole numbers, dates or text. A file's path is relative to `root`. Raises `InputError`."""
    if not (url := os.environ.get(variable, "").strip()):
        message = f"The environment variable {variable} is not set. Give it the database's URL."
        raise InputError(message, check="database")
    scheme, rows = re.match(r"(?:(\w+)(?:\+\w+)?://)?", url), 0
    assert scheme
    query = query.strip().rstrip("; \t\r\n")
    try:
        if (scheme[1] or "").lower() in ("postgres", "postgresql"):
            batches = _postgresql(f"postgresql://{url[scheme.end() :]}", query)
        else:
            batches = _from_file((scheme[1] or "").lower(), url[scheme.end() :], query, root)
        for batch in batches:
            rows += len(batch)
            yield batch
    except (_RefusedError, sqlite3.Error, duckdb.Error, OSError) as error:
        lead = f"The query broke off after {rows:,} rows" if rows else "The database gave no rows"
        message = f"{lead}: {_without_secrets(str(error), url)}. Nothing was stored."
        raise refusal(f"${variable}", "database", message) from None


def _without_secrets(text: str, url: str) -> str:
    """The driver may quote any piece of a URL that it cannot parse, so each piece of the password goes."""
    passwords = [*re.findall(r"://[^:/]*:(.*)@", url), *re.findall(r"(?i)password=([^&]*)", url)]
    pieces = {
        piece for each in passwords for form in (each, unquote(each)) for piece in (form, *re.split(r"[@/:?#]", form))
    }
    text = text.replace(url, "…")
    for secret in sorted(filter(None, pieces), key=len, reverse=True):
        text = re.sub(re.escape(secret) if len(secret) > 3 else rf"\b{re.escape(secret)}\b", "…", text)
    text = re.sub(r"^[A-Z_]+: |\[libpq\] ?|(?s:\s*(?:Query was:|LINE \d+:|SQLSTATE:).*)", "", text)
    return " ".join(text.split())[:400].rstrip(".")


def _from_file(scheme: str, rest: str, query: str, root: Path) -> Iterator[pl.DataFrame]:
    if scheme not in ("", "sqlite", "duckdb"):
        raise _RefusedError("its URL must start with sqlite://, duckdb:// or postgresql://")
    # sqlite:///loans.db is relative and sqlite:////data/loans.db absolute, but many leave out the fourth slash.
    given = unquote(rest.partition("?")[0]) if scheme else rest
    paths = [root / Path(each).expanduser() for each in ([given.removeprefix("/")] * bool(scheme) + [given])]
    if (path := next((each for each in paths if each.is_file()), None)) is None:
        raise _RefusedError(f"there is no file {paths[0]}" if scheme else "its variable holds neither a URL nor a path")
    with path.open("rb") as file:
        start = file.read(32)
    if not is_database(start):
        raise _RefusedError(f"{path.name} is neither a SQLite nor a DuckDB file")
    return _sqlite(path, query) if start.startswith(b"SQLite") else _duckdb(path, query)


def _sqlite(path: Path, query: str) -> Iterator[pl.DataFrame]:
    """Any cell may have any type, so all become text, as in a CSV file."""
    with closing(sqlite3.connect(f"{path.resolve().as_uri()}?mode=ro", uri=True)) as connection:
        connection.set_authorizer(lambda action, *_: sqlite3.SQLITE_OK if action in _READS else sqlite3.SQLITE_DENY)
        try:
            cursor = connection.execute(query)
        except sqlite3.DatabaseError as error:
            raise _RefusedError("`query` must be one SELECT") if "authoriz" in str(error) else error from None
        names = _distinct([column[0] for column in cursor.description or ()])
        while rows := cursor.fetchmany(BATCH_CELLS // max(len(names), 1)):
            yield pl.DataFrame(
                [_as_text(name, cells) for name, cells in zip(names, zip(*rows, strict=True), strict=True)]
            )


def _as_text(name: str, cells: tuple[Any, ...]) -> pl.Series:
    kinds = set(map(type, cells)) - {type(None)}
    if kinds == {float}:
        return unmistakable(pl.Series(name, cells, pl.Float64).cast(pl.String))
    if kinds in ({int}, {str}):
        return pl.Series(name, cells).cast(pl.String)
    spelled = [None if cell is None or isinstance(cell, bytes) else str(cell) for cell in cells]
    text, is_float = pl.Series(name, spelled, pl.String), pl.Series([isinstance(cell, float) for cell in cells])
    return unmistakable(text).zip_with(is_float, text)


def _duckdb(path: Path, query: str) -> Iterator[pl.DataFrame]:
    with duckdb.connect(path, read_only=True, config={"autoinstall_known_extensions": False}) as connection:
        if [each.type for each in connection.extract_statements(query)] != [duckdb.StatementType.SELECT]:
            raise _RefusedError("`query` must be one SELECT")
        relation = connection.sql(query)
        yield from map(_frame, relation.to_arrow_reader(BATCH_CELLS // len(relation.columns)))


def _postgresql(url: str, query: str) -> Iterator[pl.DataFrame]:
    try:
        from adbc_driver_postgresql import dbapi
    except ImportError:
        raise _RefusedError("PostgreSQL needs the `database` extra. Install Downturn with [database]") from None
    import pyarrow

    if "connect_timeout" not in url and "PGCONNECT_TIMEOUT" not in os.environ:
        url += f"{'&' if '?' in url else '?'}connect_timeout={CONNECT_SECONDS}"
    try:
        with dbapi.connect(url, autocommit=True) as connection, connection.cursor() as cursor:
            cursor.execute("begin transaction read only")
            # As a subquery it can only be one SELECT.
            cursor.execute(f"select * from (\n{query}\n) as snapshots")
            yield from map(_frame, cursor.fetch_record_batch())
    except (dbapi.Error, pyarrow.ArrowException) as error:
        raise _RefusedError(str(error)) from None


def _frame(batch: Any) -> pl.DataFrame:
    columns = []
    for name, field, cells in zip(_distinct(batch.schema.names), batch.schema, batch.columns, strict=True):
        kind = (
            getattr(field.type, "type_name", None)
            or (field.metadata or {}).get(b"ADBC:postgresql:typname", b"").decode()
        )
        column = pl.Series(name, getattr(cells, "storage", cells))
        if column.dtype == pl.Binary:
            # A UUID comes as its bytes, and an enum or another type of the bank's own as those of its text.
            column = column.bin.encode("hex") if kind in ("uuid", "bytea", "") else _decoded(column)
        columns.append(
            unmistakable(column) if kind == "numeric" else column / 100 if kind in ("money", "cash") else plain(column)
        )
    return pl.DataFrame(columns)


def _decoded(column: pl.Series) -> pl.Series:
    try:
        return column.cast(pl.String)
    except pl.exceptions.PolarsError:
        raise _RefusedError(f'the type of "{column.name}" is not known here. Cast it to text in `query`') from None


def _distinct(names: list[str]) -> tuple[str, ...]:
    if (header := named(names, None, 0)).repeated:
        raise _RefusedError(f'`query` gives several columns named "{min(header.repeated)}"')
    return header.names
