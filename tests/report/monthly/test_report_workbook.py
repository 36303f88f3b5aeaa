import io
import zipfile
from dataclasses import replace
from datetime import datetime

import fastexcel
import openpyxl
import pytest
from report_tables import HOSTILE, results

from downturn.report.monthly.workbook import workbook
from downturn.schemas.results import TABLES

NAMES = (*HOSTILE, "{=1+1}", "https://example.com", "007", "<r>a & b</r>")


@pytest.fixture(scope="module")
def month():
    return replace(results(NAMES, migration=()), title="=2+2")


@pytest.fixture(scope="module")
def book(month):
    return openpyxl.load_workbook(io.BytesIO(workbook(month)))


def test_each_table_but_the_accounts_has_a_sheet_with_its_figures(month, book):
    assert book.sheetnames == ["contents", *(name for name in TABLES if name != "accounts")]
    for name in set(book.sheetnames) - {"contents", "variant_curves"}:
        header, *rows = book[name].values
        assert list(header) == month.tables[name].columns
        for row, expected in zip(rows, month.tables[name].rows(), strict=True):
            assert [each.date() if isinstance(each, datetime) else each for each in row] == pytest.approx(expected)


def test_the_curves_are_those_that_the_report_draws(book):
    assert {(row[1], row[2]) for row in list(book["variant_curves"].values)[1:]} == {(n, "cpv-base") for n in NAMES}


def test_numbers_are_formatted_by_kind(book):
    formats = {head.value: cell.number_format for head, cell in book["portfolio"].iter_cols(max_row=2)}
    assert [formats[name] for name in ("as_of", "accounts", "ead", "mean_pd")] == [
        "yyyy-mm-dd",
        "#,##0",
        "#,##0.00",
        "0.00%",
    ]


def test_text_is_never_a_formula_or_a_link(book):
    assert tuple(cell.value for cell in book["portfolio"]["B"][1:]) == NAMES
    assert not any(cell.data_type == "f" or cell.hyperlink for sheet in book for row in sheet.rows for cell in row)


def test_an_engine_outside_the_band_is_set_apart(book):
    assert {row[2].value for row in book["capital"].iter_rows(min_row=2) if row[6].font.i} == {"cpv-base"}


def test_the_bytes_do_not_depend_on_the_clock():
    first = workbook(results())
    assert first == workbook(results())
    with zipfile.ZipFile(io.BytesIO(first)) as archive:
        assert archive.read("docProps/core.xml").count(b"2024-03-31T00:00:00Z") == 2
        assert {member.date_time[0] for member in archive.infolist()} == {1980}


def test_a_second_reader_finds_awkward_text_unchanged():
    texts = [" padded ", "two\nlines", "bell\x07", "_x0041_", "住宅 & <b>", "x" * 40_000]
    content = workbook(results(findings=[{"message": text} for text in texts]))
    sheet = fastexcel.read_excel(content).load_sheet("findings").to_polars()
    assert sheet["message"].to_list() == [text[:32_767] for text in texts]


def test_a_sheet_states_its_size_for_readers_that_stream(month):
    streamed = openpyxl.load_workbook(io.BytesIO(workbook(month)), read_only=True)
    assert [streamed[name].max_row for name in ("portfolio", "migration")] == [len(NAMES) + 1, 1]
