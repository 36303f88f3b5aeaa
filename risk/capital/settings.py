"""The choices behind risk weights and the projection."""

from typing import Literal

from pydantic import Field

from ..records import Settings
from .regimes import Approach, AssetClass, RegimeName


class Terms(Settings):
    """What a segment's capital depends on, besides each account's PD and exposure."""

    asset_class: AssetClass
    """The regulatory class, which chooses the risk-weight formula and the floors."""
    lgd: float | None = Field(default=None, ge=0, le=1)
    """Loss given default, as a fraction. Needed unless every account has its own in an `lgd` column."""
    approach: Approach = "irb"
    """Whether risk weights come from the IRB formula or from the standardised table."""
    elbe: float | None = Field(default=None, ge=0, le=1)
    """Best estimate of the loss on an account in default, also taken as its provision. By default its LGD."""
    maturity: float = Field(default=2.5, gt=0, le=100)
    """Effective maturity in years of corporate accounts that have none of their own. Counted between 1 and 5."""
    secured: bool = False
    """Whether `other_retail` or `corporate` accounts have collateral, which lifts the LGD floor for unsecured loans."""
    transactor: bool = False
    """Whether `qrre` accounts are repaid in full each month, which gives them the lower PD floor."""


class ProjectionSettings(Settings):
    regime: RegimeName = "crr3"
    """The capital rules: `crr3`, in force from 2025, or the earlier `crr`."""
    pass_through: float = Field(default=1.0, ge=0, le=1)
    """The share of a stressed rise in log-odds that reaches the regulatory PD: 0 keeps risk weights as they start."""
    mean_pd_over: Literal["accounts", "survivors"] = "accounts"
    """Whose mean PD is the engine's rate: today's accounts, or those not yet in default, which raises later losses."""
