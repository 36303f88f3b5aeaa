"""The choices behind CreditPortfolioView, its variants and the reverse stress test."""

from typing import Literal

from pydantic import Field

from ..records import Settings


class CpvSettings(Settings):
    draws: int = Field(default=1_000_000, ge=10_000, le=100_000_000)
    """Monte Carlo draws for each segment and shock. Memory does not grow with them."""
    seed: int = Field(default=0, ge=0)
    """Seed of the draws."""
    errors: Literal["normal", "student_t"] = "normal"
    """Distribution of the simulated errors. Both have the estimated covariance."""
    degrees_of_freedom: float = Field(default=5.0, gt=2)
    """Degrees of freedom of Student t errors; fewer give fatter tails."""
    significance: float = Field(default=0.10, gt=0, lt=1)
    """Level at which a factor enters the index equation, and a lag a factor's process."""
    stationarity_significance: float = Field(default=0.10, ge=0.01, le=0.10)
    """Level of the three unit-root tests, and of their intercept and trend."""
    autocorrelation_significance: float = Field(default=0.05, gt=0, lt=1)
    """Level of the Breusch-Godfrey test that switches yearly regressions to Newey-West errors."""
    max_index_differences: int = Field(default=2, ge=1, le=2)
    """Most times the index is differenced. With 2, the last yearly change can carry on through the projection."""
    min_factor_differences: int = Field(default=1, ge=0, le=1)
    """Fewest times a factor is differenced. With 0, a stationary factor's level explains the change in the index."""
    max_correlation: float = Field(default=0.8, gt=0, lt=1)
    """A factor is not added if its absolute correlation with one already chosen is this high."""
    first_factor: str = "gdp"
    """The variable that stepwise selection starts from, if it is significant alone. Empty for no preference."""
    min_observations: int = Field(default=10, ge=8)
    """Fewest 12-month changes in the default rate that an index equation is estimated on."""
    min_years: float = Field(default=3.0, ge=1)
    """Fewest years that those changes must add up to. Four overlapping quarterly ones count as one year."""
    min_coverage: float = Field(default=0.75, gt=0, le=1)
    """A variable is passed over if it covers less than this share of the dates that the longest one covers."""
    years_per_term: float = Field(default=3.0, ge=2)
    """Years of history needed for each term that stepwise selection keeps; one term is always allowed."""
    min_inclusion: float = Field(default=0.5, gt=0, lt=1)
    """Posterior inclusion probability that a factor needs under model averaging."""
    shock_deviations: float = Field(default=3.0, gt=0, le=10)
    """Size of the hypothetical shocks, in standard deviations of a factor's error."""
    max_distance: float = Field(default=10.0, gt=0, le=50)
    """Mahalanobis distance beyond which the reverse stress test calls a macro path implausible."""
