"""What `init` writes for real-world tapes must read rightly with no edit."""

import sqlite3
import zipfile
from contextlib import closing

import polars as pl
import pytest
from agency_tapes import loans, write_fannie_mae, write_freddie_mac
from tapes import check, is_clean, tape

from downturn.cli.init import write_config
from downturn.readers.project import read_config
from downturn.readers.series.economy import read_economy, sources_of
from downturn.readers.snapshots.read import read_snapshots
from downturn.readers.snapshots.tape import Reading, open_tape
from support import shared

pytestmark = pytest.mark.slow

ROWS = tape()
DAYS = pl.col("days_past_due")
IN_DEFAULT = ROWS.filter(DAYS > 90).height


def init(folder, *files, **tables):
    for name, rows in tables.items():
        rows.write_csv(folder / f"{name}.csv")
    write_config([*files, *(folder / f"{name}.csv" for name in tables)], folder)
    return read_config(folder / "downturn.toml")


def stored(folder, config):
    reading = Reading.of(config)
    lookups, frames = reading.read_lookups(folder)[0], []
    for name, path in open_tape(folder, config.portfolio, folder / "extract").paths.items():
        read = read_snapshots(path, name, reading.portfolio, reading.drivers, folder / "out", lookups)
        assert [str(each) for each in read.findings if each.severity != "info"] == []
        frames += [pl.read_parquet(part.path) for part in read.parts]
    return pl.concat(frames, how="diagonal_relaxed")


def labelled(*labels):
    return (
        pl.when(DAYS == 0).then(pl.lit(labels[0])).when(DAYS <= 90).then(pl.lit(labels[1])).otherwise(pl.lit(labels[2]))
    )


@pytest.mark.parametrize(
    "status",
    [
        {"days_past_due": labelled("Current", "1-90", "90+")},
        {"Arrears Bucket": labelled("0", "<90", ">90 days")},
        {"dpd_band": labelled("A. Up to date", "B. 1-2 months", "C. 3+ months")},
        {"months_in_arrears": DAYS // 30},
        {"dpd": DAYS // 30},
        {"weeks_in_arrears": DAYS // 7},
        {"bucket": "B" + (DAYS // 30).cast(pl.String)},
        {"IFRS9 stage": labelled("1", "2", "3")},
        {"delinquency_status": pl.when(DAYS > 150).then(pl.lit("RA")).otherwise((DAYS // 30).cast(pl.String))},
        {"loan_status": labelled("Current", "Late (31-60 days)", "Charged Off")},
        {"default_flag": labelled("P", "P", "D")},
    ],
)
def test_status_columns(tmp_path, status):
    rows = stored(
        tmp_path, config := init(tmp_path, loans=ROWS.with_columns(**status).drop({"days_past_due"} - {*status}))
    )
    bad = pl.any_horizontal(
        *[DAYS > 90] * ("days_past_due" in rows), *[pl.col("default_flag")] * ("default_flag" in rows)
    )
    assert rows.filter(bad).height == IN_DEFAULT
    assert not config.segments["cards"].drivers.keys() & status.keys()


def test_thousands_currencies_and_a_split_tape_at_once(tmp_path):
    rate = pl.when(pl.col("score") % 3 == 0).then(400).otherwise(1)
    monthly = ROWS.select(
        "snapshot_date", "days_past_due", loan_id="account_id", balance_k=pl.col("balance") * rate / 1000
    )
    static = ROWS.select(
        "score", product="segment", loan_no="account_id", ccy=rate.replace_strict({400: "HUF", 1: "EUR"})
    )
    rates = ROWS.select(date="snapshot_date", HUF=400, USD=1.1).unique(maintain_order=True)
    config = init(tmp_path, monthly=monthly, static=static.unique(), rates=rates)
    assert (config.currency, config.exchange_rates.inverse, config.portfolio.attributes.files) == (
        "EUR",
        True,
        ("static.csv",),
    )
    assert is_clean(check(tmp_path), ROWS)


def test_a_count_of_late_payments_is_a_driver_where_a_flag_marks_defaults(tmp_path):
    rows = ROWS.with_columns(default_flag=DAYS > 90, late_payments=pl.col("score") % 5).drop("days_past_due")
    config = init(tmp_path, loans=rows)
    assert (config.portfolio.derive, "late_payments" in config.segments["cards"].drivers) == ({}, True)


def test_amounts_in_cents(tmp_path):
    init(tmp_path, loans=ROWS.with_columns(balance_cents=(pl.col("balance") * 100).round().cast(int)).drop("balance"))
    assert is_clean(check(tmp_path), ROWS)


def test_outcomes_are_never_proposed(tmp_path):
    ever = (DAYS.max().over("account_id") > 90).cast(pl.Int8)
    rows = ROWS.with_columns(disposal_date=202405 * ever, net_loss=pl.col("score"), field_17=ever * pl.col("balance"))
    rows = rows.with_columns(pl.col("score").alias(name) for name in ("went_bad", "cure_flag", "NetSaleProceeds"))
    drivers = init(tmp_path, loans=rows).segments["cards"].drivers
    assert drivers.keys() & {*rows.columns} == {"score"}


def test_a_database_file(tmp_path, monkeypatch):
    with closing(sqlite3.connect(tmp_path / "book.db")) as connection:
        rows = ROWS.cast({"snapshot_date": pl.String})
        rows.drop("segment", "score").to_pandas().to_sql("monthly", connection, index=False)
        rows.select("account_id", "segment", "score").unique().to_pandas().to_sql(
            "Loan Master", connection, index=False
        )
    config = init(tmp_path, tmp_path / "book.db")
    monkeypatch.setenv(config.portfolio.database, "book.db")
    assert is_clean(check(tmp_path), ROWS)
    assert "score" in config.segments["cards"].drivers


@pytest.mark.parametrize("layout", ["fannie", "freddie", "freddie's archive"])
def test_the_agencies_layouts(tmp_path, layout):
    files = (write_fannie_mae if layout == "fannie" else write_freddie_mac)(tmp_path, 150, 30)
    if "archive" in layout:
        with zipfile.ZipFile(tmp_path / "2006Q1.zip", "w") as archive:
            for path in files:
                archive.write(path, path.name)
        files = [tmp_path / "2006Q1.zip"]
    rows = stored(tmp_path, config := init(tmp_path, *files))
    truth = [row for _, history in loans(150, 30) for row in history]
    assert len(rows) == len(truth)
    assert rows.filter(pl.col("default_flag") | (DAYS > 90)).height == sum(late >= 3 for _, _, late, _ in truth) > 20
    assert rows["balance"].sum() == pytest.approx(sum(row[1] for row in truth), rel=0.001)
    assert rows.select((pl.col("origination_date") <= pl.col("snapshot_date")).all()).item()
    drivers = config.segments["mortgages"].drivers
    assert (drivers["credit_score"], drivers["original_ltv"]) == ("-", "+")
    assert not drivers.keys() & {"zero_balance_code", "delinquency_status", "current_upb"}


def test_a_whole_federal_reserve_release(tmp_path):
    (release := tmp_path / "fed").mkdir()
    for path in shared("data/fed").glob("*.csv"):
        home = pl.read_csv(path)
        home.write_csv(release / path.name)
        # Simulated, under the published headers.
        abroad = {"Euro area real GDP growth": "Nominal GDP growth", "U.K. inflation": "CPI inflation rate"}
        home.select("Scenario Name", "Date", **abroad).write_csv(
            release / path.name.replace("A_", "B_").replace("Domestic", "International")
        )
    for path in list(release.glob("*Table_3*")):
        name = path.name.replace("_3", "_4").replace("Supervisory_Severely_Adverse", "Exploratory_A")
        (release / name).write_bytes(path.read_bytes())
    (release / "notes.txt").write_text("Read me.\n")
    config = init(tmp_path, release, loans=ROWS)
    assert list(config.scenarios) == ["baseline", "severely_adverse", "exploratory_a"]
    assert config.macro.variables["gdp"].column == "Real GDP growth"
    text = (tmp_path / "downturn.toml").read_text().replace("# euro_area_real", "euro_area_real")
    (tmp_path / "downturn.toml").write_text(text)
    published, findings = read_economy(tmp_path, sources_of(read_config(tmp_path / "downturn.toml")))
    assert ([each for each in findings if each.severity == "error"], len(published.scenarios["baseline"])) == ([], 4)


def test_the_bank_of_englands_workbook(tmp_path):
    config = init(tmp_path, shared("data/downloads/boe-2025-bank-capital-stress-test-scenarios.xlsx"), loans=ROWS)
    published, findings = read_economy(tmp_path, sources_of(config))
    assert [each.column for each in config.macro.variables.values()] == [
        "UK real GDP",
        "UK unemployment rate",
        "UK residential property price index",
    ]
    history, path = published.series["unemployment"], published.scenarios["stress"]["unemployment"]
    assert (findings, str(history.dates[-1]), str(path.dates[0]), max(path.values)) == (
        [],
        "2024-12-31",
        "2025-03-31",
        8.5,
    )
