"""The two estimators of an equation whose step is a year, sampled `step` times a year."""

from dataclasses import replace

import numpy as np

from ..macro.regression import Regression, breusch_godfrey, lagged, newey_west_lags, regress
from ..records import Matrix, Vector
from .settings import CpvSettings

MAX_RHO = 0.95
"""Errors more persistent than this cannot be told from a missing difference."""


def least_squares(y: Vector, x: Matrix, step: int, settings: CpvSettings, constant: Vector | None = None) -> Regression:
    """With Newey-West errors where windows overlap, or where Breusch-Godfrey finds autocorrelation."""
    if step == 1:
        fit = regress(y, x, None, constant)
        if breusch_godfrey(fit, x) >= settings.autocorrelation_significance:
            return fit
    return regress(y, x, newey_west_lags(int(np.sum(~np.isnan(y + x.sum(axis=1)))), 12 // step), constant)


def generalised(y: Vector, x: Matrix, step: int, settings: CpvSettings) -> tuple[Regression, float]:
    """Iterated Prais-Winsten for u = ρ u(a year earlier) + δ. The residuals are δ, and R² is measured on y itself."""
    data = np.vstack([y, np.ones(len(y)), x.T])
    data[:, np.isnan(data.sum(axis=0))] = np.nan
    before = lagged(data, step)
    follows, present = ~np.isnan(data[0] + before[0]), ~np.isnan(data[0])
    rho, white = 0.0, data
    for _ in range(50):
        coef = np.linalg.lstsq(white[1:, present].T, white[0, present], rcond=None)[0]
        now, earlier = (each[0, follows] - coef @ each[1:, follows] for each in (data, before))
        previous, rho = rho, float(np.clip(now @ earlier / max(earlier @ earlier, 1e-300), -MAX_RHO, MAX_RHO))
        white = np.where(follows, data - rho * before, np.sqrt(1 - rho**2) * data)
        if abs(rho - previous) < 1e-7:
            break
    fit = least_squares(white[0], white[2:].T, step, settings, white[1])
    return replace(fit, r_squared=float(1 - np.nansum(fit.residuals**2) / (present.sum() * np.nanvar(data[0])))), rho
