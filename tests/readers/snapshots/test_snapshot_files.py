import csv
import gzip
import io
import random
import zipfile
from datetime import date

import polars as pl
import pytest
import xlsxwriter

from downturn.readers.files import find_files
from downturn.readers.formats.dates import date_in_name, read_date
from downturn.readers.snapshots.continuity import check_calendar, check_columns
from downturn.readers.snapshots.parts import merge_parts
from downturn.readers.snapshots.read import read_snapshots
from downturn.schemas.findings import InputError
from downturn.schemas.sources import Portfolio

HEADER = "snapshot_date,account_id,balance,default_flag"


@pytest.fixture
def read(tmp_path):
    def read(content, name="loans.csv", drivers=None, **options):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        portfolio = Portfolio(files=name, segment="loans", **options)
        return read_snapshots(path, name, portfolio, drivers or {}, tmp_path / f"{name}.out")

    return read


def table(result):
    assert not result.errors, result.errors
    return pl.concat([pl.read_parquet(part.path) for part in result.parts], how="diagonal_relaxed")


def errors(result):
    assert bool(result.errors) != bool(result.parts)
    return [(each.check, each.line, each.column, each.count) for each in result.errors]


def checks(result):
    return {each.check for each in result.findings}


def column(name, *cells, delimiter=","):
    """A month of accounts with these cells in one column."""
    rows = [
        {"snapshot_date": "2024-01-31", "account_id": f"A{i:04}", "balance": "5", "default_flag": "0"} | {name: cell}
        for i, cell in enumerate(cells)
    ]
    text = io.StringIO()
    csv.writer(text, delimiter=delimiter).writerows([rows[0], *(row.values() for row in rows)])
    return text.getvalue()


def excel(sheets):
    content = io.BytesIO()
    with xlsxwriter.Workbook(content) as book:
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name)
            for line, row in enumerate(rows):
                sheet.write_row(line, 0, row)
    return content.getvalue()


@pytest.mark.parametrize(
    ("name", "cells", "options", "expected"),
    [
        ("account_id", ["007", "7"], {}, ["007", "7"]),
        ("customer_id", ["12.0", "NULL", '="007"'], {}, ["12", None, "007"]),
        ("balance", ["(1,234.00)", "$ 1,234", "5.25-", "−3", "EUR 1 000.5"], {}, [-1234, 1234, -5.25, -3, 1000.5]),
        ("balance", ["1.234", "2,5", "-1.000,75 €"], {}, [1234, 2.5, -1000.75]),
        ("balance", ["1'234.50", "12,34,567.00", "1e3"], {}, [1234.5, 1234567, 1000]),
        ("balance", ["1,234"], {"decimal": "."}, [1234]),
        ("balance", ["1,234"], {"decimal": ","}, [1.234]),
        ("pd", ["2,5%", "0", "2,9 %"], {}, [0.025, 0, 0.029]),
        ("pd", ["2.9", "0.5%"], {"percent": "pd"}, [0.029, 0.005]),
        ("default_flag", ["Y", "no", "TRUE", "0"], {}, [True, False, True, False]),
        ("default_flag", ["1", ""], {"missing_status": "performing"}, [True, False]),
        ("limit", ["-999", "7"], {"missing": [-999]}, [None, 7]),
        ("state", ["ND", "NULL"], {}, ["ND", None]),
        ("postcode", ["01234", "99999"], {}, ["01234", "99999"]),
        ("origination_date", ["01/02/2020", "13/02/2020"], {}, [date(2020, 2, 1), date(2020, 2, 13)]),
        ("origination_date", ["01/02/2020"], {"day_first": False}, [date(2020, 1, 2)]),
        ("origination_date", ["15-03-31"], {"date_format": "%y-%m-%d"}, [date(2015, 3, 31)]),
        ("maturity_date", ["31.12.55", "9999-12-31"], {}, [date(2055, 12, 31), date(9999, 12, 31)]),
    ],
)
def test_cells_that_have_one_reading(read, name, cells, options, expected):
    assert table(read(column(name, *cells), **options))[name].to_list() == expected


@pytest.mark.parametrize(
    ("name", "cells", "check", "line", "remedy"),
    [
        ("days_past_due", ["0"] * 3000 + ["1.5"], "not_whole", 3002, '"1.5" is not a whole number'),
        ("days_past_due", ["0", "-3"], "out_of_range", 3, "below 0"),
        ("balance", ["12", "1,234"], "ambiguous_number", 3, "`decimal`"),
        ("balance", ["1.5", "2.5", "1,23"], "mixed_decimals", 4, "`decimal`"),
        ("balance", ["1", "inf"], "not_a_number", 3, "not a number"),
        ("balance", ["1", "1e30"], "out_of_range", 3, "above"),
        ("balance", ["1", "5%"], "not_a_number", 3, "percentage"),
        ("balance", ["1", "n/a"], "missing_value", 3, "Fill it in"),
        ("pd", ["0.5", "2.5"], "out_of_range", 3, 'percent = ["pd"]'),
        ("lgd", ["45%", "0.45"], "percent", 3, "percent sign"),
        ("default_flag", ["1", ""], "missing_status", 3, "missing_status"),
        ("default_flag", ["1", "2"], "not_a_flag", 3, "neither yes nor no"),
        ("account_id", ["1", "1.23457E+11"], "rounded_id", 3, "as text"),
        ("account_id", ["1", " "], "missing_value", 3, "Fill it in"),
        ("snapshot_date", ["01/02/2024"], "ambiguous_date", 2, "`day_first`"),
        ("snapshot_date", ["15-03-31"], "ambiguous_date", 2, "`date_format`"),
        ("snapshot_date", ["31/01/2024", "31/01/2024", "01/31/2024"], "not_a_date", 4, "order of day and month"),
        ("snapshot_date", ["2024-01-31", "2024-02-30"], "not_a_date", 3, "not a date"),
        ("snapshot_date", ["20178"], "not_a_date", 2, "not a date"),
        ("ltv", ["80", "high"], "not_a_number", 3, '"category"'),
    ],
)
def test_cells_that_are_never_read_silently(read, name, cells, check, line, remedy):
    result = read(column(name, *cells), drivers={"ltv": "+"})
    assert errors(result) == [(check, line, name, 1)]
    assert remedy in result.errors[0].message


def test_a_point_may_group_thousands_where_commas_are_decimal(read):
    assert errors(read(column("balance", "1.234", delimiter=";")))[0][0] == "ambiguous_number"
    text = "snapshot_date;account_id;balance;default_flag;rate\n31.01.2024;1;1.234;0;2,5\n"
    assert table(read(text))["balance"].to_list() == [1234]
    assert table(read(column("balance", "1.234")))["balance"].to_list() == [1.234]


def test_small_pds_in_percent_are_doubted(read):
    assert "percent" in checks(read(column("pd", "0.3", "0.5", "0.9")))


def test_fractions_declared_as_percent_are_doubted(read):
    assert "percent" in checks(read(column("pd", "0.002", "0.05"), percent="pd"))


def test_sales_in_whole_euros_are_doubted(read):
    assert "units" in checks(read(column("annual_sales", "8000000", "30000000")))
    assert "units" not in checks(read(column("annual_sales", "8", "30")))


def test_all_errors_come_at_once_and_name_no_account(read):
    rows = ["2024-01-31,K71,x,0", "2024-01-31,K72,y,maybe", "soon,K73,1,0", "2024-01-31,K74,1,0", "2024-01-31,K74,2,0"]
    result = read("\n".join([HEADER, *rows, "2024-01-31,K75,1,0,9", ""]))
    assert set(errors(result)) == {
        ("not_a_number", 2, "balance", 2),
        ("not_a_flag", 3, "default_flag", 1),
        ("not_a_date", 4, "snapshot_date", 1),
        ("conflicting_rows", 6, "account_id", 1),
        ("long_row", 7, None, 1),
    }
    assert "K7" not in result.model_dump_json()


def test_line_numbers_count_titles_blank_lines_and_breaks_in_quotes(read):
    result = read(f'Tape\n\n{HEADER},note\n2024-01-31,1,5,0,"two\nlines"\n\n2024-01-31,2,x,0,\n')
    assert errors(result) == [("not_a_number", 7, "balance", 1)]


def test_missing_columns_are_listed_with_a_suggestion(read):
    result = read("snapshot_date,acount_id,amount,default_flag\n2024-01-31,1,5,0\n")
    assert [each.column for each in result.errors] == ["account_id", "balance"]
    assert 'Did you mean "acount_id"' in result.errors[0].message
    assert "K71" not in read("2024-01-31,K71,5,0\n2024-01-31,K72,5,0\n").model_dump_json()
    assert errors(read(f"{HEADER},Balance\n2024-01-31,1,5,0,6\n"))[0][0] == "repeated_column"


def test_a_file_cut_anywhere_in_its_last_row_never_passes_in_silence(read):
    last = 'single family,2024-01-31,A2,0,"1,250.75"'
    start = "kind,snapshot_date,account_id,default_flag,balance\nflat,2024-01-31,A1,0,10.5\n"
    for length in range(1, len(last)):
        assert read(start + last[:length]).errors, last[:length]
    assert "no_final_break" in checks(read(start + "flat,2024-01-31,A2,0,12"))


def test_an_open_quote_cannot_swallow_rows(read):
    text = f'{HEADER},note\n2024-01-31,1,5,0,"big\n2024-01-31,2,5,0,x\n2024-01-31,3,5,0,disk"\n'
    assert errors(read(text)) == [("malformed_row", 2, None, 1)]


def test_a_total_is_a_control_total(read):
    rows = f"{HEADER}\n2024-01-31,1,500,0\n{HEADER}\n2024-01-31,2,700,0\n"
    assert checks(read(rows + ",Total,1200,\n")) == {"total_row", "header_row"}
    assert "total_differs" in checks(read(rows + "Grand Total,,1900,\n"))


def test_a_late_word_makes_the_whole_column_text(read, monkeypatch):
    monkeypatch.setattr("downturn.readers.formats.delimited.BLOCK_BYTES", 300)
    result = read(column("code", *["1.50"] * 40, "X"))
    assert table(result)["code"].to_list() == ["1.50"] * 40 + ["X"]
    assert result.rows_read == 41


def test_the_order_of_day_and_month_comes_from_the_whole_column(read, monkeypatch):
    monkeypatch.setattr("downturn.readers.formats.delimited.BLOCK_BYTES", 300)
    result = read(column("origination_date", *["01/02/2020"] * 40, "01/22/2020"))
    assert table(result)["origination_date"][0] == date(2020, 1, 2)


def test_code_pages(read):
    text = column("city", "Plzeň")
    assert "encoding" in checks(read(text.encode("cp1250")))
    assert table(read(text.encode("cp1250"), encoding="cp1250"))["city"][0] == "Plzeň"


def test_a_workbook_keeps_text_ids_and_exact_numbers(read):
    rows = [["2024-01", "007", 1.234, 0, 1.23456789012e-7], ["2024-01", 7, "2.500,5", False, "n/a"]]
    result = table(read(excel({"a": [[*HEADER.split(","), "pd"], *rows]})))
    assert result.select("account_id", "balance", "pd").rows() == [
        ("007", 1.234, 1.23456789012e-7),
        ("7", 2500.5, None),
    ]


def test_sheets_and_members_are_chosen_not_guessed(read):
    names = HEADER.split(",")[1:]
    book = excel({"Jan 2024": [names, ["1", 5, 0]], "Feb 2024": [names, ["1", 4, 0]]})
    assert errors(read(book, date_from_name=True))[0][0] == "sheet"
    assert read(book, date_from_name=True, sheet="*").months == (date(2024, 1, 31), date(2024, 2, 29))
    with zipfile.ZipFile(packed := io.BytesIO(), "w") as archive:
        archive.writestr("a.csv", f"{HEADER}\n2024-01,1,5,0\n")
        archive.writestr("b.csv.gz", gzip.compress(f"{HEADER}\n2024-01,2,6,0\n".encode()))
    assert errors(read(packed.getvalue()))[0][0] == "member"
    assert table(read(packed.getvalue(), member="*"))["balance"].to_list() == [5, 6]


@pytest.mark.parametrize("kind", ["line", "columns", "packing"])
def test_limits(read, kind):
    content = {
        "line": lambda: f"{HEADER}\n" + "x" * (5 << 20),
        "columns": lambda: "a," * 25_000 + "\n",
        "packing": lambda: gzip.compress(b"0" * (1 << 20)) * 120,
    }
    assert errors(read(content[kind]()))[0][0] == "too_large"


def test_a_month_spread_over_files(read, tmp_path):
    first = read(f"{HEADER},Score\n2024-01,b,5,0,1\n2024-01,c,1,0,\n", "a.csv").parts
    second = read(f"{HEADER}\n2024-01,a,7,1\n2024-01,c,1,0\n", "b.csv").parts
    part, findings = merge_parts([*first, *second], tmp_path / "both")
    assert pl.read_parquet(part.path).select("account_id", "score").rows() == [("a", None), ("b", 1), ("c", None)]
    assert (part.balance, [each.check for each in findings]) == (13, ["duplicate_row"])
    clash = read(f"{HEADER},score\n2024-01,b,6,0,1\n", "c.csv").parts
    assert [each.check for each in merge_parts([*first, *clash], tmp_path / "clash")[1]] == ["conflicting_rows"]


@pytest.mark.parametrize(
    ("names", "before", "after", "check", "severity"),
    [
        ("account_id,ltv", "{},80", "{},0.8", "unit_change", "warning"),
        ("account_id,ltv", "{},80", "{},high", "column_type", "error"),
        ("account_id,ltv", "00{},80", "{},80", "leading_zeros", "error"),
        ("account_id,days_past_due", "{},0", "{},", "column_comes_and_goes", "error"),
    ],
)
def test_changes_from_one_month_to_the_next(read, names, before, after, check, severity):
    parts = []
    for month, cells in (("2024-01", before), ("2024-02", after)):
        rows = "".join(f"{month},5,0,{cells.format(i)}\n" for i in range(1, 30))
        parts += read(f"snapshot_date,balance,default_flag,{names}\n{rows}", f"{month}.csv").parts
    found = [(each.check, each.severity, each.month) for each in check_columns(parts, ["ltv"])]
    assert found == [(check, severity, date(2024, 2, 29))]


def test_a_missing_month_is_an_error():
    period, findings = check_calendar([date(2024, 1, 31), date(2024, 2, 29), date(2024, 4, 30)])
    assert (period, [(each.severity, each.month) for each in findings]) == (1, [("error", date(2024, 3, 31))])


def test_finding_files(tmp_path):
    for name in ("b.csv", "a[1].csv", "~$b.csv"):
        (tmp_path / name).touch()
    assert [path.name for path in find_files(tmp_path, ["*.csv", "a[1].csv"])] == ["a[1].csv", "b.csv"]
    with pytest.raises(InputError, match="No file matches"):
        find_files(tmp_path, "*.xlsx")


def test_spellings_of_one_date():
    spellings = (
        "2015-03-31|2015/3/31|20150331|31032015|31.03.15|31. 3. 2015|31MAR2015|31MAR2015:00:00:00|31-Mar-15|Mar-15|"
        "March 31, 2015|Tuesday, March 31, 2015|31. März 2015|201503|032015|03/2015|2015-03|2015M03|2015 Q1|2015-Q1|"
        "Q1 2015|1Q15|2015Mar|42094|42094.75|2015-03-31T23:59:59+02:00|31/3/2015 12:00:00 AM"
    )
    assert [text for text in spellings.split("|") if (read_date(text, True) or [None])[0] != date(2015, 3, 31)] == []


def test_dates_in_names():
    names = (
        "loans_2024-03.csv",
        "t20240331_v2.csv",
        "31.03.2024.xlsx",
        "2024Q1.csv",
        "tape Mar2024.csv",
        "03_2024.txt",
    )
    assert {date_in_name(name) for name in names} == {date(2024, 3, 31)}
    assert {date_in_name(name) for name in ("loans.csv", "2024-03_run_2024-04-02.csv", "01.02.2024.csv")} == {None}


def random_file(rng):
    """A simulated table in a random dialect, and the rows that it holds."""
    delimiter, mark = rng.choice(",;\t|"), rng.choice(".,")
    group, sign = rng.choice(["", " ", "'", "," if mark == "." else "."]), rng.choice(["{}", "{} €", "${}"])
    pattern = rng.choice(["%Y-%m-%d", "%d.%m.%y", "%m/%d/%Y", "%d%b%Y", "%Y%m", "%b-%y", "%Y-%m-%dT12:00:00"])
    no_yes, missing = rng.choice(["01", "NY", ("false", "true")]), rng.choice(["", "NA", "n/a", "NULL", ".", "-"])

    def amount(value):
        if value is None:
            return missing
        text = sign.format(f"{abs(value):_.2f}".replace(".", mark).replace("_", group))
        return rng.choice(["-{}", "({})"]).format(text) if value < 0 else text

    words = ["Zürich", "a, b", "x;y", 'the "best"', "p|q", "two\nlines", None]
    rows = [
        (
            day,
            f"{i:03}",
            rng.randint(-(10**5), 10**9) / 100,
            rng.random() < 0.3,
            rng.choice([None, 1500.0]),
            rng.choice(words),
        )
        for day in (date(2023, 12, 31), date(2024, 1, 31))
        for i in range(rng.randint(1, 12))
    ]
    cells = [[d.strftime(pattern), i, amount(b), no_yes[f], amount(x), w or missing] for d, i, b, f, x, w in rows]
    names = [rng.choice([name, name.upper(), f" {name.title()} "]) for name in [*HEADER.split(","), "limit", "place"]]
    order, text = rng.sample(range(6), 6), io.StringIO()
    lines = [[row[i] for i in order] for row in [names, *rng.sample(cells, len(cells))]]
    lines = rng.choice([[], [["Loan tape"], []]]) + lines + rng.choice([[], [[]], [[], ["Source: the ledger"]]])
    quoting, ending = rng.choice([csv.QUOTE_ALL, csv.QUOTE_MINIMAL]), rng.choice(["\n", "\r\n"])
    csv.writer(text, delimiter=delimiter, quoting=quoting, lineterminator=ending).writerows(lines)
    content = text.getvalue().encode(rng.choice(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"]))
    return gzip.compress(content) if rng.random() < 0.2 else content, rows


@pytest.mark.slow
def test_random_tables_in_random_dialects_read_back_equal(read):
    for seed in range(40):
        content, rows = random_file(random.Random(seed))
        assert table(read(content)).select(*HEADER.split(","), "limit", "place").rows() == rows, seed


def damaged(rng):
    content, rows = random_file(rng)
    names = [*HEADER.split(","), "limit", "place"]
    if (kind := rng.random()) < 0.2:
        content = excel({"a": [names, *([str(row[0]), *row[1:]] for row in rows)]})
    elif kind < 0.4:
        pl.DataFrame(rows, schema=names, orient="row").write_parquet(file := io.BytesIO())
        content = file.getvalue()
    at, noise = rng.randrange(len(content)), rng.choice([rng.randbytes(rng.randint(1, 9)), b'"', b"\n", b"\r", b","])
    return rng.choice(
        [content[:at], content[:at] + noise + content[at:], content[:at] + noise + content[at + len(noise) :]]
    )


@pytest.mark.slow
def test_damaged_files_give_findings_and_never_an_exception(read):
    results = [read(damaged(random.Random(seed))) for seed in range(80)]
    assert all(bool(result.errors) != bool(result.parts) for result in results)
    assert sum(bool(result.errors) for result in results) > 40
