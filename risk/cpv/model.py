"""CreditPortfolioView for several segments: shared factors, and an index equation for each segment."""

from collections.abc import Iterable, Mapping

import numpy as np

from ..macro.data import MacroPath, RateHistory
from ..macro.rates import MAX_AGE
from ..macro.regression import lagged
from ..months import months_between
from ..records import Matrix, ModelError, Record
from .equation import Equation
from .factors import Factor, error_correlation, fit_factor
from .settings import CpvSettings
from .specify import fit_equation
from .variants import BASE, VARIANTS

Histories = Mapping[str, RateHistory] | Iterable[RateHistory]


class Cpv(Record):
    """One variant. Each segment is in `equations`, or in `reasons` with why it cannot be estimated."""

    variant: str
    step: int
    """Samples of the factors in a year."""
    factors: tuple[Factor, ...]
    """Every candidate, whether or not an equation uses it."""
    equations: dict[str, Equation]
    error_correlation: Matrix
    """Of the equations' errors, in their order."""
    reasons: dict[str, str]
    notes: tuple[str, ...]

    @property
    def drivers(self) -> tuple[Factor, ...]:
        """The factors that some equation uses."""
        used = {factor.name for equation in self.equations.values() for factor in equation.factors}
        return tuple(factor for factor in self.factors if factor.name in used)

    def engine(self, segment: str) -> Equation:
        """Raises ModelError, with the reason, for a segment that has no equation."""
        if segment not in self.equations:
            raise ModelError(self.reasons.get(segment, f"{self.variant} was not fitted to {segment}."))
        return self.equations[segment]

    def __str__(self) -> str:
        return "\n".join([self.variant, *map(str, self.equations.values()), *self.reasons.values()])


def by_segment(histories: Histories) -> dict[str, RateHistory]:
    each = histories.values() if isinstance(histories, Mapping) else histories
    return {history.segment: history for history in sorted(each, key=lambda history: history.segment)}


def fit_cpv(histories: Histories, macro: MacroPath, variant: str = BASE, settings: CpvSettings | None = None) -> Cpv:
    """Estimate a variant on what `macro` holds up to its as-of date. A segment that fails gets a reason."""
    settings, segments = settings or CpvSettings(), by_segment(histories)
    if variant not in VARIANTS:
        raise ModelError(f"There is no variant {variant}. Choose from {', '.join(VARIANTS)}.")
    if not segments or any(history.dates[-1] > macro.as_of for history in segments.values()):
        raise ModelError(f"CreditPortfolioView needs default-rate histories that end by {macro.as_of:%Y-%m}.")
    step = 12 // min(history.period for history in segments.values())
    factors, notes, equations, reasons = [], [], {}, {}
    for variable in macro.variables:
        try:
            factors.append(fit_factor(variable, macro, step, VARIANTS[variant], settings))
        except ModelError as error:
            notes.append(str(error))
    for segment, history in segments.items():
        try:
            equation = fit_equation(history, macro, tuple(factors), VARIANTS[variant], settings)
            _refuse_an_old_trend(equation, history, macro)
            equations[segment] = equation
        except ModelError as error:
            reasons[segment] = str(error)
    return Cpv(
        variant=variant,
        step=step,
        factors=tuple(factors),
        equations=equations,
        error_correlation=_segment_correlation(equations, segments, macro),
        reasons=reasons,
        notes=tuple(notes),
    )


def _refuse_an_old_trend(equation: Equation, history: RateHistory, macro: MacroPath) -> None:
    remembers = equation.transform.order == 2 or any(term.factor is None for term in equation.terms)
    if remembers and months_between(history.dates[-1], macro.as_of) > MAX_AGE:
        raise ModelError(
            f"The equation of {equation.segment} carries on the latest change in its history, which ends in "
            f"{history.dates[-1]:%Y-%m}. Bring the borrowed series up to date, or set cpv.max_index_differences = 1."
        )


def _segment_correlation(equations: dict[str, Equation], histories: dict[str, RateHistory], macro: MacroPath) -> Matrix:
    """Errors are matched by the quarter in which their year ends, counted back from the as-of date."""
    if not equations:
        return np.empty(0)
    quarters = max(months_between(histories[segment].dates[0], macro.as_of) for segment in equations) // 3 + 1
    errors = np.full((len(equations), quarters), np.nan)
    for row, (segment, equation) in zip(errors, equations.items(), strict=True):
        history = histories[segment]
        own = equation.residuals(history, macro)
        if equation.rho:
            own = own - equation.rho * lagged(own, 12 // history.period)
        row[[months_between(day, macro.as_of) // 3 for day in history.grid_dates()]] = own
    return error_correlation(errors)
