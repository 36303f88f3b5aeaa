"""The choices behind LGD."""

from typing import Literal

from pydantic import Field

from ..records import Record, Settings

LgdKind = Literal["fixed", "frye-jacobs", "collateral"]


class SaleSettings(Settings):
    """The sale of collateral, for `lgd_model = "collateral"`. What is not given comes from the recoveries."""

    haircut: float | None = Field(default=None, ge=0, lt=1)
    """The share of the indexed value that a forced sale loses. Without recoveries, it is solved from `lgd`."""
    spread: float | None = Field(default=None, ge=0.01, le=2)
    """The standard deviation of the log of the proceeds. Without recoveries, 0.3."""
    cure_rate: float | None = Field(default=None, ge=0, lt=1)
    """The share of defaults that return to performing. Without recoveries, none."""
    costs: float | None = Field(default=None, ge=0, le=1)
    """What even a fully covered default loses, as a share of exposure. Without recoveries, none."""
    months: float | None = Field(default=None, ge=0, le=120)
    """The mean time from default to sale. Without recoveries, 18."""


class LgdChoices(Record):
    """How a segment's LGD moves. `index` is the collateral's price index, and is None for any other kind."""

    kind: LgdKind = "fixed"
    index: str | None = None
    sale: SaleSettings = SaleSettings()


class Discounting(Settings):
    discount_rate: float = Field(default=0.05, ge=0, lt=1)
    """The yearly rate that discounts recoveries to the default date. For capital, a market rate plus 5 points."""
    effective_rate: float | None = Field(default=None, ge=0, lt=1)
    """The loans' own yearly rate, for the LGD behind losses and provisions. By default `discount_rate`."""

    @property
    def loss_rate(self) -> float:
        return self.discount_rate if self.effective_rate is None else self.effective_rate
