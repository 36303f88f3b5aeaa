"""The choices behind a segment's Cox model."""

from typing import Self

from pydantic import Field, model_validator

from ..records import Settings

GRADE = "grade"


class CoxSettings(Settings):
    enabled: bool = True
    """Whether to fit the model."""
    covariates: tuple[str, ...] = (GRADE,)
    """Numeric drivers of the account. `grade` is its grade 12 months earlier, or its first if it is younger."""
    macro: tuple[str, ...] | None = None
    """Macro variables. By default a screen chooses one or two."""
    min_events: int = Field(default=30, ge=5)
    """With fewer defaults the model is skipped."""
    confidence: float = Field(default=0.95, ge=0.5, lt=1)
    """The level of the hazard ratios' intervals, and of the model's tests."""
    min_periods: int = Field(default=8, ge=2)
    """With fewer periods of data, the screen chooses no macro variable."""
    min_coverage: float = Field(default=0.8, gt=0, le=1)
    """The screen leaves out a variable whose history covers a smaller share of the defaults."""
    shortlist: int = Field(default=6, ge=1)
    """The screen forms pairs from this many of the best single variables. With 1, it forms none."""
    age_bands: int = Field(default=10, ge=0, le=50)
    """The most bands of age in which the Weibull baseline is scaled to the realised defaults. 0 leaves it unscaled."""
    band_events: int = Field(default=100, ge=5)
    """Each band of age needs about this many defaults."""
    reversion_months: int = Field(default=24, ge=0, le=120)
    """For lifetime PD, the months that macro variables take to reach their long-run means after a scenario ends."""
    extrapolation_limit: float = Field(default=1.0, gt=0)
    """Lifetime PD gets a warning if a scenario moves the log hazard by more than this times its range in the fit."""

    @model_validator(mode="after")
    def _each_term_once(self) -> Self:
        terms = (*self.covariates, *(self.macro or ()))
        if repeated := sorted({name for name in terms if terms.count(name) > 1}):
            raise ValueError(f"{', '.join(repeated)} is named twice among the covariates and macro variables")
        return self
