"""A logit of one period's outcome on an account's terms and an effect for each calendar period.

The periods' effects take up all that accounts share at a date, so the terms are learnt from the differences between
accounts alone. A library would need a column for each period, and has neither priors nor bounds on a logit.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy.special import logit

from ..forecast.shrinkage import Prior, posterior
from ..macro.data import Coefficient
from ..records import Matrix, ModelError, Record, Vector

YEARLY_DRIFT = 1.0
"""The prior standard deviation of a year's change in the period effect. It only keeps an empty period's finite."""

TOLERANCE = 1e-3
"""Newton's method stops at a step this small, which leaves an error of about its square."""

HIGHEST_LOG_ODDS = 40
"""The chance is then 1 to the last digit, and the odds cannot overflow."""

MAX_ITERATIONS = 50
BLOCK = 4096
"""Rows handled at once, so that they stay in the processor's cache."""


class Hazard(Record):
    terms: tuple[str, ...]
    coef: Vector
    std_error: Vector
    months: tuple[int, ...]
    """The start of each period, as `month_number` counts."""
    effects: Vector
    """Each period's log-odds for an account whose terms are all 0."""
    readings: Vector
    """The same from that period's outcomes alone, to first order. Unlike the effects, they are not smoothed."""
    noise: Vector
    """The variance of each reading."""

    def slope(self, term: str) -> float:
        return float(self.coef[self.terms.index(term)]) if term in self.terms else 0.0

    def score(self, columns: Mapping[str, Vector]) -> Any:
        """What these terms add to the log-odds."""
        return sum(self.slope(name) * values for name, values in columns.items())

    def coefficients(self) -> tuple[Coefficient, ...]:
        rows = zip(self.terms, self.coef, self.std_error, strict=True)
        return tuple(Coefficient(term=term, estimate=coef, std_error=error) for term, coef, error in rows)


def fit_hazard(
    columns: Mapping[str, Vector],
    priors: Mapping[str, Prior],
    outcome: Vector,
    weight: Vector,
    month: Any,
    drift: float = YEARLY_DRIFT,
) -> Hazard:
    """The posterior mode, from rows in order of `month`. A constant column is no term, unless its prior says so."""
    terms = [name for name, values in columns.items() if priors[name].mean.any() or np.ptp(values)]
    rows = _Rows([columns[name] for name in terms], outcome, weight, month)
    size, periods = len(terms), len(rows.months)
    prior = sum((priors[name] for name in terms), Prior.flat(0)) + Prior.flat(periods)
    steps = np.diff(np.eye(size + periods)[size:], axis=0) / (drift * np.sqrt(np.diff(rows.months) / 12))[:, None]
    roughness = steps.T @ steps

    def at(coef: Vector) -> tuple[float, Vector, Matrix]:
        loss, gradient, information = rows.sums(coef)
        return (
            loss + (np.sum(((coef - prior.mean) / prior.sd) ** 2) + coef @ roughness @ coef) / 2,
            gradient,
            information,
        )

    typical = sum(priors[name].mean[0] * columns[name].mean() for name in terms)
    rate = (weight @ outcome + 0.5) / (weight.sum() + 1)
    coef = np.r_[prior.mean[:size], np.full(periods, logit(rate) - typical)]
    loss, gradient, information = at(coef)
    for _ in range(MAX_ITERATIONS):
        found = posterior(information + roughness, information @ coef + gradient, prior)
        step = found.coef - coef
        if np.abs(step).max() < TOLERANCE:
            precision = np.diag(information)[size:]
            return Hazard(
                terms=tuple(terms),
                coef=found.coef[:size],
                std_error=np.sqrt(np.diag(found.covariance))[:size],
                months=tuple(rows.months.tolist()),
                effects=found.coef[size:],
                readings=found.coef[size:] + (gradient - information @ step)[size:] / precision,
                noise=1 / precision,
            )
        step *= min(1.0, 4 / np.abs(step).max())
        while (moved := at(coef + step))[0] > loss + 1e-12 * abs(loss):
            step /= 2
        coef, (loss, gradient, information) = coef + step, moved
    raise ModelError("The hazard does not converge. Check the segment's drivers for one that gives away the outcome.")


class _Rows:
    """In blocks that each lie within one period. The last row of a block's design is that period's indicator."""

    def __init__(self, columns: list[Vector], outcome: Vector, weight: Vector, month: Any) -> None:
        starts = np.flatnonzero(np.r_[True, np.diff(month) != 0])
        self.months, self.size = month[starts], len(columns)
        self.blocks = []
        for period, (start, stop) in enumerate(zip(starts, [*starts[1:], len(month)], strict=True)):
            for first in range(start, stop, BLOCK):
                part = slice(first, min(first + BLOCK, stop))
                design = np.array([*(values[part] for values in columns), np.ones(part.stop - first)], dtype=np.float64)
                self.blocks.append((period, design, outcome[part], weight[part]))

    def sums(self, coef: Vector) -> tuple[float, Vector, Matrix]:
        """Minus the log-likelihood, the log-likelihood's gradient, and the information."""
        size, periods = self.size, len(self.months)
        loss, slopes, curvature = 0.0, np.zeros((periods, size + 1)), np.zeros((periods, size + 1, size + 1))
        by_period = np.column_stack([np.tile(coef[:size], (periods, 1)), coef[size:]])
        for period, design, outcome, weight in self.blocks:
            log_odds = np.minimum(by_period[period] @ design, HIGHEST_LOG_ODDS)
            odds = np.exp(log_odds)
            chance = odds / (1 + odds)
            loss += weight @ (np.log1p(odds) - outcome * log_odds)
            slopes[period] += design @ (weight * (outcome - chance))
            curvature[period] += (design * (weight * chance / (1 + odds))) @ design.T
        shared, crossed = curvature[:, :size, :size].sum(axis=0), curvature[:, size, :size]
        information = np.block([[shared, crossed.T], [crossed, np.diag(curvature[:, size, size])]])
        return loss, np.r_[slopes[:, :size].sum(axis=0), slopes[:, size]], information
