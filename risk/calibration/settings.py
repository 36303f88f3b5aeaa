"""The choices that turn a score into a PD and a grade, and those of the diagnostics."""

from typing import Annotated, Literal, Self

from pydantic import Field, field_validator, model_validator

from ..records import Settings

DEFAULT_LABEL = "D"


class CalibrationSettings(Settings):
    """From score to PD: the curvature correction, the margin of conservatism and the master scale."""

    curvature: Literal["test", "always", "never"] = "test"
    """When the score is corrected for curvature. "test" needs a significant square, and a lower BIC with it."""
    significance: float = Field(default=0.05, gt=0, lt=1)
    """The level of the Wald test on the squared score."""
    min_slope: float = Field(default=0.1, gt=0, lt=1)
    """The parabola continues as a straight line where its slope falls to this share of its slope at the mean score."""
    margin_of_conservatism: float = Field(default=0.0, ge=0)
    """A relative add-on: with 0.1, the mean PD is 1.1 times the long-run default rate."""
    master_scale: dict[str, float] | None = None
    """Your grades, each with its highest PD, such as { A = 0.001, B = 0.01, C = 1 }. Default is added as "D"."""
    grades: int = Field(default=15, ge=7, le=50)
    """Without `master_scale`: the number of performing grades, whose bounds rise geometrically."""
    best_grade_pd: float = Field(default=0.0005, gt=0, lt=1)
    """Without `master_scale`: the highest PD of the best grade."""
    worst_grade_pd: float = Field(default=0.4, gt=0, lt=1)
    """Without `master_scale`: PDs above this are in the worst performing grade."""
    buckets: int = Field(default=10, ge=2, le=100)
    """The number of equal groups in which predicted and observed default rates are compared."""
    folds: int = Field(default=10, ge=2, le=50)
    """The number of folds in the cross-validation."""
    components_dropped: int = Field(default=1, ge=1)
    """How many of the smallest principal components that challenger leaves out."""
    missing_shares: tuple[Annotated[float, Field(gt=0, lt=1)], ...] = (0.05, 0.1, 0.2, 0.3, 0.4)
    """The shares of each driver's values that the missing-value experiment blanks. An empty list skips it."""
    comparison_rows: int = Field(default=50_000, ge=1_000)
    """Cross-validation and the challengers use a seeded subsample of at most this many rows."""
    experiment_rows: int = Field(default=10_000, ge=1_000)
    """The missing-value experiment uses a seeded subsample of at most this many rows."""
    seed: int = Field(default=0, ge=0)
    """Seeds the subsamples, the folds and the blanks."""

    @field_validator("master_scale")
    @classmethod
    def _covers_every_pd(cls, scale: dict[str, float] | None) -> dict[str, float] | None:
        if scale is None:
            return None
        if len(scale) < 2:
            raise ValueError("give at least two grades")
        if DEFAULT_LABEL in scale:
            raise ValueError(f'"{DEFAULT_LABEL}" is the grade of defaulted accounts; list performing grades only')
        if min(scale.values()) <= 0 or max(scale.values()) != 1:
            raise ValueError("give each grade's highest PD as a fraction above 0 (1% is 0.01), and 1 for the worst")
        if len(set(scale.values())) < len(scale):
            raise ValueError("two grades have the same highest PD")
        return scale

    @model_validator(mode="after")
    def _one_scale(self) -> Self:
        if self.best_grade_pd >= self.worst_grade_pd:
            raise ValueError("best_grade_pd must be below worst_grade_pd")
        return self
