"""The sale curve: fitted to resolved workouts, or solved from an LGD that is given."""

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import brentq, minimize_scalar

from ..records import Vector
from .sale import SaleCurve
from .settings import SaleSettings

USUAL_SPREAD, USUAL_MONTHS = 0.3, 18.0
SPREADS = (0.05, 1.5)
FEWEST_FOR_SPREAD = 50
"""Fewer workouts cannot show how steeply the loss rises with LTV, so they set only the haircut."""

# The log of the share of the value that a sale fetches.
_PROCEEDS = (-10.0, 3.0)
_QUANTILES = 2_000


def given_curve(sale: SaleSettings, ltv: Vector) -> SaleCurve:
    """The settings, with the usual values where there are none. `ltv` is NaN where it is unknown."""
    known = ltv[~np.isnan(ltv)]
    return SaleCurve(
        haircut=sale.haircut or 0.0,
        spread=sale.spread or USUAL_SPREAD,
        cure_rate=sale.cure_rate or 0.0,
        costs=sale.costs,
        months=USUAL_MONTHS if sale.months is None else sale.months,
        **({"typical_ltv": np.median(known)} if len(known) else {}),
    )


def solve_haircut(curve: SaleCurve, ltv: Vector, weights: Vector, mean_lgd: float) -> SaleCurve:
    """The curve whose weighted mean over `ltv` is `mean_lgd`, or as near as a haircut can bring it."""
    if len(ltv) > _QUANTILES:
        ltv, weights = _quantiles(np.where(np.isnan(ltv), curve.typical_ltv, ltv), weights), np.ones(_QUANTILES)

    def at(proceeds: float) -> SaleCurve:
        return curve.model_copy(update={"haircut": float(1 - np.exp(proceeds))})

    def excess(proceeds: float) -> float:
        return float(np.average(at(proceeds).lgd(ltv), weights=weights)) - mean_lgd

    least, most = _PROCEEDS
    return at(least if excess(least) <= 0 else most if excess(most) >= 0 else brentq(excess, least, most, xtol=1e-12))


def fit_curve(
    sale: SaleSettings, ltv: Vector, prices: Vector, lgd: Vector, weights: Vector, months: Vector, cured: NDArray
) -> SaleCurve:
    """Weighted least squares on resolved workouts, among the curves that give their mean LGD.

    `ltv` is that at the default, and `prices` the index at the resolution over the index at the default.
    """
    sold = weights * ~cured if not cured.all() else weights
    observed = {"cure_rate": min(np.average(cured, weights=weights), 0.99), "months": np.average(months, weights=sold)}
    start = given_curve(sale, ltv).model_copy(
        update={name: float(value) for name, value in observed.items() if getattr(sale, name) is None}
    )
    at_sale, mean_lgd = ltv / prices, float(np.average(lgd, weights=weights))

    def at(spread: float) -> SaleCurve:
        curve = start.model_copy(update={"spread": float(spread)})
        return solve_haircut(curve, at_sale, weights, mean_lgd) if sale.haircut is None else curve

    def squared_error(spread: float) -> float:
        return float(np.average((at(spread).lgd(at_sale) - lgd) ** 2, weights=weights))

    if sale.spread or len(lgd) < FEWEST_FOR_SPREAD:
        return at(start.spread)
    return at(minimize_scalar(squared_error, bounds=SPREADS, method="bounded", options={"xatol": 1e-4}).x)


def _quantiles(values: Vector, weights: Vector) -> Vector:
    """Values of equal weight that stand for many."""
    middles = (np.arange(_QUANTILES) + 0.5) / _QUANTILES
    return np.quantile(values, middles, weights=weights, method="inverted_cdf")
