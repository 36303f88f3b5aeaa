"""Which currency each amount is in, and its worth in the book's."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from math import log10
from pathlib import Path

import polars as pl

from ...risk.records import Record
from ...schemas.findings import Finding, InputError
from ...schemas.inputs import SNAPSHOT_COLUMNS
from ...schemas.names import key
from ...schemas.sources import ExchangeRates
from ..files import display_name, find_files
from ..formats.cells import Fault
from ..formats.currencies import CODES, SHARED_SIGNS, code_of, codes
from ..formats.limits import refusal
from ..series.find import NotHereError, SeriesFile

AMOUNTS = tuple(name for name, column in SNAPSHOT_COLUMNS.items() if column.kind == "money" and name != "annual_sales")
"""The standard columns in the account's currency. Sales are always in euros."""

_HEADER = re.compile(
    r"(?:(?:account|acct|loan|balance|contract|facility|deal|original|orig|iso)_?)?"
    r"(?:currency|ccy|crncy|w(?:ä|ae)hrung|devise|moneda|valuta|m[eě]na|waluta|devizanem)(?:_?(?:code|cd|iso|id|name))?"
)
_OF_SOMETHING_ELSE = re.compile(r"income|salary|collateral|property|report|base|local|home|functional|country")
_FAR_APART, _ABSURD = 1.0, 2.5
"""Powers of ten between the typical balances of two currencies, once converted."""


class Rates(Record):
    """What one unit of each currency is worth in the book's."""

    fixed: dict[str, float] = {}
    dated: dict[str, dict[date, float]] = {}
    """The last rate of each month, under the month's end."""

    def at(self, currency: str, month: date) -> float | None:
        return self.dated.get(currency, {}).get(month) or self.fixed.get(currency)


def read_rates(root: Path, settings: ExchangeRates) -> Rates:
    """Raises `InputError`."""
    power, dated = -1 if settings.inverse else 1, dict[str, dict[date, float]]()
    for path in find_files(root, settings.file) if settings.file else ():
        file = SeriesFile(path, display_name(root, path), settings, CODES)
        found = dict(rates_in(file, settings))
        if not found:
            raise refusal(file.name, "exchange_rates", "No column or label is a currency's code, such as USD.")
        for currency, rows in found.items():
            if len(bad := rows.filter(pl.col("value") <= 0)):
                raise refusal(file.name, "exchange_rates", "A rate must be above 0.", bad["line"][0], currency)
            ends = rows.sort("date").select(pl.col("date").dt.month_end(), pl.col("value") ** power)
            dated.setdefault(currency, {}).update(ends.iter_rows())
    return Rates(fixed={currency: rate**power for currency, rate in settings.fixed.items()}, dated=dated)


def rates_in(file: SeriesFile, settings: ExchangeRates) -> Iterator[tuple[str, pl.DataFrame]]:
    labels = [column.unique().drop_nulls() for column in file.rows if column.dtype == pl.String]
    names = (text.strip().upper() for text in (*file.columns, *(each for column in labels for each in column)))
    for currency in sorted({name for name in names if re.fullmatch(r"[A-Z]{3}", name)} - {"NAN", "DAY"}):
        try:
            yield currency, file.series(currency, settings.filter).rows
        except InputError as error:
            # A currency that has ceased has no values, and the one that all rates are quoted in labels every row.
            is_base = any(len(column) == 1 and column[0].strip().upper() == currency for column in labels)
            if not (isinstance(error, NotHereError) or error.findings[0].check == "missing_series" or is_base):
                raise


def book_currency(label: str) -> str | None:
    """The code in the config's `currency`, which may be a label such as "€" or "EUR m"."""
    words = [code_of(word) for word in re.findall(r"[^\W\d]+\$?|[^\w\s]", label)]
    known = next((word for word in words if word in CODES or word in SHARED_SIGNS), None)
    return SHARED_SIGNS.get(known, (known,))[0] if known else label if re.fullmatch(r"[A-Z]{3}", label) else None


def currency_column(columns: Mapping[str, pl.Series], *, declared: bool = False) -> str | None:
    """The column that is named as the accounts' currency, or else one that holds currencies."""
    if declared and "currency" in columns:
        return "currency"
    named = [name for name in columns if _HEADER.fullmatch(key(name))]
    others = (name for name in columns if name not in SNAPSHOT_COLUMNS and not _OF_SOMETHING_ELSE.search(key(name)))
    coded = (name for name in others if _holds_codes(columns[name]))
    return min(named, key=len) if named else next(coded, None)


def _holds_codes(column: pl.Series) -> bool:
    """Nothing but ISO codes, or else mostly currencies and at least two, under any of their signs and names."""

    def is_known(text: str) -> bool:
        return not text.isdigit() and (code_of(text) in CODES or code_of(text) in SHARED_SIGNS)

    if column.dtype != pl.String or (first := column.first(ignore_nulls=True)) is None:
        return False
    if not (is_known(str(first)) or re.fullmatch(r"[A-Z]{3}", str(first))):
        return False
    values = set(column.drop_nulls().unique().str.to_uppercase())
    return values <= CODES or sum(map(is_known, values)) > max(1, len(values) / 2)


def currency_in_header(header: str) -> str | None:
    """As in "Balance (EUR)" or balance_eur."""
    found = {code_of(word) for word in re.findall(r"[A-Za-z]+|[€£]", header)} & CODES - {"ALL"}
    return found.pop() if len(found) == 1 else None


@dataclass
class Converter:
    """Converts the amounts of one table. Without `rates`, it only notes the currencies that it meets."""

    own: str | None
    rates: Rates | None
    met: dict[str, str | None] = field(default_factory=dict)
    """Each currency of an amount that was left as it is, with the column that named it. None stands for the cell."""

    def __call__(
        self, rows: pl.DataFrame, column: str | None, marks: Mapping[str, pl.Series], amounts: Sequence[str]
    ) -> tuple[pl.DataFrame, list[Fault]]:
        """`column` holds each account's currency. `marks` has those that are written beside the amounts."""
        stated = codes(rows[column].cast(pl.String).str.strip_suffix(".0")) if column else None
        account = self._settled(marks.get("balance"), stated)
        faults, converted = list[Fault](), []
        for name in amounts:
            currency = self._settled(marks.get(name), account) if name != "balance" else account
            if currency is None or not rows[name].dtype.is_float():
                continue
            counts = (rows[name] != 0).fill_null(False)
            if column is None and self.own:
                currency = currency.fill_null(self.own)
            if self.rates is None:
                source = None if name in marks or "balance" in marks else column
                self.met |= dict.fromkeys(currency.filter(counts).drop_nulls().unique(), source)
                continue
            rate = self._rate(currency, rows["snapshot_date"])
            converted.append((rows[name] * rate.fill_null(1)).round(6).alias(name))
            unknown = counts & rate.is_null() & rows["snapshot_date"].is_not_null()
            faults += [] if faults else self._without_rate(unknown, currency, rows["snapshot_date"])
            faults += self._upside_down(rows[name], currency, rate) if name == "balance" else []
        return rows.with_columns(converted), faults

    def _settled(self, marks: pl.Series | None, otherwise: pl.Series | None) -> pl.Series | None:
        """A mark beside the amount decides, unless it is a sign that several currencies share."""
        if marks is None:
            marks, otherwise = otherwise, None
        if marks is None:
            return None
        if otherwise is not None:
            is_shared = marks.is_in(list(SHARED_SIGNS)).fill_null(True) & otherwise.is_not_null()
            marks = otherwise.zip_with(is_shared, marks)
        return marks.replace(
            {sign: self.own if self.own in users else users[0] for sign, users in SHARED_SIGNS.items()}
        )

    def _rate(self, currency: pl.Series, months: pl.Series) -> pl.Series:
        assert self.rates
        pairs = pl.DataFrame({"currency": currency, "month": months})
        distinct = pairs.drop_nulls().unique()
        rates = [1.0 if code == self.own else self.rates.at(code, month) for code, month in distinct.iter_rows()]
        known = distinct.with_columns(rate=pl.Series(rates, dtype=pl.Float64))
        return pairs.join(known, on=["currency", "month"], how="left", maintain_order="left")["rate"]

    def _without_rate(self, where: pl.Series, currency: pl.Series, months: pl.Series) -> Iterator[Fault]:
        if (blank := where & currency.is_null()).any():
            yield Fault(blank, "exchange_rates", "This amount has no currency. Fill it in.")
        for code in currency.filter(where).drop_nulls().unique().sort().head(10):
            rows = where & (currency == code).fill_null(False)
            hint = "" if self.own else f' If it is the book\'s own, set `currency = "{code}"` at the top of the config.'
            first = months.filter(rows).sort()[0]
            yield Fault(rows, "exchange_rates", f"[exchange_rates] has no rate for {code} in {first:%Y-%m}.{hint}")

    def _upside_down(self, balance: pl.Series, currency: pl.Series, rate: pl.Series) -> Iterator[Fault]:
        """Loans are of a like size in any currency, so a rate that drives them apart is probably the wrong way up."""
        rows = pl.DataFrame({"code": currency, "size": balance, "rate": rate}).drop_nulls().filter(pl.col("size") > 0)
        typical = {code: rest for code, *rest in rows.group_by("code").median().sort("code").iter_rows()}
        for code, (size, worth) in typical.items() if self.own in typical else ():
            gap, inverted = (abs(log10(size * worth**power / typical[self.own][0])) for power in (1, -1))
            if gap > max(_FAR_APART, 3 * inverted):
                message = (
                    f"Converted at {worth:.4g}, loans in {code} are about {10**gap:,.0f} times larger or smaller than "
                    f"those in {self.own}. A rate is what one {code} is worth in {self.own}. "
                    "If yours are the other way up, switch `inverse` under [exchange_rates]."
                )
                where = (currency == code).fill_null(False)
                yield Fault(where, "exchange_rates", message, "error" if gap > _ABSURD else "warning")


def mixed_currencies(
    met: Sequence[tuple[date, Mapping[str, str | None]]], own: str | None, drivers: set[str]
) -> Iterator[Finding]:
    """`met` has the currencies of each month's amounts. `drivers` are the columns that the config gives to a model."""
    seen: dict[str, str | None] = {}
    for month, currencies in met:
        if len(seen := seen | dict(currencies)) > 1:
            seen |= {code: column for _, later in met for code, column in later.items()}
            # A driver may only say what a loan was granted in, so a config that names it keeps working.
            is_driver = all(column and column.casefold() in drivers for column in seen.values())
            message = (
                f"Amounts in {', '.join(sorted(seen))} {'are' if is_driver else 'cannot be'} added up. "
                "Give their rates under [exchange_rates], or set `converted = true` there if all are in one already."
            )
            yield Finding(
                severity="warning" if is_driver else "error",
                check="mixed_currencies",
                message=message,
                column=next(filter(None, seen.values()), "balance"),
                month=month,
            )
            return
    if own and seen and own not in seen and set(seen) <= CODES:
        message = f"The amounts are in {min(seen)}, but `currency` says {own}. Correct it, or add [exchange_rates]."
        yield Finding(severity="warning", check="exchange_rates", message=message, month=met[0][0])
