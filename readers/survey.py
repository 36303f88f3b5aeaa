"""A first look at the user's files: what each seems to be, and what its columns seem to mean. All are guesses."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path

import numpy as np
import polars as pl

from ..schemas.findings import InputError
from ..schemas.inputs import SNAPSHOT_COLUMNS, STATUS_COLUMNS
from ..schemas.names import LINE, key
from ..schemas.sources import FileOptions, SeriesOptions
from .formats.cells import Cells
from .formats.rows import Body
from .formats.tables import open_table
from .series.find import SeriesFile
from .series.frequency import regular

_ACCOUNT = "(account|acct|loan|contract|facility|deal|card|konto|kredit|vertrag)"
_NUMBER = "_?(id|no|nr|num|number|nummer|key|ref|reference|identifier|sequence_number)"
_SYNONYMS = {
    "snapshot_date": r"(snapshot|as_?of|report(ing)?|ref(erence)?|observation|position|cut_?off|business|data)"
    r"(_?(date|dt|month|period))?|(month|quarter|period)_?end(_date)?|.*reporting_period|stichtag|date|datum|month"
    r"|period|quarter|yyyymm",
    "account_id": rf"{_ACCOUNT}{_NUMBER}|id_{_ACCOUNT}|{_ACCOUNT}|id",
    "customer_id": rf"(customer|cust|client|borrower|obligor|counterparty|member|kunden?)({_NUMBER})?",
    "segment": r"(product|portfolio|segment|produkt)(_?(type|name|group))?|loan_type|asset_class|book",
    "balance": r"((current|curr?|outstanding|loan|principal|closing|gross|drawn)_?)+(balance|bal|amount|principal)"
    r"|(balance|bal|outstanding|saldo)(_?\(?([a-z]{3}|[$€£])\)?)?|(current_)?(actual_)?upb|principal|exposure|amount",
    "default_flag": r"(is_|in_)?(default(ed)?|def|npl|npe|ausfall)(_?(flag|ind|indicator|status|yn))?|bad(_flag)?",
    "days_past_due": r"dpd|(days_?)(past_?due|in_arrears|overdue|late|delinquent)|(arrears|overdue|past_due)_days"
    r"|verzugstage",
    "limit": r"(credit|card|approved)_?(limit|line)|limit_(bal|amount)",
    "past_due_amount": r"(arrears|overdue|past_due)(_(amount|amt|balance))?|amount_(past_due|overdue|in_arrears)",
    "origination_date": r"originat(ed|ion)(_(on|dt))?|(orig|open(ing)?|start|issue|disbursement)_?(date|dt|d)|opened",
    "maturity_date": r"matur(es|ity)(_(on|dt))?|(mat|expiry)_?(date|dt)",
    "pd": r"pd_?(12m|1y|pct|\(?%\)?)|probability_of_default",
    "rating": r"(internal_|risk_|credit_)?(rating|grade)",
    "lgd": r"lgd_?(pct|\(?%\)?)|loss_given_default",
    "ead": r"exposure_at_default",
    "annual_sales": r"sales_eur_m(illion)?",
    "property_value": r"(house|home)_value|valuation",
}
_SAMPLE_ROWS = 200_000
_MAX_LEVELS = 60


@dataclass
class BookSurvey:
    """`segments` has each segment's other columns that could be drivers, as "number" or "category"."""

    columns: dict[str, str]
    headers: Sequence[str]
    segments: dict[str, dict[str, str]] = field(default_factory=dict)
    percent: list[str] = field(default_factory=list)
    doubts: set[str] = field(default_factory=set)
    """The checks that the file will fail until the user decides something."""
    last_month: date | None = None


@dataclass(frozen=True)
class SeriesSurvey:
    """`typical` is the median of each series. A file whose series need a `filter` has none, and `advice` instead."""

    typical: dict[str, float]
    first: date | None = None
    last: date | None = None
    advice: str = ""


def survey(path: Path) -> BookSurvey | SeriesSurvey:
    """Raises `InputError` if the file cannot be read at all."""
    with open_table(path, path.name, FileOptions(), SNAPSHOT_COLUMNS) as table:
        columns = guess_columns(table.columns)
        signs = len(columns.keys() & {"account_id", "balance", *STATUS_COLUMNS})
        if signs < 2 and (series := _survey_series(path)) and (series.typical or not signs):
            return series
        blocks, held = [], 0
        for block in Body(table, [columns[name] for name in ("account_id", "snapshot_date") if name in columns]):
            # Past the first rows, a thin sample and a row of every segment will do.
            keep = pl.col(LINE) % (1 + len(block) // 20_000 if held < _SAMPLE_ROWS else 1000) == 0
            firsts = [
                pl.col(columns[name]).is_first_distinct() for name in ("segment", "snapshot_date") if name in columns
            ]
            blocks.append(block.filter(pl.any_horizontal(keep, *firsts)))
            held += len(blocks[-1])
        book = BookSurvey(columns, [name for name in table.columns if name not in table.header.unnamed])
        if blocks:
            _describe(book, pl.concat(blocks), Cells(table))
        return book


def guess_columns(headers: Sequence[str]) -> dict[str, str]:
    """The likeliest header for each standard column."""
    free = {key(header): header for header in headers}
    columns = {name: free.pop(name) for name in SNAPSHOT_COLUMNS if name in free}
    for name, pattern in _SYNONYMS.items():
        # The longest match is the most specific: loan_id before id.
        matches = sorted((each for each in free if re.fullmatch(pattern, each)), key=len, reverse=True)
        if matches and name not in columns:
            columns[name] = free.pop(matches[0])
    return {name: columns[name] for name in SNAPSHOT_COLUMNS if name in columns}


def _describe(book: BookSurvey, rows: pl.DataFrame, cells: Cells) -> None:
    cells.conventions.look_at(rows)
    for name, header in list(book.columns.items()):
        kind = SNAPSHOT_COLUMNS[name].kind
        read = {"date": cells.date, "flag": cells.flag, "id": cells.label, "text": cells.label}.get(kind, cells.number)
        parsed = read(rows[header])
        checks = {fault.check for fault in parsed.faults}
        if key(header) != name and not parsed.values.count() and checks - {"ambiguous_date", "ambiguous_number"}:
            del book.columns[name]
            continue
        book.doubts |= checks
        signed = rows[header].cast(pl.String).str.contains("%", literal=True).any()
        if kind == "fraction" and not signed and (parsed.values > 1.5).any():
            book.percent.append(name)
        if name == "snapshot_date":
            book.last_month = parsed.values.to_frame().max().item()
    if "segment" in book.columns and rows[book.columns["segment"]].n_unique() > _MAX_LEVELS:
        del book.columns["segment"]
    status = [cells.text(rows[book.columns[name]]).is_null() for name in STATUS_COLUMNS if name in book.columns]
    if any(empty.any() for empty in status):
        book.doubts.add("missing_status")
    _find_drivers(book, rows, cells)


def _find_drivers(book: BookSurvey, rows: pl.DataFrame, cells: Cells) -> None:
    kinds = {}
    for header in (header for header in book.headers if header not in book.columns.values()):
        guess, levels = cells.guess(rows[header]), cells.text(rows[header]).drop_nulls().n_unique()
        if guess and guess.values.dtype == pl.Float64 and levels > 1:
            kinds[header] = "number"
            book.doubts |= {fault.check for fault in guess.faults}
        elif not guess and 1 < levels <= min(_MAX_LEVELS, len(rows) / 2):
            kinds[header] = "category"
    segments = book.columns.get("segment")
    names = cells.label(rows[segments]).values if segments else pl.Series([""] * len(rows))
    for segment in names.drop_nulls().unique().sort():
        own = rows.filter(names == segment)
        book.segments[segment] = {name: kind for name, kind in kinds.items() if cells.text(own[name]).count()}
        book.segments[segment] |= {
            name: "standard" for name, header in book.columns.items() if cells.text(own[header]).count()
        }


def _survey_series(path: Path) -> SeriesSurvey | None:
    try:
        file = SeriesFile(path, path.name, SeriesOptions(), ())
    except InputError as error:
        if error.findings[0].check in ("missing_column", "header"):
            return None
        raise
    typical, days, advice = {}, list[date](), ""
    labels: Mapping[str | None, str] = {name: name for name in file.numeric_columns(file.rows)}
    for label, name in ({None: path.name.split(".")[0]} if file.periods else labels).items():
        try:
            series = regular(file.series(label, {}, optional=label is None))[0]
        except InputError as error:
            advice = advice or error.findings[0].message
        else:
            typical[name] = float(np.nanmedian(series.values))
            days += series.dates
    if file.periods and typical:
        return SeriesSurvey({}, advice="It holds one series: give the variable this `file` and no `column`.")
    return SeriesSurvey(typical, min(days, default=None), max(days, default=None), advice)
