"""The real mortgage book, saved again as banks save files. Equal bytes in the store mean equal totals and rates."""

import gzip
import tomllib
import zipfile
from datetime import date

import polars as pl
import pytest
import xlsxwriter

from downturn.readers.snapshots.continuity import check_calendar
from downturn.readers.snapshots.read import combine, read_snapshots
from downturn.schemas.sources import Portfolio
from support import shared

pytestmark = pytest.mark.slow

DATES = ("quarter_end", "originated", "matures")
DECIMALS = ("balance", "ltv", "interest_rate", "ltv_at_origination", "rate_at_origination")
QUARTERS = ("2014-12-31", "2015-03-31")


def read(path, out, **options):
    config = tomllib.loads(shared("data/us-mortgages/full.toml").read_text())
    portfolio = Portfolio(**config["portfolio"] | options)
    return read_snapshots(path, path.name, portfolio, config["segments"]["mortgages"]["drivers"], out)


def stored(result):
    assert not result.errors
    return {part.month: part.path.read_bytes() for part in result.parts}


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    return read(shared("data/us-mortgages/loans.csv.gz"), tmp_path_factory.mktemp("whole"))


@pytest.fixture(scope="module")
def book():
    rows = pl.read_csv(shared("data/us-mortgages/loans.csv.gz"), infer_schema=False)
    rows = rows.filter(pl.col("quarter_end").is_in(QUARTERS))
    assert any(column.has_nulls() for column in rows), "the markers of missing values would go untested"
    return rows


def test_the_book_has_the_reference_totals(whole):
    parts = {part.month: part for part in whole.parts}
    assert (whole.rows_read, sum(part.rows for part in whole.parts)) == (62_178, 62_140)
    assert float(parts[date(2015, 3, 31)].balance) == 186_105_112.90
    assert float(parts[date(2008, 12, 31)].balance) == 526_007_653.43
    assert [each.count for each in combine(whole.findings) if each.check == "duplicate_row"] == [38]
    assert check_calendar(parts) == (3, [])
    assert type(whole).model_validate_json(whole.model_dump_json()) == whole


def dated(rows, pattern):
    return rows.with_columns(pl.col(DATES).str.to_date().dt.strftime(pattern))


def spelled(rows, column, spell):
    return rows.with_columns(pl.col(column).map_elements(spell, pl.String))


def german(rows):
    rows = spelled(rows, "balance", lambda text: f"{float(text):,.2f} €".replace(",", "_"))
    return dated(rows, "%d.%m.%y").with_columns(pl.col(DECIMALS).str.replace_many([".", "_"], [",", "."]))


def typed(rows):
    return rows.with_columns(
        pl.col(DATES).str.to_date(),
        pl.col(DECIMALS).cast(pl.Float64),
        pl.col("loan_id", "fico", "default").cast(pl.Int64),
    )


def workbook(rows, path):
    with xlsxwriter.Workbook(path, {"default_date_format": "dd/mm/yyyy"}) as book:
        book.add_worksheet("Cover").write(0, 0, "Loan tape")
        sheet = book.add_worksheet("Loans")
        sheet.write(0, 1, "Mortgages at quarter ends")
        for line, row in enumerate([rows.columns, *typed(rows).rows(), (), ("Source: core system",)], 2):
            sheet.write_row(line, 1, row)


def zipped(rows, path):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("export/loans.csv", rows.write_csv())
        archive.writestr("__MACOSX/._loans.csv", "x")


def report(rows):
    total = f"Total,,,,{rows['balance'].cast(pl.Float64).sum():.2f}" + "," * 10
    notes = f"* Amounts in USD, unaudited\n({len(rows)} rows affected)\n"
    return f"Loan tape\nRun on,2015-04-02\n\n{rows.write_csv()}\n{total}\n\n{notes}"


def quarters(pattern):
    return lambda rows: spelled(
        rows, "quarter_end", lambda day: pattern.format(day[:4], int(day[5:7]) // 3)
    ).write_csv()


TEXTS = {
    "tabs": lambda rows: rows.write_csv(separator="\t"),
    "pipes": lambda rows: rows.write_csv(separator="|"),
    "quoted": lambda rows: rows.write_csv(quote_style="always", line_terminator="\r\n"),
    "carriage returns": lambda rows: rows.write_csv(line_terminator="\r"),
    "bom": lambda rows: rows.write_csv().encode("utf-8-sig"),
    "utf-16": lambda rows: rows.write_csv(separator="\t").encode("utf-16"),
    "german": lambda rows: german(rows).write_csv(separator=";").encode("cp1252"),
    "gzip": lambda rows: gzip.compress(rows.write_csv().encode()),
    "dollars": lambda rows: spelled(rows, "balance", lambda text: f"${float(text):,.2f}").write_csv(),
    "percent signs": lambda rows: rows.with_columns(pl.col("ltv", "interest_rate") + "%").write_csv(),
    "report": report,
    "headers": lambda rows: rows.rename(lambda name: f" {name.upper()} ").write_csv(),
    "reordered": lambda rows: rows.select(reversed(rows.columns)).reverse().write_csv(),
    "row numbers": lambda rows: rows.with_row_index("").write_csv(),
    "y and n": lambda rows: rows.with_columns(
        pl.col("default", "investor", "paid_off").replace({"0": "N", "1": "Y"})
    ).write_csv(),
    "true": lambda rows: rows.with_columns(pl.col("default").replace({"0": "false", "1": "TRUE"})).write_csv(),
    **{
        marker: lambda rows, marker=marker: rows.write_csv(null_value=marker)
        for marker in ("NA", "n/a", "NULL", ".", "-")
    },
    **{
        pattern: lambda rows, pattern=pattern: dated(rows, pattern).write_csv()
        for pattern in ("%m/%d/%Y", "%d%b%Y", "%Y%m", "%Y-%m", "%Y%b", "%Y-%m-%d 00:00:00")
    },
    "2015 Q1": quarters("{} Q{}"),
    "Q1 2015": quarters("Q{1} {0}"),
    "serials": lambda rows: rows.with_columns(pl.col(DATES).str.to_date().cast(pl.Int32) + 25_569).write_csv(),
    "business days": lambda rows: rows.with_columns(
        pl.col("quarter_end").str.to_date().dt.offset_by("-2d")
    ).write_csv(),
}
FILES = {"xlsx": workbook, "zip": zipped, "parquet": lambda rows, path: typed(rows).write_parquet(path)}


def save(form, rows, path):
    if form in FILES:
        return FILES[form](rows, path)
    content = TEXTS[form](rows)
    return path.write_bytes(content if isinstance(content, bytes) else content.encode())


@pytest.mark.parametrize("form", [*TEXTS, *FILES])
def test_every_form_stores_the_same_bytes(form, book, whole, tmp_path):
    save(form, book, tmp_path / "loans")
    result = read(tmp_path / "loans", tmp_path / "out")
    assert len(result.parts) == len(QUARTERS)
    assert stored(result).items() <= stored(whole).items()
    assert {each.check for each in result.findings if each.severity == "warning"} <= {"duplicate_row", "encoding"}


def test_a_file_without_header_or_date_column(book, whole, tmp_path):
    rows = book.filter(quarter_end=QUARTERS[1]).drop("quarter_end")
    rows.write_csv(path := tmp_path / "loans_2015Q1.txt", include_header=False, separator="|")
    result = stored(read(path, tmp_path, header=rows.columns, date_from_name=True))
    assert result == {date(2015, 3, 31): stored(whole)[date(2015, 3, 31)]}


def test_a_file_larger_than_memory_stores_the_same_bytes(book, whole, tmp_path, monkeypatch):
    monkeypatch.setattr("downturn.readers.formats.delimited.BLOCK_BYTES", 30_000)
    monkeypatch.setattr("downturn.readers.snapshots.read.HELD_CELLS", 10_000)
    save("german", book, tmp_path / "loans")
    result = stored(read(tmp_path / "loans", tmp_path / "out"))
    assert len(result) == 2
    assert result.items() <= stored(whole).items()
    assert sorted(path.name for path in (tmp_path / "out").iterdir()) == ["2014-12.parquet", "2015-03.parquet"]
