"""Efron's partial likelihood, its maximum, and the residuals that follow from it.

lifelines has no residuals for start-stop rows, and its pass over all rows at each event time is too slow for the dozens
of fits that the macro screen and the checks of functional form need.
"""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from ..records import Matrix, ModelError, Vector
from .risksets import Index, RiskSets

MAX_ITERATIONS = 40
MAX_HALVINGS = 30
LAST_STEP = 1e-6
"""Newton's method squares its error, so a step this small leaves about 1e-12."""
BLOCK = 8192
"""Rows multiplied at once, so that they stay in the processor's cache."""
SINGULAR = 1e-10
"""The least usable eigenvalue of the information per event, for covariates of unit variance."""


class Likelihood:
    """The partial likelihood at `coef`. Hazards are those of a row whose `x` is zero, so `x` should be centred."""

    def __init__(self, sets: RiskSets, x: Matrix, coef: Vector) -> None:
        self.sets, self.x, self.coef = sets, x, coef
        predictor = x @ coef
        self.risk = np.exp(predictor)
        self._weighted_risk = sets.weight * self.risk
        self._total = self._remaining(self._weighted_risk)
        self._steps = sets.tied_weight / self._total
        self.value = float(sets.weight[sets.events] @ predictor[sets.events] - sets.tied_weight @ np.log(self._total))

    @property
    def aic(self) -> float:
        return 2 * len(self.coef) - 2 * self.value

    @property
    def hazard(self) -> Vector:
        """The step of the cumulative baseline hazard at each event time."""
        return self.sets.by_time(self._steps)

    @cached_property
    def expected(self) -> Vector:
        """Each row's cumulative hazard, which is its Cox-Snell residual."""
        return self.risk * self._accrued(self._steps)

    @property
    def martingale(self) -> Vector:
        return self.sets.event - self.expected

    @cached_property
    def gradient(self) -> Vector:
        return (self.sets.weight * self.martingale) @ self.x

    @cached_property
    def information(self) -> Matrix:
        return self._variance(self.expected, self.sets.tied_weight)

    @property
    def covariance(self) -> Matrix:
        return np.asarray(np.linalg.inv(self.information), np.float64)

    def information_times(self, factor: Vector) -> Matrix:
        """The information, with the part of each event multiplied by its `factor`."""
        return self._variance(self.risk * self._accrued(factor * self._steps), factor * self.sets.tied_weight)

    @cached_property
    def schoenfeld(self) -> Matrix:
        """For each event in order of time, its covariates less their mean in the risk set."""
        sets = self.sets
        return np.asarray(self.x[sets.events] - (sets.by_time(self._means) / sets.ties[:, None])[sets.time_of])

    @property
    def scaled_schoenfeld(self) -> Matrix:
        """Scaled so that the mean at each time estimates the coefficient at that time (Grambsch and Therneau)."""
        return self.coef + self.sets.tied_weight.sum() * self.schoenfeld @ self.covariance

    def clustered_covariance(self, cluster: Index) -> Matrix:
        """The sandwich of Lin and Wei, from score residuals summed within each cluster."""
        sums = []
        for column, means, schoenfeld in zip(self.x.T, self._means.T, self.schoenfeld.T, strict=True):
            score = self.risk * self._accrued(self._steps * means) - column * self.expected
            score[self.sets.events] += schoenfeld
            sums.append(np.bincount(cluster, self.sets.weight * score))
        influence = self.covariance @ np.array(sums)
        return influence @ influence.T

    @cached_property
    def _means(self) -> Matrix:
        means = np.empty((len(self._total), len(self.coef)))
        for j, column in enumerate(self.x.T):
            means[:, j] = self._remaining(self._weighted_risk * column) / self._total
        return means

    def _remaining(self, values: Vector) -> Vector:
        """For each event, the sum over its risk set, less the share of the tied events that has gone."""
        sets = self.sets
        return sets.at_risk(values)[sets.time_of] - sets.gone * sets.by_time(values[sets.events])[sets.time_of]

    def _accrued(self, steps: Vector) -> Vector:
        """For each row, the sum of the events' `steps` that it was at risk for. A tied event was for only part."""
        sets = self.sets
        accrued = sets.while_at_risk(sets.by_time(steps))
        accrued[sets.events] -= sets.by_time(sets.gone * steps)[sets.time_of]
        return accrued

    def _variance(self, expected: Vector, event_weight: Vector) -> Matrix:
        return _gram(self.x, self.sets.weight * expected) - _gram(self._means, event_weight)


def _gram(x: Matrix, weight: Vector) -> Matrix:
    blocks = (slice(first, first + BLOCK) for first in range(0, len(x), BLOCK))
    return np.asarray(sum((x[rows].T * weight[rows]) @ x[rows] for rows in blocks))


def deviance(event: Vector, expected: Vector) -> Vector:
    """Martingale residuals made about symmetric (Rosinová 5.3)."""
    martingale = event - expected
    squared = -2 * (martingale + np.log(np.where(event > 0, expected, 1.0)))
    return np.asarray(np.sign(martingale) * np.sqrt(np.maximum(squared, 0)))


class Design:
    """Named covariates, centred and scaled. A coefficient of `x` is the covariate's own times `scale`."""

    def __init__(self, columns: Sequence[tuple[str, Vector]], weight: Vector) -> None:
        self.terms = tuple(name for name, _ in columns)
        self.x = np.empty((len(weight), len(columns)), order="F")
        self.centre, self.scale = np.empty(len(columns)), np.empty(len(columns))
        share = weight / weight.sum()
        for j, (name, values) in enumerate(columns):
            if values.min() == values.max():
                raise ModelError(f"{name} is the same in every interval, so it has no effect to estimate. Remove it.")
            self.centre[j] = share @ values
            centred = values - self.centre[j]
            self.scale[j] = np.sqrt(share @ centred**2)
            self.x[:, j] = centred / self.scale[j]


def maximise(
    sets: RiskSets, design: Design, known: Sequence[float] | Vector = (), last_step: float = LAST_STEP
) -> Likelihood:
    """Newton's method with step halving. `known` starts the leading coefficients, on the design's scale."""
    coef = np.r_[known, np.zeros(len(design.terms) - len(known))]
    # A step that overflows has a likelihood that is not finite, and is halved.
    with np.errstate(over="ignore", divide="ignore", invalid="ignore"):
        current = Likelihood(sets, design.x, coef)
        if not design.terms:
            return current
        if (column := _undetermined(current)) is not None:
            raise ModelError(
                f"The effect of {design.terms[column]} cannot be told apart from those of age and the other "
                "covariates. Remove it."
            )
        for _ in range(MAX_ITERATIONS):
            step = current.covariance @ current.gradient
            if np.abs(step).max() < last_step:
                return Likelihood(sets, design.x, current.coef + step)
            if (better := _improved(current, step)) is None or _undetermined(better) is not None:
                break
            current = better
    raise ModelError(
        f"The coefficient of {design.terms[int(np.abs(step).argmax())]} has no finite estimate: it separates the "
        "defaults from the other accounts of their age, or has a wild outlier. Cap it, or remove it."
    )


def _improved(current: Likelihood, step: Vector) -> Likelihood | None:
    rounding = 1e-12 * (1 + abs(current.value))
    for halvings in range(MAX_HALVINGS):
        trial = Likelihood(current.sets, current.x, current.coef + step / 2**halvings)
        if np.isfinite(trial.value) and trial.value >= current.value - rounding and np.isfinite(trial.gradient).all():
            return trial
    return None


def _undetermined(likelihood: Likelihood) -> int | None:
    """The first covariate that adds no information to those before it."""
    information = likelihood.information / likelihood.sets.tied_weight.sum()
    sizes = range(1, len(information) + 1)
    return next((n - 1 for n in sizes if not np.linalg.eigvalsh(information[:n, :n])[0] > SINGULAR), None)
