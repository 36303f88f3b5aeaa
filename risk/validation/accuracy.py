"""Whether PDs are right in level: the bare statistics. All assume that defaults are independent."""

from typing import NamedTuple

import numpy as np
from scipy.special import betainc, betaincinv, chdtrc, ndtr

from ..records import Vector


class HosmerLemeshow(NamedTuple):
    statistic: float
    p_value: float
    groups: int
    gap: float
    """Σ |observed - expected| / Σ expected."""


class Spiegelhalter(NamedTuple):
    brier: float
    expected_brier: float
    z: float | None
    """None where the PDs leave the Brier score no variance: all are 0, ½ or 1."""
    p_value: float | None


def jeffreys(accounts: int, defaults: int, pd: float) -> float:
    """BetaCDF(PD; D + ½, N - D + ½). It is small when the PD is too low."""
    return float(betainc(defaults + 0.5, accounts - defaults + 0.5, pd))


def jeffreys_interval(accounts: int, defaults: int, confidence: float) -> tuple[float, float]:
    """The central interval of the same Beta law, stretched to 0 or 1 where the observed rate is."""
    low, high = betaincinv(defaults + 0.5, accounts - defaults + 0.5, [(1 - confidence) / 2, (1 + confidence) / 2])
    return float(low) if defaults else 0.0, float(high) if defaults < accounts else 1.0


def binomial(accounts: int, defaults: int, pd: float) -> float:
    """P(at least D defaults), exactly."""
    return float(betainc(defaults, accounts - defaults + 1, pd)) if defaults else 1.0


def holm(p_values: list[float]) -> list[float]:
    """Adjusted so that the chance of any false alarm among them stays at the test's level (Holm, 1979)."""
    order = np.argsort(p_values)
    adjusted = np.empty(len(p_values))
    adjusted[order] = np.maximum.accumulate(np.sort(p_values) * np.arange(len(p_values), 0, -1))
    return np.minimum(adjusted, 1).tolist()


def hosmer_lemeshow(
    accounts: Vector, defaults: Vector, expected: Vector, *, in_sample: bool, min_expected: float
) -> HosmerLemeshow | None:
    """Σ (D - E)² / (E (1 - E / N)) over grades, or None if pooling leaves no degree of freedom."""
    n, d, e = _pooled(np.column_stack([accounts, defaults, expected]), min_expected).T
    freedom = len(n) - 2 * in_sample
    if freedom < 1:
        return None
    statistic = float(np.sum((d - e) ** 2 / (e * (1 - e / n))))
    return HosmerLemeshow(statistic, float(chdtrc(freedom, statistic)), len(n), float(np.abs(d - e).sum() / e.sum()))


def spiegelhalter(outcome: Vector, pd: Vector) -> Spiegelhalter:
    """The Brier score against its mean and variance if every PD is right (Spiegelhalter, 1986). Two-sided."""
    variance = pd * (1 - pd)
    brier, expected = float(np.mean((outcome - pd) ** 2)), float(variance.mean())
    std_error = float(np.sqrt(np.sum((1 - 2 * pd) ** 2 * variance))) / pd.size
    if std_error == 0:
        return Spiegelhalter(brier, expected, None, None)
    z = (brier - expected) / std_error
    return Spiegelhalter(brier, expected, z, float(2 * ndtr(-abs(z))))


def _pooled(grades: Vector, min_expected: float) -> Vector:
    """Joins neighbours until each group expects enough of both outcomes.

    Unpooled, one default where 0.01 were expected would add 100 to the chi-square.
    """
    groups, pending = [], np.zeros(3)
    for row in grades:
        pending = pending + row
        rarer = min(pending[2], pending[0] - pending[2])
        if rarer > 0 and rarer >= min_expected:
            groups.append(pending)
            pending = np.zeros(3)
    if groups:
        groups[-1] = groups[-1] + pending
    return np.reshape(groups, (-1, 3))
