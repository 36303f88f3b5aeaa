"""A small book with the bank's own PDs and no macro history, so that every figure can be checked by eye."""

import io
from datetime import date

import polars as pl
import pytest
from openpyxl import load_workbook
from projects import downturn, manifest, succeeds, table

from downturn.readers.project import read_config
from downturn.risk.provisions.settings import InterestRate, OriginationPd
from downturn.schemas.findings import InputError
from downturn.tasks.provisions.columns import Columns

MONTHS = ("2024-01", "2024-02", "2024-03", "2024-04")
BOOK = """
[portfolio]
files = "loans.csv"
[capital]
starting_ratio = 0.14
[segments.loans]
asset_class = "other_retail"
estimator = "supplied"
lgd = 0.2
[segments.workout]
asset_class = "other_retail"
estimator = "supplied"
lgd = 0.2
elbe = 0.5
"""
PROVISIONS = """
[provisions]
probation_months = 1
flags = "watch"
interest_rate = { column = "rate", unit = "percent" }
overlays = { floods = { amount = 500, start = "2024-04" } }
[provisions.segments.loans]
behavioural_life = 2
"""
HISTORIES = {
    "steady": [{}] * 4,
    "tiny pd": [{"pd": 0.0001}] * 4,
    "worsens": [{}, {}, {}, {"pd": 0.03}],
    "drifts": [{}, {}, {}, {"pd": 0.02}],
    "was late": [{}, {}, {"days_past_due": 45}, {}],
    "is back": [{}, {"days_past_due": 45}, {}, {}],
    "watched": [{}, {}, {}, {"watch": "Y"}],
    "own view": [{}, {}, {}, {"stage": "Stage 2", "provision": 100}],
    "defaults": [{}, {}, {}, {"default_flag": 1, "segment": "workout"}],
    "repaid": [{}, {}, {}, None],
    "lost": [{}, {}, {"default_flag": 1}, None],
    "new": [None, None, None, {"pd": 0.05}],
}


def project(folder, settings):
    usual = {"segment": "loans", "balance": 11_000, "pd": 0.01, "days_past_due": 0, "default_flag": 0, "watch": "N"}
    usual |= {"rate": 10, "stage": None, "provision": None}
    rows = [
        {"snapshot_date": month, "account_id": name} | usual | changes
        for name, history in HISTORIES.items()
        for month, changes in zip(MONTHS, history, strict=True)
        if changes is not None
    ]
    pl.DataFrame(rows, infer_schema_length=None).write_csv(folder / "loans.csv")
    (folder / "downturn.toml").write_text(BOOK + settings)
    return folder


def year(pd):
    return pd * 0.2 * 11_000 / 1.1


def life(pd):
    return year(pd) * (1 + (1 - pd) / 1.1)


@pytest.fixture(scope="module")
def bank(tmp_path_factory, prefect_server):
    folder = project(tmp_path_factory.mktemp("provisions"), PROVISIONS)
    succeeds("backfill", "-c", folder, "--from", MONTHS[2], "--to", MONTHS[3])
    return folder


def test_each_account_has_its_stage_reason_and_provision(bank):
    rows = table(bank, MONTHS[3], "accounts").select("account_id", "stage", "stage_reason", "provision").rows()
    assert {name: tuple(rest) for name, *rest in rows} == {
        "steady": (1, "performing", pytest.approx(year(0.01))),
        "tiny pd": (1, "performing", pytest.approx(year(0.0001))),
        "worsens": (2, "pd_increase", pytest.approx(life(0.03))),
        "drifts": (1, "performing", pytest.approx(year(0.02))),
        "was late": (2, "probation", pytest.approx(life(0.01))),
        "is back": (1, "performing", pytest.approx(year(0.01))),
        "watched": (2, "flagged", pytest.approx(life(0.01))),
        "own view": (2, "own_stage", pytest.approx(life(0.01))),
        "defaults": (3, "default", 5500),
        "new": (1, "performing", pytest.approx(year(0.05))),
    }


def test_the_movement_opens_with_the_month_before_and_names_each_cause(bank):
    change = table(bank, MONTHS[3], "provision_change")
    for step, month in (("opening", MONTHS[2]), ("closing", MONTHS[3])):
        held = table(bank, month, "provisions").filter(pl.col("accounts") > 0).select("segment", "stage", "provision")
        assert (
            change.filter(pl.col("amount") != 0, step=step).select("segment", "stage", "amount").rows() == held.rows()
        )
    steps = dict(change.group_by("step").agg(pl.col("amount").sum().round(2)).rows())
    assert [steps[name] for name in ("new_loans", "repaid", "written_off", "risk", "scenarios_and_models")] == [
        *(100, -20, -2200, 20, 0)
    ]


def test_the_banks_own_figures_are_reconciled(bank):
    own = table(bank, MONTHS[3], "provision_reconciliation").filter(own_stage=2)
    assert own.select("stage", "accounts", "provision", "own_provision").rows() == [(1, 1, 38, 100)]


def test_page_one_and_the_workbook_give_the_total_with_its_overlay(bank):
    total = table(bank, MONTHS[3], "provisions")["provision"].sum() + 500
    page = (bank / "reports" / MONTHS[3] / "report.html").read_text()
    assert f"The provision is {total:,.0f}" in page
    assert "The main cause was new defaults, which added 5,480, while defaults written off" in page
    assert "The provision does not look ahead" in page
    sheet = load_workbook(io.BytesIO((bank / "reports" / MONTHS[3] / "report.xlsx").read_bytes()))["provision_note"]
    lines = {row[0]: row[4] for row in reversed(list(sheet.values))}
    assert (lines["Provision"], lines["Overlay: floods"]) == (pytest.approx(total), 500)
    assert lines["At April 2024"] == pytest.approx(total - 500)


def test_overlays_cannot_take_the_provision_below_zero(bank, tmp_path):
    modelled = table(bank, MONTHS[3], "provisions")["provision"].sum()
    succeeds("run", "-c", project(tmp_path, PROVISIONS.replace("amount = 500", f"amount = {1 - modelled}")))
    result = downturn("run", "-c", project(tmp_path, PROVISIONS.replace("amount = 500", f"amount = {-1 - modelled}")))
    assert result.code == 2
    assert f"provisions.overlays take {modelled + 1:,.0f} off a provision of {modelled:,.0f} in 2024-04" in result.err


def test_without_provisions_the_columns_mean_nothing(bank, tmp_path):
    project(tmp_path, "")
    succeeds("run", "-c", tmp_path)
    accounts = table(tmp_path, MONTHS[3], "accounts")
    assert accounts.select(pl.col("stage", "stage_reason", "provision").count()).row(0) == (0, 0, 0)
    assert table(tmp_path, MONTHS[3], "provisions").is_empty()
    assert manifest(tmp_path, MONTHS[3]).tables["portfolio"] == manifest(bank, MONTHS[3]).tables["portfolio"]


def test_check_names_a_column_that_is_not_there(tmp_path):
    result = downturn("check", "-c", project(tmp_path, '[provisions]\nflags = ["wacth"]'))
    assert result.code == 2
    assert 'provisions names "wacth"' in result.out + result.err


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ("weights = { baseline = 0.8, adverse = 0.3 }", "must sum to 1, but they sum to 1.1"),
        ("weights = { baseline = 80, adverse = 20 }", "Write a fraction"),
        ("weights = { baseline = 1.0, adverse = 0.2, upside = -0.2 }", "greater than or equal to 0"),
        ("weights = { baseline = 0.8, advers = 0.2 }", 'not a scenario. Did you mean "adverse"'),
        ("segments = { lons = { prepayment_rate = 0.1 } }", 'not a segment. Did you mean "loans"'),
        ("interest_rate = 5", "Write a fraction"),
        ('interest_rate = { colum = "x" }', 'Did you mean "column"'),
        ('overlays = { x = { amount = 1, start = "2024-05", end = "2024-01" } }', "before its start"),
    ],
)
def test_config_errors(tmp_path, settings, message):
    (tmp_path / "downturn.toml").write_text(f"{BOOK}\n[provisions]\n{settings}")
    with pytest.raises(InputError, match=message):
        read_config(tmp_path / "downturn.toml")


def columns(**values):
    return Columns(pl.DataFrame(values), "loans", date(2024, 1, 31))


def test_stages_and_flags_are_read_however_they_are_written():
    assert columns(stage=["1", "Stage 2", "S3", "POCI", "2a", None]).own_stage().to_list() == [1, 2, 3, 3, 2, None]
    assert columns(stage=[1.0, 3.0]).own_stage().to_list() == [1, 3]
    flags = columns(a=["Y", "no", None, "0"], b=[0.0, 0.0, None, 1.0], c=[False, False, None, False])
    assert flags.flagged(("a", "b", "c")).to_list() == [True, False, False, True]


@pytest.mark.parametrize(
    ("read", "message"),
    [
        (lambda: columns(stage=[1.0, 4.0]).own_stage(), "is not stage 1, 2 or 3"),
        (lambda: columns(stage=["seed"]).own_stage(), "is not stage 1, 2 or 3"),
        (lambda: columns(provision=[-5.0]).own_provision(), "is negative"),
        (lambda: columns(a=[0.0, 2.0]).flagged(("a",)), "neither yes nor no"),
        (lambda: columns(r=[4.5, 0.9, 6.0]).interest_rate(InterestRate(column="r")), 'set unit = "percent"'),
        (lambda: columns(r=["high"]).interest_rate(InterestRate(column="r")), "is not a number"),
        (lambda: columns(p=[0.4, 2.5]).origination_pd(OriginationPd(column="p")), "is not a PD"),
    ],
)
def test_values_that_would_be_misread_are_refused(read, message):
    with pytest.raises(InputError, match=message):
        read()
