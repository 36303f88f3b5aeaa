"""The tables that describe the book: its accounts, their totals, and the change in RWA."""

from typing import Any

import polars as pl

from ...risk.calibration.scale import MasterScale
from ...risk.capital.attribution import rwa_change
from ...risk.capital.money import total
from ...store.workspace import Workspace
from ..runtime.cache import step
from ..runtime.tables import Tables, notes, save_tables
from .accounts import Scored


@step("portfolio {now.segment} {now.date:%Y-%m}")
def describe_segment(workspace: Workspace, now: Scored, scale: MasterScale) -> Tables:
    assert now.accounts
    accounts = workspace.table(now.accounts)
    grades = accounts.partition_by("grade", as_dict=True)
    return save_tables(
        workspace,
        now.findings,
        portfolio=[_totals(now, accounts)],
        grades=[
            _totals(now, grades.get((grade,), accounts.clear())) | {"grade": grade, "label": label, "upper_pd": upper}
            for grade, (label, upper) in enumerate(zip(scale.labels, (*scale.upper, 1.0), strict=True), start=1)
        ],
    )


@step("RWA change {segment} {now.date:%Y-%m}")
def explain_change(
    workspace: Workspace, segment: str, before: Scored, now: Scored, under_previous_model: Scored | None
) -> Tables:
    """A segment that is absent at one of the dates has neither accounts nor a reason there."""
    if reason := before.reason or (under_previous_model and under_previous_model.reason):
        message = f"The change in the RWA of {segment} since {before.date:%Y-%m} cannot be split. {reason}"
        return save_tables(workspace, notes("rwa_change", [message]))
    earlier, later, remodelled = (
        workspace.table(each.accounts) if each and each.accounts else None
        for each in (before, now, under_previous_model)
    )
    empty = next(accounts for accounts in (earlier, later) if accounts is not None).clear()
    changes = rwa_change(empty if earlier is None else earlier, empty if later is None else later, remodelled)
    return save_tables(
        workspace,
        rwa_change=[dict(change) for change in changes],
        previous_portfolio=[] if earlier is None else [_totals(before, earlier) | {"date": before.date}],
    )


def _totals(scored: Scored, accounts: pl.DataFrame) -> dict[str, Any]:
    pds = accounts.filter(~pl.col("in_default"))["pd"]
    return {
        "segment": scored.segment,
        "model_id": scored.model_id,
        "accounts": len(accounts),
        "defaulted": len(accounts) - len(pds),
        "mean_pd": total(pds) / len(pds) if len(pds) else None,
        **{name: total(accounts[name]) for name in ("ead", "expected_loss", "rwa", "standardised_rwa")},
    }
