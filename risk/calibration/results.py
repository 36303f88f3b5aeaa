"""What the development report shows about calibration."""

import numpy as np

from ..records import Matrix, Record, Vector
from .curvature import Curvature


class Moments(Record):
    """Of the score."""

    accounts: int
    mean: float
    variance: float
    skewness: float


class Causes(Record):
    """Why log-odds bend: classes of unequal variance or skew, and correlated drivers."""

    defaults: Moments
    non_defaults: Moments
    variance_ratio: float | None
    """The defaulters' variance over the others'. None if either class has no variance."""
    p_value: float | None
    """Of the two-sided F-test, which assumes normal classes."""
    implied_square: float | None
    """The γ2 that two normal classes with these variances would give."""
    drivers: tuple[str, ...]
    correlation: Matrix


class Buckets(Record):
    """Predicted against observed default rates in near-equal groups, riskiest first. Tied scores stay together."""

    accounts: Vector
    observed: Vector
    predicted: Vector

    @property
    def errors(self) -> tuple[float | None, ...]:
        """predicted / observed - 1, or None where nobody defaulted."""
        return tuple(float(p / o - 1) if o else None for p, o in zip(self.predicted, self.observed, strict=True))

    @property
    def mean_absolute_error(self) -> float:
        return float(np.mean([abs(error) for error in self.errors if error is not None]))

    @property
    def chance_error(self) -> float:
        """Roughly the mean absolute error that chance alone leaves when the PDs are right."""
        pd, accounts = self.predicted[self.observed > 0], self.accounts[self.observed > 0]
        return float(np.mean(np.sqrt(2 / np.pi * (1 - pd) / np.maximum(pd * accounts, 1))))


class BeforeAfter(Record):
    """The same groups without the curvature correction and with it, whether or not the model applies it."""

    before: Buckets
    after: Buckets


class Candidate(Record):
    """One way to reach a PD from the drivers, fitted by maximum likelihood. With a `failure`, it has no figures."""

    name: str
    description: str
    failure: str | None = None
    parameters: int | None = None
    bic: float | None = None
    square: float | None = None
    """The γ2 left in its log-odds."""
    square_p_value: float | None = None
    in_sample: Buckets | None = None
    cross_validated: Buckets | None = None
    gini: float | None = None
    """Cross-validated."""
    gini_p_value: float | None = None
    """Of the paired DeLong test against the linear model."""
    rwa_change: float | None = None
    """Against the linear model, as a fraction. None if its RWA is zero."""


class CapitalEffect(Record):
    """RWA of the development sample at its own default rate, without the correction and with it."""

    rwa_before: float
    rwa_after: float

    @property
    def change(self) -> float | None:
        return self.rwa_after / self.rwa_before - 1 if self.rwa_before else None


class Trial(Record):
    """One treatment at one share of blanks. With a `failure`, it has no figures."""

    share: float
    treatment: str
    rows: int
    """Left to fit on."""
    failure: str | None = None
    coef: Vector | None = None
    """Of the drivers, in their order."""
    coefficient_index: float | None = None
    """The coefficients over those of the complete data, weighted by each driver's part in the score. 1 is no bias."""
    square: float | None = None
    square_p_value: float | None = None
    rwa_change: float | None = None
    """Against the complete data, as a fraction."""


class MissingExperiment(Record):
    rows: int
    drivers: tuple[str, ...]
    coef: Vector
    """On the complete data."""
    square: float | None
    trials: tuple[Trial, ...]


class Diagnostics(Record):
    rows: int
    curvature: Curvature
    causes: Causes
    in_sample: BeforeAfter
    capital: CapitalEffect
    comparison_rows: int
    """The rows behind `cross_validated` and `candidates`."""
    folds: int
    cross_validated: BeforeAfter | None
    candidates: tuple[Candidate, ...]
    """"linear", "corrected", then the challengers "worst_driver", "squared_drivers" and "principal_components"."""
    missing: MissingExperiment | None
    notes: tuple[str, ...]
    """Sentences for the report: each subsample taken, and anything that could not be computed."""

    def __str__(self) -> str:
        tables = {"in sample": self.in_sample, f"{self.folds}-fold": self.cross_validated}
        errors = [
            f"Mean absolute error by group, {name}: {table.before.mean_absolute_error:.1%} without the correction,"
            f" {table.after.mean_absolute_error:.1%} with it; chance alone leaves about {table.after.chance_error:.1%}."
            for name, table in tables.items()
            if table
        ]
        return "\n".join([str(self.curvature), *errors, *self.notes])
