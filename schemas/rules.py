"""The settings that turn snapshots into defaults, outcomes and samples."""

from typing import Literal, Self

from pydantic import Field

from ..risk.collateral import LtvRule
from ..risk.records import Record, Settings

BUILT_IN_DRIVERS = {
    "months_on_book": "origination_date",
    "utilisation": "limit",
    "worst_days_past_due_6m": "days_past_due",
    "worst_days_past_due_12m": "days_past_due",
    "months_in_arrears_12m": "days_past_due",
    "balance_change_3m": "balance",
    "balance_change_12m": "balance",
    "products_held": "customer_id",
}
"""Each built-in driver, and the snapshot column that it needs."""

STANDARD_DRIVERS = ("balance", "limit", "days_past_due", "past_due_amount", "rating", "annual_sales", "property_value")
"""The standard columns that describe a borrower. The others identify an account, or are outcomes and risk figures."""


RETAIL = ("residential_mortgage", "qrre", "other_retail")
RETAIL_AMOUNT, OTHER_AMOUNT = 100.0, 500.0
"""The material amounts in euros: the highest that Regulation (EU) 2018/171 allows in retail, and outside it."""

Materiality = Literal["arrears", "excess"]
DayCount = Literal["reported", "consecutive"]


class DefaultRule(Settings):
    """When an account is in default, besides when the bank flags it."""

    days_past_due: int = Field(default=90, ge=0)
    """An account is in default when it is more than this many days past due on a material amount."""
    day_count: DayCount = "reported"
    """The days of the `days_past_due` column, or the consecutive days for which the amount has been material."""
    materiality: Materiality = "arrears"
    """The amount that must be material: `past_due_amount`, or the balance over `limit`. Without one, days decide."""
    material_amount: float | None = Field(default=None, ge=0)
    """The amount must be above this. By default 100 in retail, and 500 outside it."""
    material_share: float = Field(default=0.01, ge=0, le=1)
    """It must also be above this share of the balance, or for "excess" of the limit."""
    probation_months: int = Field(default=3, ge=0, le=36)
    """The months that a days-past-due default lasts after the material arrears are gone."""
    contagion: bool = False
    """Whether one default puts all of a retail customer's accounts in default. Outside retail it does."""
    one_pd: bool = False
    """Whether a retail customer's accounts share the highest of their PDs. Outside retail they do."""

    def applied(self, *, retail: bool) -> Self:
        """The rule with all that the asset class decides filled in."""
        usual = RETAIL_AMOUNT if retail else OTHER_AMOUNT
        amount = usual if self.material_amount is None else self.material_amount
        obligor = {} if retail else {"contagion": True, "one_pd": True}
        return self.model_copy(update={"material_amount": amount, **obligor})

    def in_words(self) -> str:
        """For the reports. A rule that has not been applied is taken for a retail one."""
        least = self.applied(retail=True).material_amount
        amount, base = ("arrears", "balance") if self.materiality == "arrears" else ("excess over the limit", "limit")
        late = "days past due" if self.day_count == "reported" else "consecutive days in arrears"
        months = f"{self.probation_months} month{'s' * (self.probation_months != 1)}"
        return (
            f"An account is in default if the bank flags it, or if it is over {self.days_past_due} {late}. Where the "
            f"data has the amount, its {amount} must be above {least:,g} and "
            f"{100 * self.material_share:g}% of its {base}. That default ends {months} after such arrears are gone."
            + " A customer's accounts default together." * self.contagion
            + " A customer's accounts share the highest of their PDs." * self.one_pd
        )


class SegmentRule(Settings):
    """Where a segment's rule differs from `[default]`."""

    days_past_due: int | None = Field(default=None, ge=0)
    """In place of `default.days_past_due`."""
    day_count: DayCount | None = None
    """In place of `default.day_count`."""
    materiality: Materiality | None = None
    """In place of `default.materiality`."""
    material_amount: float | None = Field(default=None, ge=0)
    """In place of `default.material_amount`."""
    material_share: float | None = Field(default=None, ge=0, le=1)
    """In place of `default.material_share`."""
    probation_months: int | None = Field(default=None, ge=0, le=36)
    """In place of `default.probation_months`."""
    contagion: bool | None = None
    """Whether this segment's accounts default with their customer's others, in or outside retail."""
    one_pd: bool | None = None
    """Whether this segment's accounts share their customer's highest PD, in or outside retail."""

    def over(self, common: DefaultRule, *, retail: bool) -> DefaultRule:
        return common.applied(retail=retail).model_copy(update=self.model_dump(exclude_none=True))


class Sampling(Settings):
    """The rows that models learn from."""

    method: Literal["cohorts", "customers"] = "cohorts"
    """Cohorts 12 months apart, or one row for each customer, taken before a default if there is one."""
    min_cohort_size: int = Field(default=100, ge=1)
    """Cohorts with fewer accounts are left out of the long-run default rate."""
    max_rows: int = Field(default=250_000, ge=1000)
    """About the most rows in a segment's development sample. A larger book gives a random sample of its accounts."""
    max_panel_rows: int = Field(default=500_000, ge=1000)
    """The same for the rows of all dates, which calibration and the Cox model read. Their sample is weighted."""


class Definitions(Record):
    """All of the config that the SQL reads."""

    default: DefaultRule
    """For a segment that has no entry in `rules`, which is taken for retail."""
    rules: dict[str, DefaultRule] = {}
    conversion_factors: dict[str, float]
    ltv: tuple[LtvRule, ...] = ()
    """For each segment with collateral."""
