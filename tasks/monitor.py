"""The monthly evidence that a segment's PD model still works."""

from collections.abc import Iterable
from datetime import date
from typing import Any

import numpy as np
import polars as pl

from ..risk.calibration.scale import MasterScale
from ..risk.months import months_between
from ..risk.records import Record
from ..risk.validation.checks import Check, not_testable
from ..risk.validation.grades import concentration, migration
from ..risk.validation.monitor import backtest
from ..risk.validation.rolls import roll_rates
from ..risk.validation.settings import MonitoringSettings
from ..risk.validation.stability import Baseline, baseline, stability
from ..store.models import Model, model_id
from ..store.workspace import Blob, Workspace
from .book import MonthAccounts, performing
from .runtime.cache import step
from .runtime.tables import Tables, save_tables
from .score.accounts import Scored


class Observed(Record):
    """A segment at one date."""

    scored: Scored
    model: Blob | None
    month: MonthAccounts | None


@step("monitor {now.scored.segment} {now.scored.date:%Y-%m}")
def monitor_segment(
    workspace: Workspace,
    now: Observed,
    year_ago: Observed,
    period: int,
    scale: MasterScale,
    settings: MonitoringSettings,
) -> Tables:
    assert now.scored.accounts and now.month
    segment, accounts = now.scored.segment, workspace.table(now.scored.accounts)
    earlier = (
        workspace.table(year_ago.scored.accounts).filter(~pl.col("in_default")) if year_ago.scored.accounts else None
    )
    own = pl.col("segment") == segment
    rolls = workspace.table(now.month.roll_rates).filter(own)
    earlier_rolls = workspace.table(year_ago.month.roll_rates).filter(own) if year_ago.month else None
    rolled = roll_rates(rolls, settings, earlier_rolls)
    ahead = [
        {"segment": segment, "months": period * step, "defaulted": share}
        for step, share in enumerate(rolled.projected(12 // period).tolist(), start=1)
    ]
    checks = [
        *_stability(workspace, now, accounts, earlier, settings),
        *concentration(accounts["grade"], scale, settings, accounts["ead"]).checks,
        *rolled.checks,
    ]
    if earlier is None or earlier.is_empty():
        why = year_ago.scored.reason or "The segment had no performing account."
        sentence = f"No PDs were given in {year_ago.scored.date:%Y-%m}, so there are none to test. {why}"
        checks += [not_testable("backtest", "jeffreys", sentence), not_testable("current", "net_downgrades", sentence)]
        return save_tables(workspace, validation=_rows(segment, checks), roll_rates=rolls, roll_projection=ahead)
    defaulted = earlier["account_id"].is_in(workspace.table(now.month.recent_defaults)["account_id"].implode())
    development_auc = workspace.record(year_ago.model, Model).baseline.auc if year_ago.model else None
    tested = backtest(
        defaulted, earlier["pd"], earlier["grade"], scale, development_auc, settings, score=earlier["score"]
    )
    grades = earlier.select("account_id", "grade", defaulted=defaulted).join(
        accounts.select("account_id", now="grade"), on="account_id", how="left", maintain_order="left"
    )
    # An account that defaulted and then left or cured has still defaulted.
    after = grades.select(pl.when("defaulted").then(scale.default_grade).otherwise("now")).to_series()
    moved = migration(grades["grade"], after, scale, settings)
    return save_tables(
        workspace,
        validation=_rows(segment, [*tested.checks, *checks, *moved.checks]),
        roll_rates=rolls,
        roll_projection=ahead,
        backtest=[
            {"segment": segment, **dict(row), **dict(zip(("lower", "upper"), row.interval or (), strict=False))}
            for row in (*tested.grades, tested.total)
        ],
        migration=[
            {
                "segment": segment,
                "from_grade": i + 1,
                "to_grade": j + 1 if j < scale.default_grade else None,
                "accounts": int(moved.counts[i, j]),
            }
            for i, j in np.argwhere(moved.counts).tolist()
        ],
    )


@step("model of {segment} {as_of:%Y-%m}")
def describe_model(
    workspace: Workspace, segment: str, as_of: date, blob: Blob | None, pinned: bool, stale_after: int
) -> Tables:
    if blob is None:
        supplied = {"segment": segment, "estimator": "supplied", "pinned": False, "stale": False}
        return save_tables(workspace, models=[supplied])
    model = workspace.record(blob, Model)
    scorecard = model.scorecard
    row = {
        "segment": segment,
        "model_id": model_id(blob),
        "estimator": scorecard.estimator,
        "transform": scorecard.transform,
        "data_end": model.data_end,
        "pinned": pinned,
        "stale": months_between(model.data_end, as_of) > stale_after,
        "drivers": ", ".join(scorecard.drivers),
        "test_gini": model.test_gini,
        "long_run_rate": model.calibration.long_run_rate,
    }
    return save_tables(
        workspace,
        models=[row],
        coefficients=[
            {"segment": segment, "model": method, "term": term, "estimate": estimate, "std_error": std_error}
            for method, fit in scorecard.fits.items()
            for term, estimate, std_error in zip(fit.terms, fit.coef, fit.std_error, strict=True)
        ],
        validation=_rows(segment, (check for each in model.assessments for check in each.checks)),
    )


def _stability(
    workspace: Workspace,
    now: Observed,
    accounts: pl.DataFrame,
    earlier: pl.DataFrame | None,
    settings: MonitoringSettings,
) -> Iterable[Check]:
    """Against development, or for supplied PDs, which have none, against a year ago."""
    assert now.month
    if now.model:
        reference: Baseline = workspace.record(now.model, Model).baseline
    elif earlier is not None and len(earlier):
        reference = baseline(None, earlier["score"], None, settings, reference="a year ago")
    else:
        return [not_testable("current", "psi", "Supplied PDs are compared with those of a year ago; there are none.")]
    drivers = workspace.table(now.month.segments[now.scored.segment]).filter(performing())
    return stability(reference, drivers, accounts["score"].drop_nulls(), settings).checks


def _rows(segment: str, checks: Iterable[Check]) -> list[dict[str, Any]]:
    return [{"segment": segment, **dict(check), "message": check.sentence} for check in checks]
