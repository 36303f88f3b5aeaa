"""Each account's stage, and the first rule that puts it there."""

from collections.abc import Sequence

import numpy as np
import polars as pl
from scipy.special import expit

from ..probabilities import log_odds
from ..records import Matrix, Vector
from .runoff import chunks
from .settings import StagingRules
from .term import StageMoves

STAGE_OF = {"default": 3, "days_past_due": 2, "flagged": 2, "pd_increase": 2, "probation": 2, "performing": 1}
"""The reasons, in the order in which they are tried."""
OWN_STAGE = "own_stage"
"""The reason where the bank's stage is used and the rules give another."""

_ROUNDING = 1e-9
"""0.009 / 0.003 is just under 3 in floating point, but that PD has tripled."""


def twelve_month_rise(pd: Vector, at_origination: Vector) -> Vector:
    return pd / np.maximum(at_origination, 1e-12)


def remaining_life_pd(pd: Matrix, age: Vector, life: Vector) -> Vector:
    """The PD over the next `life` years, for an account that has survived `age` years of these yearly PDs.

    It is (F(age + life) - F(age)) / (1 - F(age)) for the cumulative PD F, at a constant hazard within each year.
    """
    years = np.arange(pd.shape[1])
    ahead = np.clip((age + life)[:, None] - years, 0, 1) - np.clip(age[:, None] - years, 0, 1)
    return np.asarray(-np.expm1(np.sum(ahead * np.log1p(-pd), axis=1)))


def lifetime_rise(pd: Vector, at_origination: Vector, age: Vector, life: Vector, persistence: float) -> Vector:
    """The remaining-life PD now, over what was expected at origination for the same years. Both are annualised."""
    mean, rise = log_odds(pd).mean(), np.empty(len(pd))

    def yearly(start: Vector, age: Vector, life: Vector) -> Vector:
        drift = persistence ** np.arange(np.ceil((age + life).max()))
        curve = expit(mean + (log_odds(start)[:, None] - mean) * drift)
        return np.asarray(1 - (1 - remaining_life_pd(curve, age, life)) ** (1 / life))

    for rows in chunks(age + life):
        now = yearly(pd[rows], np.zeros(len(rows)), life[rows])
        rise[rows] = twelve_month_rise(now, yearly(at_origination[rows], age[rows], life[rows]))
    return rise


def triggers(accounts: pl.DataFrame, rules: StagingRules) -> pl.DataFrame:
    """What one snapshot says: a `trigger` that needs no PD, and the `rise` in PD, which is 0 where it cannot count.

    `accounts` has `in_default`, `days_past_due`, `flagged`, `pd` and `rise`. All but the first may be null.
    """
    trigger = (
        pl.when("in_default")
        .then(pl.lit("default"))
        .when(pl.col("days_past_due") > rules.days_past_due)
        .then(pl.lit("days_past_due"))
        .when("flagged")
        .then(pl.lit("flagged"))
    )
    counts = pl.col("pd") >= rules.low_risk_pd * (1 - _ROUNDING)
    rise = pl.when(counts).then(pl.col("rise").fill_nan(None)).fill_null(0.0)
    return accounts.with_columns(trigger=trigger, rise=rise).drop("days_past_due", "flagged")


def with_probation(now: pl.DataFrame, earlier: Sequence[pl.DataFrame]) -> pl.DataFrame:
    """Adds the worst that the `earlier` snapshots of the probation said of each account."""
    seen = pl.concat(each.select("account_id", "trigger", "rise") for each in (now.clear(), *earlier))
    worst = (
        seen.filter(pl.col("trigger").is_not_null() | (pl.col("rise") > 1))
        .group_by("account_id")
        .agg(was_triggered=pl.col("trigger").is_not_null().any(), earlier_rise=pl.col("rise").max())
    )
    return now.join(worst, on="account_id", how="left", maintain_order="left")


def staged(accounts: pl.DataFrame, rules: StagingRules) -> pl.DataFrame:
    """Adds `rule_stage`, `stage` and `stage_reason` to the result of `with_probation`, which has `own_stage` too."""
    threshold = rules.pd_multiple * (1 - _ROUNDING)
    reason = pl.coalesce(
        "trigger",
        pl.when(pl.col("rise") >= threshold).then(pl.lit("pd_increase")),
        pl.when(pl.col("was_triggered") | (pl.col("earlier_rise") >= threshold)).then(pl.lit("probation")),
        pl.lit("performing"),
    )
    ruled = accounts.with_columns(stage_reason=reason).with_columns(
        rule_stage=pl.col("stage_reason").replace_strict(STAGE_OF, return_dtype=pl.Int64)
    )
    # A default is in stage 3 whatever the bank's column says, since it has no PD to be provided for on.
    overruled = (pl.col("own_stage") != pl.col("rule_stage")) & ~pl.col("in_default") & rules.own_stages
    return ruled.with_columns(
        stage=pl.when(overruled).then("own_stage").otherwise("rule_stage"),
        stage_reason=pl.when(overruled).then(pl.lit(OWN_STAGE)).otherwise("stage_reason"),
    )


def stage_moves(accounts: pl.DataFrame) -> StageMoves | None:
    """`accounts` performed a year ago, with that date's `stage` and `ead`, and have a `later_stage`.

    That is 3 for any that defaulted since. One that left without default has none, and counts as having stayed.
    """

    def share(rows: pl.DataFrame, later: int) -> float:
        # Half an account is added to each side, as for default rates, so that no share is 0 or 1.
        ead = rows["ead"].to_numpy()
        moved = ead[(rows["later_stage"] == later).fill_null(False).to_numpy()].sum()
        return float((moved + ead.mean() / 2) / (ead.sum() + ead.mean()))

    first, second = accounts.filter(stage=1), accounts.filter(stage=2)
    if first.is_empty() or second.is_empty():
        return None
    return StageMoves(
        to_stage_2=share(first, 2),
        to_stage_1=share(second, 1),
        default_rate_1=share(first, 3),
        default_rate_2=share(second, 3),
        default_rate=share(pl.concat([first, second]), 3),
    )
