"""Where the traffic lights of validation and monitoring change colour."""

from typing import Self

from pydantic import Field, model_validator

from ..records import Settings


class MonitoringSettings(Settings):
    """A test leaves green when its result is both unlikely to be chance and large enough to matter."""

    p_amber: float = Field(default=0.05, gt=0, lt=1)
    """A test can be amber below this p-value. Tests by grade allow for the number of grades, by Holm's method."""
    p_red: float = Field(default=0.01, gt=0, lt=1)
    """A test can be red below this p-value."""
    gap_amber: float = Field(default=0.10, ge=0)
    """Amber also needs defaults (or rolls into arrears) to miss their expected number by this share of it."""
    gap_red: float = Field(default=0.20, ge=0)
    """Red also needs a miss of this share. With both gaps at 0, the p-value alone decides."""
    auc_amber: float = Field(default=0.60, ge=0.5, le=1)
    """An AUC below this is amber."""
    auc_red: float = Field(default=0.55, ge=0.5, le=1)
    """An AUC below this is red."""
    auc_fall_amber: float = Field(default=0.02, ge=0, le=1)
    """A significant fall in AUC since development is amber from this size."""
    auc_fall_red: float = Field(default=0.05, ge=0, le=1)
    """A significant fall in AUC since development is red from this size."""
    psi_amber: float = Field(default=0.10, gt=0)
    """The population stability index is amber from here."""
    psi_red: float = Field(default=0.25, gt=0)
    """The population stability index is red from here."""
    psi_bins: int = Field(default=10, ge=2, le=100)
    """The number of quantile bins for the score and each numeric driver, fixed at development."""
    psi_rare_share: float = Field(default=0.02, ge=0, lt=1)
    """Categories under this share of the development sample are pooled into one bin."""
    herfindahl_amber: float = Field(default=0.25, gt=0, le=1)
    """The sum of the grades' squared shares is amber from here: 0.25 is like four equal grades."""
    herfindahl_red: float = Field(default=0.40, gt=0, le=1)
    """The sum of the grades' squared shares is red from here."""
    bandwidth_amber: float = Field(default=0.25, gt=0, le=1)
    """A migration bandwidth (how far accounts moved, over how far they could) is amber from here."""
    bandwidth_red: float = Field(default=0.40, gt=0, le=1)
    """A migration bandwidth is red from here."""
    small_step: float = Field(default=1.5, ge=0)
    """Moves that average fewer grades than this are green. On a short scale, even one grade is a wide bandwidth."""
    net_downgrades_amber: float = Field(default=0.25, gt=0, le=1)
    """The share of accounts downgraded in a year, less the share upgraded, is amber from here."""
    net_downgrades_red: float = Field(default=0.50, gt=0, le=1)
    """The share downgraded less the share upgraded is red from here."""
    min_accounts: int = Field(default=30, ge=1)
    """A grade or a book with fewer accounts is too small to be called green."""
    min_defaults: int = Field(default=10, ge=2)
    """The AUC and KS get no light with fewer defaults, or fewer non-defaults."""
    min_expected_defaults: float = Field(default=5.0, ge=0)
    """Hosmer-Lemeshow pools neighbouring grades until each group expects this many; Spiegelhalter needs it in all."""
    confidence: float = Field(default=0.95, gt=0, lt=1)
    """The level of the intervals around the AUC and around each grade's default rate."""
    cutoff: float | None = Field(default=None, gt=0, lt=1)
    """The confusion matrix flags PDs above this. By default it is the sample's mean PD."""
    curve_points: int = Field(default=200, ge=10)
    """About how many points of the ROC, CAP and KS curves are kept."""

    @model_validator(mode="after")
    def _red_lies_beyond_amber(self) -> Self:
        rising = ("gap", "auc_fall", "psi", "herfindahl", "bandwidth", "net_downgrades")
        pairs = [(f"{name}_amber", f"{name}_red") for name in rising] + [("p_red", "p_amber"), ("auc_red", "auc_amber")]
        for low, high in pairs:
            if getattr(self, low) > getattr(self, high):
                raise ValueError(f"{low} ({getattr(self, low):g}) must not be above {high} ({getattr(self, high):g})")
        return self
