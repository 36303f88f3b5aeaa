"""A segment's Cox model: a stress engine, and the source of its lifetime PDs."""

from datetime import date

import numpy as np

from ..macro.data import YEARS, Coefficient, MacroPath, RateHistory, Variable
from ..records import Matrix, ModelError, Record, Vector
from .baseline import Baseline, Weibull
from .economy import period_ends, period_values
from .results import Calibration, CoxFit, FormCheck, HazardRatio, ResidualPlots, Screen
from .settings import CoxSettings


class CoxModel(Record):
    """Time is the account's age in months. The terms of `fit` are `settings.covariates`, and then `macro`."""

    segment: str
    data_end: date
    period: int
    settings: CoxSettings
    special_values: dict[str, tuple[float, ...]]
    """For each covariate, the codes that count as missing."""
    macro: tuple[Variable, ...]
    macro_range: float
    """How far the macro variables moved the log hazard in the periods of the fit."""
    fit: CoxFit
    """Its clusters are the periods."""
    baseline: Baseline
    """Smoothed, for covariates at `fit.centre`. Lifetime PD rests on it."""
    screen: Screen | None
    """None if the macro variables were named, or none could be screened."""
    residuals: ResidualPlots | None
    """These and the checks of `forms` are made only for a development report."""
    forms: tuple[FormCheck, ...]
    calibration: Calibration
    notes: tuple[str, ...]

    @property
    def weibull(self) -> Weibull:
        return self.baseline.weibull

    @property
    def hazard_ratios(self) -> tuple[HazardRatio, ...]:
        return self.fit.hazard_ratios(self.settings.confidence)

    def project(self, history: RateHistory, macro: MacroPath) -> Vector:
        """Scale the hazard behind the last rate by each year's mean of exp(γ·macro) over that of the last 12 months."""
        if not self.macro:
            raise ModelError(
                f"The Cox model of {self.segment} has no macro variable, so it cannot be stressed. "
                "Name some in cox.macro, or supply a longer history."
            )
        yearly = np.exp(self.macro_effect(macro, YEARS)).mean(axis=1)
        return np.asarray(-np.expm1(np.log1p(-history.last_rate) * yearly[1:] / yearly[0]))

    def macro_effect(self, macro: MacroPath, years: int) -> Matrix:
        """γ·macro, centred: a row for the last 12 months and for each of the next `years`, a column for each period."""
        ends = period_ends(macro.as_of, self.period, -12, 12 * years)
        values = {each.name: period_values(macro, each.name, ends, self.period) for each in self.macro}
        effect = self.fit.log_relative_hazard(values)
        if np.isnan(effect).any():
            raise ModelError(f"The macro path does not cover the years around {macro.as_of:%Y-%m}. Extend it.")
        return effect.reshape(years + 1, -1)

    def coefficients(self) -> tuple[Coefficient, ...]:
        """With the plain errors."""
        return tuple(Coefficient(term=r.term, estimate=r.coef, std_error=r.std_error) for r in self.hazard_ratios)

    def wrong_signs(self) -> tuple[str, ...]:
        coef = dict(zip(self.fit.terms, self.fit.coef, strict=True))
        return tuple(each.name for each in self.macro if each.direction * coef[each.name] < 0)

    def __str__(self) -> str:
        return "\n".join([f"{self.segment}, to {self.data_end:%Y-%m}", str(self.fit), *self.notes])
