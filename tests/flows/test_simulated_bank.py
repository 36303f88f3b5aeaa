"""Runs on simulated banks, whose truth is known."""

import csv
import html
import io
import json
import shutil

import openpyxl
import polars as pl
import pytest
from projects import QUICK, computed, downturn, edit, manifest, mortgage_project, succeeds, table

from downturn.demo.bank import TINY, Bank
from downturn.demo.write import write_demo

pytestmark = pytest.mark.usefixtures("prefect_server")

MONTH = "2026-09"
NAMES = ("<b>x</b>", "=1+1", "o'brien/../../{x}")
WORKOUT = '[segments.workout]\nasset_class = "residential_mortgage"\nlgd = 0.5\n'
LOANS = """
[portfolio]
files = "snapshots/*.csv"
[segments.loans]
asset_class = "other_retail"
lgd = 0.5
drivers = { bureau_score = "-", debt_to_income = "+", occupation = "category" }
[capital]
starting_ratio = 0.14
"""


def lights(folder, **where):
    return table(folder, MONTH, "validation").filter(pl.col("grade").is_null(), **where)


@pytest.mark.parametrize("drift", [False, True])
def test_a_stable_book_is_green_and_a_planted_drift_is_red(tmp_path, drift):
    bank = Bank(accounts=4000, months=48, segments=("loans",), stable=True, drift=drift, riskiness=0.5)
    write_demo(tmp_path, bank).write_text(LOANS)
    printed = succeeds("run", "-c", tmp_path)
    psi = dict(lights(tmp_path, test="psi").select("driver", "light").rows())
    assert (psi["debt_to_income"], psi["bureau_score"]) == ("red" if drift else "green", "green")
    if not drift:
        assert lights(tmp_path, sample="backtest", test="jeffreys")["light"].to_list() == ["green"]
    assert "No macro history is configured" in printed


def test_develop_gives_the_model_that_the_run_puts_in_force_and_every_option_runs(tmp_path):
    config = write_demo(tmp_path, TINY)
    edit(config, 'engine = "combined"', 'engine = "satellite"\nchallengers = ["cox"]')
    with config.open("a") as file:
        file.write('[satellite]\nresponse = "mean_pd"\nlink = "probit"\n')
        file.write('[sample]\nmax_panel_rows = 20000\nmethod = "customers"\n')
        file.write("[calibration]\nmissing_shares = []\nfolds = 2\n")
    report = succeeds("develop", "-c", config, "--as-of", "2025-12").splitlines()[-1]
    succeeds("run", "-c", config)
    assert not computed(tmp_path, MONTH) & {"develop-cox"}
    assert report.endswith("reports/development/2025-12/report.html")
    page = (tmp_path / "reports/development/2025-12/report.html").read_text()
    assert all(model in page for model in manifest(tmp_path, MONTH).models.values())
    assert table(tmp_path, MONTH, "satellites")["asset_correlation"].is_between(0, 1).to_list() == [True, True]
    assert set(lights(tmp_path, sample="train")["test"]) == {"auc", "ks"}
    assert table(tmp_path, MONTH, "lifetime_pd")["year"].max() == 10


def test_a_history_taken_in_stretches_gives_the_same_tables(tmp_path, monkeypatch):
    bank = Bank(accounts=1500, months=40, segments=("cards", "loans"), riskiness=1.5)
    config = write_demo(tmp_path, bank)
    config.write_text(LOANS + LOANS[LOANS.index("[segments") : LOANS.index("[capital")].replace("loans", "cards"))
    edit(config, "[capital]", "[default]\ncontagion = true\n[capital]")
    for path in sorted(tmp_path.glob("snapshots/*.csv"))[3::5]:
        pl.read_csv(path, infer_schema=False).slice(20).write_csv(path)
    succeeds("run", "-c", config)
    whole = manifest(tmp_path, MONTH)
    monkeypatch.setattr("downturn.readers.snapshots.book.STRETCH_ROWS", 16_000)
    shutil.rmtree(tmp_path / "store" / "cache")
    succeeds("run", "-c", config)
    tasks = json.loads((tmp_path / "reports" / MONTH / "manifest.json").read_text())["tasks"]
    assert [each["task"] for each in tasks].count("account-spans") == 4
    assert manifest(tmp_path, MONTH).tables == whole.tables
    assert {"gaps", "first_seen_in_default"} <= set(table(tmp_path, MONTH, "findings")["check"])


def test_so_do_its_workouts_and_a_new_month_cuts_no_earlier_stretch_again(tmp_path, monkeypatch):
    config = write_demo(tmp_path, Bank(accounts=1500, months=40, segments=("loans",), riskiness=1.5))
    edit(config, 'engine = "combined"', 'engine = "dynamic"\nchallengers = []')
    succeeds("run", "-c", config)
    whole = manifest(tmp_path, MONTH)
    assert whole.lgd_models["loans"]
    monkeypatch.setattr("downturn.readers.snapshots.book.STRETCH_ROWS", 16_000)
    shutil.rmtree(tmp_path / "store" / "cache")
    succeeds("run", "-c", config, "--as-of", "2026-08")
    succeeds("run", "-c", config)
    stretched = manifest(tmp_path, MONTH)
    assert stretched.tables == whole.tables
    assert [each.cached for each in stretched.tasks if each.name.endswith("workouts to 2024-12")] == [True]


def test_own_pds_override_the_model_and_a_workout_segment_needs_none(tmp_path):
    config = mortgage_project(tmp_path, until="2008-06", extra=QUICK + WORKOUT)
    edit(config, 'segment = "mortgages"', "")
    loans = pl.read_csv(tmp_path / "loans.csv").with_columns(
        segment=pl.col("default").replace_strict({0: "mortgages", 1: "workout"}),
        pd=pl.when(pl.col("loan_id") % 2 == 0).then(0.3),
    )
    loans.write_csv(tmp_path / "loans.csv")
    succeeds("run", "-c", config)
    accounts = table(tmp_path, "2008-06", "accounts")
    assert accounts["in_default"].equals(accounts["segment"] == "workout") and accounts["in_default"].any()
    live = accounts.filter(~pl.col("in_default"))
    even = live["account_id"].cast(int) % 2 == 0
    assert (live["pd"] == 0.3).equals(even)
    assert table(tmp_path, "2008-06", "findings").filter(check="pd_override")["count"].item() == even.sum()
    assert table(tmp_path, "2008-06", "verdicts")["engine"][0] == "satellite"
    loans.with_columns(pd=pl.col("pd").ceil()).write_csv(tmp_path / "loans.csv")
    assert "have a `pd` of 1" in downturn("run", "-c", config).err
    edit(config, "lgd = 0.35", 'lgd = 0.35\nignore = ["pd"]')
    succeeds("run", "-c", config)
    assert table(tmp_path, "2008-06", "accounts").filter(~pl.col("in_default"))["pd"].max() < 0.9


@pytest.fixture(scope="module")
def supplied(tmp_path_factory, prefect_server):
    """Three segments with awkward names and the bank's own PDs, a borrowed history, and own funds from a file."""
    folder = tmp_path_factory.mktemp("outside") / "a [b]" / "project"
    write_demo(folder, TINY.model_copy(update={"accounts": 1200, "segments": ("loans",)}))
    files = sorted(folder.glob("snapshots/*.csv"))
    loans = pl.concat(pl.read_csv(path, infer_schema=False, glob=False) for path in files[-25:])
    third = pl.col("account_id").str.extract(r"(\d+)").cast(pl.Int64) % 3
    pd = (0.05 * ((680 - pl.col("bureau_score").cast(pl.Float64).fill_null(680)) / 80).exp()).clip(0, 0.9).round(5)
    loans.with_columns(segment=third.replace_strict(dict(enumerate(NAMES))), pd=pd).write_csv(folder / "book.csv")
    macro = pl.read_csv(folder / "macro.csv", glob=False)
    rate = (pl.col("unemployment").rolling_mean(4) * 0.3 - 5).exp()
    macro.select("date", rate=rate).drop_nulls().tail(60).write_csv(folder / "rates.csv")
    (folder / "funds.csv").write_text(
        "date;cet1;other_rwa\n31.03.2026;1;1\n30.06.2026;3000000,5;500000\n31.12.2026;9;9\n"
    )
    segment = 'asset_class = "other_retail"\nlgd = 0.5\nestimator = "supplied"\n'
    segment += 'history = { file = "rates.csv", unit = "fraction" }\n'
    (folder / "downturn.toml").write_text(
        '[portfolio]\nfiles = "book.csv"\n[macro]\nfiles = "macro.csv"\n[stress]\nchallengers = ["cox"]\n'
        '[macro.variables]\nunemployment = { kind = "rate", sign = "+" }\n[capital]\nfile = "funds.csv"\n'
        + "".join(f"[segments.{json.dumps(name)}]\n{segment}" for name in NAMES)
    )
    return folder, succeeds("run", "-c", folder)


def test_supplied_pds_go_through_monitoring_stress_and_capital(supplied):
    folder, _ = supplied
    given = pl.read_csv(folder / "book.csv", schema_overrides={"account_id": pl.String}, glob=False)
    latest = given.filter(pl.col("snapshot_date").str.starts_with(MONTH))
    both = table(folder, MONTH, "accounts").filter(~pl.col("in_default")).join(latest, on="account_id")
    assert len(both) > 1000
    assert both["pd"].to_list() == both["pd_right"].clip(0.0005).to_list()
    assert "grey" not in lights(folder, sample="backtest", test="jeffreys")["light"].to_list()
    baseline, adverse = table(folder, MONTH, "verdicts")["lowest_ratio"]
    assert adverse < baseline


def test_own_funds_are_the_latest_known_at_the_date(supplied):
    start = table(supplied[0], MONTH, "capital").filter(year=0).row(0, named=True)
    assert start["cet1"] == 3_000_000.5
    assert start["unfloored_rwa"] == pytest.approx(table(supplied[0], MONTH, "portfolio")["rwa"].sum() + 500_000)


def test_segment_names_stay_text_everywhere(supplied):
    folder, printed = supplied
    page = (folder / "reports" / MONTH / "report.html").read_text()
    cells = [
        cell for row in openpyxl.load_workbook(folder / "reports" / MONTH / "report.xlsx")["portfolio"] for cell in row
    ]
    query = ("sql", "-w", folder, "select segment from portfolio", "--format")
    assert "<b>x" not in page
    for name in NAMES:
        assert name in printed
        assert name in html.unescape(page)
        assert [cell.data_type for cell in cells if cell.value == name] == ["s"]
        assert {"segment": name} in json.loads(succeeds(*query, "json"))
        assert name in succeeds(*query, "table")
    assert list(csv.reader(io.StringIO(succeeds(*query, "csv"))))[1:] == [[NAMES[0]], ["'=1+1"], [NAMES[2]]]
    assert [path.name for path in (*folder.parents[1].iterdir(), *folder.parent.iterdir())] == ["a [b]", "project"]


@pytest.mark.parametrize("query", ["selec 1", "from nothing", "drop view capital", "select 1; select 2", ""])
def test_a_bad_query_gets_a_message(supplied, query):
    result = downturn("sql", "-w", supplied[0], query)
    assert (result.code, result.err.startswith("error: "), "Traceback" in result.err) == (2, True, False)
