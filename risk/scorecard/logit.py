"""Logistic regression by maximum likelihood (ML), Bianco-Yohai (BY) and weighted Bianco-Yohai (WBY)."""

from collections.abc import Sequence
from typing import Any, get_args

import numpy as np
import polars as pl
from scipy.special import expit, ndtr, ndtri

from ..inputs import as_frame, as_outcome, as_vector, require_same_order
from ..records import Matrix, ModelError, Record, Vector
from .columns import numbers, require_columns
from .leverage import Bulk, continuous_columns, find_bulk
from .losses import bianco_yohai_weight, deviance
from .newton import FitError, fit_by, fit_by_statsmodels, fit_ml
from .settings import Estimator, ScorecardSettings

NO_LEVERAGE = "Every driver enters through a table or has few values, so no row has leverage and WBY equals BY."


class Logit(Record):
    """A fitted logit. Every vector follows `terms`, which has the intercept first."""

    method: Estimator
    terms: tuple[str, ...]
    coef: Vector
    std_error: Vector
    """From the information matrix for ML, and the sandwich for the robust fits."""
    covariance: Matrix
    objective: float
    """The mean loss over the rows used."""
    log_likelihood: float
    """Over all rows, so that the three methods compare."""
    rows: int
    defaults: int
    rows_used: int
    """Fewer than `rows` only for WBY."""
    iterations: int
    by_constant: float
    bulk: Bulk | None = None
    """The region whose rows WBY uses."""
    note: str = ""

    @property
    def z(self) -> Vector:
        return self.coef / self.std_error

    @property
    def p_value(self) -> Vector:
        """Of the two-sided Wald tests."""
        return 2 * ndtr(-np.abs(self.z))

    @property
    def odds_ratio(self) -> Vector:
        """For one more unit of each term."""
        with np.errstate(over="ignore"):
            return np.exp(self.coef)

    @property
    def deviance(self) -> float:
        return -2 * self.log_likelihood

    @property
    def aic(self) -> float:
        return self.deviance + 2 * len(self.terms)

    @property
    def bic(self) -> float:
        return self.deviance + float(np.log(self.rows)) * len(self.terms)

    def interval(self, confidence: float = 0.95) -> Matrix:
        """Wald intervals: a lower and an upper bound for each term."""
        return self.coef[:, None] + np.outer(self.std_error, [-1, 1]) * ndtri((1 + confidence) / 2)

    def table(self) -> pl.DataFrame:
        """One row per term, with its 95% interval."""
        lower, upper = self.interval().T
        estimates = {"term": self.terms, "estimate": self.coef, "std_error": self.std_error, "z": self.z}
        return pl.DataFrame(
            estimates | {"p_value": self.p_value, "lower": lower, "upper": upper, "odds_ratio": self.odds_ratio}
        )

    def score(self, x: Any) -> Vector:
        """The log-odds of default. A table's columns are found by name, an array's by position."""
        return log_odds(self._matrix(x), self.coef)

    def predict(self, x: Any) -> Vector:
        """The probability of default."""
        return expit(self.score(x))

    def weights(self, x: Any, y: Any) -> Vector:
        """How much each row counts: 1 under ML, less where BY finds its outcome surprising, 0 outside WBY's bulk."""
        matrix = self._matrix(x)
        outcome = _outcome(y, len(matrix))
        if self.method == "ml":
            return np.ones(outcome.size)
        weight = bianco_yohai_weight(log_odds(matrix, self.coef) * (1 - 2 * outcome), self.by_constant)
        return weight * self.bulk.contains(matrix) if self.bulk else weight

    def _matrix(self, x: Any) -> Matrix:
        frame, names = as_frame(x), list(self.terms[1:])
        if frame.width == len(names) and set(frame.columns) != set(names) and (_bare(frame.columns) or _bare(names)):
            frame = frame.rename(dict(zip(frame.columns, names, strict=True)))
        require_columns(frame, names)
        return _finite_matrix(frame, names)

    def __str__(self) -> str:
        width = max(map(len, self.terms))
        used = f" ({self.rows_used:,} used)" if self.rows_used < self.rows else ""
        lines = [
            f"Logit by {self.method.upper()}: {self.defaults:,} defaults in {self.rows:,} rows{used}",
            f"{'term':<{width}} {'estimate':>12} {'std error':>12} {'z':>8} {'p':>9}",
        ]
        for term, coef, error, z, p in zip(self.terms, self.coef, self.std_error, self.z, self.p_value, strict=True):
            lines.append(f"{term:<{width}} {coef:>12.6g} {error:>12.6g} {z:>8.2f} {p:>9.3g}")
        return "\n".join([*lines, self.note]).rstrip()


def fit_logit(x: Any, y: Any, method: Estimator = "ml", *, settings: ScorecardSettings | None = None) -> Logit:
    """Regresses 0/1 outcomes on the columns of `x` and an intercept.

    BY bounds the pull of a surprising outcome. It does not resist outliers in `x`; WBY, which leaves them out, does.
    """
    require_choice("method", method, get_args(Estimator))
    require_same_order(x=x, y=y)
    frame = as_frame(x)
    if not frame.width:
        raise ModelError("x has no columns. Give at least one driver.")
    matrix = _finite_matrix(frame, frame.columns)
    return estimate(matrix, _outcome(y, frame.height), frame.columns, method, settings or ScorecardSettings())


def estimate(
    x: Matrix,
    y: Vector,
    names: Sequence[str],
    method: Estimator,
    settings: ScorecardSettings,
    *,
    start: Vector | None = None,
    discrete: Sequence[str] = (),
) -> Logit:
    """`fit_logit` on checked arrays. `start` is the ML estimate on all rows; WBY's distance ignores `discrete`."""
    bulk, note, used = None, "", y.size
    if method == "wby":
        continuous = [i for i in continuous_columns(x) if names[i] not in discrete]
        bulk = find_bulk(x, continuous, settings)
        if singular := [names[i] for i in continuous if not bulk or i not in bulk.columns]:
            note = f"The robust distance leaves out {', '.join(singular)}, with which the MCD is singular."
        elif not bulk:
            note = NO_LEVERAGE
    if method == "ml":
        fit = fit_by_statsmodels(x, y, names, start=start)
    elif bulk is None:
        fit = fit_by(x, y, names, constant=settings.by_constant, start=start)
    else:
        inside = bulk.contains(x)
        used = int(inside.sum())
        try:
            fit = fit_by(x[inside], y[inside], names, constant=settings.by_constant)
        except FitError as error:
            fit_ml(x, y, names, start=start)  # A fault of the whole sample is the better explanation.
            raise FitError(f"Without the {y.size - used:,} rows of high leverage: {error}", error.column) from None
    return Logit(
        method=method,
        terms=("intercept", *names),
        coef=fit.coef,
        std_error=fit.std_error,
        covariance=fit.covariance,
        objective=fit.loss / used,
        log_likelihood=-deviance(log_odds(x, fit.coef) * (1 - 2 * y)).sum(),
        rows=y.size,
        defaults=int(y.sum()),
        rows_used=used,
        iterations=fit.iterations,
        by_constant=settings.by_constant,
        bulk=bulk,
        note=note,
    )


def log_odds(x: Matrix, coef: Vector) -> Vector:
    """Summed column by column: a matrix product's last digit would depend on where in the table a row stands."""
    total = np.full(len(x), coef[0])
    for column, slope in zip(x.T, coef[1:], strict=True):
        total += slope * column
    return total


def require_choice(name: str, value: object, choices: Sequence[str]) -> None:
    if value not in choices:
        raise ModelError(f"{name} must be one of {', '.join(map(repr, choices))}, not {value!r}.")


def _bare(names: list[str]) -> bool:
    return names == [f"x{i + 1}" for i in range(len(names))]


def _finite_matrix(frame: pl.DataFrame, names: Sequence[str]) -> Matrix:
    return np.array([as_vector(numbers(frame[name]), name) for name in names]).T


def _outcome(y: Any, rows: int) -> Vector:
    outcome = as_outcome(y, "y")
    if outcome.size != rows:
        raise ModelError(f"x has {rows:,} rows but y has {outcome.size:,}. Give one outcome for each row.")
    return outcome
