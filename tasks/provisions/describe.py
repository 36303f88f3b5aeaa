"""The tables that describe the provision, and each segment's share of it for the stress test."""

from collections.abc import Iterator
from typing import Any

import polars as pl

from ...risk.capital.money import total
from ...risk.provisions.losses import pooled
from ...risk.provisions.provide import Standard, loans_of, provision, sensitivities
from ...risk.provisions.runoff import is_revolving, remaining_life
from ...risk.provisions.settings import StagingRules
from ...risk.provisions.term import StageMoves
from ...risk.records import Record
from ...schemas.findings import Finding, Severity
from ...store.workspace import Workspace
from ..runtime.cache import step
from ..runtime.tables import Tables, notes, save_tables
from ..score.accounts import Scored
from .provide import CHECK, Provided, risks_of
from .records import SegmentProvision

Row = dict[str, Any]

OWN_TO_MODELLED = (0.1, 10.0)
"""A bank's own provision outside these multiples of the modelled one is probably in other units."""


class Described(Record):
    provision: SegmentProvision
    amount: float
    tables: Tables


@step("accounts of {scored.segment} {scored.date:%Y-%m}")
def list_accounts(workspace: Workspace, scored: Scored, provided: SegmentProvision | None) -> Tables:
    assert scored.accounts
    accounts = workspace.table(scored.accounts).with_columns(stage=None, stage_reason=None, provision=None)
    if provided:
        accounts = accounts.with_columns(
            workspace.table(provided.accounts).select("stage", "stage_reason", "provision")
        )
    return save_tables(workspace, accounts=accounts)


@step("stages of {provided.segment} {provided.date:%Y-%m}")
def describe_stages(
    workspace: Workspace,
    provided: Provided,
    unweighted: Provided | None,
    moves: StageMoves | None,
    engine: str | None,
    standard: Standard,
) -> Described:
    """`unweighted` is the same segment under the scenarios that have no weight."""
    accounts, assumptions, segment = workspace.table(provided.accounts), provided.assumptions, provided.segment
    pools = None
    if assumptions:
        heaviest = provided.scenarios[max(provided.weights, key=lambda name: provided.weights[name])]
        risks = risks_of(workspace, accounts, heaviest.account_pds)[:, 0]
        pools = pooled(
            loans_of(accounts), risks, accounts.filter(~pl.col("in_default"))["stage"].to_numpy(), assumptions
        )
    kept = accounts.select(
        "account_id", "stage", "stage_reason", "provision", booked=pl.coalesce("own_provision", "provision")
    )
    alone = [row for each in (provided, unweighted) if each for row in _each_scenario(workspace, each, standard)]
    tables = save_tables(
        workspace,
        [*provided.findings, *_findings(accounts, segment)],
        provisions=[
            _totals(accounts.filter(stage=stage)) | {"segment": segment, "stage": stage} for stage in (1, 2, 3)
        ],
        stage_reasons=_grouped(
            accounts, segment=pl.col("segment"), stage=pl.col("stage"), reason=pl.col("stage_reason")
        ),
        provision_scenarios=alone,
        provision_assumptions=_assumptions(accounts, provided, engine),
        provision_reconciliation=_reconciliation(accounts),
    )
    return Described(
        provision=SegmentProvision(
            accounts=workspace.save_table(kept),
            long_run_rate=assumptions.long_run_rate if assumptions else None,
            pools=pools,
            moves=moves,
        ),
        amount=total(accounts["provision"]),
        tables=tables,
    )


@step("provision sensitivity {book[0].date:%Y-%m}")
def vary_provision(workspace: Workspace, book: tuple[Provided, ...], standard: Standard, rules: StagingRules) -> Tables:
    accounts = pl.concat((workspace.table(each.accounts).drop("account_id") for each in book), how="diagonal")
    cases = sensitivities(accounts, book[0].weights, standard, rules)
    return save_tables(workspace, provision_sensitivity=[dict(case) for case in cases])


def _totals(accounts: pl.DataFrame) -> Row:
    amounts = {"exposure": total(accounts["ead"]), "provision": total(accounts["provision"])}
    return {"accounts": len(accounts)} | {name: round(amount, 2) for name, amount in amounts.items()}


def _grouped(accounts: pl.DataFrame, **keys: pl.Expr) -> list[Row]:
    rows = accounts.select("ead", "provision", "own_provision", **keys)
    return [
        _totals(part) | dict(zip(keys, key, strict=True)) | {"own_provision": _own_total(part)}
        for key, part in sorted(rows.partition_by(*keys, as_dict=True).items(), key=lambda pair: str(pair[0]))
    ]


def _own_total(accounts: pl.DataFrame) -> float | None:
    own = accounts["own_provision"]
    return round(total(own.fill_null(accounts["provision"])), 2) if own.count() else None


def _reconciliation(accounts: pl.DataFrame) -> list[Row]:
    if not (accounts["own_stage"].count() or accounts["own_provision"].count()):
        return []
    return _grouped(accounts, segment=pl.col("segment"), stage=pl.col("rule_stage"), own_stage=pl.col("own_stage"))


def _each_scenario(workspace: Workspace, provided: Provided, standard: Standard) -> Iterator[Row]:
    accounts = workspace.table(provided.accounts)
    for name, weight in provided.weights.items():
        amounts = accounts.select(provision({name: 1.0}, standard)).to_series()
        basis = provided.scenarios[name].outlook.basis if provided.scenarios else "engine"
        for stage in (1, 2, 3):
            amount = round(total(amounts.filter(accounts["stage"] == stage)), 2)
            row = {"scenario": name, "segment": provided.segment, "stage": stage}
            yield row | {"weight": weight, "basis": basis, "provision": amount}


def _assumptions(accounts: pl.DataFrame, provided: Provided, engine: str | None) -> list[Row]:
    if provided.assumptions is None:
        return []
    behaviour, loans = provided.assumptions.behaviour, loans_of(accounts)
    return [
        dict(behaviour)
        | {
            "segment": provided.segment,
            "engine": engine,
            "long_run_rate": provided.assumptions.long_run_rate,
            "revolving": int(is_revolving(loans.months_left, behaviour).sum()),
            "interest_rate": (loans.ead * loans.rate).sum() / loans.ead.sum(),
            "life": (loans.ead * remaining_life(loans.months_left, behaviour)).sum() / loans.ead.sum(),
            "first_pds": accounts["first_pd"].sum(),
        }
    ]


def _findings(accounts: pl.DataFrame, segment: str) -> Iterator[Finding]:
    live, own_stage, own = ~pl.col("in_default"), pl.col("own_stage"), pl.col("own_provision")
    left, stage = pl.col("months_left"), pl.col("stage")
    remarks = {
        "the PD of an account's first snapshot stands in for that at origination": pl.col("first_pd"),
        "accounts with no maturity date are taken as revolving": live & left.is_null(),
        "accounts still open at maturity are taken to stay a year": live & (left <= 0),
        "accounts with no `stage` are staged by the rules": own_stage.is_null() & (own_stage.count() > 0),
    }
    doubts = {
        "accounts in default are in stage 3, although the bank's `stage` is lower": ~live & (own_stage < 3),
        "the bank's `stage` is 3 for accounts that are not in default": live & (stage == 3),
        "the bank's `stage` is 1 for accounts that the rules put in stage 2": stage < pl.col("rule_stage"),
        "accounts with no `provision` count with the modelled one": own.is_null() & (own.count() > 0),
    }
    for what, rows in (remarks | doubts).items():
        if count := accounts.select(rows.sum()).item():
            severity: Severity = "warning" if what in doubts else "info"
            yield Finding(severity=severity, check=CHECK, count=count, message=f"In {segment}, {what}.")
    booked, modelled = _own_total(accounts), total(accounts["provision"])
    if booked is not None and modelled and not OWN_TO_MODELLED[0] <= booked / modelled <= OWN_TO_MODELLED[1]:
        doubt = f"The bank's provision for {segment} is {booked / modelled:.3g} times the model's. Check its units."
        yield from notes(CHECK, [doubt], "warning")
