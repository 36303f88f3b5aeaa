"""One segment's stages and provisions at one date."""

from collections.abc import Iterator, Mapping
from datetime import date
from typing import Self

import numpy as np
import polars as pl

from ...risk.capital.money import total
from ...risk.collateral import LTV
from ...risk.macro.data import YEARS, MacroPath, RateHistory
from ...risk.probabilities import log_odds
from ...risk.provisions.losses import Assumptions, Basis, Outlook, Scenario
from ...risk.provisions.outlooks import fallback, long_run_rate
from ...risk.provisions.provide import Standard, provision, with_losses, without_losses
from ...risk.provisions.settings import InterestRate, ProvisionSettings, StagingRules
from ...risk.provisions.staging import staged, with_probation
from ...risk.records import Matrix, Record, Vector
from ...schemas.findings import Finding
from ...store.workspace import Blob, Workspace
from ..runtime.cache import step
from ..runtime.tables import notes
from ..score.accounts import Scored
from .behaviour import Observed
from .columns import LOW_PERCENT_RATE, Columns
from .staging import Rows

CHECK = "provisions"


class Forecast(Record):
    """What the paths stage has for one segment under one scenario."""

    basis: Basis
    rates: Vector | None
    """With the basis "fallback", those of an engine that did not qualify, if any."""
    account_pds: Blob | None = None
    """`pd_1` to `pd_3` by `account_id`, where the engine projects each account."""
    macro: Blob | None
    lgd_multiplier: float


class Policy(Record):
    """The settings that one segment's provision reads."""

    standard: Standard
    rules: StagingRules
    own_columns: tuple[str, ...]
    weights: dict[str, float]
    interest_rate: InterestRate | None
    reversion_years: int

    @classmethod
    def of(cls, settings: ProvisionSettings, segment: str, weights: dict[str, float], own: tuple[str, ...]) -> Self:
        return cls(
            standard=settings.standard,
            rules=settings.rules,
            own_columns=own,
            weights=weights,
            interest_rate=settings.rate(segment),
            reversion_years=settings.reversion_years,
        )


class Valued(Record):
    """One scenario as it was applied, so that the next month can apply it again."""

    outlook: Outlook
    levels: Vector
    account_pds: Blob | None


class Provided(Record):
    segment: str
    date: date
    accounts: Blob
    """The scored accounts in their order, with their stage, their `provision` and all that went into both."""
    weights: dict[str, float]
    assumptions: Assumptions | None = None
    """None if every account is in default."""
    scenarios: dict[str, Valued] = {}
    findings: tuple[Finding, ...] = ()


@step("provide for {scored.segment} {scored.date:%Y-%m}")
def provide_segment(
    workspace: Workspace,
    scored: Scored,
    rows: Blob,
    signs: Rows,
    probation: tuple[Rows, ...],
    observed: Observed,
    history: RateHistory | None,
    forecasts: dict[str, Forecast],
    policy: Policy,
) -> Provided:
    """`signs` are this month's triggers, and `probation` those of the snapshots before it."""
    columns = Columns(workspace.table(rows), scored.segment, scored.date)
    earlier = [workspace.table(each.rows, ["account_id", "trigger", "rise"]) for each in probation]
    accounts = staged(with_probation(workspace.table(signs.rows).filter(segment=scored.segment), earlier), policy.rules)
    accounts, findings = _with_terms(with_lgds(workspace, accounts, scored), columns, policy)
    assumptions, valued = None, {}
    if scored.performing:
        assumptions, outlooks = _outlooks(workspace, accounts, scored, observed, history, forecasts, policy)
        scenarios = {}
        for name, outlook in outlooks.items():
            risks = risks_of(workspace, accounts, forecasts[name].account_pds)
            term = assumptions.term_structure(outlook, risks)
            scenarios[name] = Scenario(outlook, term, risks)
            valued[name] = Valued(outlook=outlook, levels=term.levels, account_pds=forecasts[name].account_pds)
        accounts = with_losses(accounts, scenarios, assumptions)
        findings += [*notes(CHECK, observed.remarks), *notes(CHECK, observed.doubts, "warning")]
    else:
        accounts = without_losses(accounts, list(forecasts))
    return Provided(
        segment=scored.segment,
        date=scored.date,
        accounts=workspace.save_table(accounts.with_columns(provision=provision(policy.weights, policy.standard))),
        weights=policy.weights,
        assumptions=assumptions,
        scenarios=valued,
        findings=tuple(findings),
    )


def with_lgds(workspace: Workspace, accounts: pl.DataFrame, scored: Scored) -> pl.DataFrame:
    assert scored.accounts
    priced = workspace.table(scored.accounts).select("account_id", "loss_lgd", "elbe", ltv=LTV)
    return accounts.drop("loss_lgd", "elbe", "ltv", strict=False).join(priced, on="account_id", maintain_order="left")


def risks_of(workspace: Workspace, accounts: pl.DataFrame, account_pds: Blob | None) -> Matrix:
    """The log-odds of the accounts not in default: today's, or the engine's own for each year if it has them all."""
    live = accounts.filter(~pl.col("in_default")).select("account_id", "pd")
    if account_pds:
        own = live.join(workspace.table(account_pds), on="account_id", how="left", maintain_order="left")
        if not own["pd_1"].has_nulls():
            return log_odds(own.select("pd_1", "pd_2", "pd_3").to_numpy())
    return log_odds(live["pd"].to_numpy())[:, None]


def _with_terms(accounts: pl.DataFrame, columns: Columns, policy: Policy) -> tuple[pl.DataFrame, list[Finding]]:
    """Adds each account's discount `rate` and the bank's `own_provision`."""
    source = policy.interest_rate
    own = columns.own_provision() if "provision" in policy.own_columns else pl.lit(None, pl.Float64)
    accounts = accounts.with_columns(rate=columns.interest_rate(source), own_provision=own)
    rated = accounts.filter(~pl.col("in_default")).drop_nulls("rate")
    mean = total(rated["rate"] * rated["ead"]) / total(rated["ead"]) if len(rated) else 0.0
    usual = source.rate if source and source.rate is not None else mean
    findings = list(_rate_findings(accounts.filter(~pl.col("in_default"))["rate"], source, usual, columns.segment))
    return accounts.with_columns(pl.col("rate").fill_null(usual)), findings


def _rate_findings(rates: pl.Series, source: InterestRate | None, usual: float, segment: str) -> Iterator[Finding]:
    if rates.is_empty():
        return
    if source is None:
        yield from notes(CHECK, [f"The losses of {segment} are not discounted. Set provisions.interest_rate."])
    elif source.column and (missing := rates.null_count()):
        message = f"In {segment}, accounts with no interest rate are discounted at {usual:.2%}."
        yield Finding(severity="info", check=CHECK, column=source.column, count=missing, message=message)
    if source and source.unit == "percent" and rates.count() and 0 < np.median(rates.drop_nulls()) < LOW_PERCENT_RATE:
        message = f'Most interest rates in {segment} are under 0.3%. If they are fractions, set unit = "fraction".'
        yield Finding(severity="warning", check=CHECK, column=source.column, message=message)


def _outlooks(
    workspace: Workspace,
    accounts: pl.DataFrame,
    scored: Scored,
    observed: Observed,
    history: RateHistory | None,
    forecasts: Mapping[str, Forecast],
    policy: Policy,
) -> tuple[Assumptions, dict[str, Outlook]]:
    mean_pd = total(accounts["pd"].drop_nulls()) / accounts["pd"].count()
    starting_rate = history.last_rate if history else mean_pd
    floor = max(starting_rate, mean_pd)
    own = {
        name: Outlook(
            basis=each.basis,
            rates=np.full(YEARS, floor) if each.rates is None else each.rates,
            prices=scored.lgd.prices(workspace.record(each.macro, MacroPath) if each.macro else None),
            lgd_multiplier=each.lgd_multiplier,
        )
        for name, each in forecasts.items()
    }
    supported = [each for each in own.values() if each.basis != "fallback"]
    assumptions = Assumptions(
        behaviour=observed.behaviour,
        response=scored.lgd,
        starting_rate=starting_rate,
        long_run_rate=long_run_rate(history, mean_pd, has_engine=bool(supported)),
        reversion_years=policy.reversion_years,
    )
    return assumptions, {
        name: fallback(each, supported, floor) if each.basis == "fallback" else each for name, each in own.items()
    }
