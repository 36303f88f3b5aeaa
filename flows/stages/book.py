"""The `book` stage: all that was known at a date, with the default rates that had been observed by then."""

from dataclasses import dataclass, replace
from datetime import date
from typing import Self

from ...readers.series.economy import Published
from ...readers.snapshots.book import Book, against_config, stop_on_errors
from ...readers.snapshots.read import combine
from ...risk.months import add_months
from ...schemas.config import Config
from ...schemas.findings import InputError
from ...store.snapshots import MarkedSnapshots
from ...store.workspace import Blob
from ...tasks.book import DefaultRates, account_histories, account_spans, default_rates, mark_defaults
from ...tasks.ingest import InputFile
from ...tasks.models.workouts import KnownWorkouts, Recovered, cut_workouts, find_default_edges
from ...tasks.runtime.tables import WithTables, save_tables
from ..runtime.plan import Plan, gathered, results
from ..runtime.progress import stage
from .ingest import Inputs, ingest, ingest_series


@dataclass(frozen=True)
class BookToDate:
    """The snapshots and default rates up to a date. `until` gives any earlier date's, for any stage to run on."""

    tape: Book
    snapshots: MarkedSnapshots
    rates: DefaultRates
    series: Blob
    """The macro history, scenarios and borrowed rates, uncut: each step cuts them at its own date."""
    files: tuple[tuple[InputFile, date], ...]
    """Each input file, and the first month that it bears on."""
    recovered: Recovered | None = None

    @property
    def inputs(self) -> dict[str, str]:
        return {file.name: file.digest for file, first in self.files if first <= self.as_of}

    @property
    def as_of(self) -> date:
        return self.tape.as_of

    @property
    def rate_dates(self) -> list[date]:
        """Those by which a default rate had been observed: a year after the first snapshot, and on."""
        return [day for day in self.tape.dates if day >= add_months(self.tape.dates[0], 12)]

    def until(self, as_of: date) -> Self:
        return replace(
            self,
            tape=self.tape.until(as_of),
            snapshots=self.snapshots.between(date.min, as_of),
            rates=self.rates.until(as_of),
            recovered=self.recovered.until(as_of) if self.recovered else None,
        )

    def at_last_refit(self, config: Config) -> Self:
        if config.model.refit == "monthly":
            return self
        return self.until(add_months(self.as_of, -((self.as_of.month - config.model.refit_month) % 12)))

    def segments(self, config: Config) -> list[str]:
        """Those of the latest snapshot."""
        return sorted(config.segments.keys() & self.tape.parts[-1].segments.keys())


@dataclass(frozen=True, kw_only=True)
class SeriesToDate(BookToDate):
    """A book without accounts, whose segments are published series of default rates."""

    end: date
    observed: tuple[date, ...]

    @property
    def as_of(self) -> date:
        return self.end

    @property
    def rate_dates(self) -> list[date]:
        return [day for day in self.observed if day <= self.end]

    def until(self, as_of: date) -> Self:
        return replace(self, end=as_of)

    def segments(self, config: Config) -> list[str]:
        return sorted(config.segments)


def book_or_series(plan: Plan, as_of: date | None) -> BookToDate:
    """For the flows that can do without [portfolio]. The series are cut where the macro history ends, if earlier."""
    if plan.config.has_book:
        book = cut_book(plan, ingest(plan), as_of)
        stop_on_errors(against_config(book.tape, plan.config))
        return book
    series, files = ingest_series(plan)
    published = plan.workspace.record(series, Published)
    observed = sorted({day for each in published.borrowed.values() for day in each.dates})
    end = min([observed[-1], *(each.dates[-1] for each in published.series.values())])
    if as_of and as_of > add_months(end, 12):
        raise InputError(f"The series end in {end:%Y-%m}, over a year before {as_of:%Y-%m}.", check="usage")
    empty = Book(parts=(), findings=()), MarkedSnapshots(period=1, files={}, defaults={}), DefaultRates(segments={})
    dated = tuple((file, date.min) for file in files)
    return SeriesToDate(*empty, series=series, files=dated, end=as_of or end, observed=tuple(observed))


@stage("book")
def cut_book(plan: Plan, inputs: Inputs, as_of: date | None) -> BookToDate:
    """Without `as_of`, at the latest snapshot."""
    tape, definitions = inputs.book.at(as_of or inputs.book.as_of), plan.config.definitions
    snapshots = _marked(plan, tape)
    stretches = gathered(
        plan.submit(default_rates, snapshots.between(first, add_months(last, 12)), definitions, first)
        for first, last in tape.until(add_months(tape.as_of, -12)).stretches
    )
    recovered = _recovered(plan, inputs.recoveries, tape, snapshots) if inputs.recoveries else None
    return BookToDate(tape, snapshots, DefaultRates.joined(stretches), inputs.economy, inputs.files, recovered)


@stage("book")
def describe_book(plan: Plan, book: BookToDate) -> WithTables:
    """Stops on the book's errors. Its tables are the default rates and the findings on the snapshots."""
    tape, definitions = book.tape, plan.config.definitions
    findings = (*combine(tape.findings), *against_config(tape, plan.config))
    stop_on_errors(findings)
    findings += known_workouts(plan, book).findings
    stop_on_errors(findings)
    spans = gathered(
        plan.submit(account_spans, book.snapshots.between(first, last), definitions, first)
        for first, last in tape.stretches
    )
    segments, smallest = tuple(book.segments(plan.config)), plan.config.sample.min_cohort_size
    histories = plan.run(account_histories, spans, book.snapshots.period, book.rates, segments, smallest)
    return WithTables(tables=(save_tables(plan.workspace, findings), histories))


def known_workouts(plan: Plan, book: BookToDate) -> KnownWorkouts:
    if book.recovered is None or not book.tape.parts:
        return KnownWorkouts()
    return plan.run(cut_workouts, book.recovered, book.tape.dates[0], book.as_of, tuple(sorted(plan.config.segments)))


def _recovered(plan: Plan, rows: Blob, tape: Book, snapshots: MarkedSnapshots) -> Recovered:
    """Each stretch also takes the snapshot before it, so that it sees every step into and out of default."""
    config, edges = plan.config, {}
    for first, last in tape.stretches:
        stretch = snapshots.between(add_months(first, -snapshots.period), last)
        edges[first] = plan.submit(find_default_edges, stretch, config.definitions, config.features)
    return Recovered(rows=rows, edges={first: each.rows for first, each in results(edges).items()})


def _marked(plan: Plan, tape: Book) -> MarkedSnapshots:
    """A default can last without bound, so each stretch takes over the open arrears of the one before."""
    snapshots, defaults, carried = tape.snapshots, dict[date, Blob](), None
    for first, last in tape.stretches:
        found = plan.run(mark_defaults, snapshots.between(first, last), plan.config.definitions, carried)
        defaults, carried = defaults | found.accounts, found.carried
    return MarkedSnapshots(period=snapshots.period, files=snapshots.files, defaults=defaults)
