"""A run on a simulated book of firms, whose loans lie in two corporate segments."""

import html

import numpy as np
import polars as pl
import pytest
from projects import succeeds, table

from downturn.demo.bank import Bank
from downturn.demo.simulate import snapshots
from downturn.risk.obligors import riskiest_account

MONTH = "2026-09"
SEGMENT = 'asset_class = "corporate"\nlgd = 0.4\ndrivers = { bureau_score = "-", days_past_due = "+" }\n'


@pytest.fixture(scope="module")
def firms(tmp_path_factory, prefect_server):
    folder = tmp_path_factory.mktemp("firms")
    book = pl.concat(snapshots(Bank(accounts=1500, months=46, segments=("sme",), riskiness=1.3, stable=True)))
    book = book.with_columns(
        segment=pl.when(pl.col("account_id").str.contains("[0-4]$")).then(pl.lit("a")).otherwise(pl.lit("b"))
    )
    book.write_parquet(folder / "book.parquet")
    (folder / "downturn.toml").write_text(
        f'[portfolio]\nfiles = "book.parquet"\n[capital]\nstarting_ratio = 0.14\n'
        f"[segments.a]\n{SEGMENT}[segments.b]\n{SEGMENT}"
    )
    succeeds("run", "-c", folder)
    return folder, book.filter(snapshot_date=book["snapshot_date"].max())


def test_a_firms_accounts_default_together_and_share_one_pd_across_segments(firms):
    folder, latest = firms
    accounts = table(folder, MONTH, "accounts").join(latest, on="account_id")
    distinct = pl.col("segment", "in_default", "pd", "grade", "score").n_unique()
    by_firm = accounts.group_by("customer_id").agg(
        distinct, late=pl.max("days_past_due"), out=pl.all("in_default"), size=pl.len()
    )
    assert by_firm.select(pl.max("in_default", "pd", "grade")).row(0) == (1, 1, 1)
    assert len(by_firm.filter(pl.col("score") > 1, segment=2)) > 20
    late = by_firm.filter(pl.col("late") > 90, pl.col("size") > 1)
    assert len(late) > 3 and late["out"].all()


def test_page_one_warns_of_a_short_history(firms):
    page = html.unescape((firms[0] / "reports" / MONTH / "report.html").read_text())
    assert "The long-run default rate of a rests on 2.8 years of cohorts" in page
    assert len(table(firms[0], MONTH, "findings").filter(check="long_run_rate", severity="warning")) == 2


def test_the_riskiest_account_is_sought_by_customer_and_date():
    rows = pl.DataFrame({"customer_id": ["a", "a", "a", "a", None, None], "snapshot_date": [1, 1, 1, 2, 1, 1]})
    assert riskiest_account(rows, np.array([0.1, 0.3, np.nan, 0.2, 0.1, 0.9])).tolist() == [1, 1, 2, 3, 4, 5]
