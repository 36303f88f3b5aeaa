"""Expected credit loss: the sum over years of survival × PD × LGD × exposure × discount."""

from typing import Any, NamedTuple

import numpy as np

from ..records import Matrix, ModelError, Vector

_HIGHEST_LGD = 2.0
"""Costs can take an LGD past 1, but one above this was written in percent."""


class CreditLoss(NamedTuple):
    """Numbers for one account, or arrays with one value for each of several."""

    twelve_month: Any
    lifetime: Any


def expected_credit_loss(pd: Any, lgd: Any, exposure: Any, rate: Any = 0.0) -> CreditLoss:
    """The present value of the losses from defaults in the next 12 months, and in all years.

    `pd` and `exposure` hold one value a year. Each PD is conditional on survival, and defaults fall at year ends.
    `lgd` is one value, or one a year, and `rate` is the yearly interest rate as a fraction. For several accounts, give
    a row for each in `pd` and `exposure`, and one `rate` or one for each.
    """
    pd, exposure = np.atleast_1d(_numbers(pd, "pd", 0, 1)), np.atleast_1d(_numbers(exposure, "exposure", 0, np.inf))
    lgd, rate = _numbers(lgd, "lgd", 0, _HIGHEST_LGD), _numbers(rate, "rate", -0.99, 1)
    if pd.shape != exposure.shape or pd.ndim > 2 or not pd.shape[-1]:
        raise ModelError(f"pd and exposure need one value for each year, but hold {pd.shape} and {exposure.shape}.")
    if lgd.shape not in ((), (1,), pd.shape, pd.shape[-1:], (*pd.shape[:-1], 1)):
        raise ModelError(f"lgd must be one value or one for each of the {pd.shape[-1]} years, but holds {lgd.shape}.")
    if rate.shape not in ((), pd.shape[:-1]):
        raise ModelError("rate must be one value for each account, not one for each year.")
    discount = (1 + rate[..., None]) ** -np.arange(1.0, pd.shape[-1] + 1)
    losses = marginal_pd(pd) * lgd * exposure * discount
    return CreditLoss(losses[..., 0].tolist(), losses.sum().item()) if pd.ndim == 1 else by_horizon(losses)


def marginal_pd(pd: Matrix) -> Matrix:
    """The chance of defaulting in each year: survival to its start × its conditional PD. Years run along a row."""
    marginal = pd.copy()
    marginal[..., 1:] *= np.cumprod(1 - pd[..., :-1], axis=-1)
    return marginal


def by_horizon(losses: Matrix) -> CreditLoss:
    return CreditLoss(twelve_month=losses[:, 0], lifetime=losses.sum(axis=1))


def _numbers(values: Any, name: str, lowest: float, highest: float) -> Vector:
    try:
        array = np.asarray(values, dtype=np.float64)
    except (TypeError, ValueError):
        raise ModelError(f"{name} must hold numbers.") from None
    if not np.isfinite(array).all():
        raise ModelError(f"{name} has a missing or infinite value.")
    if (array < lowest).any():
        raise ModelError(f"{name} must be at least {lowest:g}, not {array.min():g}.")
    if (array > highest).any():
        raise ModelError(f"{name} must be at most {highest:g}, not {array.max():g}. Write a fraction: 0.05 for 5%.")
    return array
