"""LGD as a function of the default rate (Frye and Jacobs, 2012). It needs no loss data."""

from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri

from ..probabilities import EDGE
from ..records import ModelError, Vector


def frye_jacobs(default_rate: Any, pd: Any, lgd: Any, correlation: Any) -> Any:
    """The LGD in a year with this `default_rate`, for a book whose long-run means are `pd` and `lgd`.

    Each argument is a fraction, or an array of them. `lgd` is the mean over good and bad years, weighted by their
    defaults, so a year whose rate equals `pd` has a lower one.
    """
    default_rate, pd = _fractions(default_rate, "default_rate"), _fractions(pd, "pd")
    lgd, correlation = _fractions(lgd, "lgd"), _fractions(correlation, "correlation")
    if np.any(correlation == 1):
        raise ModelError("correlation must be below 1.")
    result = _at_rate(default_rate, _risk_index(pd, lgd) / np.sqrt(1 - correlation))
    return float(result) if result.ndim == 0 else result


def moved_with_rate(lgd: Vector, starting_rate: Vector | float, default_rate: Vector | float) -> Vector:
    """The curve that gives `lgd` at `starting_rate`, read at `default_rate`. An LGD of 1 or more stays as it is."""
    return np.where(lgd < 1, _at_rate(default_rate, _risk_index(starting_rate, np.minimum(lgd, 1))), lgd)


def _risk_index(pd: Vector | float, lgd: Vector) -> Vector:
    pd = np.clip(pd, EDGE, 1 - EDGE)
    return ndtri(pd) - ndtri(pd * lgd)


def _at_rate(default_rate: Vector | float, risk_index: Vector) -> Vector:
    default_rate = np.clip(default_rate, EDGE, 1 - EDGE)
    return np.asarray(ndtr(ndtri(default_rate) - risk_index) / default_rate)


def _fractions(values: Any, name: str) -> Vector:
    try:
        array = np.asarray(values, dtype=np.float64)
    except (TypeError, ValueError):
        raise ModelError(f"{name} must be a number, or a list of numbers.") from None
    if not np.all((array >= 0) & (array <= 1)):
        raise ModelError(f"{name} must lie between 0 and 1, with no missing value. Write 5% as 0.05.")
    return array
