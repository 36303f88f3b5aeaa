"""What a development leaves behind for its report: aggregates only."""

from typing import Literal

from ..records import Matrix, Record
from .encodings import Group
from .settings import Direction, Estimator

Stage = Literal["unusable", "missing", "power", "direction", "stability", "dependence", "selection", "model"]
"""Where a driver left the funnel, in the funnel's order. Those at `model` stayed."""


class Vingtile(Record):
    """A twentieth of the rows that have a value, or more where values tie."""

    median: float
    rows: int
    defaults: int
    log_odds: float
    smoothed: float | None
    """The log-odds by Friedman's supersmoother. None beside an additive shape, which is a smoother itself."""
    fitted: float
    """The log-odds by the driver's transform or bins alone."""


class YearGini(Record):
    year: int
    gini: float
    std_error: float
    rows: int
    defaults: int


class Driver(Record):
    """One candidate's single-factor analysis, and why it was kept or dropped. What was not reached is None or empty."""

    name: str
    direction: Direction
    stage: Stage
    reason: str
    forced: bool = False
    missing_share: float | None = None
    """Special codes included."""
    gini: float | None = None
    """Of the transformed driver. Negative only against a declared direction."""
    information_value: float | None = None
    treatment: str = ""
    """The transform in words."""
    monotone: bool | None = None
    """False where log-odds that turn once fit clearly better than monotone ones."""
    linearity_p_value: float | None = None
    """Of the Box-Tidwell test."""
    vingtiles: tuple[Vingtile, ...] = ()
    """The chart of a number."""
    groups: tuple[Group, ...] = ()
    """The chart of a category or a binned number."""
    years: tuple[YearGini, ...] = ()

    @property
    def kept(self) -> bool:
        return self.stage == "model"


class Dependence(Record):
    """Among the drivers that passed the screen, ordered so that each cluster is a block of the matrix."""

    names: tuple[str, ...]
    matrix: Matrix
    """Absolute Spearman between numbers; the root of the scaled chi-square where either is a category."""
    clusters: tuple[tuple[str, ...], ...]
    """The strongest driver first in each."""


class Step(Record):
    """One move of the selection. A move that no test decided has no statistic."""

    action: Literal["add", "drop"]
    driver: str
    reason: str
    statistic: float | None = None
    """The likelihood ratio, or in an additive model the log of the Bayes factor."""
    p_value: float | None = None


class TermCheck(Record):
    """A driver of the final model under ML."""

    driver: str
    likelihood_ratio: float
    """The rise in deviance without it."""
    p_value: float
    variance_inflation: float
    std_dev: float
    """Of the transformed driver: times a coefficient, it gives an effect that compares across drivers."""


class Residual(Record):
    """One of the rows that the champion fits worst, known only by its position in the development table."""

    row: int
    defaulted: bool
    pd: float
    deviance_residual: float


class Discounted(Record):
    """The rows to which a robust fit gives less than the weight `below`."""

    below: float
    rows: int
    defaults: int
    high_leverage: int
    """Those among them that WBY leaves out altogether."""
    mean_weight_defaults: float
    mean_weight_others: float
    shift: dict[str, float]
    """For each driver, how far their mean lies from that of all rows, in standard deviations."""


class Comparison(Record):
    """One estimator's results on the final drivers."""

    estimator: Estimator
    train_gini: float
    test_gini: float | None
    mckelvey_zavoina: float
    mean_pd: float
    """On the training rows."""
    discounted: Discounted | None


class Diagnostics(Record):
    null_deviance: float
    terms: tuple[TermCheck, ...]
    residuals: tuple[Residual, ...]


class Sample(Record):
    train_rows: int
    train_defaults: int
    test_rows: int
    test_defaults: int


class Caution(Record):
    """Something that a validator should look at. `driver` is None where it concerns the whole model."""

    check: Literal["leak", "type", "shape", "cycle", "forced", "collinearity", "estimator", "sample", "method"]
    driver: str | None
    message: str


class Points(Record):
    """A line of the points table. An account's points are the sum of one line for each driver; more are safer."""

    driver: str
    group: Group
    points: float
