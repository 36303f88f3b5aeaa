"""The `book` stage: all that was known at a date, with the default rates that had been observed by then."""

from dataclasses import dataclass, replace
from datetime import date
from typing import Self

from ...readers.snapshots.book import Book, against_config, stop_on_errors
from ...readers.snapshots.read import combine
from ...risk.months import add_months
from ...schemas.config import Config
from ...store.snapshots import Snapshots
from ...store.workspace import Blob
from ...tasks.book import DefaultRates, account_histories, account_spans, default_rates
from ...tasks.ingest import InputFile
from ...tasks.runtime.tables import WithTables, save_tables
from ..runtime.plan import Plan, gathered
from ..runtime.progress import stage
from .ingest import Inputs


@dataclass(frozen=True)
class BookToDate:
    """The snapshots and default rates up to a date. `until` gives any earlier date's, for any stage to run on."""

    tape: Book
    rates: DefaultRates
    series: Blob
    """The macro history, scenarios and borrowed rates, uncut: each step cuts them at its own date."""
    files: tuple[tuple[InputFile, date], ...]
    """Each input file, and the first month that it bears on."""

    @property
    def inputs(self) -> dict[str, str]:
        return {file.name: file.digest for file, first in self.files if first <= self.as_of}

    @property
    def as_of(self) -> date:
        return self.tape.as_of

    def until(self, as_of: date) -> Self:
        return replace(self, tape=self.tape.until(as_of), rates=self.rates.until(as_of))

    def at_last_refit(self, config: Config) -> Self:
        if config.model.refit == "monthly":
            return self
        return self.until(add_months(self.as_of, -((self.as_of.month - config.model.refit_month) % 12)))

    def segments(self, config: Config) -> list[str]:
        """Those of the latest snapshot."""
        return sorted(config.segments.keys() & self.tape.parts[-1].segments.keys())


@stage("book")
def cut_book(plan: Plan, inputs: Inputs, as_of: date | None) -> BookToDate:
    """Without `as_of`, at the latest snapshot."""
    tape, definitions = inputs.book.at(as_of or inputs.book.as_of), plan.config.definitions
    stretches = gathered(
        plan.submit(default_rates, _stretch(plan, tape, first, add_months(last, 12)), definitions, first)
        for first, last in tape.until(add_months(tape.as_of, -12)).stretches
    )
    return BookToDate(tape=tape, rates=DefaultRates.joined(stretches), series=inputs.economy, files=inputs.files)


@stage("book")
def describe_book(plan: Plan, book: BookToDate) -> WithTables:
    """Stops on the book's errors. Its tables are the default rates and the findings on the snapshots."""
    tape, definitions = book.tape, plan.config.definitions
    findings = (*combine(tape.findings), *against_config(tape, plan.config))
    stop_on_errors(findings)
    spans = gathered(
        plan.submit(account_spans, _stretch(plan, tape, first, last), definitions, first)
        for first, last in tape.stretches
    )
    histories = plan.run(account_histories, spans, tape.snapshots.period, book.rates)
    return WithTables(tables=(save_tables(plan.workspace, findings), histories))


def _stretch(plan: Plan, tape: Book, first: date, last: date) -> Snapshots:
    """With the earlier months that can leave an account on probation."""
    return tape.snapshots.between(add_months(first, -plan.config.default.probation_months), last)
