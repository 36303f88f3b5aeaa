"""[portfolio] and [exchange_rates], from the tables of accounts."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from math import log
from pathlib import Path

from ...readers.snapshots.attributes import MONTHLY
from ...readers.snapshots.names import date_conflicts, labelled_month, month_in_name
from ...readers.survey.agencies import agency_columns
from ...readers.survey.book import BookSurvey
from ...readers.survey.sources import Source
from ...schemas.names import key, listed
from ...schemas.sources import Portfolio
from .toml import files, line, relative, text

_QUESTIONS = {
    "ambiguous_date": ("day_first = true", "is 01/02/2024 the 1st of February? The dates do not show it"),
    "ambiguous_number": ('decimal = "."', "is 1.234 about one? The numbers do not show it"),
    "missing_status": ('missing_status = "performing"', "does an empty default flag or day count mean performing?"),
}
_SMALL_UNITS = ("JPY", "HUF", "KRW", "ISK", "INR", "IDR", "CLP", "COP", "VND")


def merged(monthly: Sequence[Source], static: Sequence[Source]) -> BookSurvey:
    """What all the tables show together. It has no rows."""
    book = BookSurvey({}, monthly[-1].survey.headers)
    for source in static:
        # A date or an amount in a table of attributes is not the snapshot's.
        own = source.survey
        source.survey = replace(own, columns={n: h for n, h in own.columns.items() if n not in MONTHLY or key(h) == n})
        source.survey.derive = {name: each for name, each in own.derive.items() if name not in MONTHLY}
        book.columns |= {name: header for name, header in own.columns.items() if name not in MONTHLY}
    for each in (source.survey for source in (*static, *monthly)):
        book.derive |= {
            name: max(book.derive.get(name, new), new, key=lambda d: len(d.sql)) for name, new in each.derive.items()
        }
        book.doubts |= each.doubts
        book.percent = sorted({*book.percent, *each.percent})
    for each in (source.survey for source in monthly):
        book.columns |= each.columns
        book.last_month = max(filter(None, (book.last_month, each.last_month)), default=None)
        book.longest_arrears = max(book.longest_arrears, each.longest_arrears)
    if "header" in monthly[0].options:
        book.derive = agency_columns({header for source in (*monthly, *static) for header in source.survey.headers})
        monthly[0].survey.derive = book.derive
    return book


def portfolio(
    book: BookSurvey,
    monthly: Sequence[Source],
    static: Sequence[Source],
    root: Path,
    segment: str | None,
    more: Sequence[str],
) -> Iterator[str]:
    """`segment` is the name of the only one, if no column has it. `more` are further lines of the table."""
    yield from ("", "[portfolio]", *_place(monthly, root), *more)
    if segment:
        yield line(f"segment = {text(segment)}", "GUESS: no column names the segment")
    names = [] if "query" in monthly[0].options else [_dated_name(source, root) for source in monthly]
    from_name = "snapshot_date" not in book.columns and bool(names) and all(map(month_in_name, names))
    if from_name and (conflicts := date_conflicts(names, Portfolio(files=("*",), date_from_name=True))):
        earlier = "folder" if any(each.severity == "error" for each in conflicts.values()) else "file"
        yield line(
            f'date_from_name = "{earlier}"',
            "GUESS: the folders and the files' names disagree. This takes the earlier month",
        )
    elif from_name and not all(map(labelled_month, names)):
        yield line("date_from_name = true", "GUESS: no column holds the snapshot date")
    if book.percent:
        yield line(f"percent = {text(book.percent)}", "GUESS: they have values above 1")
    yield from (
        line(f"# {entry}", f"DECIDE: {why}") for check, (entry, why) in _QUESTIONS.items() if check in book.doubts
    )
    yield from _attributes(static, book, root)
    yield from _columns(book, from_name)
    if book.derive:
        yield from ("", "[portfolio.derive]")
        for name, each in book.derive.items():
            yield from (f"# GUESS: {each.why}", f"{name} = {text(each.sql)}")
    if book.longest_arrears == 90 and "default_flag" not in (*book.columns, *book.derive):
        yield from (
            "",
            "[default]",
            line("days_past_due = 89", "GUESS: arrears stop at 90 days, so 90 counts as default"),
        )


def _dated_name(source: Source, root: Path) -> str:
    inner = source.options.get("sheet") or source.options.get("member")
    return relative(source.path, root) + (f"[{inner}]" if inner else "")


def _place(sources: Sequence[Source], root: Path) -> Iterator[str]:
    options = dict(sources[0].options)
    if "query" in options:
        path = sources[0].path
        why = f"set this variable to {relative(path, root)}" if path else "the variable that holds the URL"
        yield line(f"database = {text(options.pop('database'))}", why)
    else:
        yield line(f"files = {files([source.path for source in sources], root)}", "a path, a glob or a list of them")
    for setting in options.keys() & {"sheet", "member"}:
        names = {source.options.get(setting, "") for source in sources}
        patterns = {re.sub(r"\d", "[0-9]", name) for name in names}
        is_one = len({source.path for source in sources}) == len(names) == 1
        options[setting] = names.pop() if is_one else patterns.pop() if len(patterns) == 1 else "*"
    yield from (line(f"{name} = {text(value)}", "GUESS") for name, value in options.items())


def _attributes(static: Sequence[Source], book: BookSurvey, root: Path) -> Iterator[str]:
    if not static:
        return
    why, account = "GUESS: one row for each account, joined to every month", static[0].survey.columns["account_id"]
    is_same = key(account) == key(book.columns.get("account_id", account))
    if is_same and not static[0].options:
        yield line(f"attributes = {files([source.path for source in static], root)}", why)
        return
    yield from ("", line("[portfolio.attributes]", why), *_place(static, root))
    if not is_same:
        yield line(f"columns = {{ account_id = {text(account)} }}", "GUESS")


def _columns(book: BookSurvey, from_name: bool) -> Iterator[str]:
    mapped = {name: header for name, header in book.columns.items() if key(header) != name}
    needed = [
        *([] if from_name else ["snapshot_date"]),
        "account_id",
        "balance",
        *(["default_flag"] * (not book.has_status)),
    ]
    lacking = [name for name in needed if name not in (*book.columns, *book.derive)]
    spare = listed((header for header in book.headers if header not in book.columns.values()), 20)
    if mapped or lacking:
        yield from ("", "[portfolio.columns]")
    yield from (line(f"{name} = {text(header)}", "GUESS") for name, header in mapped.items())
    yield from (line(f'# {name} = ""', f"DECIDE: one of {spare}") for name in lacking)


def own_currency(balances: dict[str, float], rates: Sequence[Source]) -> str | None:
    """The one that has no rate, or else the commonest."""
    unquoted = [code for code in balances if not any(code in each.survey.typical for each in rates)]
    return next(iter(unquoted or balances), None)


def exchange_rates(balances: dict[str, float], rates: Sequence[Source], root: Path) -> Iterator[str]:
    own = own_currency(balances, rates)
    if not (others := [code for code in balances if code != own]) or own is None:
        return
    if not rates:
        yield from ("", "# DECIDE: the amounts are in several currencies. Give their rates, or a `file` of dated ones.")
        yield from (
            "# [exchange_rates]",
            *(line(f"# {code} = ", f"what one {code} is worth in {own}") for code in others),
        )
        return
    is_inverse = _is_inverse(rates[0].survey.typical, balances, own)
    why = f"true if a rate is how much one {own} buys, false if it is what one unit is worth in {own}"
    yield from ("", "[exchange_rates]", line(f"file = {text(relative(rates[0].path, root))}", "GUESS"))
    yield line(f"inverse = {text(bool(is_inverse))}", f"{'DECIDE' if is_inverse is None else 'GUESS'}: {why}")


def _is_inverse(rates: dict[str, float], balances: dict[str, float], own: str) -> bool | None:
    """None where all currencies are too near parity to tell."""
    if own not in _SMALL_UNITS and (small := [rates[code] for code in _SMALL_UNITS if code in rates]):
        return small[0] > 1
    # The right way up brings the typical loans of the currencies closer together.
    direct, inverse = (
        sum(abs(log(size * rates[code] ** power / balances[own])) for code, size in balances.items() if code in rates)
        for power in (1, -1)
    )
    return inverse < direct if abs(direct - inverse) > 1 else None
