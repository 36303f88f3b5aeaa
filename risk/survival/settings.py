"""The choices behind a segment's Cox model."""

from pydantic import Field

from ..records import Settings


class CoxSettings(Settings):
    enabled: bool = True
    """Whether to fit the model."""
    covariates: tuple[str, ...] = ("grade",)
    """Numeric drivers of the account. `grade` is its grade 12 months earlier, or its first if it is younger."""
    macro: tuple[str, ...] | None = None
    """Macro variables. By default a screen chooses one or two."""
    min_events: int = Field(default=30, ge=5)
    """With fewer defaults the model is skipped."""
