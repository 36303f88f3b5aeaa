"""The `hindcast` stage: the `engines` and `paths` stages at past dates, with what followed as the scenario."""

from dataclasses import dataclass, field
from datetime import date
from functools import partial

from ...risk.capital.projection import Segment
from ...risk.forecast.hindcast import REALISED, Spreads, yearly_origins
from ...risk.macro.judge import Trial
from ...risk.months import add_months
from ...store.workspace import Blob
from ...tasks.capital.bank import Holding
from ...tasks.economy import known_macro
from ...tasks.hindcast.losses import PastSegment, ProjectedLosses, project_losses, score_losses
from ...tasks.hindcast.rates import find_aftermath, score_hindcast
from ...tasks.runtime.tables import Tables, WithTables
from ..runtime.plan import Plan, results
from ..runtime.progress import counted, stage
from .book import BookToDate, known_workouts
from .engines import engines_at
from .paths import pds_by_account, try_scenarios
from .score import score_at


@dataclass(frozen=True)
class Hindcast(WithTables):
    spreads: Spreads = field(default_factory=dict)
    """No range may be narrower than these."""


@stage("hindcast")
def hindcast_engines(plan: Plan, book: BookToDate, first: date | None = None) -> Hindcast:
    """From one origin a year, or from every date since `first`. An origin's fits are cached for good."""
    config = plan.config
    if not plan.run(known_macro, book.series, book.as_of).model:
        return Hindcast()
    # An origin needs a default rate to start from, and one that followed.
    dates = [day for day in book.rate_dates if day <= add_months(book.as_of, -12)]
    yearly = tuple(yearly_origins(dates, config.model.refit_month))
    shown = yearly if first is None else tuple(day for day in dates if day >= first)
    macros = results({day: plan.submit(known_macro, book.series, day) for day in sorted({*yearly, *shown})})
    known = {day: macro.model for day, macro in macros.items() if macro.model}
    cohorts = {name: book.rates.segments.get(name, ()) if config.has_book else None for name in config.segments}
    aftermath = plan.run(find_aftermath, book.as_of, book.series, known, cohorts, config.stress)
    trials = {day: _unfitted(plan, book.until(day), macro.reason) for day, macro in macros.items() if macro.reason}
    work = {day: partial(_try_origin, plan, book.until(day), path) for day, path in aftermath.economy.items()}
    with plan.side_by_side(work) as tried:
        trials |= {day: tried[day].result() for day in counted(tried, lambda day: f"origin {day:%Y-%m}")}
    record = plan.run(score_hindcast, trials, aftermath, yearly, shown)
    return Hindcast(spreads=record.spreads, tables=(record.tables, *_in_money(plan, book, aftermath.economy, shown)))


def _try_origin(plan: Plan, book: BookToDate, realised: Blob) -> tuple[Trial, ...]:
    engines = engines_at(plan, book, book.segments(plan.config), plan.config.stress.engines)
    return try_scenarios(plan, engines, {REALISED: realised}).trials


def _in_money(plan: Plan, book: BookToDate, economy: dict[date, Blob], shown: tuple[date, ...]) -> tuple[Tables, ...]:
    source, known = plan.config.recoveries, known_workouts(plan, book)
    if source is None or not known.segments:
        return ()
    work = {day: partial(_losses, plan, book.until(day), economy[day]) for day in shown if day in economy}
    with plan.side_by_side(work) as begun:
        origins = tuple(begun[day].result() for day in counted(begun, lambda day: f"losses from {day:%Y-%m}"))
    return (plan.run(score_losses, book.as_of, origins, known, source.loss_rate),)


def _losses(plan: Plan, book: BookToDate, realised: Blob) -> ProjectedLosses:
    """A segment that had no PD or LGD model at the origin is left out."""
    config, score = plan.config, score_at(plan, book, book.as_of)
    scored = {name: each for name, each in score.scored.items() if each.performing}
    engines = engines_at(plan, book, book.segments(config), config.stress.engines)
    trials = [each for each in try_scenarios(plan, engines, {REALISED: realised}).trials if each.segment in scored]
    by_account = pds_by_account(plan, score, {REALISED: realised}, engines, trials)
    segments = {
        name: PastSegment(
            holding=Holding(
                segment=Segment(name=name, terms=config.segments[name].terms, lgd=own.lgd), accounts=own.accounts
            ),
            paths={each.engine: each.paths[REALISED] for each in trials if each.segment == name and each.paths},
            account_pds=by_account.get(name, {}).get(REALISED),
        )
        for name, own in scored.items()
        if own.accounts
    }
    return plan.run(project_losses, book.as_of, segments, realised, config.capital.projection)


def _unfitted(plan: Plan, book: BookToDate, reason: str) -> tuple[Trial, ...]:
    engines, segments = plan.config.stress.engines, book.segments(plan.config)
    return tuple(Trial(engine=engine, segment=segment, failure=reason) for engine in engines for segment in segments)
