"""Risk weights under the internal-ratings-based approach (CRR Articles 153 and 154)."""

from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri

from ..inputs import require_same_order
from ..records import ModelError, Vector
from .regimes import ASSET_CLASSES, WHOLESALE, AssetClass, RegimeName, regime_named

RWA_PER_CAPITAL = 12.5
SHORTEST_MATURITY, LONGEST_MATURITY = 1.0, 5.0
LARGEST_SME_RELIEF = 0.04
# A sovereign's PD has no floor, and the maturity adjustment has a pole at 0.0003%.
_LOWEST_ADJUSTED_PD = 1e-5


def risk_weight(
    pd: Any,
    lgd: Any,
    asset_class: AssetClass,
    maturity: Any = 2.5,
    annual_sales: Any = None,
    regime: RegimeName = "crr3",
    *,
    elbe: Any = None,
    secured: bool = False,
    transactor: bool = False,
) -> Vector:
    """IRB risk weights as fractions, with the regime's PD and LGD floors applied. The arguments broadcast.

    `maturity` (years) counts outside retail, and `annual_sales` (EUR million, missing where unknown) for corporates.
    A PD of 1 is an account in default, whose `elbe` is by default its LGD.
    """
    rules = regime_named(regime)
    if not isinstance(asset_class, str) or asset_class not in ASSET_CLASSES:
        raise ModelError(f"asset_class must be one of {', '.join(ASSET_CLASSES)}.")
    require_same_order(pd=pd, lgd=lgd, maturity=maturity, annual_sales=annual_sales, elbe=elbe)
    pd = np.maximum(fractions(pd, "pd"), rules.lowest_pd(asset_class, transactor))
    lgd = np.maximum(fractions(lgd, "lgd"), rules.lowest_lgd(asset_class, secured))
    pd, lgd, elbe, maturity, annual_sales = _aligned(
        pd=pd,
        lgd=lgd,
        elbe=lgd if elbe is None else fractions(elbe, "elbe"),
        maturity=amounts(maturity, "maturity"),
        annual_sales=amounts(annual_sales, "annual_sales", optional=True),
    )
    performing = lgd * unit_weight(pd, asset_class, sme_relief(annual_sales), rules.scaling.value)
    return np.where(pd == 1, defaulted_weight(lgd, elbe), performing * maturity_adjustment(pd, asset_class, maturity))


def unit_weight(
    pd: Vector, asset_class: AssetClass, relief: Vector, scaling: float = 1.0, correlation_factor: Vector | float = 1.0
) -> Vector:
    """A performing account's risk weight at an LGD of 1, before the maturity adjustment."""
    correlation = correlation_factor * asset_correlation(pd, asset_class, relief)
    return RWA_PER_CAPITAL * scaling * (conditional_pd(pd, correlation) - pd)


def defaulted_weight(lgd: Vector, elbe: Vector) -> Vector:
    return RWA_PER_CAPITAL * np.maximum(lgd - elbe, 0)


def conditional_pd(pd: Vector, correlation: Vector | float, confidence: float = 0.999) -> Vector:
    """Default rate when the systematic factor is at its `confidence` quantile (Vasicek)."""
    return ndtr((ndtri(pd) + np.sqrt(correlation) * ndtri(confidence)) / np.sqrt(1 - correlation))


def asset_correlation(pd: Vector, asset_class: AssetClass, relief: Vector) -> Vector | float:
    match asset_class:
        case "residential_mortgage":
            return 0.15
        case "qrre":
            return 0.04
        case "other_retail":
            weight = np.expm1(-35 * pd) / np.expm1(-35)
            return 0.03 * weight + 0.16 * (1 - weight)
        case "corporate" | "institution" | "sovereign":
            weight = np.expm1(-50 * pd) / np.expm1(-50)
            return 0.12 * weight + 0.24 * (1 - weight) - (relief if asset_class == "corporate" else 0)


def sme_relief(annual_sales: Vector) -> Vector:
    """What small firms take off the corporate correlation (Article 153(4)). Nothing where sales are unknown."""
    return np.nan_to_num(LARGEST_SME_RELIEF * (1 - (np.clip(annual_sales, 5, 50) - 5) / 45))


def maturity_adjustment(pd: Vector, asset_class: AssetClass, maturity: Vector | float) -> Vector | float:
    if asset_class not in WHOLESALE:
        return 1.0
    slope = (0.11852 - 0.05478 * np.log(np.maximum(pd, _LOWEST_ADJUSTED_PD))) ** 2
    return (1 + (np.clip(maturity, SHORTEST_MATURITY, LONGEST_MATURITY) - 2.5) * slope) / (1 - 1.5 * slope)


def amounts(values: Any, name: str, *, optional: bool = False) -> Vector:
    """Finite floats that are not negative, of any shape. If `optional`, missing values pass as NaN."""
    try:
        array = np.asarray(values, dtype=np.float64)
    except (TypeError, ValueError):
        raise ModelError(f"{name} must hold numbers.") from None
    if bad := np.count_nonzero(np.isinf(array) if optional else ~np.isfinite(array)):
        raise ModelError(f"{name} has {bad:,} missing or infinite values. Drop or fill them first.")
    if bad := np.count_nonzero(array < 0):
        raise ModelError(f"{name} has {bad:,} negative values. It must be 0 or more.")
    return array


def fractions(values: Any, name: str, highest: float = 1) -> Vector:
    array = amounts(values, name)
    if bad := np.count_nonzero(array > highest):
        raise ModelError(f"{name} has {bad:,} values above {highest:g}. Give fractions, not percent: 0.45 for 45%.")
    return array


def _aligned(**arrays: Vector) -> tuple[Vector, ...]:
    # A one-column table against a vector would broadcast to a square of plausible numbers.
    columns = [array[:, 0] if array.shape[1:] == (1,) else array for array in arrays.values()]
    try:
        return np.broadcast_arrays(*columns)
    except ValueError:
        shapes = ", ".join(f"{name} {array.shape}" for name, array in arrays.items() if array.ndim)
        raise ModelError(f"Give one value, or one for each account. These shapes differ: {shapes}.") from None
