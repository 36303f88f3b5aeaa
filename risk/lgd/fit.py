"""The sale curve: fitted to resolved workouts, or solved from an LGD that is given."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import brentq

from ..records import Vector
from .sale import SaleCurve
from .settings import SaleSettings

USUAL_SPREAD, USUAL_MONTHS = 0.3, 18.0
SPREADS = (0.15, 0.5)
"""No index prices a single property more closely than the lower bound.

At the upper bound, one sale in six already fetches under 54% of the mean. Wider scatter comes from other things
than prices, such as guarantees and fraud. Taken for price noise, it would flatten the response to a fall in prices."""
BEST_WORKOUTS, MOST_COSTS = 0.1, 0.1
"""What the best tenth of workouts lose is taken for costs and waiting. More than this is rather a lack of cover."""
FEWEST_FOR_SPREAD = 30
"""Fewer workouts cannot show how widely the proceeds scatter, so they set only the haircut."""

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
        costs=sale.costs or 0.0,
        months=USUAL_MONTHS if sale.months is None else sale.months,
        **({"typical_ltv": np.median(known)} if len(known) else {}),
    )


def solve_haircut(curve: SaleCurve, ltv: Vector, weights: Vector, mean_lgd: float) -> SaleCurve:
    """The curve whose weighted mean over `ltv` is `mean_lgd`, or as near as a haircut can bring it."""
    if len(ltv) > _QUANTILES:
        ltv, weights = _quantiles(np.where(np.isnan(ltv), curve.typical_ltv, ltv), weights), np.ones(_QUANTILES)

    def at(proceeds: float) -> SaleCurve:
        return curve.model_copy(update={"haircut": float(1 - np.exp(proceeds))})

    def shortfall(proceeds: float) -> float:
        return mean_lgd - float(np.average(at(proceeds).lgd(ltv), weights=weights))

    return at(_root(shortfall, *_PROCEEDS))


def fit_curve(
    sale: SaleSettings, ltv: Vector, prices: Vector, lgd: Vector, weights: Vector, months: Vector, cured: NDArray
) -> SaleCurve:
    """The curve that gives the resolved workouts their weighted mean LGD and its variance.

    The spread shows plainly in how widely LGDs scatter. Their slope against LTV also holds it, but defaults have too
    narrow a range of LTVs for that: least squares then gives flat curves and negative haircuts.

    `ltv` is that at the default, and `prices` the index at the resolution over the index at the default.
    """
    sold = weights * ~cured if not cured.all() else weights
    observed = {
        "cure_rate": min(np.average(cured, weights=weights), 0.99),
        "months": np.average(months, weights=sold),
        "costs": np.clip(np.quantile(lgd, BEST_WORKOUTS, weights=weights, method="inverted_cdf"), 0, MOST_COSTS),
    }
    start = given_curve(sale, ltv).model_copy(
        update={name: float(value) for name, value in observed.items() if getattr(sale, name) is None}
    )
    at_sale, mean_lgd = ltv / prices, float(np.average(lgd, weights=weights))
    # Costs above the proceeds raise the mean, but say nothing about the price.
    variance = np.cov(np.clip(lgd - start.costs, 0, 1), aweights=weights)

    def at(spread: float) -> SaleCurve:
        curve = start.model_copy(update={"spread": float(spread)})
        return solve_haircut(curve, at_sale, weights, mean_lgd) if sale.haircut is None else curve

    def excess_variance(spread: float) -> float:
        curve = at(spread)
        mean = np.average(curve.lgd(at_sale), weights=weights) - curve.costs
        return float(np.average(curve.mean_square(at_sale), weights=weights) - mean**2 - variance)

    if sale.spread or len(lgd) < FEWEST_FOR_SPREAD:
        return at(start.spread)
    return at(_root(excess_variance, *SPREADS))


def _root(rising: Callable[[float], float], least: float, most: float) -> float:
    """Where a rising function is zero, or else the nearer bound."""
    return least if rising(least) >= 0 else most if rising(most) <= 0 else brentq(rising, least, most, xtol=1e-10)


def _quantiles(values: Vector, weights: Vector) -> Vector:
    """Values of equal weight that stand for many."""
    middles = (np.arange(_QUANTILES) + 0.5) / _QUANTILES
    return np.quantile(values, middles, weights=weights, method="inverted_cdf")
