"""What a Cox fit, its macro screen and its checks report."""

from collections.abc import Mapping
from datetime import date
from typing import Any, Literal

import numpy as np
from scipy.special import ndtr, ndtri

from ..inputs import as_vector
from ..records import Matrix, ModelError, Record, Vector


class HazardRatio(Record):
    """The effect of one more unit of a term. The intervals are those of `ratio`."""

    term: str
    coef: float
    std_error: float
    clustered_error: float | None
    ratio: float
    interval: tuple[float, float]
    clustered_interval: tuple[float, float] | None
    p_value: float
    """Two-sided, from the larger of the two errors."""


def hazard_ratio(term: str, coef: float, plain: float, clustered: float | None, confidence: float) -> HazardRatio:
    def ratio(log: float) -> float:
        # A covariate in tiny units can have a ratio past the largest float.
        return float(np.exp(min(log, 700)))

    def interval(error: float) -> tuple[float, float]:
        margin = error * ndtri((1 + confidence) / 2)
        return ratio(coef - margin), ratio(coef + margin)

    return HazardRatio(
        term=term,
        coef=coef,
        std_error=plain,
        clustered_error=clustered,
        ratio=ratio(coef),
        interval=interval(plain),
        clustered_interval=None if clustered is None else interval(clustered),
        p_value=2 * ndtr(-abs(coef) / max(plain, clustered or 0)),
    )


class ProportionalityTest(Record):
    """The score test that a coefficient does not change in a line with age. Without a `term`, that none does."""

    term: str | None
    statistic: float
    degrees_of_freedom: int
    p_value: float


class CoxFit(Record):
    """A Cox model with Efron's treatment of ties."""

    terms: tuple[str, ...]
    coef: Vector
    covariance: Matrix
    clustered_covariance: Matrix | None
    log_likelihood: float
    intervals: int
    events: int
    centre: Vector
    """The covariates' means."""
    ages: Vector
    """Those at which an event happened."""
    baseline: Vector
    """The cumulative hazard at each of `ages`, for covariates at `centre`."""
    proportionality: tuple[ProportionalityTest, ...]
    """Empty where the events fall at too few ages to tell."""
    confirmed: bool = False
    """Whether lifelines found the same maximum. It is skipped on large data."""

    @property
    def plain_std_error(self) -> Vector:
        return np.sqrt(np.diag(self.covariance))

    @property
    def std_error(self) -> Vector:
        """Clustered, if the fit had clusters."""
        return np.sqrt(np.diag(self.covariance if self.clustered_covariance is None else self.clustered_covariance))

    @property
    def aic(self) -> float:
        return 2 * len(self.terms) - 2 * self.log_likelihood

    def hazard_ratios(self, confidence: float = 0.95) -> tuple[HazardRatio, ...]:
        clustered = self.clustered_covariance is not None
        return tuple(
            hazard_ratio(term, coef, plain, error if clustered else None, confidence)
            for term, coef, plain, error in zip(
                self.terms, self.coef, self.plain_std_error, self.std_error, strict=True
            )
        )

    def log_relative_hazard(self, values: Mapping[str, Any]) -> Vector:
        """Against an account at `centre`. A term that `values` lacks stays at its centre."""
        positions = {name: self.terms.index(name) for name in values}
        return np.asarray(sum(self.coef[j] * (values[name] - self.centre[j]) for name, j in positions.items()))

    def cumulative_hazard(self, ages: Any, covariates: Any) -> Vector:
        """At each of `ages`, for one account whose covariates, in the order of `terms`, never change."""
        values = as_vector(covariates, "covariates")
        if len(values) != len(self.terms):
            raise ModelError(f"Give one value for each of {', '.join(self.terms)}.")
        steps = np.searchsorted(self.ages, as_vector(np.atleast_1d(ages), "ages"), side="right")
        return np.asarray(np.r_[0.0, self.baseline][steps] * np.exp((values - self.centre) @ self.coef))

    def __str__(self) -> str:
        title = f"Cox model: {self.intervals:,} intervals, {self.events:,} events, log-likelihood "
        lines = [f"{title}{self.log_likelihood:.3f}"]
        lines.append(f"{'term':<28}{'estimate':>12}{'error':>12}{'clustered':>12}{'hazard ratio':>14}")
        for row in self.hazard_ratios():
            clustered = "" if row.clustered_error is None else f"{row.clustered_error:.3g}"
            lines.append(f"{row.term:<28}{row.coef:>12.5g}{row.std_error:>12.3g}{clustered:>12}{row.ratio:>14.5g}")
        return "\n".join(lines)


class Candidate(Record):
    """The account's covariates with none, one or two macro variables."""

    variables: tuple[str, ...]
    aic: float | None = None
    ratios: tuple[HazardRatio, ...] = ()
    """Of `variables`."""
    rejected: str | None = None


class Screen(Record):
    """Every candidate was fitted on the same `intervals`, so their AICs compare."""

    intervals: int
    events: int
    candidates: tuple[Candidate, ...]
    chosen: tuple[str, ...]


class FormCheck(Record):
    """The likelihood-ratio test of terms added to the model. A negative `aic_change` favours them."""

    term: str
    form: Literal["square", "cube", "quartiles", "interaction"]
    partner: str | None = None
    """The macro variable of an interaction."""
    degrees_of_freedom: int
    statistic: float | None = None
    p_value: float | None = None
    aic_change: float | None = None
    failure: str | None = None


class Points(Record):
    x: Vector
    y: Vector


class Scatter(Record):
    """A thinned cloud, and the means of all its points in bins of x."""

    points: Points
    trend: Points


class ResidualPlots(Record):
    """A spell is an account's intervals up to a default or to its last snapshot. A cure starts another."""

    spells: int
    cox_snell: Points
    """The cumulative hazard of the spells' Cox-Snell residuals against those residuals: y = x if the model holds."""
    martingale: Scatter
    """Of spells, against the log relative hazard of their first interval. The trend is 0 if the model holds."""
    deviance: Scatter
    """Against the same."""
    schoenfeld: dict[str, Scatter]
    """For each term, scaled, against age. The trend is level at the coefficient if the model holds."""


class Comparison(Record):
    """Default rates over one period of the book. `intervals` and `defaults` are weighted in a sample."""

    intervals: float
    defaults: float
    realised: float
    fitted: float
    smoothed: float
    """Fitted with the smoothed baseline, as lifetime PD is."""


class Calibration(Record):
    by_period: dict[date, Comparison]
    by_grade: dict[int, Comparison]
    """By the grade of 12 months earlier."""
    overall: Comparison
