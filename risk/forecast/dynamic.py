"""The `dynamic` engine: a satellite with memory and shrinkage.

    y(t) = c + φ y(t - 12 months) + Σ b x(t)

y is the log-odds of the 12-month default rate, and x are the standardised macro terms.
"""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from scipy.special import expit, logit

from ..macro.data import MODEL_ERROR, YEARS, Coefficient, MacroPath, RateHistory, touches
from ..macro.regression import lagged
from ..macro.terms import MacroTerm, macro_terms, term_values
from ..months import add_months, months_between
from ..records import Matrix, ModelError, Record, Vector
from .shrinkage import Posterior, Prior, posterior
from .terms import macro_prior

MEMORY = Prior.of(0.7, 0.2, lower=0, upper=1)
"""φ: a shock to default rates halves in about two years, and never grows by itself."""

ERROR_YEARS = 4
"""The years of data that `MODEL_ERROR` is worth, as a first guess at the residual."""

MIN_COVERAGE = 0.75
"""A term that is known at fewer of the history's dates is passed over, so that it does not shorten the fit."""

FILTERED_YEARS = 5
"""How far back a projection looks to tell the last rate from its binomial noise."""

ROUNDS = 8
"""The weights and the filtered lags depend on the coefficients. They settle in a few rounds."""


class Dynamic(Record):
    """`coef` holds c, φ and each b, for y measured from `centre`."""

    shrunk: ClassVar[bool] = True

    segment: str
    terms: tuple[MacroTerm, ...]
    centre: float
    coef: Vector
    covariance: Matrix
    sigma: float
    """Of a year's residual, without the binomial noise."""
    years: float
    """The separate years that it was fitted on."""
    prior_share: float
    """How much of the prior's variance of the total macro effect the data leave. Over a half, the prior rules."""

    def project(self, history: RateHistory, macro: MacroPath) -> Vector:
        return self._forecast(history, macro)[0]

    def spread(self, history: RateHistory, macro: MacroPath) -> Vector:
        """From the error of the coefficients, the residuals carried forward through φ, and the cohort's own noise."""
        rates, variance = self._forecast(history, macro)
        if history.accounts is not None:
            variance = variance + 1 / np.maximum(history.accounts[-1] * rates * (1 - rates), 0.5)
        return np.sqrt(variance)

    def coefficients(self) -> tuple[Coefficient, ...]:
        """The macro effects are per standard deviation, in the adverse direction. Their errors are the posterior's."""
        names = ("intercept", "log-odds a year earlier, less their mean", *(term.label for term in self.terms))
        rows = zip(names, self.coef + self.centre * (np.arange(len(names)) == 0), np.diag(self.covariance), strict=True)
        return tuple(Coefficient(term=name, estimate=value, std_error=np.sqrt(error)) for name, value, error in rows)

    def wrong_signs(self) -> tuple[str, ...]:
        """None: the fit admits none."""
        return ()

    @property
    def doubts(self) -> tuple[str, ...]:
        if self.prior_share <= 0.5:
            return ()
        return (
            f"How far {self.segment} responds to the economy rests more on the dynamic engine's prior than on its own "
            f"history ({self.years:.0f} yearly change{'s' * (round(self.years) != 1)}). Borrow a longer history.",
        )

    def _forecast(self, history: RateHistory, macro: MacroPath) -> tuple[Vector, Vector]:
        """Each year's rate, and the variance of its log-odds."""
        x = term_values(self.terms, macro, [add_months(macro.as_of, 12 * year) for year in range(1, YEARS + 1)])
        if np.isnan(x).any():
            raise ModelError(f"The macro path does not cover the years around {macro.as_of:%Y-%m}. Extend it.")
        y, carried, start = self._now(history, macro)
        phi, slope, path, variances = self.coef[1], np.zeros(len(self.coef)), [], []
        for terms in x:
            row = np.r_[1, y, terms]
            y, slope, carried = row @ self.coef, row + phi * slope, self.sigma**2 + phi**2 * carried
            path.append(y)
            variances.append(slope @ self.covariance @ slope + carried)
        return np.asarray(expit(logit(history.last_rate) + np.array(path) - start)), np.array(variances)

    def _now(self, history: RateHistory, macro: MacroPath) -> tuple[float, float, float]:
        """Today's y and its variance, and the y that the segment's last rate stands for.

        A borrowed series that ended years ago is first carried forward to today.
        """
        behind = months_between(history.dates[-1], macro.as_of) // 12
        ends = [add_months(history.dates[-1], 12 * year) for year in range(-FILTERED_YEARS, behind + 1)]
        seen = dict(
            zip(history.dates, zip(logit(history.rates) - self.centre, history.noise, strict=True), strict=True)
        )
        observed, noise = np.array([seen.get(end, (np.nan, np.nan)) for end in ends]).T
        y, variance = _filtered(observed, noise, term_values(self.terms, macro, ends), self.coef, self.sigma, 1)
        if np.isnan(y[-1]):
            raise ModelError(f"The macro history does not reach back to the last default rate of {self.segment}.")
        return y[-1], variance[-1], y[-1] if behind else observed[-1]

    def __str__(self) -> str:
        title = f"Dynamic engine of {self.segment}: {self.years:.1f} years, residual {self.sigma:.2f}"
        rows = [f"{row.term:<44}{row.estimate:>10.3f}{row.std_error:>10.3f}" for row in self.coefficients()]
        return "\n".join([title, *rows, *self.doubts])


@dataclass(frozen=True)
class _Sample:
    """On the history's grid, with `step` rows to a year. `y` is NaN in the gaps and the periods that are left out."""

    y: Vector
    noise: Vector
    x: Matrix
    step: int

    @property
    def used(self) -> np.ndarray:
        return np.asarray(~np.isnan(self.y + lagged(self.y, self.step) + self.x.sum(axis=1)))


def fit_dynamic(history: RateHistory, macro: MacroPath) -> Dynamic:
    segment, dates, step = history.segment, history.grid_dates(), 12 // history.period
    y = np.where(touches(dates, history.left_out), np.nan, logit(history.grid_rates()))
    paired, fewest = ~np.isnan(y + lagged(y, step)), max(step, 2)
    if paired.sum() < fewest:
        raise ModelError(
            f"{segment} has {paired.sum()} default rates with another a year before them, and the dynamic engine needs "
            f"{fewest}. Borrow a longer history, or supply older snapshots."
        )
    terms = macro_terms(macro, history.left_out)
    x = term_values(terms, macro, dates)
    covered = np.sum(~np.isnan(x[paired]), axis=0)
    kept = covered >= max(MIN_COVERAGE * covered.max(initial=0), fewest)
    terms = tuple(term for term, keep in zip(terms, kept, strict=True) if keep)
    noise = history.on_grid(history.noise)
    centre = float(np.average(y[~np.isnan(y)], weights=history.weights()[~np.isnan(y)]))
    sample = _Sample(y - centre, noise, x[:, kept], step)
    if not terms or sample.used.sum() < fewest:
        raise ModelError(f"No macro variable varies over enough of the history of {segment}. Supply longer series.")
    prior = Prior.flat() + MEMORY + macro_prior(terms)
    fit, sigma = _estimate(sample, prior)
    if not fit.coef[2:].any():
        raise ModelError(
            f"No macro variable moves the default rate of {segment} in its declared direction, so the dynamic engine "
            "cannot stress it. Check the signs, add variables, or borrow a longer history."
        )
    return Dynamic(
        segment=segment,
        terms=terms,
        centre=centre,
        coef=fit.coef,
        covariance=fit.covariance,
        sigma=sigma,
        years=sample.used.sum() / step,
        prior_share=fit.covariance[2:, 2:].sum() / np.sum(prior.sd[2:] ** 2),
    )


def _estimate(sample: _Sample, prior: Prior) -> tuple[Posterior, float]:
    """Weighted least squares under the prior. The overlapping windows of a year count as one observation."""
    coef, sigma, used, step = prior.mean, MODEL_ERROR, sample.used, sample.step
    for _ in range(ROUNDS):
        state, variance = _filtered(sample.y, sample.noise, sample.x, coef, sigma, step)
        design = np.column_stack([np.ones(len(state)), lagged(state, step), sample.x])[used]
        precision = 1 / (sigma**2 + sample.noise + coef[1] ** 2 * lagged(variance, step))[used]
        weighted = design.T * precision / step
        fit = posterior(weighted @ design, weighted @ sample.y[used], prior)
        coef = fit.coef
        # A row tells about the residual only as far as that, and not binomial noise, is its error.
        share, errors = sigma**2 * precision, sample.y[used] - design @ coef
        free = 1 - np.einsum("ij,jk,ki->i", design, fit.covariance, weighted) * step
        squares, years = np.sum((share * errors) ** 2) / step, share @ np.maximum(free, 0) / step
        sigma = float(np.sqrt((ERROR_YEARS * MODEL_ERROR**2 + squares) / (ERROR_YEARS + years)))
    return fit, sigma


def _filtered(y: Vector, noise: Vector, x: Matrix, coef: Vector, sigma: float, step: int) -> tuple[Vector, Vector]:
    """Kalman's filter: each y without its binomial noise, and the variance that is left.

    A large cohort is taken as it is. One with a default or two is drawn towards what the year before led one to expect.
    """
    state, variance, drive = y.copy(), noise.copy(), coef[0] + x @ coef[2:]
    for first in range(step, len(y), step):
        now = np.arange(first, min(first + step, len(y)))
        expected, doubt = drive[now] + coef[1] * state[now - step], sigma**2 + coef[1] ** 2 * variance[now - step]
        gain = np.where(np.isnan(y[now]), 0, doubt / (doubt + noise[now]))
        known = ~np.isnan(expected)
        state[now[known]] = (expected + gain * np.nan_to_num(y[now] - expected))[known]
        variance[now[known]] = ((1 - gain) * doubt)[known]
    return state, variance
