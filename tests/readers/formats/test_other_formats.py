"""Statistical files, lined-up text, control lines and awkward workbooks."""

from datetime import date

import openpyxl
import polars as pl
import pyreadstat
import pytest
import xlsxwriter
from tapes import check, is_clean, tape, total

from downturn.readers.formats.tables import open_table
from downturn.schemas.sources import FileOptions

pytestmark = pytest.mark.slow

ROWS = tape(20, 2)
CSV = ROWS.write_csv()


def text(folder, content, settings=""):
    (folder / "loans.txt").write_text(content, encoding="utf-8")
    return check(folder, None, f'files = "loans.txt"\n{settings}')


@pytest.mark.parametrize("kind", ["dta", "sav", "xport"])
def test_statistical_files(tmp_path, monkeypatch, kind):
    monkeypatch.setattr("downturn.readers.formats.statistical._BLOCK_CELLS", 120)
    rows, options = ROWS, {}
    if kind != "xport":
        rows = ROWS.with_columns(segment=(pl.col("segment") == "cards").cast(pl.Int32))
        options = {"variable_value_labels": {"segment": {0: "mortgages", 1: "cards"}, "days_past_due": {0: "Current"}}}
    getattr(pyreadstat, f"write_{kind}")(rows, str(tmp_path / "loans"), **options)
    assert is_clean(check(tmp_path, None, 'files = "loans"'), ROWS)
    (tmp_path / "loans").write_bytes((tmp_path / "loans").read_bytes()[:-333])
    assert check(tmp_path).checks == {"unreadable_file"}


def test_dates_and_short_floats_of_statistical_files(tmp_path):
    def first_row(path):
        with open_table(path, path.name, FileOptions()) as table:
            return next(table.blocks()).select(table.columns).row(0)

    # Read as an Excel serial, this SAS date would be in 1980.
    days = pl.DataFrame({"matures": [float((date(2040, 6, 30) - date(1960, 1, 1)).days)]})
    pyreadstat.write_xport(days, str(tmp_path / "a.xpt"), variable_format={"matures": "MONYY7."})
    assert first_row(tmp_path / "a.xpt") == (date(2040, 6, 30),)
    rows = pl.DataFrame({"month": [date(2024, 2, 1)], "ltv": pl.Series([33.91], dtype=pl.Float32)}).to_pandas()
    rows.to_stata(tmp_path / "a.dta", convert_dates={"month": "tm"}, write_index=False)
    assert first_row(tmp_path / "a.dta") == (date(2024, 2, 29), 33.91)


def lined_up(rows, align, rule=False):
    cells = [rows.columns, *([str(cell) for cell in row] for row in rows.rows())]
    widths = [max(len(row[i]) for row in cells) for i in range(rows.width)]
    cells[1:1] = [["-" * width for width in widths]] * rule
    return "".join(" ".join(f"{c:{align}{w}}" for c, w in zip(row, widths, strict=True)) + "\n" for row in cells)


@pytest.mark.parametrize(("align", "rule"), [("<", False), (">", False), ("<", True)])
def test_lined_up_text(tmp_path, align, rule):
    rows = ROWS.with_columns(
        pl.Series("balance", [f"{each:,.2f}" for each in ROWS["balance"]]),
        kind=pl.when(pl.col("score") > 600).then(pl.lit("single family")).otherwise(pl.lit("")),
    )
    assert is_clean(text(tmp_path, f"Loan tape\n\n{lined_up(rows, align, rule)}\n(40 rows affected)\n"), ROWS)


def test_given_widths(tmp_path):
    content = "".join(f"{d:%Y%m%d}{a}{s:<9}{b:09.2f}{p:03}{f}\n" for d, a, s, b, p, f in ROWS.rows())
    settings = f"header = {ROWS.columns}\nwidths = [8, 4, 9, 9, 3, {{}}]"
    assert is_clean(text(tmp_path, content, settings.format(3)), ROWS)
    assert text(tmp_path, content, settings.format(2)).checks == {"long_row"}


@pytest.mark.parametrize(
    "trailer",
    [
        "TRL,40,{:.2f}",
        "TRAILER,20240229,000040,,,",
        "T,40",
        "EOF",
        "(40 rows affected)",
        "Record count: 40",
        "TRL,43",
        "TRL000040",
        "TRL|40",
        "Number of records: 40",
    ],
)
def test_a_trailer_is_a_control_total(tmp_path, trailer):
    trailer = trailer.format(total(ROWS))
    assert is_clean(text(tmp_path, f"HDR,LOANS,20240229\n{CSV}{trailer}\n"), ROWS)
    cut = text(tmp_path, f"HDR,LOANS,20240229\n{CSV[: CSV.rindex('2024-02-29')]}{trailer}\n")
    assert cut.checks == ({"total_differs"} if trailer != "EOF" else set())


@pytest.mark.parametrize("trailer", ["Z,40,{:.2f}", "9,40,,,,", "T0000040"])
def test_a_record_type_alone_makes_no_trailer(tmp_path, trailer):
    trailer = trailer.format(total(ROWS))
    assert is_clean(text(tmp_path, f"{CSV}{trailer}\n"), ROWS)
    assert text(tmp_path, f"{CSV}{trailer.replace('40', '41', 1)}\n").code == 2


def test_a_trailers_amount_is_compared(tmp_path):
    assert "total is 5.25" in text(tmp_path, f"{CSV}TRL,40,5.25\n").said
    assert is_clean(text(tmp_path, f"{CSV}TRL,40,{round(100 * total(ROWS))}\n"), ROWS)


@pytest.mark.parametrize("rule", ["-----,--,-----,---,----,--", "======================", "-----+-----+----"])
def test_a_rule_under_the_header(tmp_path, rule):
    assert is_clean(text(tmp_path, CSV.replace("\n", f"\n{rule}\n", 1)), ROWS)


def workbook(folder, change):
    book = openpyxl.Workbook()
    for row in [ROWS.columns, *ROWS.rows()]:
        book.active.append(row)
    change(book.active)
    book.save(folder / "loans.xlsx")
    return check(folder, None, 'files = "loans.xlsx"')


@pytest.mark.parametrize("cell", ["CL1048576", "XFD1048576", "XFD900", "H1000000"])
def test_a_cell_far_from_the_table_is_named(tmp_path, cell):
    result = workbook(tmp_path, lambda sheet: sheet.__setitem__(cell, "x"))
    assert (result.checks, cell in result.said) == ({"too_large"}, True)


def test_a_stray_cell_nearby_or_a_mere_format_does_no_harm(tmp_path):
    assert is_clean(workbook(tmp_path, lambda sheet: sheet.__setitem__("ZZ3", "x")), ROWS)
    assert is_clean(workbook(tmp_path, lambda sheet: sheet.__setitem__("XFD60", "x")), ROWS)
    assert is_clean(workbook(tmp_path, lambda sheet: setattr(sheet["XFD1048576"], "number_format", "0.0")), ROWS)


@pytest.mark.parametrize(("other", "checks"), [('#,##0 "Ft"', {"mixed_currencies"}), ("[$-407]#,##0", set())])
def test_currencies_that_only_a_cells_format_shows(tmp_path, other, checks):
    def formatted(sheet):
        for index, cell in enumerate(sheet["D"]):
            cell.number_format = ("[$€-407] #,##0.00", other)[index % 2]

    assert workbook(tmp_path, formatted).checks == checks


def test_formulas_that_were_never_calculated(tmp_path):
    result = workbook(tmp_path, lambda sheet: sheet.__setitem__("F3", "=1+1"))
    assert (result.checks, "Cell F3" in result.said) == ({"formula_without_value"}, True)
    for value, checks in ((0, {"formula_without_value"}), (2, set())):
        with xlsxwriter.Workbook(tmp_path / "loans.xlsx") as book:
            ROWS.write_excel(book, sheet := book.add_worksheet())
            sheet.write_formula("F3", "=1+1", None, value)
        assert check(tmp_path).checks == checks


@pytest.mark.parametrize("zero", ["00000000", "0000-00-00", "00.00.0000", "0"])
def test_an_all_zero_date_is_missing_and_numbers_are_left_alone(tmp_path, zero):
    rows = ROWS.with_columns(
        maturity_date=pl.when(pl.col("score") > 600).then(pl.lit(zero)).otherwise(pl.lit("20400131"))
    )
    assert is_clean(check(tmp_path, rows), ROWS)
    padded = rows.with_columns(pl.col("days_past_due").cast(pl.String).str.zfill(8))
    assert is_clean(check(tmp_path, padded, 'files = "loans.csv"\nmissing = ["00000000"]'), ROWS)


@pytest.mark.parametrize(
    ("line", "named"), [("files = “a”", "U+201C"), ("files = ‘a’", "U+2018"), ('files\u00a0= "a"', "U+00A0")]
)
def test_a_typeset_character_in_the_config_is_named(tmp_path, line, named):
    assert named in check(tmp_path, None, line).said
