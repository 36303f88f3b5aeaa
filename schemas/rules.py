"""The settings that turn snapshots into defaults, outcomes and samples."""

from typing import Literal

from pydantic import Field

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


class DefaultRule(Settings):
    """When an account is in default, besides when the bank flags it."""

    days_past_due: int = Field(default=90, ge=0)
    """An account is in default when it is more than this many days past due on a material amount."""
    materiality: Literal["arrears", "excess"] = "arrears"
    """The amount that must be material: `past_due_amount`, or the balance over `limit`. Without one, days decide."""
    material_amount: float = Field(default=100.0, ge=0)
    """The amount must be above this."""
    material_share: float = Field(default=0.01, ge=0, le=1)
    """It must also be above this share of the balance, or for "excess" of the limit."""
    probation_months: int = Field(default=3, ge=0, le=36)
    """The months that a days-past-due default lasts after it clears."""
    contagion: bool = False
    """Whether one default puts all of the customer's accounts in default."""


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
    conversion_factors: dict[str, float]
