"""The choices behind a scorecard."""

from typing import Annotated, Literal

from pydantic import Field

from ..records import Settings

Direction = Literal["+", "-", "any", "category"]
"""What is declared of a driver: it raises the risk, lowers it, may do either, or is not a number."""
Estimator = Literal["ml", "by", "wby"]
Transform = Literal["additive", "smooth", "woe"]
Treatment = Literal["median", "mean", "neighbours", "drop"]

Share = Annotated[float, Field(ge=0, le=1)]
Level = Annotated[float, Field(gt=0, lt=1)]

_STEPWISE = (
    *("max_missing", "min_gini", "max_dependence", "rare_share", "merge_significance", "cut_off"),
    *("linearity_significance", "linearity_estimator", "missing", "neighbours", "selection", "significance"),
)


class ScorecardSettings(Settings):
    """Sampling, screening, transforms, selection and estimation."""

    seed: int = Field(default=0, ge=0, lt=2**32)
    """Seeds the split into training and test customers, and the search for the robust covariance."""
    test_share: float = Field(default=0.3, ge=0, lt=1)
    """The share of customers held out for testing."""
    min_defaults: int = Field(default=100, ge=2)
    """The fewest defaults, and non-defaults, in the training and test rows together."""

    max_missing: Share = 0.2
    """With `smooth`, a driver with a larger share of missing values and special codes is dropped."""
    max_missing_woe: Share = 0.8
    """The same limit with `woe`, where missing is a bin."""
    min_gini: Share = 0.05
    """With `smooth` or `woe`, a driver with a lower Gini on its own is dropped."""
    screen_significance: Level = 0.05
    """The level of the tests that a year's Gini has the opposite sign, and that grouped default rates differ."""
    min_year_defaults: int = Field(default=10, ge=2)
    """A year with fewer defaults, or non-defaults, has no Gini of its own."""
    max_gini_gap: Share = 0.1
    """A larger gap between a driver's pooled Gini and the mean of its yearly ones is a warning."""
    leak_gini: Share = 0.9
    """A driver with a higher Gini on its own is reported as a likely leak of the outcome."""
    leak_count: int = Field(default=30, ge=1)
    """So is one with a value that has this many rows and only defaults, or this many defaults expected and none."""
    max_dependence: Share = 0.7
    """With `smooth` or `woe`, of drivers tied more closely (as by absolute Spearman) only the strongest stays."""

    rare_share: Share = 0.01
    """With `smooth` or `woe`, rarer categories are pooled, unless they hold `min_bin_share` of the defaults."""
    min_group_rows: int = Field(default=20, ge=1)
    """The fewest rows that give a spike, and with `smooth` or `woe` a category, a bin or a code, its own risk."""
    merge_significance: Level = 0.05
    """With `smooth` or `woe`, neighbouring categories merge until each pair differs at this one-sided level."""

    cut_off: float = Field(default=0.05, ge=0, lt=0.5)
    """With `smooth`, values are cut off at this quantile and at one minus it."""
    linearity_significance: Level = 0.05
    """The level at which the Box-Tidwell test rejects linear log-odds."""
    linearity_estimator: Literal["ml", "by"] = "ml"
    """The estimator behind the Box-Tidwell test and the choice of a transform."""

    fine_bins: int = Field(default=40, ge=2, le=200)
    """The number of quantiles among which the cuts between bins are sought."""
    max_bins: int = Field(default=10, ge=2)
    """The most intervals for one driver."""
    min_bin_share: float = Field(default=0.05, ge=0, le=0.5)
    """An interval holds at least this share of the rows or of the defaults."""
    bin_penalty: float = Field(default=0.5, gt=0)
    """The log-likelihood that one more bin must gain. 1 would be Akaike's criterion; the shape already restrains."""
    turn_penalty: float = Field(default=3.0, ge=0)
    """The further log-likelihood that a shape with a turn must gain over the best monotone one."""
    base_points: float = 600
    """The points of an account whose odds are `base_odds`. More points are safer."""
    base_odds: float = Field(default=50, gt=0)
    """Non-defaults for each default at `base_points`."""
    points_to_double: float = Field(default=20, gt=0)
    """The points that double the odds of not defaulting."""

    missing: Treatment = "median"
    """With `smooth`, how missing numbers are filled. `drop` leaves their rows out of the fit and scores the median."""
    neighbours: int = Field(default=5, ge=1)
    """How many of the nearest small groups of training rows are averaged by `neighbours`."""

    selection: Literal["backward", "forward", "stepwise"] = "backward"
    """With `smooth` or `woe`, how the model is chosen from the short list."""
    significance: Level = 0.05
    """With `smooth` or `woe`, the level of the likelihood-ratio test that a driver must pass."""
    max_drivers: int = Field(default=15, ge=1)
    """The most drivers in a model."""
    max_variance_inflation: float = Field(default=10, ge=1)
    """A driver of the model with a larger variance inflation factor is a warning."""

    by_constant: float = Field(default=0.5, gt=0)
    """The deviance above which the Bianco-Yohai loss discounts a row (Croux and Haesbroeck's d)."""
    mcd_support: float = Field(default=0.75, ge=0.5, lt=1)
    """The share of rows on which the minimum covariance determinant rests."""
    leverage_quantile: Level = 0.975
    """Weighted Bianco-Yohai leaves out rows whose robust distance is past this chi-square quantile."""
    discounted_below: Level = 0.25
    """A row is reported as discounted when a robust fit gives it less than this weight."""

    @property
    def stepwise_changes(self) -> list[str]:
        """The changed settings that `smooth` reads and `additive` does not. Who changes one expects it to count."""
        return [name for name in _STEPWISE if getattr(self, name) != type(self).model_fields[name].default]
