"""A sample of a table of accounts, and what its standard columns seem to be."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from datetime import date

import polars as pl

from ...schemas.findings import InputError
from ...schemas.inputs import SNAPSHOT_COLUMNS, STATUS_COLUMNS
from ...schemas.names import LINE, key
from ...sql.derive import derivation
from ..formats.cells import Cells
from ..formats.currencies import SHARED_SIGNS, codes, marks
from ..formats.rows import Body
from ..formats.tables import Table
from ..snapshots.currency import AMOUNTS, currency_column, currency_in_header
from ..snapshots.derive import derive, read_as
from .agencies import agency_columns
from .headers import guess_columns, in_sql, unit_of
from .status import Derived, guess_status, status_headers

SAMPLE_ROWS = 60_000
MOST_LEVELS = 60
_SAME_UNIT = 30
"""An amount with no unit of its own is in the balance's if it is typically under this many times as large."""


@dataclass
class BookSurvey:
    """`rows` holds every row of some accounts. Each column is typed as it would be read, under its header."""

    columns: dict[str, str]
    headers: list[str]
    rows: pl.DataFrame = field(default_factory=pl.DataFrame)
    derive: dict[str, Derived] = field(default_factory=dict)
    percent: list[str] = field(default_factory=list)
    doubts: set[str] = field(default_factory=set)
    """The checks that the file will fail until the user decides something."""
    last_month: date | None = None
    currency: pl.Series | None = None
    """That of each of the `rows`."""
    longest_arrears: int = 0
    defaulted: set[str] = field(default_factory=set)
    """The sampled accounts that are ever in default."""

    @property
    def has_status(self) -> bool:
        return any(name in self.columns or name in self.derive for name in STATUS_COLUMNS)

    @property
    def ids(self) -> pl.Series:
        header = self.columns.get("account_id", "")
        return (
            self.rows[header] if header in self.rows else pl.repeat(None, len(self.rows), dtype=pl.String, eager=True)
        )


def survey_book(table: Table, *, is_agency: bool = False) -> BookSurvey:
    headers = [name for name in table.columns if name not in table.header.unnamed]
    columns = {name: name for name in SNAPSHOT_COLUMNS if name in headers} if is_agency else guess_columns(headers)
    book, cells = BookSurvey(columns, headers), Cells(table)
    if (rows := _sample(table, book, cells)) is None:
        return book
    cells.conventions.look_at(rows)
    if is_agency:
        book.derive = agency_columns(set(headers)) if "current_upb" in headers else {}
    else:
        if "past_due_amount" in columns and cells.number(rows[columns["past_due_amount"]]).faults:
            del columns["past_due_amount"]  # "Arrears" may as well name a column of buckets.
        book.derive = guess_status(rows, cells, columns)
    typed = dict(_standard(book, rows, cells))
    typed |= {header: _guessed(book, cells, rows[header]) for header in headers if header not in typed}
    book.rows = pl.DataFrame({header: typed[header] for header in headers})
    _note_defaults(book, rows, cells)
    _note_units(book)
    _note_currencies(book, rows)
    return book


def _sample(table: Table, book: BookSurvey, cells: Cells) -> pl.DataFrame | None:
    """Whole accounts, chosen alike in every file, and a row for each date, segment and status."""
    telling = [book.columns[name] for name in ("segment", "snapshot_date", *STATUS_COLUMNS) if name in book.columns]
    is_new = [pl.col(header).is_first_distinct() for header in {*telling, *status_headers(book.headers)}]
    account, held, one_in = book.columns.get("account_id"), list[pl.DataFrame](), 1
    for block in Body(table, [book.columns[name] for name in ("account_id", "snapshot_date") if name in book.columns]):
        lot = cells.label(block[account]).values if account else block[LINE]
        held.append(block.select(*book.headers, LINE).with_columns(lot.hash().alias("\0lot")))
        while True:
            held = [pl.concat(held).filter(pl.any_horizontal(pl.col("\0lot") % one_in == 0, *is_new))]
            if len(held[0]) <= SAMPLE_ROWS or one_in > 2**20:
                break
            one_in *= 2
    return held[0].drop("\0lot") if held else None


def _standard(book: BookSurvey, rows: pl.DataFrame, cells: Cells) -> Iterator[tuple[str, pl.Series]]:
    """Drops the guesses that the values belie."""
    for name, header in list(book.columns.items()):
        kind = SNAPSHOT_COLUMNS[name].kind
        read = {"date": cells.date, "flag": cells.flag, "id": cells.label, "text": cells.label}.get(kind, cells.number)
        parsed = read(rows[header])
        checks = {fault.check for fault in parsed.faults}
        is_unread = not parsed.values.count() and checks - {"ambiguous_date", "ambiguous_number"}
        is_too_fine = name == "segment" and parsed.values.n_unique() > MOST_LEVELS
        if name in book.derive or (key(header) != name and is_unread) or is_too_fine:
            del book.columns[name]
            continue
        book.doubts |= checks
        signed = rows[header].cast(pl.String).str.contains("%", literal=True).any()
        if kind == "fraction" and not signed and (parsed.values > 1.5).any():
            book.percent.append(name)
        if name == "snapshot_date":
            book.last_month = parsed.values.to_frame().max().item()
        if name in STATUS_COLUMNS and cells.text(rows[header]).has_nulls():
            book.doubts.add("missing_status")
        yield header, parsed.values


def _guessed(book: BookSurvey, cells: Cells, column: pl.Series) -> pl.Series:
    guess = cells.guess(column)
    book.doubts |= {fault.check for fault in guess.faults} if guess else set()
    is_text = guess is None or any(not fault.check.startswith("ambiguous") for fault in guess.faults)
    return cells.label(column).values if is_text or guess is None else guess.values


def _note_defaults(book: BookSurvey, rows: pl.DataFrame, cells: Cells) -> None:
    status = {name: book.rows[book.columns[name]] for name in STATUS_COLUMNS if name in book.columns}
    for name in book.derive.keys() & STATUS_COLUMNS:
        formula = derivation(name, book.derive[name].sql, "number")
        readings = {(column, use): read_as(cells, rows[column], use) for column, use in formula.readings}
        try:
            status[name] = derive(name, formula, readings, len(rows))[0]
        except InputError:
            del book.derive[name]
    for name, values in status.items():
        is_default = values.cast(pl.Float64) >= (90 if name == "days_past_due" else 1)
        book.defaulted |= set(book.ids.filter(is_default).drop_nulls())
    if "days_past_due" in status:
        book.longest_arrears = int(status["days_past_due"].cast(pl.Float64).to_frame().max().item() or 0)


def _note_units(book: BookSurvey) -> None:
    """Amounts in thousands would fall under the default rule's material amount."""
    balance = book.columns.get("balance")
    for name in [name for name in AMOUNTS if name in book.columns]:
        header = book.columns[name]
        unit = unit_of(header)
        if unit == 1 and balance and unit_of(balance) > 1 and not re.search(r"[(\[]", header):
            ratios = (book.rows[header] / book.rows[balance]).filter(book.rows[header] > 0)
            limit = 1 if name == "past_due_amount" else _SAME_UNIT
            unit = unit_of(balance) if (ratios.median() or 0) <= limit else 1  # type: ignore[operator]
        if unit != 1:
            words = {0.01: "cents", 1000: "thousands"}.get(unit, "millions")
            book.derive[name] = Derived(f"{unit} * {in_sql(header)}", f"it is in {words}", (header,))


def _note_currencies(book: BookSurvey, rows: pl.DataFrame) -> None:
    balance = book.columns.get("balance")
    written = marks(rows[balance]) if balance else None
    if written is None and (stated := currency_in_header(balance or "")):
        written = pl.repeat(stated, len(rows), eager=True)
    if written is None and (header := currency_column({name: book.rows[name] for name in book.headers})):
        written = codes(rows[header].cast(pl.String).replace("", None))
    if written is not None:
        book.currency = written.replace({sign: users[0] for sign, users in SHARED_SIGNS.items()})


def typical_balances(monthly: Sequence[BookSurvey], static: Sequence[BookSurvey]) -> dict[str, float]:
    """In each currency, the commonest first."""
    known = {
        id_: code
        for book in static
        if book.currency is not None
        for id_, code in zip(book.ids, book.currency, strict=True)
    }
    frames = [pl.DataFrame(schema={"code": pl.String, "size": pl.Float64})]
    for book in (book for book in monthly if book.columns.get("balance", "") in book.rows):
        code = (
            pl.Series([known.get(each) for each in book.ids], dtype=pl.String)
            if book.currency is None
            else book.currency
        )
        frames.append(pl.DataFrame({"code": code, "size": book.rows[book.columns["balance"]].abs()}))
    sizes = pl.concat(frames).drop_nulls().filter(pl.col("size") > 0)
    ranked = sizes.group_by("code").agg(pl.median("size"), pl.len()).sort("len", "code", descending=[True, False])
    return dict(ranked.select("code", "size").iter_rows())
