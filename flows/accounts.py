"""A month's accounts, scored under the models then in force, and compared with earlier months."""

from dataclasses import dataclass
from datetime import date

from ..risk.calibration.scale import master_scale
from ..risk.months import add_months
from ..schemas.findings import Finding, InputError
from ..store.models import Models
from ..store.workspace import Blob
from ..tasks.book import MonthAccounts, month_accounts
from ..tasks.models.pd import Fitted
from ..tasks.monitor import Observed, describe_model, monitor_segment
from ..tasks.runtime.tables import Tables
from ..tasks.score.accounts import Rater, Scored, score_accounts
from ..tasks.score.portfolio import describe_segment, explain_change
from .models import Known, columns_read, models_in_force, refuse_pins_from_the_future
from .runtime.plan import Pending, Plan, results


@dataclass(frozen=True)
class Month:
    """The segments that have exposure at a date. Before the first snapshot, there are none."""

    date: date
    accounts: MonthAccounts | None
    models: dict[str, Fitted]
    scored: dict[str, Scored]

    def observed(self, segment: str) -> Observed:
        scored = self.scored.get(segment, Scored(segment=segment, date=self.date))
        return Observed(scored=scored, model=self.models.get(segment, Fitted()).model, month=self.accounts)


def rater(plan: Plan, segment: str, model: Blob | None) -> Rater:
    config, own = plan.config, plan.config.segments[segment]
    scale, regime = master_scale(config.calibration), config.capital.regime
    return Rater(
        segment=segment,
        model=model,
        own_pds=own.own_pds,
        terms=own.terms,
        regime=regime,
        scale=scale,
        carry=own.cox_columns,
    )


def score_latest(plan: Plan, known: Known) -> Month:
    """The as-of month, in which a segment that cannot be scored stops the run."""
    refuse_pins_from_the_future(plan, known)
    month = score_month(plan, known, known.as_of)
    yearly = plan.config.model.refit == "yearly" and bool(known.rates.segments)
    remedy = ' With refit = "monthly" under [model], it learns from all data up to the as-of date.' if yearly else ""
    remedy += ' To use your own `pd` column instead, set estimator = "supplied".'
    problems = [
        f"{name} has no PD model for {month.date:%Y-%m}. {scored.reason}{remedy}"
        if month.models[name].reason
        else f"{name} cannot be scored in {month.date:%Y-%m}. {scored.reason}"
        for name, scored in month.scored.items()
        if scored.reason
    ]
    if problems or not month.scored:
        problems = problems or [f"No account has any exposure in {month.date:%Y-%m}."]
        raise InputError(Finding(severity="error", check="model", message=problem) for problem in problems)
    return month


def score_month(plan: Plan, known: Known, as_of: date) -> Month:
    if as_of not in known.book.dates:
        return Month(as_of, None, {}, {})
    config, known = plan.config, known.until(as_of)
    # A year for the drivers and the backtest, and before it the months that can leave an account on probation.
    window = known.book.snapshots.between(add_months(as_of, -12 - config.default.probation_months), as_of)
    columns = columns_read(plan, known, known.segments(config))
    features = plan.submit(month_accounts, window, config.definitions, config.features, columns)
    models, accounts = results(models_in_force(plan, known)), features.result()
    # Accounts in default need no PD, so a workout segment needs no model.
    models |= {name: Fitted() for name in accounts.in_default if models[name].reason}
    scored = {
        name: Scored(segment=name, date=as_of, reason=models[name].reason)
        if models[name].reason
        else plan.submit(score_accounts, as_of, rows, rater(plan, name, models[name].model))
        for name, rows in accounts.segments.items()
    }
    for fitted in models.values():
        if fitted.model:
            Models(plan.workspace).keep(fitted.model)
    return Month(as_of, accounts, models, results(scored))


def describe_book(plan: Plan, known: Known, now: Month) -> list[Pending[Tables]]:
    """The portfolio, its models, and the change in RWA since the snapshot before."""
    config, scale = plan.config, master_scale(plan.config.calibration)
    tables = []
    for name, scored in now.scored.items():
        pinned, model = config.segments[name].model is not None, now.models[name].model
        tables.append(plan.submit(describe_segment, scored, scale))
        if model or config.segments[name].estimator == "supplied":
            tables.append(plan.submit(describe_model, name, now.date, model, pinned, config.model.stale_after))
    if len(known.book.dates) > 1:
        before = score_month(plan, known, known.book.dates[-2])
        tables += [_rwa_change(plan, name, before, now) for name in sorted(before.scored.keys() | now.scored.keys())]
    return tables


def monitor(plan: Plan, known: Known, now: Month) -> list[Pending[Tables]]:
    year_ago = score_month(plan, known, add_months(now.date, -12))
    scale, settings = master_scale(plan.config.calibration), plan.config.monitoring
    return [
        plan.submit(monitor_segment, now.observed(name), year_ago.observed(name), scale, settings)
        for name in now.scored
    ]


def _rwa_change(plan: Plan, segment: str, before: Month, now: Month) -> Pending[Tables]:
    earlier, later = before.observed(segment), now.observed(segment)
    remodelled = None
    if now.accounts and later.scored.accounts and earlier.scored.accounts and earlier.model != later.model:
        old = rater(plan, segment, earlier.model)
        remodelled = plan.run(score_accounts, now.date, now.accounts.segments[segment], old)
    return plan.submit(explain_change, segment, earlier.scored, later.scored, remodelled)
