"""The part of the default hazard that all accounts share at a date, regressed on the economy.

    reading(t) = c + Σ b x(t) + a lasting residual + a passing one + sampling noise

However many accounts there are, a few years hold few independent views of the economy. The lasting residual says so
to the regression, and carries what the economy does not explain of today's defaults into the projection.
"""

from collections.abc import Sequence
from dataclasses import replace
from datetime import date
from itertools import product

import numpy as np
from scipy.linalg import cho_factor, cho_solve
from scipy.special import softmax

from ..forecast.shrinkage import Prior, posterior
from ..forecast.terms import MacroTerm, macro_prior, macro_terms, term_values
from ..macro.data import YEARS, Coefficient, MacroPath, Period
from ..records import Matrix, ModelError, Record, Vector
from .logit import Hazard
from .panel import month_date, month_number

PERSISTENCE = 0.7
"""The share of the lasting residual that is left after a year: the `dynamic` engine's prior."""

LASTING = 0.3 * 2.0 ** np.linspace(-2, 2, 9)
"""The standard deviations weighed for it. Their prior centres on yearly surprises of 0.2, within a factor of 2."""

PASSING = (0.0, 0.05, 0.1, 0.2, 0.4, 0.8)
"""Those for a single period's residual, which takes up seasons and late bookings. Each is as likely as another."""


class Calendar(Record):
    period: int
    terms: tuple[MacroTerm, ...]
    coef: Vector
    """The constant, and then the terms."""
    covariance: Matrix
    prior_share: Vector
    lasting: float
    passing: float
    ends: tuple[int, ...]
    """The end of each period of the fit, as `month_number` counts."""
    design: Matrix
    readings: Vector
    noise: Vector

    def forecast(self, macro: MacroPath) -> tuple[Vector, Vector]:
        """Each period's effect after `macro.as_of`, and the variance of each year's mean, from the readings by then."""
        origin = month_number(macro.as_of)
        ahead = origin + np.arange(self.period, 12 * YEARS + 1, self.period)
        design = _design(self.terms, macro, ahead.tolist())
        known = np.array(self.ends) <= origin
        past = np.array(self.ends)[known]
        shared = _lasting(ahead, past, self.lasting)
        carried = np.linalg.solve(_residual(past, self.noise[known], self.lasting, self.passing), shared.T).T
        unexplained = design - carried @ self.design[known]
        effect = unexplained @ self.coef + carried @ self.readings[known]
        error = _residual(ahead, 0.0, self.lasting, self.passing) - carried @ shared.T
        yearly = np.kron(np.eye(YEARS), np.full(12 // self.period, self.period / 12))
        return effect, np.diag(yearly @ (error + unexplained @ self.covariance @ unexplained.T) @ yearly.T)

    def coefficients(self) -> tuple[Coefficient, ...]:
        """For one unit of each variable, as the other engines give theirs."""
        rows = zip(self.terms, self.coef[1:], np.sqrt(np.diag(self.covariance))[1:], strict=True)
        return tuple(
            Coefficient(term=term.label, estimate=coef / term.scale, std_error=error / abs(term.scale))
            for term, coef, error in rows
        )


def fit_calendar(
    hazard: Hazard, period: int, macro: MacroPath, left_out: Sequence[Period] = (), index: str | None = None
) -> Calendar:
    """`index` already acts through LTV, so that no further effect is expected of it."""
    terms, ends = macro_terms(macro, left_out), np.array(hazard.months) + period
    design = _design(terms, macro, ends.tolist())
    covered = np.isfinite(design).all(axis=1)
    if covered.sum() * period < 12:
        raise ModelError("The snapshots and the macro history share less than a year. Supply a longer history.")
    ends, design, readings, noise = ends[covered], design[covered], hazard.readings[covered], hazard.noise[covered]
    prior = Prior.flat() + _economy_prior(terms, index)
    lasting, passing = _residual_sizes(ends, readings - design @ prior.mean, (design * prior.sd**2) @ design.T, noise)
    weighted = np.linalg.solve(_residual(ends, noise, lasting, passing), design).T
    found = posterior(weighted @ design, weighted @ readings, prior)
    return Calendar(
        period=period,
        terms=terms,
        coef=found.coef,
        covariance=found.covariance,
        prior_share=found.prior_share,
        lasting=lasting,
        passing=passing,
        ends=tuple(ends.tolist()),
        design=design,
        readings=readings,
        noise=noise,
    )


def _economy_prior(terms: Sequence[MacroTerm], index: str | None) -> Prior:
    """The `dynamic` engine's is of the first year's effect. This model has no memory, so it takes that of two years."""
    prior, direct = macro_prior(terms), np.array([term.variable != index for term in terms], dtype=bool)
    return replace(prior, mean=(1 + PERSISTENCE) * prior.mean * direct, sd=(1 + PERSISTENCE) * prior.sd)


def _residual_sizes(ends: Vector, gaps: Vector, from_prior: Matrix, noise: Vector) -> tuple[float, float]:
    """The root mean square of each standard deviation over its posterior. `gaps` are from the prior's own line."""
    pairs = np.array(list(product(LASTING, PASSING)))
    evidence = -(np.log2(pairs[:, 0] / np.median(LASTING)) ** 2) / 2
    for at, (lasting, passing) in enumerate(pairs):
        root = cho_factor(from_prior + _residual(ends, noise, lasting, passing))
        evidence[at] -= gaps @ cho_solve(root, gaps) / 2 + np.log(np.diag(root[0])).sum()
    lasting, passing = np.sqrt(softmax(evidence) @ pairs**2)
    return float(lasting), float(passing)


def _design(terms: Sequence[MacroTerm], macro: MacroPath, ends: Sequence[int]) -> Matrix:
    days: list[date] = [month_date(end) for end in ends]
    return np.column_stack([np.ones(len(days)), term_values(terms, macro, days)])


def _lasting(first: Vector, second: Vector, size: float) -> Matrix:
    return np.asarray(size**2 * PERSISTENCE ** (np.abs(first[:, None] - second) / 12))


def _residual(ends: Vector, noise: Vector | float, lasting: float, passing: float) -> Matrix:
    return np.asarray(_lasting(ends, ends, lasting) + np.eye(len(ends)) * (passing**2 + noise))
