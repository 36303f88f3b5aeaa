import importlib.util
import os
import sqlite3
from contextlib import closing
from datetime import date

import duckdb
import polars as pl
import pytest
from postgres import PASSWORD, execute, load, postgres, programs
from tapes import check, is_clean, tape, write_config

from downturn.readers.formats.databases import query_batches
from downturn.readers.project import read_config
from downturn.readers.snapshots.tape import open_tape

ROWS = tape()


@pytest.fixture(scope="module")
def server():
    if not programs() or not importlib.util.find_spec("adbc_driver_postgresql"):
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)("PostgreSQL or its driver is not installed")
    with postgres() as url:
        load(url, "loans", ROWS)
        yield url


@pytest.fixture(params=["sqlite", "duckdb", pytest.param("postgresql", marks=pytest.mark.slow)])
def database(request, tmp_path, monkeypatch):
    path = tmp_path / "book.db"
    if request.param == "sqlite":
        with closing(sqlite3.connect(path)) as connection:
            ROWS.cast({"snapshot_date": pl.String}).to_pandas().to_sql("loans", connection, index=False)
    elif request.param == "duckdb":
        with duckdb.connect(path) as connection:
            connection.from_arrow(ROWS.to_arrow()).create("loans")
    is_server = request.param == "postgresql"
    monkeypatch.setenv("LOANS", request.getfixturevalue("server") if is_server else f"{request.param}:///book.db")


def source(query):
    return f'database = "LOANS"\nquery = """{query}"""'


def test_a_query_reads_as_a_file_does(database, tmp_path, monkeypatch):
    monkeypatch.setattr("downturn.readers.formats.databases.BATCH_CELLS", 300)
    assert is_clean(check(tmp_path, None, source("select * from loans -- all\n;")), ROWS)


def test_no_query_can_write(database, tmp_path):
    copy = tmp_path / "copy"
    for query in (
        "delete from loans returning *",
        "select * from loans; drop table loans",
        "with gone as (delete from loans returning *) select * from gone",
        f"vacuum into '{copy}'",
        f"explain analyze copy loans to '{copy}'",
    ):
        assert check(tmp_path, None, source(query)).checks == {"database"}, query
    assert not copy.exists()
    assert is_clean(check(tmp_path, None, source("select * from loans")), ROWS)


def test_only_a_restated_month_changes_its_digest(database, tmp_path):
    def digests(query):
        write_config(tmp_path, source(query))
        return open_tape(tmp_path, read_config(tmp_path / "downturn.toml").portfolio, tmp_path / "extract").digests

    query = "select snapshot_date, account_id, balance + case when snapshot_date = '2024-02-29' then {} else 0 end as b"
    before = digests(f"{query.format(0)} from loans")
    assert digests(f"{query.format(0)} from loans order by score") == before
    after = digests(f"{query.format(1)} from loans")
    assert [name for name in before if before[name] != after[name]] == ["$LOANS[2024-02]"]


@pytest.mark.slow
def test_postgresql_types(server, tmp_path, monkeypatch):
    monkeypatch.setenv("LOANS", server)
    execute(server, "create type product as enum ('cards')")
    uuid = "00000000-0000-0000-0000-0000000000ff"
    cells = (
        "1.234::numeric(9, 3), 12.5::money, 'cards'::product, 'ab'::char(4), 0.1::real, true, null::int, "
        f"'2024-01-31 23:00'::timestamp, '{uuid}'::uuid"
    )
    query = f"select * from (values ({cells})) as t (a, b, c, d, e, f, g, h, i)"
    (rows,) = query_batches("LOANS", query, tmp_path)
    assert rows.row(0) == ("1.2340", "12.50", "cards", "ab", 0.1, 1, None, date(2024, 1, 31), uuid)


@pytest.mark.slow
def test_a_function_cannot_write_either(server, tmp_path, monkeypatch):
    monkeypatch.setenv("LOANS", server)
    execute(server, "create sequence counter")
    assert "read-only" in check(tmp_path, None, source("select *, nextval('counter') from loans")).said


@pytest.mark.slow
def test_a_dropped_connection_is_an_error(server, tmp_path, monkeypatch):
    monkeypatch.setenv("LOANS", server)
    drop = "case when n = 300 then pg_terminate_backend(pg_backend_pid()) end as dropped"
    result = check(tmp_path, None, source(f"select loans.*, {drop} from generate_series(1, 400) as n, loans"))
    assert (result.code, result.totals, result.checks) == (2, (0, 0), {"database"})
    assert "Nothing was stored" in result.said


@pytest.mark.slow
@pytest.mark.parametrize("wrong", ["hunter2x", "hunter2x%zz", "hunter2x/b"])
def test_no_message_holds_the_password(server, tmp_path, monkeypatch, wrong):
    address = server.partition("@")[2]
    monkeypatch.setenv("LOANS", f"postgresql://{address}?user=risk&password={wrong}")
    result = check(tmp_path, None, source("select * from loans"))
    assert (result.code, "hunter2x" in result.output) == (2, False)
    result = check(tmp_path, None, f'database = "{server}"\nquery = "select 1"')
    assert ("environment variable" in result.said, PASSWORD in result.output) == (True, False)


def test_what_is_absent_is_named(tmp_path, monkeypatch):
    monkeypatch.delenv("LOANS", raising=False)
    assert "LOANS is not set" in check(tmp_path, None, source("select 1")).said
    monkeypatch.setenv("LOANS", "sqlite:///none.db")
    assert "there is no file" in check(tmp_path).said
    assert not (tmp_path / "none.db").exists()
