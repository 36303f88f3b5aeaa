import gzip
import json

import polars as pl
import pytest
from projects import downturn, edit, mortgage_project, mortgages, succeeds
from tapes import tape, write_config

from support import shared

pytestmark = pytest.mark.slow


def check(config):
    result = downturn("check", "-c", config, "--json")
    return result.code, json.loads(result.out)


@pytest.fixture
def config(tmp_path):
    return mortgage_project(tmp_path, until="2002-12")


def test_the_mortgage_book_has_the_reference_totals_and_its_dirt_is_found(tmp_path):
    result = json.loads(succeeds("check", "-c", shared("data/us-mortgages/full.toml"), "-w", tmp_path, "--json"))
    assert (result["rows"], result["accounts"]) == (62_140, 5000)
    assert result["balance"] == pytest.approx(mortgages().unique()["balance"].cast(pl.Float64).sum(), abs=0.01)
    counts = {finding["check"]: finding["count"] for finding in result["findings"]}
    assert (counts["duplicate_row"], counts["origination_changed"], counts["first_seen_in_default"]) == (38, 6, 71)
    assert list(result["findings"][0]) == ["severity", "check", "file", "line", "column", "count", "message"]
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('fico = "-"', 'ficco = "-"', 'Did you mean "fico"?'),
        ('fico = "-"', 'utilisation = "+"', "It needs the column limit."),
        ("[segments.mortgages]", "[segments.mortgage]", 'Did you mean "mortgage"?'),
        ("lgd = 0.35\n", "", "lgd is needed"),
        ("[macro]\n", '[features]\nx = "ltvv + 1"\n[macro]\n', 'Did you mean "ltv"?'),
        ("[macro]\n", '[features]\nltv = "1"\n[macro]\n', "there is a column of this name"),
        ("[macro]\n", '[features]\nx = "state + 1"\n[macro]\n', "features.x"),
        ("loans*.csv", "none.csv", "No file matches"),
        ("Unemployment rate", "Unemployment rat", "Unemployment rate"),
        ('kind = "index"', 'kind = "growth"', 'set kind = "index"'),
        ('fico = "-"', 'state = "any"', 'declare it as "category"'),
        ("[capital]", "[capitl]", 'Did you mean "capital"?'),
    ],
)
def test_a_config_that_does_not_fit_the_files(config, old, new, message):
    edit(config, old, new)
    code, result = check(config)
    assert code == 2
    assert message in " ".join(each["message"] for each in result["findings"] if each["severity"] == "error")


@pytest.mark.parametrize(
    "damage",
    [
        lambda content: content[:-25],
        lambda content: gzip.compress(content)[:-500],
        lambda content: b"",
        lambda content: bytes(range(256)) * 20,
        lambda content: b"".join(line for line in content.splitlines(True) if b"2001-06-30" not in line[:24]),
    ],
    ids=["cut off", "cut-off gzip", "empty", "binary", "a missing month"],
)
def test_a_damaged_file_gives_exit_code_2_and_no_traceback(config, damage):
    path = config.parent / "loans.csv"
    path.write_bytes(damage(path.read_bytes()))
    result = downturn("check", "-c", config)
    assert (result.code, "error: " in result.out, "Traceback" in result.err) == (2, True, False)


def test_a_column_that_is_empty_in_one_month_and_text_in_another(config):
    loans = pl.read_csv(config.parent / "loans.csv", infer_schema=False)
    _, whole = check(config)
    early = pl.col("quarter_end") < "2002"
    loans.filter(early).with_columns(state=None).write_csv(config.parent / "loans.csv")
    loans.filter(~early).write_csv(config.parent / "loans_late.csv")
    edit(config, "[macro]\n", "[features]\nwest = \"state = 'CA'\"\n[macro]\n")
    code, split = check(config)
    assert (code, split["rows"], split["balance"]) == (0, whole["rows"], whole["balance"])


def test_a_remark_that_many_files_share_is_printed_once(tmp_path):
    for (day,), rows in tape(10, 5).partition_by("snapshot_date", as_dict=True).items():
        pl.concat([rows, rows.head(1)]).write_csv(tmp_path / f"loans_{day}.csv")
    write_config(tmp_path, 'files = "loans_*.csv"')
    said = succeeds("check", "-c", tmp_path)
    assert (said.count("An exact copy"), "The same in 4 more files" in said) == (1, True)
    assert [each["check"] for each in check(tmp_path)[1]["findings"]].count("duplicate_row") == 5


def warnings(config):
    code, result = check(config)
    assert code == 0
    return " ".join(each["message"] for each in result["findings"] if each["severity"] == "warning")


@pytest.fixture(scope="module")
def usual_warnings(tmp_path_factory):
    return warnings(mortgage_project(tmp_path_factory.mktemp("usual"), until="2002-12"))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('kind = "index"', 'kind = "rate"', 'set kind = "index"'),
        ('align = "rolling"', 'align = "calendar"', "A run of 2002-12 would stop. scenarios.baseline"),
        ("[portfolio.columns]", 'percent = ["ltvv"]\n[portfolio.columns]', 'Did you mean "ltv"?'),
    ],
)
def test_a_doubtful_config_gets_a_warning(config, usual_warnings, old, new, message):
    assert message not in usual_warnings
    edit(config, old, new)
    assert message in warnings(config)


def test_a_latest_month_that_is_cut_off_between_rows_is_noticed(config):
    loans = pl.read_csv(config.parent / "loans.csv", infer_schema=False)
    whole = (pl.col("quarter_end") < "2002-12") | (pl.col("loan_id").cast(int) % 2 == 0)
    loans.filter(whole).write_csv(config.parent / "loans.csv")
    assert "incomplete_month" in [each["check"] for each in check(config)[1]["findings"]]


@pytest.mark.parametrize(
    ("text", "settings", "code", "message"),
    [
        ("Date,CET1,Other RWAs\n2002-12-31,5,6\n", "", 2, 'Did you mean "Other RWAs"?'),
        ("date,cet1,market risk\n2002-12-31,5,6\n", "", 0, 'has "market risk", which Downturn does not use'),
        ("date,cet1,pre_provision_profit\n2002-12-31,5,6\n", "profit_margin = 0.02", 2, "or capital.profit_margin"),
        ('date,cet1\n2002-12-31,"200,000"\n', "", 2, "Set `decimal`"),
        ('date,cet1\n2002-12-31,"200,000"\n', 'decimal = "."', 0, "Errors: 0"),
    ],
)
def test_a_file_of_own_funds(config, text, settings, code, message):
    (config.parent / "funds.csv").write_text(text)
    edit(config, "profit_margin = 0.02", "#")
    edit(config, "starting_ratio = 0.14", f'file = "funds.csv"\n{settings}\n#')
    result = downturn("check", "-c", config)
    assert (result.code, message in result.out) == (code, True), result.out
