"""A segment's LGD, estimated from the workouts known at a date."""

from collections.abc import Mapping
from datetime import date

import numpy as np
import polars as pl

from ..macro.data import MacroPath
from ..months import month_number, month_numbers
from ..records import ModelError, Record, Vector
from .fit import fit_curve
from .sale import SaleCurve
from .settings import Discounting, SaleSettings
from .workouts import SLOWEST, Workouts, complete
from .years import DefaultYear, Downturn, by_year, downturn_lgd

FEWEST_RESOLVED = SLOWEST
_GROUPS = 5


class Group(Record):
    """Resolved workouts with a like duration, or a like LTV at the sale."""

    least: float
    median: float
    most: float
    workouts: int
    realised: float
    fitted: float | None = None


class LgdEstimate(Record):
    defaults: int
    resolved: int
    cured: int
    mean_lgd: float
    """Of the resolved workouts alone."""
    long_run: float
    """The mean over all defaults, open workouts included, at the discount rate for capital."""
    downturn: Downturn
    years: tuple[DefaultYear, ...]
    by_duration: tuple[Group, ...]
    best: float
    """The long-run mean at the discount rate for losses, as is all that follows."""
    rise_in_default: Vector
    """What being still open adds to the LGD, by the months since the default. The last value holds."""
    curve: SaleCurve | None = None
    by_ltv: tuple[Group, ...] = ()


def estimate_lgd(
    cases: pl.DataFrame,
    as_of: date,
    discounting: Discounting,
    default_rates: Mapping[int, float],
    sale: SaleSettings | None = None,
    prices: Vector | None = None,
) -> LgdEstimate:
    """With `sale` and the `prices` of `prices_at_resolution`, it also fits the sale curve."""
    workouts = complete(cases, as_of, discounting.discount_rate)
    if (resolved := int(workouts.resolved.sum())) < FEWEST_RESOLVED:
        raise ModelError(
            f"Of its {len(cases):,} workouts up to {as_of:%Y-%m}, {resolved} had been resolved, "
            f"and an estimate needs {FEWEST_RESOLVED}."
        )
    for_losses = complete(cases, as_of, discounting.loss_rate)
    years = by_year(workouts, cases["default_date"].dt.year().to_numpy(), default_rates)
    curve, by_ltv = _curve(cases, for_losses, sale, prices) if sale and prices is not None else (None, ())
    long_run, done = float(workouts.lgd.mean()), workouts.resolved
    return LgdEstimate(
        defaults=len(cases),
        resolved=resolved,
        cured=int(cases["cured"].sum()),
        mean_lgd=workouts.lgd[done].mean(),
        long_run=long_run,
        downturn=downturn_lgd(long_run, years),
        years=years,
        by_duration=_groups(workouts.months[done].astype(float), workouts.lgd[done], np.ones(resolved)),
        best=for_losses.lgd.mean(),
        rise_in_default=for_losses.lost_after[min(1, len(for_losses.lost_after) - 1) :] - for_losses.lost_after[0],
        curve=curve,
        by_ltv=by_ltv,
    )


def prices_at_resolution(cases: pl.DataFrame, macro: MacroPath, index: str) -> Vector:
    """The index at each resolution over that at its default. NaN if it is open, or the series does not cover it."""
    first, levels = month_number(macro.start), np.r_[macro.levels[index], np.nan]
    months = cases.select(month_numbers(pl.col("default_date", "resolution_date")).fill_null(0) - first).to_numpy()
    at = levels[np.where((months >= 0) & (months < len(levels)), months, -1)]
    return np.asarray(at[:, 1] / at[:, 0])


def _curve(
    cases: pl.DataFrame, workouts: Workouts, sale: SaleSettings, prices: Vector
) -> tuple[SaleCurve | None, tuple[Group, ...]]:
    ltv = cases["ltv"].to_numpy()
    used = workouts.resolved & np.isfinite(ltv / prices)
    if used.sum() < FEWEST_RESOLVED:
        return None, ()
    ltv, prices, lgd, weights = ltv[used], prices[used], workouts.lgd[used], workouts.weights[used]
    months, cured = workouts.months[used].astype(float), cases["cured"].to_numpy()[used]
    curve = fit_curve(sale, ltv, prices, lgd, weights, months, cured)
    return curve, _groups(ltv / prices, lgd, weights, curve.lgd(ltv, prices))


def _groups(by: Vector, lgd: Vector, weights: Vector, fitted: Vector | None = None) -> tuple[Group, ...]:
    group = np.searchsorted(np.quantile(by, np.arange(1, _GROUPS) / _GROUPS), by)
    return tuple(
        Group(
            least=by[rows].min(),
            median=np.median(by[rows]),
            most=by[rows].max(),
            workouts=rows.sum(),
            realised=np.average(lgd[rows], weights=weights[rows]),
            fitted=None if fitted is None else np.average(fitted[rows], weights=weights[rows]),
        )
        for rows in (group == each for each in np.unique(group))
    )
