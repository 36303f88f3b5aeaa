"""Derived columns, split tapes, and what names and folders say."""

from datetime import date

import polars as pl
import pytest
from tapes import check, is_clean, tape

from downturn.readers.snapshots.read import read_snapshots
from downturn.schemas.sources import Portfolio

pytestmark = pytest.mark.slow

ROWS = tape(20, 3)
FILE = 'files = "loans.csv"\n'


def derived(folder, name, sql, **columns):
    rows = pl.DataFrame(columns).with_columns(snapshot_date=pl.lit("2024-01-31"), account_id=pl.int_range(pl.len()))
    rows.with_columns(**{each: 1 for each in ("balance", "default_flag") if each not in (name, *columns)}).write_csv(
        folder / "a.csv"
    )
    result = read_snapshots(
        folder / "a.csv", "a.csv", Portfolio(files="a.csv", segment="s", derive={name: sql}), {}, folder / "out"
    )
    return pl.read_parquet(result.parts[0].path)[name].to_list() if result.parts else str(result.errors[0])


@pytest.mark.parametrize(
    ("name", "sql", "columns", "expected"),
    [
        ("days_past_due", "30 * late", {"late": ["00", "03"]}, [0, 90]),
        ("days_past_due", "case when s = 'RA' then 200 else 30 * s end", {"s": ["1", "RA"]}, [30, 200]),
        ("days_past_due", "case when s = 'RA' then 200 else 30 * s end", {"s": ["1", "2"]}, [30, 60]),
        ("days_past_due", "coalesce(try_cast(s as int), 5)", {"s": ["1", "XX"]}, [1, 5]),
        ("days_past_due", "case days_past_due when '90+' then 91 else 0 end", {"days_past_due": ["90+", "0"]}, [91, 0]),
        ("days_past_due", "coalesce(snapshot_date - due, 0)", {"due": ["21.01.2024", None]}, [10, 0]),
        ("days_past_due", "coalesce(snapshot_date - due, 0)", {"due": [None, None]}, [0, 0]),
        (
            "balance",
            '"Capital Due" + coalesce(fees, 0)',
            {"capital due": ["1.000,5", "2"], "fees": ["0,25", None]},
            [1000.75, 2],
        ),
        ("balance", "1000 * k", {"k": ["161.056"]}, [161056]),
        ("balance", "-balance", {"balance": ["(5.00)"]}, [5]),
        ("default_flag", "code in ('03', '09')", {"code": ["03", "3"]}, [True, False]),
        (
            "default_flag",
            "upper(npl) = 'Y' or stage = 3",
            {"npl": ["y", "n", "n"], "stage": [1, 3, 2]},
            [True, True, False],
        ),
        ("customer_id", "branch || '-' || client", {"branch": ["01"], "client": ["7"]}, ["01-7"]),
        ("origination_date", "make_date(y, m, 1)", {"y": [2020], "m": [2]}, [date(2020, 2, 1)]),
        ("origination_date", "strptime(d, '%m%Y')", {"d": ["112020"]}, [date(2020, 11, 1)]),
        ("segment", "case when substr(p, 1, 1) = '1' then 'a' else 'b' end", {"p": [12, 22]}, ["a", "b"]),
    ],
)
def test_derived_columns(tmp_path, name, sql, columns, expected):
    assert derived(tmp_path, name, sql, **columns) == expected


@pytest.mark.parametrize(
    ("sql", "said"),
    [
        ("30 * s", 'a.csv, line 3, days_past_due: portfolio.derive.days_past_due cannot be computed from "RA"'),
        ("case s when '1' then 30 end", "could hide a default"),
        ("30 * balanse", 'Did you mean "balance"'),
        ("case s when '1' then 1.5 else 0 end", "not a whole number"),
        ("no_such_function(s)", "no_such_function"),
        ("(select count(*) from read_csv('a.csv'))", "only on its own row"),
        ("s from read_csv('a.csv')", "one expression"),
        ("lag(s) over ()", "only on its own row"),
        ("length(getenv('HOME'))", "only on its own row"),
        ("1; select 2", "one expression"),
    ],
)
def test_an_expression_that_cannot_stand(tmp_path, sql, said):
    assert said in derived(tmp_path, "days_past_due", sql, s=["1", "RA"])


STATIC = ROWS.select("account_id", "segment", "score").unique(maintain_order=True)


def split(folder, static, settings='attributes = "static.csv"', drop=("segment", "score")):
    static.write_csv(folder / "static.csv", separator=";")
    return check(folder, ROWS.drop(drop), FILE + settings)


def test_a_split_tape(tmp_path):
    assert is_clean(split(tmp_path, STATIC), ROWS)
    assert is_clean(check(tmp_path, None, 'files = "*.csv"\nattributes = "static.csv"'), ROWS)
    settings = 'attributes = { file = "static.csv", columns = { account_id = "Loan" } }\n'
    settings += 'derive = { balance = "balance * share" }'
    assert is_clean(
        split(tmp_path, STATIC.rename({"account_id": "Loan"}).with_columns(share=pl.lit("1,0")), settings), ROWS
    )


def test_a_final_status_in_the_attributes_is_not_taken_for_every_months(tmp_path):
    result = split(tmp_path, STATIC.with_columns(default_flag=1))
    assert (is_clean(result, ROWS), "changes by the month" in result.output) == (True, True)


def test_unmatched_and_duplicated_accounts(tmp_path):
    def found(static, **options):
        result = split(tmp_path, static, **options)
        assert "K0" not in result.output
        return [(each["severity"], each["check"], each["file"], each["count"]) for each in result.findings]

    assert found(STATIC[2:], drop=["score"]) == [("warning", "unmatched_accounts", "loans.csv", 6)]
    assert found(STATIC[2:])[0] == ("error", "unmatched_accounts", "loans.csv", 6)
    assert found(STATIC.with_columns(pl.col("account_id") + "x"), drop=["score"])[0][0] == "error"
    assert found(pl.concat([STATIC, STATIC[:3]])) == [("warning", "duplicate_row", "static.csv", 3)]
    clash = STATIC[:1].with_columns(pl.col("score") + 1)
    assert found(pl.concat([STATIC, clash])) == [("error", "conflicting_rows", "static.csv", 1)]


def save(folder, pattern, drop=("snapshot_date",), rows=ROWS):
    """A file for each month, or for each month and segment. `{0}` is the month's end, and `{1}` a day after it."""
    for key, piece in rows.partition_by("snapshot_date", *["segment"] * ("{2}" in pattern), as_dict=True).items():
        path = folder / pattern.format(key[0], date(2024, key[0].month + 1, 5), key[-1])
        path.parent.mkdir(parents=True, exist_ok=True)
        piece = piece.drop(drop)
        piece.write_parquet(path) if path.suffix == ".parquet" else piece.write_csv(path)


@pytest.mark.parametrize(
    ("pattern", "drop", "settings"),
    [
        ("in/snapshot_date={0}/segment={2}/0.parquet", ["snapshot_date", "segment"], ""),
        ("in/segment={2}/year={0:%Y}/month={0.month}/a.csv", ["snapshot_date", "segment"], "date_from_name = true"),
        ("in/product={2}/dt={0:%Y%m%d}/a.parquet", ["snapshot_date", "segment"], 'columns = { segment = "product" }'),
        (
            "in/dt={0}/part-00000-aa201907-1b2c-4d3e-8f40-a1b201907c3d-c000.parquet",
            ["snapshot_date"],
            "date_from_name = true",
        ),
        ("in/{0:%Y/%m}/loans.csv", ["snapshot_date"], "date_from_name = true"),
        ("in/sent_2024-06/loans_{0:%Y-%m}.csv", ["snapshot_date"], "date_from_name = true"),
        ("in/{0:%Y-%m}/loans_{1:%Y%m%d}.csv", [], "date_from_name = true"),
    ],
)
def test_folders(tmp_path, pattern, drop, settings):
    save(tmp_path, pattern, drop)
    (tmp_path / "in" / "_SUCCESS").touch()
    assert is_clean(check(tmp_path, None, f'files = "in/**/*"\n{settings}'), ROWS)


def test_a_folder_and_a_name_that_disagree(tmp_path):
    save(tmp_path, "{0:%Y-%m}/loans_{1:%Y%m%d}.csv")
    result = check(tmp_path, None, 'files = "*/*.csv"\ndate_from_name = true')
    assert (result.code, "folder says 2024-03 and the file's name says 2024-04" in result.said) == (2, True)
    path = next(tmp_path.glob("2024-03/*"))
    for choice, month in (("folder", 3), ("file", 4)):
        portfolio = Portfolio(files="*", date_from_name=choice)
        assert read_snapshots(path, f"2024-03/{path.name}", portfolio, {}, tmp_path / "out").months[0].month == month


def test_no_month_is_skipped_in_silence(tmp_path):
    save(tmp_path, "in/loans_{0:%Y-%m}.csv", [])
    (tmp_path / "in/loans_2024-02.csv.md5").touch()
    (tmp_path / "in/rates_2024-09.xlsx").touch()
    latest = (tmp_path / "in/loans_2024-03.csv").rename(tmp_path / "in/loans_2024-03.CSV")
    assert is_clean(check(tmp_path, None, 'files = "in/loans_*.csv"'), ROWS)
    (tmp_path / "in/late").mkdir()
    stems = ("LOANS ", "late/loans_", "loan_", "final loans_")
    for name in ("loans_2024-03.txt", "loans_2024-03.csv.gz", *(f"{stem}2024-03.csv" for stem in stems)):
        latest = latest.rename(tmp_path / "in" / name)
        result = check(tmp_path)
        assert (result.checks, name in result.said) == ({"skipped_file"}, True)


def test_an_empty_part_is_passed_over_but_not_an_empty_month(tmp_path):
    save(tmp_path, "in/dt={0}/part-1.parquet")
    ROWS.drop("snapshot_date").clear().write_parquet(tmp_path / "in/dt=2024-03-31/part-0.parquet")
    ROWS.clear().write_csv(tmp_path / "in/dt=2024-03-31/loans-00003-of-00004.csv")
    assert is_clean(check(tmp_path, None, 'files = "in/*/*"'), ROWS)
    (tmp_path / "in/dt=2024-03-31/part-1.parquet").unlink()
    assert check(tmp_path).checks == {"empty_file"}


def test_segments_match_in_any_case(tmp_path):
    loud = pl.when(pl.col("score") > 650).then(pl.col("segment").str.to_uppercase()).otherwise("segment")
    assert is_clean(check(tmp_path, ROWS.with_columns(loud)), ROWS)
