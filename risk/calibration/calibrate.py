"""From a score to a PD: correct the curvature, shift to the long-run default rate, add the margin, floor."""

from typing import Any

import numpy as np
from scipy.optimize import brentq
from scipy.special import expit, logit

from ..inputs import as_vector
from ..records import ModelError, Record, Vector
from .curvature import Curvature, fit_curvature
from .scale import MasterScale, master_scale
from .settings import CalibrationSettings

TAIL = 16.0
LIMIT = 36.0


class Calibration(Record):
    curvature: Curvature
    long_run_rate: float
    unshifted_mean_pd: float
    """Of the population, after any correction for curvature."""
    shift: float
    """Of the log-odds. It makes the population's mean PD the long-run rate."""
    margin_of_conservatism: float
    margin_shift: float
    """The further shift that raises that mean by the margin."""
    scale: MasterScale

    def log_odds(self, score: Any) -> Vector:
        """Strictly rising in the score."""
        return self.curvature.log_odds(as_vector(score, "score")) + self.shift + self.margin_shift

    def pd(self, score: Any, floor: float = 0.0) -> Vector:
        """Strictly between 0 and 1. It rises with the score, except that PDs at the floor are tied."""
        if not 0 <= floor < 1:
            raise ModelError(f"The PD floor must be a fraction from 0 to under 1, not {floor}.")
        return np.maximum(probability(self.log_odds(score)), floor)

    def __str__(self) -> str:
        margin = f" The margin of {self.margin_of_conservatism:.1%} adds {self.margin_shift:.4f}."
        return (
            f"{self.curvature}\nA shift of {self.shift:+.4f} in log-odds takes the mean PD from"
            f" {self.unshifted_mean_pd:.3%} to the long-run default rate, {self.long_run_rate:.3%}."
            + (margin if self.margin_of_conservatism else "")
        )


def calibrate(
    score: Any,
    outcome: Any,
    population_score: Any,
    population_weight: Any,
    long_run_rate: float,
    settings: CalibrationSettings,
) -> Calibration:
    """Scores are log-odds of default. The curvature is learnt on `score` and `outcome`, the training sample.

    The level is set on `population_score`, the accounts of all cohorts. The long-run rate is a plain mean of cohorts,
    so weight each account by one over its cohort's size; None weights all alike.
    """
    if not 0 < long_run_rate < 1:
        raise ModelError(f"The long-run default rate must lie strictly between 0 and 1, not {long_run_rate}.")
    prudent_rate = long_run_rate * (1 + settings.margin_of_conservatism)
    if prudent_rate >= 1:
        raise ModelError(
            f"A margin of conservatism of {settings.margin_of_conservatism:g} takes the mean PD to {prudent_rate:.0%}."
            " Give it as a fraction: 10% is 0.1."
        )
    curvature = fit_curvature(score, outcome, settings)
    log_odds = curvature.log_odds(as_vector(population_score, "population_score"))
    weight = np.ones(log_odds.size) if population_weight is None else as_vector(population_weight, "population_weight")
    if weight.size != log_odds.size or np.any(weight < 0) or not weight.any():
        raise ModelError("The population needs at least one score, and for each a weight that is not negative.")
    shift = shift_to(long_run_rate, log_odds, weight)
    return Calibration(
        curvature=curvature,
        long_run_rate=long_run_rate,
        unshifted_mean_pd=np.average(probability(log_odds), weights=weight),
        shift=shift,
        margin_of_conservatism=settings.margin_of_conservatism,
        margin_shift=shift_to(prudent_rate, log_odds, weight) - shift if settings.margin_of_conservatism else 0.0,
        scale=master_scale(settings),
    )


def shift_to(rate: float, log_odds: Vector, weight: Vector | None = None) -> float:
    """The amount to add to all log-odds so that the mean PD is `rate`."""
    target = logit(rate)
    share = 1 / log_odds.size if weight is None else weight / weight.sum()

    # In log-odds the equation is nearly linear, so the root takes few passes over the accounts.
    def excess(shift: float) -> float:
        return logit(min(np.sum(share * probability(log_odds + shift)), 1 - 1e-16)) - target

    reach = 1.0
    start = target - np.sum(share * log_odds)
    while excess(start - reach) > 0 or excess(start + reach) < 0:
        reach *= 8
        if reach > 1e12:
            raise ModelError(f"No shift gives a mean PD of {rate:g}. Check that the scores are log-odds.")
    return brentq(excess, start - reach, start + reach, xtol=1e-13)


def probability(log_odds: Vector) -> Vector:
    """expit, except within 1e-7 of 0 and 1, where it flattens so that floats still tell far scores apart."""
    far = np.abs(log_odds) > TAIL
    if far.any():
        log_odds = log_odds.copy()
        flattened = np.minimum(TAIL + np.log1p(np.abs(log_odds[far]) - TAIL), LIMIT)
        log_odds[far] = np.copysign(flattened, log_odds[far])
    return expit(log_odds)
