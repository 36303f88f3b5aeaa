"""The snapshots of all files as one book, held against the config."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from datetime import date
from itertools import accumulate, groupby
from typing import Self

from ...risk.records import Record
from ...schemas.config import Config
from ...schemas.findings import Finding, InputError, Severity
from ...schemas.inputs import SNAPSHOT_COLUMNS
from ...schemas.names import key, suggestion
from ...schemas.rules import BUILT_IN_DRIVERS, STANDARD_DRIVERS
from ...sql.expressions import columns_used
from ...sql.features import reserved_names
from ...store.snapshots import Snapshots
from ...store.workspace import Blob
from .arrears import check_arrears
from .continuity import check_calendar, check_columns, check_sizes
from .currency import book_currency, mixed_currencies
from .derive import derivations, mentioned
from .identity import check_identity
from .parts import Part

STRETCH_ROWS = 6_000_000


class Book(Record):
    """One part for each month, in order, and all that was found in reading them."""

    parts: tuple[Part, ...]
    findings: tuple[Finding, ...]
    stored: dict[date, Blob] = {}

    @property
    def dates(self) -> list[date]:
        return [part.month for part in self.parts]

    @property
    def as_of(self) -> date:
        return self.parts[-1].month

    @property
    def snapshots(self) -> Snapshots:
        return Snapshots(period=check_calendar(self.dates)[0], files={day: self.stored[day] for day in self.dates})

    @property
    def stretches(self) -> list[tuple[date, date]]:
        """The first and last date of each. Work on the whole history goes by these, so a new month redoes only one."""
        before = accumulate((part.rows for part in self.parts), initial=0)
        groups = groupby(zip(self.dates, before, strict=False), key=lambda pair: pair[1] // STRETCH_ROWS)
        return [(days[0], days[-1]) for _, pairs in groups for days in [[day for day, _ in pairs]]]

    def until(self, as_of: date) -> Self:
        """The book as it stood then. It has no parts if `as_of` is before the first."""
        parts = tuple(part for part in self.parts if part.month <= as_of)
        findings = tuple(each for each in self.findings if each.month is None or each.month <= as_of)
        return self.model_copy(update={"parts": parts, "findings": findings})

    def at(self, as_of: date) -> Self:
        if as_of not in self.dates:
            earlier = [day for day in self.dates if day < as_of]
            known = f"The latest before it is {earlier[-1]:%Y-%m}" if earlier else f"The first is {self.dates[0]:%Y-%m}"
            raise InputError(f"There is no snapshot for {as_of:%Y-%m}. {known}.", check="missing_snapshot")
        return self.until(as_of)

    def columns(self, segment: str) -> list[str]:
        """Those in which the segment has had a value, each in its first spelling."""
        return _distinct(name for part in self.parts for name in part.segments.get(segment, ()))


def long_list(book: Book, config: Config, segment: str) -> tuple[str, ...]:
    """The declared drivers, or else every column that could be one."""
    choices = config.segments[segment]
    if choices.estimator == "supplied":
        return ()
    columns = book.columns(segment)
    own = [name for name in columns if name in STANDARD_DRIVERS or name not in SNAPSHOT_COLUMNS]
    own = [name for name in own if name.casefold() not in _provision_columns(config)]
    names = choices.drivers or _distinct([*own, *config.features, *_built_in(columns)])
    ignored = {name.casefold() for name in choices.ignore}
    return tuple(name for name in names if name.casefold() not in ignored)


def _provision_columns(config: Config) -> set[str]:
    """With [provisions], these are the bank's own results, and so no drivers."""
    origination = config.provisions.origination_pd if config.provisions else None
    return {*config.own_figures, *([origination.column.casefold()] if origination else [])}


def used_columns(config: Config) -> set[str]:
    """The user's columns that the config names."""
    names = {name for each in config.segments.values() for name in (*(each.drivers or ()), *each.cox.covariates)}
    names |= set(config.provisions.columns if config.provisions else ())
    return names | {column for name, text in config.features.items() for column in columns_used(name, text)}


def driver_kinds(config: Config) -> dict[str, str]:
    """The declared drivers as the reader must take them: as "category", "number" or "money"."""
    declared = [pair for segment in config.segments.values() for pair in (segment.drivers or {}).items()]
    kinds = {name: "number" for name, _ in declared} | {name: kind for name, kind in declared if kind == "category"}
    return dict(sorted((kinds | ({"provision": "money"} if "provision" in config.own_figures else {})).items()))


def assemble(parts: Iterable[Part], months: Iterable[date], findings: Iterable[Finding], config: Config) -> Book:
    """Adds the findings that show only across months. `months` also has those of refused files."""
    ordered = sorted(parts, key=lambda part: part.month)
    used, months = used_columns(config), set(months)
    # Codes that an expression reads may well be numbers in one month, and text in the next.
    codes = mentioned(derivations(config.portfolio).values()) - set(map(key, used))
    found = [*findings, *check_columns(ordered, used)]
    found = [each for each in found if each.check != "column_type" or key(each.column or "") not in codes]
    currencies = [(part.month, part.currencies) for part in ordered]
    found += mixed_currencies(currencies, book_currency(config.currency), {name.casefold() for name in used})
    # A backfill runs the months before the first error, so those are judged whatever comes after.
    first_error = min((each.month or date.min for each in errors(found)), default=date.max)
    found += check_identity([part for part in ordered if part.month < first_error])
    if not errors(found):
        found += [
            Finding(severity="error", check="empty_file", message=f"The files of {day:%Y-%m} hold no rows.", month=day)
            for day in sorted(months - {part.month for part in ordered})
        ]
    # A month that is missing because its file was refused needs no second error.
    if not any(each.severity == "error" and each.month is None for each in found):
        found += check_calendar(months)[1]
    if not ordered and not errors(found):
        found.append(_finding("error", "empty", "The snapshot files hold no rows."))
    return Book(parts=tuple(map(_without_balances, ordered)), findings=tuple(found))


def _without_balances(part: Part) -> Part:
    """The sampled balances have served by now, and would be half of every cache key that holds the book."""
    profiles = {name: replace(profile, sample={}) for name, profile in part.profiles.items()}
    return part.model_copy(update={"profiles": profiles})


def against_config(book: Book, config: Config) -> list[Finding]:
    """What the config asks of the book's latest month that the book cannot give, and whether that month is whole."""
    if not book.parts:
        return []
    return [
        *_segments(book, config),
        *_names(book, config),
        *check_sizes(book.parts),
        *check_arrears(book.parts, config),
    ]


def errors(findings: Iterable[Finding]) -> list[Finding]:
    return [finding for finding in findings if finding.severity == "error"]


def stop_on_errors(findings: Iterable[Finding]) -> None:
    if found := errors(findings):
        raise InputError(found)


def _segments(book: Book, config: Config) -> Iterator[Finding]:
    latest, month = book.parts[-1], f"{book.as_of:%Y-%m}"
    for name in _distinct((name for part in book.parts for name in part.segments), exact=True):
        if name in config.segments:
            continue
        hint = suggestion(name, config.segments.keys() - latest.segments.keys())
        if name in latest.segments:
            message = f'The segment "{name}" is in the snapshot of {month}, but not under [segments].{hint}'
            yield _finding("error", "unknown_segment", message, "segment", latest.files[0])
        else:
            message = f'The segment "{name}" of earlier snapshots is not under [segments], so it is left out.'
            yield _finding("warning", "unknown_segment", message, "segment")
    for name, segment in config.segments.items():
        if name not in latest.segments:
            yield _finding("warning", "absent_segment", f'The segment "{name}" has no account in {month}.', "segment")
        elif segment.estimator == "supplied" and "pd" not in latest.segments[name]:
            message = f'The segment "{name}" has estimator = "supplied", but no `pd` in {month}.'
            yield _finding("error", "missing_column", message, "pd", latest.files[0])
        elif "lgd" not in latest.segments[name] and not (segment.has_lgd or config.recoveries):
            yield _finding(
                "error", "config", f"segments.{name}.lgd is needed, since there is no `lgd` column or [recoveries]."
            )


def _names(book: Book, config: Config) -> Iterator[Finding]:
    columns = _distinct(name for part in book.parts for name in part.columns)
    for name in columns:
        if name.casefold() in reserved_names():
            yield _finding("error", "reserved_column", "Downturn uses this name itself. Rename the column.", name)
    spellings = [*columns, *config.portfolio.columns.values()]
    for name in (name for name in config.portfolio.percent if key(name) not in map(key, spellings)):
        message = f'portfolio.percent names "{name}", which is no column.{suggestion(name, spellings)}'
        yield _finding("warning", "percent", message, name)
    for name in config.exchange_rates.amounts if config.exchange_rates else ():
        yield from _unknown("exchange_rates.amounts", [key(name)], list(map(key, columns)))
    known = [*columns, *_built_in(columns)]
    for name, text in config.features.items():
        if name.casefold() in {*map(str.casefold, (*columns, *SNAPSHOT_COLUMNS)), *reserved_names()}:
            yield _finding("error", "feature", f"features.{name}: there is a column of this name. Choose another.")
        yield from _unknown(f"features.{name}", columns_used(name, text), known)
        known.append(name)
    yield from _unknown("provisions", config.provisions.columns if config.provisions else (), known)
    for name, segment in config.segments.items():
        place, drivers = f"segments.{name}", list(segment.drivers or known)
        secured = segment.collateral.columns if segment.collateral else ()
        yield from _unknown(f"{place}.drivers", segment.drivers or (), known)
        yield from _unknown(f"{place}.ignore", segment.ignore, [*known, "pd"])
        yield from _unknown(f"{place}.cox.covariates", segment.cox.covariates, [*known, "grade"])
        yield from _unknown(f"{place}.collateral", secured, known)
        yield from _unknown(f"{place}.force", segment.force, drivers, exact=True)
        yield from _unknown(f"{place}.special_values", segment.special_values, [*drivers, *secured], exact=True)


def _unknown(place: str, names: Iterable[str], known: Sequence[str], *, exact: bool = False) -> Iterator[Finding]:
    for name in names:
        if name not in known and (exact or name.casefold() not in map(str.casefold, known)):
            what = "driver of the segment" if exact else "column, built-in driver or earlier feature"
            needs = f" It needs the column {BUILT_IN_DRIVERS[name]}." if name in BUILT_IN_DRIVERS and not exact else ""
            message = f'{place} names "{name}", which is no {what}.{needs or suggestion(name, known)}'
            yield _finding("error", "missing_column", message, name)


def _built_in(columns: Sequence[str]) -> list[str]:
    return [name for name, needed in BUILT_IN_DRIVERS.items() if needed in columns]


def _distinct(names: Iterable[str], *, exact: bool = False) -> list[str]:
    first: dict[str, str] = {}
    for name in names:
        first.setdefault(name if exact else name.casefold(), name)
    return list(first.values())


def _finding(
    severity: Severity, check: str, message: str, column: str | None = None, file: str | None = None
) -> Finding:
    return Finding(severity=severity, check=check, message=message, column=column, file=file)
