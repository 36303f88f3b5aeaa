"""From staged accounts to their provisions, and what other weights or staging rules would make of them."""

from collections.abc import Iterator, Mapping
from typing import Literal

import numpy as np
import polars as pl

from ..capital.money import total
from ..records import Record
from .losses import Assumptions, Loans, Scenario, credit_losses
from .runoff import LONGEST_LIFE
from .settings import StagingRules
from .staging import staged

Standard = Literal["ifrs9", "cecl"]

WEIGHT_SHIFT = 0.1
MULTIPLE_SHIFT = 1 / 3
"""The staging threshold is tried a third lower and higher: 2 and 4 around 3."""


class Sensitivity(Record):
    kind: Literal["weights", "staging"]
    case: str
    stage_2_exposure: float
    provision: float
    change: float


def loans_of(accounts: pl.DataFrame) -> Loans:
    live = accounts.filter(~pl.col("in_default"))
    return Loans(
        *(live[name].cast(pl.Float64).to_numpy() for name in ("ead", "loss_lgd", "ltv", "months_left", "rate"))
    )


def with_losses(
    accounts: pl.DataFrame, scenarios: Mapping[str, Scenario], assumptions: Assumptions, years: int = LONGEST_LIFE
) -> pl.DataFrame:
    """Adds two columns for each scenario, whose `risks` are those of the accounts not in default, in their order."""
    live, columns = ~accounts["in_default"].to_numpy(), {}
    for name, loss in credit_losses(loans_of(accounts), scenarios, assumptions, years).items():
        for horizon, values in loss._asdict().items():
            columns[f"{horizon} {name}"] = np.zeros(len(accounts))
            columns[f"{horizon} {name}"][live] = values
    return accounts.with_columns(**columns)


def without_losses(accounts: pl.DataFrame, scenarios: list[str]) -> pl.DataFrame:
    """The same columns, for a segment that is all in default."""
    names = [f"{horizon} {name}" for name in scenarios for horizon in ("twelve_month", "lifetime")]
    return accounts.with_columns(**dict.fromkeys(names, 0.0))


def provision(weights: Mapping[str, float], standard: Standard) -> pl.Expr:
    """Over the result of `with_losses`. It is the losses that are weighted, not the scenarios' default rates."""

    def weighted(horizon: str) -> pl.Expr:
        return sum((weight * pl.col(f"{horizon} {name}") for name, weight in weights.items()), pl.lit(0.0))

    return (
        pl.when(pl.col("stage") == 3)
        .then(pl.col("ead") * pl.coalesce("elbe", "loss_lgd"))
        .when((pl.col("stage") == 2) | (standard == "cecl"))
        .then(weighted("lifetime"))
        .otherwise(weighted("twelve_month"))
    )


def sensitivities(
    accounts: pl.DataFrame, weights: Mapping[str, float], standard: Standard, rules: StagingRules
) -> list[Sensitivity]:
    """`accounts` is the whole book, with the columns of `staged` and `with_losses`."""

    def provided(rows: pl.DataFrame, shares: Mapping[str, float]) -> float:
        return total(rows.select(provision(shares, standard)).to_series())

    def case(
        kind: Literal["weights", "staging"], name: str, rows: pl.DataFrame, shares: Mapping[str, float]
    ) -> Sensitivity:
        amount, exposure = provided(rows, shares), total(rows["ead"].filter(rows["stage"] == 2))
        return Sensitivity(kind=kind, case=name, stage_2_exposure=exposure, provision=amount, change=amount - reported)

    reported = provided(accounts, weights)
    ranked = sorted(weights, key=lambda name: provided(accounts, {name: 1.0}))
    cases = [case("weights", name, accounts, shares) for name, shares in _other_weights(weights, ranked)]
    if standard == "ifrs9":
        cases += [case("staging", name, rows, weights) for name, rows in _other_stages(accounts, rules)]
    return cases


def _other_weights(weights: Mapping[str, float], ranked: list[str]) -> Iterator[tuple[str, dict[str, float]]]:
    for source, target in ((ranked[0], ranked[-1]), (ranked[-1], ranked[0])) if len(ranked) > 1 else ():
        shift = min(WEIGHT_SHIFT, weights[source])
        moved = {source: weights[source] - shift, target: weights[target] + shift}
        yield f"{100 * shift:.3g} points of weight moved from {source} to {target}", {**weights, **moved}


def _other_stages(accounts: pl.DataFrame, rules: StagingRules) -> Iterator[tuple[str, pl.DataFrame]]:
    ours = rules.model_copy(update={"own_stages": False})
    if rules.own_stages and accounts["own_stage"].count():
        yield "The staging rules in place of the bank's own stages", staged(accounts, ours)
    for multiple in (rules.pd_multiple * (1 - MULTIPLE_SHIFT), rules.pd_multiple * (1 + MULTIPLE_SHIFT)):
        if multiple > 1:
            name = f"Stage 2 from {multiple:.3g} times the PD at origination, not {rules.pd_multiple:.3g}"
            yield name, staged(accounts, ours.model_copy(update={"pd_multiple": multiple}))
    for stage in (1, 2):
        everyone = pl.when(pl.col("stage") < 3).then(stage).otherwise("stage")
        yield f"Every performing account in stage {stage}", accounts.with_columns(stage=everyone)
