"""The tables of a segment's workouts and LGDs, and their monthly backtest."""

from collections.abc import Iterator
from datetime import date
from typing import Any

import numpy as np
import polars as pl

from ...risk.capital.money import total
from ...risk.lgd.accounts import LgdRule
from ...risk.lgd.backtest import lgd_check
from ...risk.lgd.estimate import prices_at_resolution
from ...risk.lgd.response import LgdResponse
from ...risk.lgd.sale import SaleCurve
from ...risk.lgd.settings import Discounting
from ...risk.lgd.workouts import Workouts, complete
from ...risk.lgd.years import by_year
from ...risk.macro.data import MacroPath
from ...risk.months import add_months, months_between
from ...risk.records import Record
from ...risk.validation.settings import MonitoringSettings
from ...schemas.findings import Finding
from ...store.models import LgdModel, model_id
from ...store.workspace import Blob, Workspace
from ..runtime.cache import step
from ..runtime.tables import Tables, notes, save_tables
from .accounts import LgdSource, Scored

GAP = 0.05
"""An LGD in use that is this far below the best estimate gets a warning."""


class LgdEvidence(Record):
    """A segment's workouts at the as-of date."""

    cases: Blob
    discounting: Discounting


@step("LGD of {now.segment} {now.date:%Y-%m}")
def describe_lgd(
    workspace: Workspace, now: Scored, source: LgdSource, evidence: LgdEvidence | None, pinned: bool, stale_after: int
) -> Tables:
    assert now.accounts
    segment, rule, curve = now.segment, source.rule, now.lgd.curve
    row: dict[str, Any] = {"segment": segment, "lgd_model": rule.kind, "typed_lgd": rule.lgd, "pinned": pinned}
    row |= {"stale": False, **_in_use(workspace.table(now.accounts))}
    if curve:
        row |= {"haircut": curve.haircut, "spread": curve.spread, "months_to_sale": curve.months}
    if source.model:
        model = workspace.record(source.model, LgdModel)
        row |= {
            "model_id": model_id(source.model),
            "data_end": model.data_end,
            "stale": months_between(model.data_end, now.date) > stale_after,
            "long_run_lgd": model.estimate.long_run,
            "downturn_lgd": model.estimate.downturn.lgd,
            "downturn_year": model.estimate.downturn.year,
        }
    findings = list(_model_findings(row, rule))
    if evidence is None:
        return save_tables(workspace, findings, lgd_models=[row])
    cases = workspace.table(evidence.cases)
    workouts = complete(cases, now.date, evidence.discounting.discount_rate)
    years = by_year(workouts, cases["default_date"].dt.year().to_numpy(), {}) if workouts.resolved.any() else ()
    counts = {"segment": segment, "defaults": len(cases), "resolved": int(workouts.resolved.sum())}
    return save_tables(
        workspace,
        [*findings, *_open_findings(segment, workouts)],
        lgd_models=[row],
        workouts=[counts | {"mean_lgd": workouts.mean_lgd, "estimated_lgd": workouts.estimated_lgd}],
        workout_years=[{"segment": segment, **dict(each)} for each in years],
    )


@step("backtest LGD of {segment} {as_of:%Y-%m}")
def backtest_lgd(
    workspace: Workspace,
    segment: str,
    as_of: date,
    rule: LgdRule,
    solved: SaleCurve | None,
    evidence: LgdEvidence,
    macro: Blob | None,
    settings: MonitoringSettings,
) -> Tables:
    """`rule` is that of a year ago, and `solved` the curve that served then if none was fitted.

    Under `collateral`, the best estimate is given the prices that followed, so that the test is of the curve alone.
    """
    cases = workspace.table(evidence.cases).filter(pl.col("resolution_date") > add_months(as_of, -12))
    own, ltv, rates = cases["own_lgd"].to_numpy(), cases["ltv"].to_numpy(), evidence.discounting
    best, response = rule.best(own, ltv), LgdResponse(kind=rule.kind, curve=rule.fitted_curve or solved)
    if macro and rule.index:
        prices = prices_at_resolution(cases, workspace.record(macro, MacroPath), rule.index)
        best = response.lgd(best, ltv, prices=np.nan_to_num(prices, nan=1), default_rate=0, starting_rate=0)
    for_capital = rule.for_capital(own, ltv)
    checks = (
        lgd_check("lgd", complete(cases, as_of, rates.loss_rate).lgd, best, settings),
        lgd_check("downturn_lgd", complete(cases, as_of, rates.discount_rate).lgd, for_capital, settings),
    )
    rows = [{"segment": segment, **dict(check), "message": check.sentence} for check in checks]
    return save_tables(workspace, validation=rows)


def _in_use(accounts: pl.DataFrame) -> dict[str, float | None]:
    def mean(rows: pl.DataFrame, name: str) -> float | None:
        return total(rows["ead"] * rows[name]) / total(rows["ead"]) if len(rows) else None

    performing, defaulted = accounts.filter(~pl.col("in_default")), accounts.filter("in_default")
    return {
        "loss_lgd": mean(performing, "loss_lgd"),
        "regulatory_lgd": mean(performing, "lgd"),
        "elbe": mean(defaulted, "elbe"),
    }


def _model_findings(row: dict[str, Any], rule: LgdRule) -> Iterator[Finding]:
    segment, estimate = row["segment"], rule.estimate
    if row["stale"]:
        yield from notes(
            "lgd", [f"The LGD model of {segment} is stale: its data ends in {row['data_end']:%Y-%m}."], "warning"
        )
    if estimate and rule.lgd is not None and estimate.best > rule.lgd + GAP:
        message = (
            f"The typed LGD of {segment} is {rule.lgd:.1%}, but its recoveries give {estimate.best:.1%}. "
            "The typed one is used. Remove `lgd` from the segment to use the estimate."
        )
        yield from notes("lgd", [message], "warning")
    if (
        estimate
        and estimate.curve
        and rule.lgd is None
        and (row["loss_lgd"] or 0) > (row["regulatory_lgd"] or np.inf) + GAP
    ):
        message = (
            f"At today's LTVs the best estimate of the LGD of {segment} is {row['loss_lgd']:.1%}, above the "
            f"{row['regulatory_lgd']:.1%} in its risk weights. Its recoveries hold no downturn as deep as this."
        )
        yield from notes("lgd", [message], "warning")
    if estimate and rule.kind == "collateral" and estimate.curve is None:
        message = f"Too few resolved workouts of {segment} have an LTV and prices, so its sale curve is not fitted."
        yield from notes("lgd", [message], "warning")


def _open_findings(segment: str, workouts: Workouts) -> list[Finding]:
    defaults, still_open = len(workouts.resolved), int((~workouts.resolved).sum())
    message = (
        f"{still_open:,} of the {defaults:,} workouts of {segment} are still open. Slow workouts tend to lose most, "
        "and few of them have been seen to end, so the LGD from recoveries may be too low."
    )
    return notes("open_workouts", [message] if still_open > defaults / 2 else [], "warning")
