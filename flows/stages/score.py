"""The `score` stage: each account's PD, grade and risk weight, and the change since the snapshot before."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from datetime import date

from ...risk.calibration.scale import master_scale
from ...risk.lgd.accounts import LgdRule
from ...risk.months import add_months
from ...schemas.findings import Finding, InputError
from ...store.models import LgdModel, Models, model_id
from ...store.workspace import Blob
from ...tasks.book import MonthAccounts, month_accounts
from ...tasks.models.pd import Fitted
from ...tasks.monitor import Observed, describe_model
from ...tasks.runtime.tables import Tables, WithTables
from ...tasks.score.accounts import LgdSource, Rater, Scored, score_accounts
from ...tasks.score.lgd import LgdEvidence, describe_lgd
from ...tasks.score.obligors import rate_obligors
from ...tasks.score.portfolio import describe_segment, explain_change
from ..runtime.plan import Pending, Plan, gathered, results
from ..runtime.progress import stage
from .book import BookToDate, known_workouts
from .models import ModelsInForce, columns_read, lgd_choices, models_in_force


@dataclass(frozen=True)
class ScoredBook(WithTables):
    """The segments that have exposure at a date. Before the first snapshot, there are none."""

    date: date
    accounts: MonthAccounts | None
    models: dict[str, Fitted]
    scored: dict[str, Scored]
    obligors: Blob | None = None
    """The customers' PDs by segment, where several segments rate by obligor."""
    lgd: dict[str, LgdSource] = field(default_factory=dict)

    @property
    def performing_segments(self) -> list[str]:
        return [name for name, scored in self.scored.items() if scored.performing]

    @property
    def lgd_model_ids(self) -> dict[str, str]:
        return {name: model_id(each.model) for name, each in self.lgd.items() if each.model}

    def observed(self, segment: str) -> Observed:
        scored = self.scored.get(segment, Scored(segment=segment, date=self.date))
        return Observed(scored=scored, model=self.models.get(segment, Fitted()).model, month=self.accounts)


@stage("score")
def score_book(plan: Plan, book: BookToDate, models: ModelsInForce) -> ScoredBook:
    """The as-of month, in which a segment that cannot be scored stops the run."""
    now = _scored(plan, book, models)
    _refuse_unscored(plan, book, now)
    return replace(now, tables=_tables(plan, book, now))


def score_at(plan: Plan, book: BookToDate, as_of: date, *, pds_only: bool = False) -> ScoredBook:
    """An earlier month, under the models then in force. With `pds_only`, it need not have had an LGD model."""
    if as_of not in book.tape.dates:
        return ScoredBook(as_of, None, {}, {})
    return _scored(plan, book.until(as_of), models_in_force(plan, book.until(as_of)), pds_only=pds_only)


def under_earlier_models(plan: Plan, segment: str, before: ScoredBook, now: ScoredBook) -> Scored | None:
    """Today's accounts as the models in force `before` would score them. None if those are still in force."""
    earlier, later = before.observed(segment), now.observed(segment)
    if not (now.accounts and later.scored.accounts and earlier.scored.accounts):
        return None
    if (earlier.model, before.lgd[segment].model) == (later.model, now.lgd[segment].model):
        return None
    old = rater(plan, segment, earlier.model)
    lgd = before.lgd[segment].model_copy(update={"months_in_default": now.lgd[segment].months_in_default})
    return plan.run(score_accounts, now.date, now.accounts.segments[segment], old, now.obligors, lgd)


def rater(plan: Plan, segment: str, model: Blob | None) -> Rater:
    config, own = plan.config, plan.config.segments[segment]
    scale, regime = master_scale(config.calibration), config.capital.regime
    return Rater(
        segment=segment,
        model=model,
        own_pds=own.own_pds,
        one_pd=config.default_rule(segment).one_pd,
        terms=own.terms,
        regime=regime,
        scale=scale,
        carry=own.cox_columns,
        own_provisions="provision" in config.own_figures,
    )


def accounts_at(plan: Plan, book: BookToDate) -> MonthAccounts:
    config = plan.config
    # A year, for the drivers and the backtest.
    window = book.snapshots.between(add_months(book.as_of, -12), book.as_of)
    read = columns_read(plan, book, book.segments(config))
    columns = {name: (*names, *config.provision_columns) for name, names in read.items()}
    return plan.run(month_accounts, window, config.definitions, config.features, columns)


def _scored(plan: Plan, book: BookToDate, in_force: ModelsInForce, *, pds_only: bool = False) -> ScoredBook:
    as_of, accounts = book.as_of, accounts_at(plan, book)
    # Accounts in default need no PD, so a workout segment needs no model.
    models = in_force.pd | {name: Fitted() for name in accounts.in_default if in_force.pd[name].reason}
    raters = {name: rater(plan, name, models[name].model) for name in accounts.segments if not models[name].reason}
    sharing = tuple((accounts.segments[name], each) for name, each in raters.items() if each.one_pd)
    obligors = plan.run(rate_obligors, as_of, sharing).rows if len(sharing) > 1 else None
    lgd = _lgd_sources(plan, book, in_force.lgd, raters, optional=pds_only)
    scored = {
        name: plan.submit(score_accounts, as_of, rows, raters[name], obligors, lgd[name])
        if name in raters
        else Scored(segment=name, date=as_of, reason=models[name].reason)
        for name, rows in accounts.segments.items()
    }
    for fitted in (*models.values(), *in_force.lgd.values()):
        if fitted.model:
            Models(plan.workspace).keep(fitted.model)
    return ScoredBook(as_of, accounts, models, results(scored), obligors, lgd)


def _refuse_unscored(plan: Plan, book: BookToDate, now: ScoredBook) -> None:
    yearly = plan.config.model.refit == "yearly" and bool(book.rates.segments)
    remedy = ' With refit = "monthly" under [model], it learns from all data up to the as-of date.' if yearly else ""
    remedy += ' To use your own `pd` column instead, set estimator = "supplied".'
    problems = [
        f"{name} has no PD model for {now.date:%Y-%m}. {scored.reason}{remedy}"
        if now.models[name].reason
        else f"{name} cannot be scored in {now.date:%Y-%m}. {scored.reason}"
        for name, scored in now.scored.items()
        if scored.reason
    ]
    if problems or not now.scored:
        problems = problems or [f"No account has any exposure in {now.date:%Y-%m}."]
        raise InputError(Finding(severity="error", check="model", message=problem) for problem in problems)


def _tables(plan: Plan, book: BookToDate, now: ScoredBook) -> tuple[Tables, ...]:
    """The portfolio, its models, and the change in RWA since the snapshot before."""
    config, scale = plan.config, master_scale(plan.config.calibration)
    tables = list(_describe_lgds(plan, book, now.scored, now.lgd))
    for name, scored in now.scored.items():
        pinned, model = config.segments[name].model is not None, now.models[name].model
        tables.append(plan.submit(describe_segment, scored, scale))
        if model or config.segments[name].estimator == "supplied":
            tables.append(plan.submit(describe_model, name, now.date, model, pinned, config.model.stale_after))
    if len(book.tape.dates) > 1:
        before = score_at(plan, book, book.tape.dates[-2])
        tables += [_rwa_change(plan, name, before, now) for name in sorted(before.scored.keys() | now.scored.keys())]
    return gathered(tables)


def _rwa_change(plan: Plan, segment: str, before: ScoredBook, now: ScoredBook) -> Pending[Tables]:
    remodelled = under_earlier_models(plan, segment, before, now)
    return plan.submit(
        explain_change, segment, before.observed(segment).scored, now.observed(segment).scored, remodelled
    )


def _lgd_sources(
    plan: Plan, book: BookToDate, in_force: Mapping[str, Fitted], segments: Iterable[str], *, optional: bool
) -> dict[str, LgdSource]:
    sources, months = {}, known_workouts(plan, book).months_in_default
    for name in segments:
        own, fitted = plan.config.segments[name], in_force.get(name, Fitted())
        sources[name] = LgdSource(
            rule=lgd_rule(plan, name, fitted),
            model=fitted.model,
            months_in_default=months if fitted.model else None,
            reason=fitted.reason,
            optional=optional and fitted.reason is not None and own.lgd is None,
        )
    return sources


def _describe_lgds(
    plan: Plan, book: BookToDate, now: Mapping[str, Scored], sources: Mapping[str, LgdSource]
) -> Iterator[Pending[Tables]]:
    evidence, stale_after = lgd_evidence(plan, book), plan.config.model.stale_after
    for name, source in sources.items():
        if name in evidence or source.model or source.rule.kind != "fixed":
            pinned = plan.config.segments[name].lgd_model_id is not None
            yield plan.submit(describe_lgd, now[name], source, evidence.get(name), pinned, stale_after)


def lgd_rule(plan: Plan, segment: str, fitted: Fitted) -> LgdRule:
    own = plan.config.segments[segment]
    estimate = plan.workspace.record(fitted.model, LgdModel).estimate if fitted.model else None
    return LgdRule(**dict(lgd_choices(own)), lgd=own.lgd, elbe=own.elbe, estimate=estimate)


def lgd_evidence(plan: Plan, book: BookToDate) -> dict[str, LgdEvidence]:
    source, known = plan.config.recoveries, known_workouts(plan, book).segments
    return {name: LgdEvidence(cases=cases, discounting=source.discounting) for name, cases in known.items() if source}
