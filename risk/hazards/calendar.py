"""The part of the default hazard that all accounts share at a date, regressed on the economy.

    reading(t) = c + Σ b [x(t) + m x(t - 1 year) + m² x(t - 2 years) + …] / (1 + m) + residuals + sampling noise

However many accounts there are, a few years hold few independent views of the economy. A lasting residual says so to
the regression, and carries what the economy does not explain of today's defaults into the projection.
"""

from collections.abc import Sequence
from dataclasses import replace
from itertools import product

import numpy as np
from scipy.linalg import eigh
from scipy.special import softmax

from ..forecast.dynamic import MEMORY, MIN_COVERAGE
from ..forecast.shrinkage import Prior, posterior
from ..forecast.terms import TOTAL_EFFECT, macro_prior
from ..macro.data import YEARS, Coefficient, MacroPath, Period, at_months
from ..macro.terms import MacroTerm, macro_terms, term_values
from ..months import month_date, month_number
from ..records import Matrix, ModelError, Record, Vector
from .logit import Hazard

MEMORIES = (0.0, 0.35, 0.7)
"""The values weighed for m, from a slump that is over at once to one whose harm halves in two years."""

REMEMBERED_YEARS = 4

FADING = 0.683
"""The lasting residual is a Matérn 3/2 process, smooth as default rates are. This gives it a correlation of 0.85
with itself a year later, and of 0.4 after three."""

LASTING = 0.38 * 2.0 ** np.linspace(-2, 2, 9)
"""The standard deviations weighed for it. Their prior centres on yearly surprises of 0.2, within a factor of 2."""

PASSING = (0.0, 0.05, 0.1, 0.2, 0.4, 0.8)
"""Those for a single period's residual, which takes up seasons and late bookings."""


class Economy(Record):
    """The regression's columns."""

    terms: tuple[MacroTerm, ...]
    left_out: tuple[Period, ...]
    index: str | None
    """The collateral's. Its earlier years are not remembered here, since every LTV already holds them."""

    def lags(self, macro: MacroPath, ends: Vector) -> Matrix:
        """By years back, end and term. An earlier year that is unknown or left out counts as an average one."""
        months = ends.astype(np.intp) - 12 * np.arange(REMEMBERED_YEARS + 1)[:, None]
        values = np.zeros((*months.shape, len(self.terms)))
        for at, term in enumerate(self.terms):
            values[..., at] = at_months(term.monthly(macro), months - month_number(macro.start))
        values[1:] = np.nan_to_num(values[1:]) * [term.variable != self.index for term in self.terms]
        for first, last in self.left_out:
            values[1:][(month_number(first) <= months[1:]) & (months[1:] < month_number(last) + 12)] = 0
        return values


class Calendar(Record):
    period: int
    economy: Economy
    coef: Vector
    """The constant, and then the terms."""
    covariance: Matrix
    prior_share: float
    """How much of the prior's variance of the total macro effect the data leave."""
    memory: float
    lasting: float
    passing: float
    ends: Vector
    """The end of each period of the fit, as `month_number` counts."""
    design: Matrix
    readings: Vector
    noise: Vector

    def forecast(self, macro: MacroPath) -> tuple[Vector, Vector]:
        """Each period's effect after `macro.as_of`, and the variance of each year's mean, from the readings by then."""
        origin = month_number(macro.as_of)
        ahead, known = origin + np.arange(self.period, 12.0 * YEARS + 1, self.period), self.ends <= origin
        past, design = self.ends[known], _design(self.economy.lags(macro, ahead), self.memory)
        shared = self.lasting**2 * _correlation(ahead, past)
        residual = _residual(_correlation(past, past), self.lasting, self.passing, self.noise[known])
        carried = np.linalg.solve(residual, shared.T).T
        unexplained = design - carried @ self.design[known]
        effect = unexplained @ self.coef + carried @ self.readings[known]
        error = _residual(_correlation(ahead, ahead), self.lasting, self.passing) - carried @ shared.T
        yearly = np.kron(np.eye(YEARS), np.full(12 // self.period, self.period / 12))
        return effect, np.diag(yearly @ (error + unexplained @ self.covariance @ unexplained.T) @ yearly.T)

    def coefficients(self) -> tuple[Coefficient, ...]:
        """The effect of one unit more of each term, once that has lasted two years."""
        rows = zip(self.economy.terms, self.coef[1:], np.sqrt(np.diag(self.covariance))[1:], strict=True)
        return tuple(
            Coefficient(term=term.label, estimate=coef / term.scale + 0.0, std_error=error / abs(term.scale))
            for term, coef, error in rows
        )


def fit_calendar(
    hazard: Hazard,
    period: int,
    macro: MacroPath,
    left_out: Sequence[Period] = (),
    index: str | None = None,
    through_ltv: float = 0.0,
) -> Calendar:
    """`through_ltv` is what a fall of 1% in the collateral's `index` adds to the log-odds by way of LTV."""
    ends, terms = np.array(hazard.months, dtype=float) + period, macro_terms(macro, left_out)
    known = ~np.isnan(term_values(terms, macro, [month_date(int(end)) for end in ends]))
    kept = known.sum(axis=0) >= MIN_COVERAGE * known.sum(axis=0).max(initial=0)
    economy = Economy(terms=tuple(terms[at] for at in np.flatnonzero(kept)), left_out=tuple(left_out), index=index)
    used = known[:, kept].all(axis=1)
    if used.sum() * period < 12:
        raise ModelError("The snapshots and the macro history share less than a year. Supply a longer history.")
    ends, readings, noise = ends[used], hazard.readings[used], hazard.noise[used]
    lags, correlation, prior = economy.lags(macro, ends), _correlation(ends, ends), _prior(economy, through_ltv)
    memory, lasting, passing = _weighed(lags, correlation, readings, noise, prior)
    design = _design(lags, memory)
    weighted = np.linalg.solve(_residual(correlation, lasting, passing, noise), design).T
    found = posterior(weighted @ design, weighted @ readings, prior)
    return Calendar(
        period=period,
        economy=economy,
        coef=found.coef,
        covariance=found.covariance,
        prior_share=found.covariance[1:, 1:].sum() / np.sum(prior.sd[1:] ** 2) if economy.terms else 0.0,
        memory=memory,
        lasting=lasting,
        passing=passing,
        ends=ends,
        design=design,
        readings=readings,
        noise=noise,
    )


def _prior(economy: Economy, through_ltv: float) -> Prior:
    """That of `dynamic`, taken over two years. It is of the whole response, so what LTV already gives comes off it."""
    given = sum(through_ltv * abs(term.scale) for term in economy.terms if term.variable == economy.index)
    prior, two_years = macro_prior(economy.terms), 1 + MEMORY.mean[0]
    mean = two_years * prior.mean * max(1 - given / TOTAL_EFFECT, 0)
    return Prior.flat() + replace(prior, mean=mean, sd=two_years * prior.sd)


def _weighed(lags: Matrix, correlation: Matrix, readings: Vector, noise: Vector, prior: Prior) -> tuple[float, ...]:
    """The posterior mean of m, and the posterior root mean square of each residual's standard deviation."""
    grid = np.array(list(product(PASSING, MEMORIES, LASTING)))
    designs, likelihoods = np.array([_design(lags, memory) for memory in MEMORIES]), []
    for passing in PASSING:
        # On these axes the residuals are independent, whatever the size of the lasting one.
        sizes, axes = eigh(correlation, np.diag(passing**2 + noise))
        variances = 1 + LASTING[:, None] ** 2 * sizes
        found = _log_likelihood(axes.T @ (designs * prior.sd), (readings - designs @ prior.mean) @ axes, variances)
        likelihoods.append(found - np.log(passing**2 + noise).sum() / 2)
    chances = softmax(np.ravel(likelihoods) - np.log2(grid[:, 2] / np.median(LASTING)) ** 2 / 2)
    passing, _, lasting = np.sqrt(chances @ grid**2)
    return chances @ grid[:, 1], lasting, passing


def _log_likelihood(designs: Matrix, gaps: Matrix, variances: Matrix) -> Matrix:
    """Of gaps = design × standard normal coefficients + independent residuals, by design and by row of `variances`."""
    weighted = designs.mT[:, None] / variances[:, None]
    precision, score = np.eye(designs.shape[-1]) + weighted @ designs[:, None], weighted @ gaps[:, None, :, None]
    squares = gaps**2 @ (1 / variances.T) - (score * np.linalg.solve(precision, score)).sum(axis=(2, 3))
    return np.asarray(-(squares + np.linalg.slogdet(precision)[1] + np.log(variances).sum(axis=1)) / 2)


def _design(lags: Matrix, memory: float) -> Matrix:
    remembered = np.tensordot(memory ** np.arange(len(lags)), lags, 1) / (1 + memory)
    return np.column_stack([np.ones(len(remembered)), remembered])


def _correlation(first: Vector, second: Vector) -> Matrix:
    apart = FADING * np.abs(first[:, None] - second) / 12
    return np.asarray((1 + apart) * np.exp(-apart))


def _residual(correlation: Matrix, lasting: float, passing: float, noise: Vector | float = 0.0) -> Matrix:
    return np.asarray(lasting**2 * correlation + np.eye(len(correlation)) * (passing**2 + noise))
