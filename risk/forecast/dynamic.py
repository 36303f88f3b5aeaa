"""The `dynamic` engine: a satellite with memory and shrinkage.

    y(t) = c + φ y(t - 12 months) + Σ b x(t)

y is the log-odds of the 12-month default rate, and x are the standardised macro terms.
"""

from typing import ClassVar

import numpy as np
from scipy.special import expit, logit

from ..macro.data import MODEL_ERROR, YEARS, Coefficient, MacroPath, RateHistory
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
"""The weights depend on φ and on the residual. They settle in a few rounds."""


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
        """Today's y and its variance by Kalman's filter, and the y that the segment's last rate stands for.

        A large cohort is taken as it is. One with a default or two is drawn towards what the years before led one to
        expect. A borrowed series that ended years ago is carried forward to today.
        """
        behind, phi = months_between(history.dates[-1], macro.as_of) // 12, self.coef[1]
        ends = [add_months(history.dates[-1], 12 * year) for year in range(-FILTERED_YEARS, behind + 1)]
        rows = {day: at for at, day in enumerate(history.dates)}
        observed, noise = logit(history.rates) - self.centre, history.noise
        y = variance = np.nan
        for end, terms in zip(ends, term_values(self.terms, macro, ends), strict=True):
            y, variance = np.r_[1, y, terms] @ self.coef, self.sigma**2 + phi**2 * variance
            if (at := rows.get(end)) is None:
                continue
            gain = 1 if np.isnan(y) else variance / (variance + noise[at])
            y, variance = gain * observed[at] + (1 - gain) * np.nan_to_num(y), gain * noise[at]
        if np.isnan(y):
            raise ModelError(f"The macro history does not reach back to the last default rate of {self.segment}.")
        return y, variance, y if behind else observed[-1]

    def __str__(self) -> str:
        title = f"Dynamic engine of {self.segment}: {self.years:.1f} years, residual {self.sigma:.2f}"
        rows = [f"{row.term:<44}{row.estimate:>10.3f}{row.std_error:>10.3f}" for row in self.coefficients()]
        return "\n".join([title, *rows, *self.doubts])


def fit_dynamic(history: RateHistory, macro: MacroPath) -> Dynamic:
    segment, step, noise = history.segment, 12 // history.period, history.expected_noise()
    paired, fewest = ~np.isnan(noise + lagged(noise, step)), max(step, 2)
    if paired.sum() < fewest:
        raise ModelError(
            f"{segment} has {paired.sum()} default rates with another a year before them, and the dynamic engine needs "
            f"{fewest}. Borrow a longer history, or supply older snapshots."
        )
    terms = macro_terms(macro, history.left_out)
    x = term_values(terms, macro, history.grid_dates())
    covered = np.sum(~np.isnan(x[paired]), axis=0)
    kept = covered >= max(MIN_COVERAGE * covered.max(initial=0), fewest)
    terms = tuple(term for term, keep in zip(terms, kept, strict=True) if keep)
    used = paired & ~np.isnan(x[:, kept].sum(axis=1))
    if not terms or used.sum() < fewest:
        raise ModelError(f"No macro variable varies over enough of the history of {segment}. Supply longer series.")
    y = logit(history.grid_rates())
    centre = float(y[used].mean())
    design = np.column_stack([np.ones(len(y)), lagged(y, step) - centre, x[:, kept]])
    prior = Prior.flat() + MEMORY + macro_prior(terms)
    fit, sigma = _estimate(y[used] - centre, design[used], noise[used], lagged(noise, step)[used], step, prior)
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
        years=used.sum() / step,
        prior_share=fit.covariance[2:, 2:].sum() / np.sum(prior.sd[2:] ** 2),
    )


def _estimate(
    y: Vector, design: Matrix, noise: Vector, earlier_noise: Vector, step: int, prior: Prior
) -> tuple[Posterior, float]:
    """Weighted least squares under the prior, and the residual. The `step` windows of a year count as one."""
    phi, sigma = prior.mean[1], MODEL_ERROR
    for _ in range(ROUNDS):
        precision = 1 / (sigma**2 + noise + phi**2 * earlier_noise)
        weighted = design.T * precision / step
        fit = posterior(weighted @ design, weighted @ y, prior)
        # A row tells about the residual as far as that, and not binomial noise, is its error, and the fit leaves it.
        share, leverage = sigma**2 * precision, np.einsum("ij,jk,ki->i", design, fit.covariance, weighted) * step
        squares, years = np.sum((share * (y - design @ fit.coef)) ** 2), share @ np.maximum(1 - leverage, 0)
        variance = (ERROR_YEARS * MODEL_ERROR**2 + squares / step) / (ERROR_YEARS + years / step)
        phi, sigma = fit.coef[1], float(np.sqrt(variance))
    return fit, sigma
