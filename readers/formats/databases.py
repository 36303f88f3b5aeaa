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
_POSTGRESQL_TYPES = r"smallint|integer|bigint|real|double precision|boolean|date|timestamp without time zone|text"
"""These come as they are. A time with a zone comes as text, so that its date is that of the server's own zone."""
_READS = (sqlite3.SQLITE_SELECT, sqlite3.SQLITE_READ, sqlite3.SQLITE_FUNCTION, sqlite3.SQLITE_RECURSIVE)


class _RefusedError(Exception):
    """What is wrong with the URL or the query, as a sentence."""


def query_batches(variable: str, query: str, root: Path) -> Iterator[pl.DataFrame]:
    """Columns as floats, whole numbers, dates or text. A file's path is relative to `root`. Raises `InputError`."""
    if not (url := os.environ.get(variable, "").strip()):
        message = f"The environment variable {variable} is not set. Give it the database's URL."
        raise InputError(message, check="database")
    scheme = re.match(r"(?:(\w+)(?:\+\w+)?://)?", url)
    assert scheme
    kind, rest, query = (scheme[1] or "").lower(), url[scheme.end() :], query.strip().rstrip("; \t\r\n")
    is_server = kind in ("postgres", "postgresql")
    batches = _postgresql(f"postgresql://{rest}", query) if is_server else _from_file(kind, rest, query, root)
    return _guarded(batches, f"${variable}", url)


def file_batches(path: Path, query: str) -> Iterator[pl.DataFrame]:
    return _guarded(_from_file("", str(path), query, Path()), path.name, str(path))


def _guarded(batches: Iterator[pl.DataFrame], source: str, url: str) -> Iterator[pl.DataFrame]:
    rows = 0
    try:
        for batch in batches:
            rows += len(batch)
            yield batch
    except (_RefusedError, sqlite3.Error, duckdb.Error, OSError) as error:
        lead = f"The query broke off after {rows:,} rows" if rows else "The query could not be run"
        raise refusal(source, "database", f"{lead}: {_without_secrets(str(error), url)}. Nothing was stored.") from None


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
    yield from _sqlite(path, query) if start.startswith(b"SQLite") else _duckdb(path, query)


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
            cursor.execute(f"select * from (\n{query}\n) as snapshots limit 0")
            names = _distinct(cursor.fetch_arrow_table().schema.names)
            places = [f"c{index}" for index in range(len(names))]
            rows = f"(\n{query}\n) as snapshots ({', '.join(places)})"
            types = ", ".join(f"pg_typeof({place})::text as {place}" for place in places)
            cursor.execute(f"select {types} from (select) as one left join (select * from {rows} limit 0) as t on true")
            kinds = cursor.fetchall()[0]
            cursor.execute(f"select {', '.join(map(_sent_as, places, kinds))} from {rows}")
            for batch in cursor.fetch_record_batch():
                yield _frame(batch.rename_columns(names))
    except (dbapi.Error, pyarrow.ArrowException) as error:
        raise _RefusedError(str(error)) from None


def _sent_as(column: str, kind: str) -> str:
    """The driver would give money in cents, and a UUID or an enum as bytes."""
    if kind in ("numeric", "money"):
        # Whole numbers may be ids, which keep every digit as text. A fourth decimal shows that 1.234 is not 1234.
        number = f"{column}::numeric"
        return f"case scale({number}) when 3 then round({number}, 4) else {number} end::text as {column}"
    return column if re.fullmatch(_POSTGRESQL_TYPES, kind) else f"{column}::text"


def _frame(batch: Any) -> pl.DataFrame:
    names = _distinct(batch.schema.names)
    return pl.DataFrame([plain(pl.Series(name, cells)) for name, cells in zip(names, batch.columns, strict=True)])


def _distinct(names: list[str]) -> tuple[str, ...]:
    if (header := named(names, None, 0)).repeated:
        raise _RefusedError(f'`query` gives several columns named "{min(header.repeated)}"')
    return header.names
