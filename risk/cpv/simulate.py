"""Seeded Monte Carlo of the index, in chunks that are counted into fine histograms, so memory stays flat.

The three yearly changes are linear in all errors, so three draws stand for a whole path. Where changes add up, each
year's index is a monotone function of a single draw, and one histogram serves every segment, shock and year.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..macro.data import YEARS, RateHistory
from ..records import Matrix, Vector
from .equation import Equation
from .settings import CpvSettings
from .shocks import Response, Shock, root
from .transforms import grown

CHUNK = 100_000
REACH, BINS = 40, 32_768
"""Standard deviations either side, and their bins: each is a quarter of the sampling error of a 99.9% quantile."""


@dataclass(frozen=True)
class Distribution:
    """`cumulative` is the share of the draws at or below each of the rising `values`."""

    values: Vector
    cumulative: Vector

    def mean(self, centre: float = 0.0, power: int = 1) -> float:
        return float(np.diff(self.cumulative) @ ((self.values[1:] + self.values[:-1]) / 2 - centre) ** power)

    def quantile(self, probabilities: Vector | float) -> Vector:
        return np.asarray(np.interp(probabilities, self.cumulative, self.values))

    def cdf(self, values: Vector) -> Vector:
        return np.asarray(np.interp(values, self.values, self.cumulative))


@dataclass(frozen=True)
class Case:
    """One segment under one shock: the mean and covariance of its index's yearly changes."""

    equation: Equation
    history: RateHistory
    mean: Vector
    covariance: Matrix

    @property
    def level(self) -> float:
        return float(self.equation.past(self.history)[-1])

    def in_rates(self, index: Vector, cumulative: Vector) -> Distribution:
        """The rate falls as the index rises."""
        return Distribution(self.equation.rates(self.history, index)[::-1], 1 - cumulative[::-1])


def case_of(equation: Equation, history: RateHistory, response: Response, shock: Shock) -> Case:
    a, b = response.to_factors, response.to_own
    covariance = a @ shock.covariance @ a.T + equation.sigma**2 * b @ b.T
    return Case(equation, history, response.expected + a @ shock.mean, covariance)


def simulate(cases: list[Case], settings: CpvSettings) -> list[list[Distribution]]:
    """The default rate of each case and year. All cases share their draws, and must be of one variant."""
    if not cases:
        return []
    if cases[0].equation.transform.change == "return":
        return _compounded(cases, settings)
    standard = _histogram(sum((_count(draws[0]) for draws in _draws(settings, 1)), np.zeros(BINS)))
    return [[_added(case, year, standard) for year in range(1, YEARS + 1)] for case in cases]


def _added(case: Case, year: int, standard: Distribution) -> Distribution:
    total = case.mean[:year].sum() + np.sqrt(max(case.covariance[:year, :year].sum(), 0)) * standard.values
    return case.in_rates(grown(case.level, total, case.equation.transform.change), standard.cumulative)


def _compounded(cases: list[Case], settings: CpvSettings) -> list[list[Distribution]]:
    """Returns multiply, so each path is simulated. The first chunk sets the scale of the histograms."""
    counts, roots = np.zeros((len(cases), YEARS, BINS)), [root(case.covariance) for case in cases]
    scales: dict[int, tuple[Matrix, Matrix]] = {}
    for draws in _draws(settings, YEARS):
        for at, case in enumerate(cases):
            growth = roots[at] @ draws + (1 + case.mean[:, None])
            for year in range(1, YEARS):
                growth[year] *= growth[year - 1]
            if at not in scales:
                scales[at] = growth.mean(axis=1), growth.std(axis=1) + 1e-12
            for year, (centre, spread) in enumerate(zip(*scales[at], strict=True)):
                counts[at, year] += _count(growth[year], centre, spread)
    return [
        [
            case.in_rates(case.level * (centre + spread * standard.values), standard.cumulative)
            for standard, centre, spread in zip(map(_histogram, counts[at]), *scales[at], strict=True)
        ]
        for at, case in enumerate(cases)
    ]


def _draws(settings: CpvSettings, rows: int) -> Iterator[Matrix]:
    """Uncorrelated, with unit variance. Under Student t a whole path shares one scale, so its sums are t as well."""
    rng, freedom = np.random.default_rng(settings.seed), settings.degrees_of_freedom
    for done in range(0, settings.draws, CHUNK):
        draws = rng.standard_normal((rows, min(CHUNK, settings.draws - done)))
        if settings.errors == "student_t":
            draws *= np.sqrt((freedom - 2) / rng.chisquare(freedom, draws.shape[1]))
        yield draws


def _count(values: Vector, centre: float = 0.0, spread: float = 1.0) -> np.ndarray:
    per_unit = BINS / (2 * REACH * spread)
    places = values * per_unit + (BINS / 2 - centre * per_unit)
    return np.bincount(places.clip(0, BINS - 1, out=places).astype(np.intp), minlength=BINS)


def _histogram(counts: Vector) -> Distribution:
    first, last = np.flatnonzero(counts)[[0, -1]]
    edges = (np.arange(first, last + 2) - BINS / 2) * (2 * REACH / BINS)
    return Distribution(edges, np.r_[0, np.cumsum(counts[first : last + 1])] / counts.sum())
