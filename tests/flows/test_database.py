"""A whole run on a split tape from a database, whose arrears are in months."""

import sqlite3
from contextlib import closing

import polars as pl
import pytest
from projects import QUICK, computed, succeeds, table
from tapes import tape, write_config

SEGMENTS = """
segment = "loans"
[segments.loans]
asset_class = "other_retail"
lgd = 0.2
estimator = "supplied"
[capital]
starting_ratio = 0.14
"""


def test_a_database_is_read_restated_and_never_named(tmp_path, monkeypatch, prefect_server):
    rows = tape().with_columns(pl.col("days_past_due") // 30, pl.col("snapshot_date").cast(pl.String))
    rows.select("account_id", pd=0.01).unique().write_csv(tmp_path / "pds.csv")
    monkeypatch.setenv("LOANS", "sqlite:///loans.db?password=tr0ub4dor")
    write_config(
        tmp_path, 'database = "LOANS"\nquery = "select * from loans"\nattributes = "pds.csv"', "", SEGMENTS + QUICK
    )
    with closing(sqlite3.connect(tmp_path / "loans.db")) as connection:
        rows.drop("segment").to_pandas().to_sql("loans", connection, index=False)
        succeeds("run", "-c", tmp_path, "--as-of", "2024-03")
        succeeds("run", "-c", tmp_path)
        assert "No account can be seen to default" in (tmp_path / "reports/2024-04/report.html").read_text()
        assert "read-files" not in computed(tmp_path, "2024-04")
        before = table(tmp_path, "2024-04", "portfolio")["ead"].sum()
        connection.execute("update loans set balance = balance + 1 where snapshot_date >= '2024-03-31'")
        connection.commit()
    said = succeeds("run", "-c", tmp_path)
    assert ("restated: 2024-03" in said, "supersedes" in said) == (True, True), said
    assert table(tmp_path, "2024-04", "portfolio")["ead"].sum() == pytest.approx(before + 60)
    written = [path for folder in ("store", "reports") for path in (tmp_path / folder).rglob("*") if path.is_file()]
    assert [path for path in written if b"tr0ub4dor" in path.read_bytes()] == []
