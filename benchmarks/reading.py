"""`downturn check` on a million simulated rows from PostgreSQL, on a wide file, and on a workbook with a stray cell."""

import sys
from datetime import date
from pathlib import Path
from subprocess import SubprocessError
from tempfile import TemporaryDirectory

import numpy as np
import polars as pl
import xlsxwriter

from downturn.risk.months import add_months

from .harness import Row, timed
from .processes import DOWNTURN, Measured, measure

ROWS, WIDE_ROWS, COLUMNS, MONTHS = 1_000_000, 5_000, 300, 10
_SEGMENT = 'segment = "loans"\n[segments.loans]\nasset_class = "other_retail"\nlgd = 0.5\n'


def rows() -> list[Row]:
    with TemporaryDirectory() as scratch:
        folder = Path(scratch)
        return [*_postgresql(folder), _columns(folder), _stray_cell(folder)]


def _book(count: int, drivers: int) -> pl.DataFrame:
    rng, accounts = np.random.default_rng(0), count // MONTHS
    months = pl.Series([add_months(date(2024, 1, 31), month) for month in range(MONTHS)])
    standard = {
        "snapshot_date": months.gather(np.arange(count) // accounts),
        "account_id": "A" + pl.Series(np.arange(count) % accounts).cast(pl.String),
        "balance": rng.uniform(1e3, 1e5, count).round(2),
        "default_flag": (rng.random(count) < 0.01).astype(np.int16),
    }
    return pl.DataFrame(standard | {f"x{index}": rng.random(count).round(4) for index in range(drivers)})


def _check(folder: Path, source: str, url: str = "") -> Measured:
    (folder / "downturn.toml").write_text(f"[portfolio]\n{source}\n{_SEGMENT}")
    return measure(*DOWNTURN, "check", "-c", folder, settings={"LOANS_URL": url})


def _from_csv(folder: Path, book: pl.DataFrame) -> Measured:
    book.write_csv(folder / "loans.csv")
    return _check(folder, 'files = "loans.csv"')


def _postgresql(folder: Path) -> list[Row]:
    sys.path.append(str(Path(__file__).parents[1] / "tests"))
    from postgres import load, postgres, programs  # type: ignore[import-not-found]

    if not programs():
        print("PostgreSQL is not installed, so its row is left out.", file=sys.stderr)
        return []
    csv = _from_csv(folder, book := _book(ROWS, 11))
    with postgres() as url:
        load(url, "loans", book)
        database = _check(folder, 'database = "LOANS_URL"\nquery = "select * from loans"', url)
    work, note = f"Check {ROWS:,} rows × 15 columns from PostgreSQL", f"{database.gigabytes:.1f} GB at peak"
    return [Row(work, "the same rows from CSV", database.seconds, csv.seconds, 2, note)]


def _columns(folder: Path) -> Row:
    narrow, wide = (_from_csv(folder, _book(WIDE_ROWS, count)) for count in (COLUMNS, 10 * COLUMNS))
    return Row(
        f"Check {WIDE_ROWS:,} rows × {10 * COLUMNS:,} columns",
        "a tenth of the columns",
        wide.seconds,
        narrow.seconds,
        10,
    )


def _stray_cell(folder: Path) -> Row:
    def check(is_stray: bool) -> None:
        with xlsxwriter.Workbook(folder / "loans.xlsx") as book:
            _book(100, 1).write_excel(book, sheet := book.add_worksheet())
            sheet.write("CL1048576" if is_stray else "H2", "x")
        try:
            _check(folder, 'files = "loans.xlsx"')
        except SubprocessError as error:
            if "CL1048576" not in str(error):
                raise

    return Row(
        "Refuse a workbook with a stray cell",
        "checking it without",
        timed(lambda: check(True))[0],
        timed(lambda: check(False))[0],
        1,
    )
