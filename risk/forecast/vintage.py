"""The `vintage` engine: log-odds of default = f(age) + g(year of origination) + h(calendar period), on counts.

Age is the date less the origination date, so a straight line can be moved among the three curves without changing a
single fitted value. The rule here: over the accounts at risk, g has mean zero and no trend. A steady drift in the
quality of lending is then read as a drift of the calendar, and is not carried forward.
"""

from collections.abc import Sequence

import numpy as np
import polars as pl
from scipy.linalg import null_space

from ..collateral import LTV
from ..forecast.shrinkage import Prior
from ..hazards.model import HazardModel, fit_hazards, require_defaults
from ..hazards.panel import at_risk
from ..hazards.terms import age_terms, floats
from ..macro.data import MacroPath, Period
from ..months import month_date
from ..records import Matrix, ModelError, Vector

VINTAGE_PRIOR = Prior.of(0, 0.3)
"""A year's lending may well be a third riskier than usual, and is seldom twice as risky."""

MIN_AT_RISK = 30
"""A vintage's cumulative defaults are drawn while it has this many accounts in the panel."""

_VINTAGE = pl.when(~pl.col("_no_age")).then((pl.col("_month") - pl.col("_months_on_book")) // 12).alias("vintage")


class Vintage(HazardModel):
    years: tuple[int, ...]
    contrasts: Matrix
    """A row for each of `years`. Its columns are orthonormal, and span the curves that keep to the rule."""
    oldest: int
    """The greatest age in the fit, in months."""

    def fixed_terms(self, rows: pl.DataFrame) -> dict[str, Vector]:
        return _contrast_terms(rows, self.years, self.contrasts)

    @property
    def vintage_effects(self) -> Vector:
        return self.contrasts @ np.array([self.default.slope(_name(at)) for at in range(self.contrasts.shape[1])])

    def curves(self) -> pl.DataFrame:
        """`curve`, `effect` in log-odds about that curve's mean, and `at`: an age in months, or a time in years."""
        ages, ends = np.arange(0.0, self.oldest + 1, self.period), map(month_date, self.default.months)
        curves = {
            "age": (ages, self.default.score(age_terms(ages))),
            "vintage": (np.array(self.years, dtype=float), self.vintage_effects),
            "calendar": ([end.year + (end.month + self.period) / 12 for end in ends], self.default.effects),
        }
        return pl.concat(
            pl.DataFrame({"curve": name, "at": at, "effect": effect - (effect.mean() if name != "vintage" else 0)})
            for name, (at, effect) in curves.items()
        )


def fit_vintage(
    segment: str, panel: pl.DataFrame, period: int, macro: MacroPath, left_out: Sequence[Period] = ()
) -> Vintage:
    observed = at_risk(panel, period, left_out)
    require_defaults(segment, observed)
    if observed["_no_age"].sum() > len(observed) / 2:
        raise ModelError(f"Most accounts of {segment} have no origination_date, so they have no vintage.")
    cells = _counts(observed, period)
    sizes = cells.group_by(_VINTAGE).agg(pl.col("_weight").sort().sum()).drop_nulls().sort("vintage")
    years, size = tuple(sizes["vintage"]), floats(sizes, "_weight")
    contrasts = null_space(np.array([size, size * (years - np.average(years, weights=size))]))
    fixed = _contrast_terms(cells, years, contrasts)
    hazards = fit_hazards(segment, cells, fixed, period, macro, left_out, prior=VINTAGE_PRIOR)
    return Vintage(**hazards, years=years, contrasts=contrasts, oldest=cells.select(pl.max("_months_on_book")).item())


def cumulative_defaults(panel: pl.DataFrame, period: int) -> pl.DataFrame:
    """By `vintage` and `age`: the share of a year's loans that had defaulted by then (Aalen-Johansen).

    Loans count from the age at which they are first seen. A vintage first seen after its first year is left out, since
    its early defaults are unknown.
    """
    weight, age = pl.col("_weight"), (pl.col("_months_on_book") // period + 1) * period
    share = {name: (weight * pl.col(f"_{name}")).sort().sum() / weight.sort().sum() for name in ("default", "exit")}
    ages = at_risk(panel, period).group_by(_VINTAGE, age=age).agg(**share, accounts=pl.len()).drop_nulls()
    remaining = (1 - pl.col("default") - pl.col("exit")).clip(0).cum_prod().shift(fill_value=1.0)
    return (
        ages.filter(pl.col("accounts") >= MIN_AT_RISK)
        .filter(pl.col("age").min().over("vintage") <= 12)
        .sort("vintage", "age")
        .select("vintage", "age", "accounts", defaulted=(remaining * pl.col("default")).cum_sum().over("vintage"))
    )


def _counts(observed: pl.DataFrame, period: int) -> pl.DataFrame:
    """One row for each date, age and outcome, with accounts at maturity apart."""
    keys = ("_month", "_months_on_book", "_no_age", "_months_left", "_default", "_exit")
    due = observed.with_columns(_months_left=pl.when(pl.col("_months_left") <= period).then(0))
    cells = due.group_by(keys).agg(pl.col("_weight").sort().sum()).sort(keys)
    return cells.with_columns(pl.lit(None, pl.Float64).alias(LTV), _no_ltv=False)


def _contrast_terms(rows: pl.DataFrame, years: Sequence[int], contrasts: Matrix) -> dict[str, Vector]:
    """A vintage that is unknown or new is an average one."""
    own = rows.select(_VINTAGE.replace_strict(list(years), list(range(len(years))), default=len(years))).to_series()
    return {_name(at): np.r_[column, 0.0][own.to_numpy()] for at, column in enumerate(contrasts.T)}


def _name(contrast: int) -> str:
    return f"vintage contrast {contrast + 1}"
