import gzip
import json

import polars as pl
import pytest
from projects import downturn, edit, mortgage_project, mortgages, succeeds

from support import shared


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
