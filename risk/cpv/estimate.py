"""The two estimators of an equation whose step is a year, sampled `step` times a year."""

from dataclasses import replace

import numpy as np

from ..macro.regression import Regression, breusch_godfrey, lagged, newey_west_lags, regress
from ..records import Matrix, Vector
from .settings import CpvSettings

MAX_RHO = 0.95
"""Errors more persistent than this cannot be told from a missing difference."""


def least_squares(
    y: Vector,
    x: Matrix,
    step: int,
    settings: CpvSettings,
    constant: Vector | None = None,
    weights: Vector | None = None,
    *,
    chosen: bool = False,
) -> Regression:
    """With Newey-West errors where windows overlap, or where Breusch-Godfrey finds autocorrelation."""
    if step == 1:
        fit = regress(y, x, None, constant, weights, chosen=chosen)
        if breusch_godfrey(fit, x) >= settings.autocorrelation_significance:
            return fit
    lags = newey_west_lags(int(np.sum(~np.isnan(y + x.sum(axis=1)))), 12 // step)
    return regress(y, x, lags, constant, weights, chosen=chosen)


def generalised(
    y: Vector, x: Matrix, step: int, settings: CpvSettings, weights: Vector | None = None, *, chosen: bool = False
) -> tuple[Regression, float]:
    """Iterated Prais-Winsten for u = ρ u(a year earlier) + δ. The residuals are δ, and R² is measured on y itself."""
    data = np.vstack([y, np.ones(len(y)), x.T])
    data[:, np.isnan(data.sum(axis=0))] = np.nan
    present = ~np.isnan(data[0])
    if weights is not None:
        data *= np.sqrt(weights / weights[present].mean())
    before = lagged(data, step)
    follows = ~np.isnan(data[0] + before[0])
    rho, white = 0.0, data
    for _ in range(50):
        coef = np.linalg.lstsq(white[1:, present].T, white[0, present], rcond=None)[0]
        now, earlier = (each[0, follows] - coef @ each[1:, follows] for each in (data, before))
        previous, rho = rho, float(np.clip(now @ earlier / max(earlier @ earlier, 1e-300), -MAX_RHO, MAX_RHO))
        white = np.where(follows, data - rho * before, np.sqrt(1 - rho**2) * data)
        if abs(rho - previous) < 1e-7:
            break
    fit = least_squares(white[0], white[2:].T, step, settings, white[1], chosen=chosen)
    total = regress(data[0], x[:, :0], None, data[1]).squares
    return replace(fit, r_squared=1 - fit.squares / total), rho
