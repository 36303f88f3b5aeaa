"""A segment's index equation (1), which is also a stress engine."""

from collections.abc import Mapping

import numpy as np

from ..macro.data import YEARS, Coefficient, MacroPath, RateHistory, at_months
from ..macro.links import to_rate, to_scale
from ..macro.regression import lagged
from ..months import months_between
from ..records import Matrix, ModelError, Record, Vector
from .factors import MEMORY, Factor, years_of
from .results import Vote
from .transforms import Transform
from .variants import Link


class Term(Record):
    factor: str | None
    """None for the index's own past."""
    lag: int
    """In years."""


class Equation(Record):
    """The transformed index on its terms. `coef` starts with the intercept; the index falls as defaults rise."""

    segment: str
    link: Link
    transform: Transform
    factors: tuple[Factor, ...]
    terms: tuple[Term, ...]
    coef: Vector
    std_error: Vector
    sigma: float
    rho: float = 0.0
    """The share of an error that carries into the next year, under GLS. `sigma` is then that of what is new."""
    adjusted_r_squared: float
    observations: int
    inclusion: dict[str, float] = {}
    """Each candidate's posterior probability, under model averaging (Table 5)."""
    votes: tuple[Vote, ...] = ()
    notes: tuple[str, ...] = ()

    def project(self, history: RateHistory, macro: MacroPath) -> Vector:
        """With the factors fixed to the scenario, and the index's own errors at zero."""
        years = range(1 - MEMORY, YEARS + 1)
        paths = {factor.name: years_of(factor.values(macro), macro, years) for factor in self.factors}
        return self.rates(history, self.levels(history, self.changes(history, paths, np.zeros(YEARS))))

    def changes(self, history: RateHistory, paths: Mapping[str, Vector], errors: Vector) -> Vector:
        """The transformed index of each projected year. `paths` begin with `MEMORY` past years, on the last axis."""
        values = list(self.transform.apply(self.past(history), 1)[-MEMORY:])
        for year in range(YEARS):
            value = self.coef[0] + errors[..., year]
            for term, coef in zip(self.terms, self.coef[1:], strict=True):
                at = MEMORY + year - term.lag
                value = value + coef * (values[at] if term.factor is None else paths[term.factor][..., at])
            values.append(value)
        return np.stack(np.broadcast_arrays(*values[MEMORY:]), axis=-1)

    def levels(self, history: RateHistory, changes: Vector) -> Vector:
        return self.complete(self.transform.levels(self.past(history), changes))

    def complete(self, values: Vector) -> Vector:
        if np.isnan(values).any():
            raise ModelError(
                f"The index equation of {self.segment} lacks a value that it needs: a default rate or a macro value "
                "is missing in the years around the start, or a return is taken of a level that is not positive."
            )
        return values

    def rates(self, history: RateHistory, index: Vector) -> Vector:
        return history.anchor(to_rate(-index, self.link))

    def past(self, history: RateHistory) -> Vector:
        """The index at the end of each of the last years."""
        index = index_of(history, self.link)
        return at_months(index, len(index) - 1 - 12 // history.period * np.arange(MEMORY + 1, -1, -1))

    def sample(self, history: RateHistory, macro: MacroPath) -> tuple[Vector, Matrix]:
        """The transformed index and the terms, on the history's grid."""
        y = self.transform.apply(index_of(history, self.link), 12 // history.period)
        return y, regressors(self.terms, self.factors, y, history, macro)

    def residuals(self, history: RateHistory, macro: MacroPath) -> Vector:
        y, x = self.sample(history, macro)
        return np.asarray(y - self.coef[0] - x @ self.coef[1:])

    def effect(self, name: str) -> float:
        """A factor's coefficients, summed over its lags."""
        return float(sum(coef for term, coef in zip(self.terms, self.coef[1:], strict=True) if term.factor == name))

    def wrong_signs(self) -> tuple[str, ...]:
        """At any lag: one wrong term lets a harsher scenario give a better year, whatever the lags add up to."""
        directions = {factor.name: factor.variable.direction for factor in self.factors}
        effects = zip((term.factor for term in self.terms), self.coef[1:], strict=True)
        return tuple(dict.fromkeys(name for name, coef in effects if name and coef * directions[name] > 0))

    def coefficients(self) -> tuple[Coefficient, ...]:
        labels = {None: self.transform.label("the index")} | {factor.name: factor.label for factor in self.factors}
        names = [labels[term.factor] + (f" (lag {term.lag}y)" if term.lag else "") for term in self.terms]
        rows = zip(("intercept", *names), self.coef, self.std_error, strict=True)
        return tuple(Coefficient(term=term, estimate=estimate, std_error=error) for term, estimate, error in rows)

    def __str__(self) -> str:
        title = f"{self.segment}: {self.transform.label('the index')}, adjusted R² {self.adjusted_r_squared:.2f}"
        rows = [f"  {row.term:<44}{row.estimate:>12.5g}{row.std_error:>12.3g}" for row in self.coefficients()]
        return "\n".join([title, *rows])


def index_of(history: RateHistory, link: Link) -> Vector:
    """y = ln(1/p - 1), or -Φ⁻¹(p), on the history's grid."""
    return -to_scale(history.grid_rates(), link)


def regressors(
    terms: tuple[Term, ...], factors: tuple[Factor, ...], y: Vector, history: RateHistory, macro: MacroPath
) -> Matrix:
    months = months_between(macro.start, history.dates[0]) + history.period * np.arange(len(y))
    values = {factor.name: factor.values(macro) for factor in factors}
    columns = [
        lagged(y, term.lag * 12 // history.period)
        if term.factor is None
        else at_months(values[term.factor], months - 12 * term.lag)
        for term in terms
    ]
    return np.column_stack(columns)
