"""Klinkers' test for curvature in the log-odds, and a correction that keeps the ranking."""

from typing import Any

import numpy as np
from scipy.special import ndtr

from ..inputs import as_outcome, as_vector
from ..records import ModelError, Record, Vector
from ..scorecard.newton import FitError, fit_ml
from .settings import CalibrationSettings


class Parabola(Record):
    """log-odds of default = γ0 + γ1 score + γ2 score². Klinkers models survival: his γ0 and γ2 change sign."""

    coef: Vector
    std_error: Vector
    p_value: float
    """Of the Wald test that γ2 is 0."""
    aic_change: float
    """Against a straight line; negative favours the parabola."""
    bic_change: float
    span: tuple[float, float] | None
    """The training scores over which it rises steeply enough. None if it falls at the mean score."""

    @property
    def square(self) -> float:
        return float(self.coef[2])

    def log_odds(self, score: Vector) -> Vector:
        """The parabola within its span and its tangents outside, so the map is smooth and rises everywhere."""
        if self.span is None:
            return score
        constant, linear, square = self.coef
        inside = np.clip(score, *self.span)
        return constant + (linear + square * inside) * inside + (linear + 2 * square * inside) * (score - inside)


class Curvature(Record):
    parabola: Parabola | None
    """None where the scores cannot support one."""
    applied: bool
    reason: str
    """One sentence."""

    def log_odds(self, score: Vector) -> Vector:
        return self.parabola.log_odds(score) if self.applied and self.parabola else score

    def __str__(self) -> str:
        if self.parabola is None:
            return self.reason
        return "log-odds = {:.4f} {:+.4f} score {:+.4f} score². ".format(*self.parabola.coef) + self.reason


def fit_curvature(score: Any, outcome: Any, settings: CalibrationSettings) -> Curvature:
    """Regresses the outcome on the score and its square, and decides whether to correct."""
    values, y = as_vector(score, "score"), as_outcome(outcome, "outcome")
    if values.size != y.size:
        raise ModelError(f"outcome has {y.size:,} rows but score has {values.size:,}. Give one score for each outcome.")
    if not 0 < y.sum() < y.size:
        raise ModelError("Calibration needs both defaults and non-defaults. Use a larger sample.")
    parabola = fit_parabola(values, y, settings.min_slope)
    applied, reason = _decide(parabola, settings)
    return Curvature(parabola=parabola, applied=applied, reason=reason)


def fit_parabola(score: Vector, outcome: Vector, min_slope: float) -> Parabola | None:
    """None if the score takes under three values, or a parabola separates the outcomes."""
    mean = float(score.mean())
    centred = score - mean
    try:
        line = fit_ml(centred[:, None], outcome)
        curve = fit_ml(np.array([centred, centred**2]).T, outcome, start=np.append(line.coef, 0))
    except FitError:
        return None
    uncentre = np.array([[1, -mean, mean**2], [0, 1, -2 * mean], [0, 0, 1]])
    _, slope, square = curve.coef
    low, high = score.min(), score.max()
    if square:
        too_flat = mean - (1 - min_slope) * slope / (2 * square)
        low, high = (max(low, too_flat), high) if square > 0 else (low, min(high, too_flat))
    gain = 2 * (line.loss - curve.loss)
    return Parabola(
        coef=uncentre @ curve.coef,
        std_error=np.sqrt(np.diag(uncentre @ curve.covariance @ uncentre.T)),
        p_value=2 * ndtr(-abs(square) / curve.std_error[2]),
        aic_change=2 - gain,
        bic_change=np.log(score.size) - gain,
        span=(low, high) if slope > 0 else None,
    )


def _decide(parabola: Parabola | None, settings: CalibrationSettings) -> tuple[bool, str]:
    if parabola is None:
        return False, "No parabola can be fitted: the score takes under three values, or separates the outcomes."
    if parabola.span is None:
        return False, "Defaults do not rise with the score at its mean, so no correction could keep the ranking."
    evidence = f"(p = {parabola.p_value:.2g}, change in BIC {parabola.bic_change:+.1f})"
    if settings.curvature != "test":
        return settings.curvature == "always", f"The settings say {settings.curvature} to correct curvature {evidence}."
    if parabola.p_value >= settings.significance:
        return False, f"The log-odds show no significant curvature {evidence}, so the score is not corrected."
    if parabola.bic_change >= 0:
        return False, f"The curvature is significant but too slight for BIC {evidence}, so the score is not corrected."
    return True, f"The log-odds are curved {evidence}, so the score is corrected; the ranking is unchanged."
