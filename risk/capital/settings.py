"""The choices behind risk weights, the projection and own funds."""

from typing import Any, Literal, Self

import numpy as np
from pydantic import Field, field_validator, model_validator

from ..macro.data import YEARS
from ..records import Settings
from .regimes import WHOLESALE, Approach, AssetClass, Commitment, RegimeName, Security

_CLASSES_OF_KEY: dict[str, tuple[AssetClass, ...]] = {
    "secured_by": ("other_retail", "corporate"),
    "transactor_weight": ("qrre", "other_retail"),
    "sme_factor": ("residential_mortgage", "qrre", "other_retail", "corporate"),
    "large_financial": ("corporate", "institution"),
}


class Terms(Settings):
    """What a segment's capital depends on, besides each account's PD and exposure."""

    asset_class: AssetClass
    """The regulatory class, which chooses the risk-weight formula and the floors."""
    lgd: float | None = Field(default=None, ge=0, le=1)
    """Loss given default, as a fraction. Needed unless an `lgd` column, `[recoveries]` or the approach gives it."""
    approach: Approach = "irb"
    """The IRB formula with your own LGD and maturity, the same with the supervisor's, or the standardised table."""
    elbe: float | None = Field(default=None, ge=0, le=1)
    """Best estimate of the loss on an account in default, also taken as its provision. By default its LGD."""
    maturity: float = Field(default=2.5, gt=0, le=100)
    """Effective maturity in years of accounts outside retail that have none of their own. Counted between 1 and 5."""
    secured: bool = False
    """Whether `other_retail` or `corporate` accounts have collateral, which lifts the LGD floor for unsecured loans."""
    secured_by: Security | None = None
    """The kind of collateral that fully secures such accounts. They then take its LGD floor."""
    subordinated: bool = False
    """Whether the claims are subordinated, which raises the LGD of the foundation approach."""
    large_financial: bool = False
    """Whether the borrowers are large or unregulated financial firms, whose asset correlation is a quarter higher."""
    transactor: bool = False
    """Whether `qrre` accounts are repaid in full each month, which gives them the lower PD floor."""
    transactor_weight: bool = False
    """Whether the accounts take the standardised weight of transactors, 45% under `crr3`."""
    sme_factor: bool = False
    """Whether performing accounts with `annual_sales` up to EUR 50 million get the SME supporting factor."""
    sme_threshold: float = Field(default=2_500_000.0, gt=0)
    """EUR 2.5 million in the units of the book. What a firm owes above it gets the smaller relief."""
    commitment: Commitment | None = None
    """Gives undrawn limits the regime's conversion factor in standardised RWA, in place of `conversion_factor`."""

    @model_validator(mode="after")
    def _keys_fit_the_class(self) -> Self:
        for key, classes in _CLASSES_OF_KEY.items():
            if getattr(self, key) and self.asset_class not in classes:
                raise ValueError(f"{key} is for the asset_class {' or '.join(classes)}, not {self.asset_class}")
        if self.approach == "foundation" and self.asset_class not in WHOLESALE:
            raise ValueError('approach = "foundation" does not exist in retail. Use "irb" or "standardised"')
        if self.subordinated and self.approach != "foundation":
            raise ValueError('subordinated is for approach = "foundation". Elsewhere, let `lgd` reflect it')
        return self


class Requirements(Settings):
    """What the bank must hold in CET1 above the 4.5% minimum, as fractions of RWA: 0.025 for 2.5%."""

    pillar_2: float = Field(default=0.0, ge=0, lt=0.1)
    """The part of the Pillar 2 requirement that must be met with CET1."""
    conservation: float = Field(default=0.025, ge=0, lt=0.1)
    """The capital conservation buffer."""
    countercyclical: float = Field(default=0.0, ge=0, lt=0.1)
    """The bank's own countercyclical buffer."""
    systemic: float = Field(default=0.0, ge=0, lt=0.1)
    """The buffers for systemic risk and for a systemically important bank, together."""

    @property
    def buffer(self) -> float:
        return self.conservation + self.countercyclical + self.systemic


class Profit(Settings):
    """The bank's own forecast of its income. That of a scenario replaces that of `[capital]`."""

    pre_provision_profit: float | tuple[float, ...] | None = None
    """Yearly profit before credit losses: one amount, or a list of three. A scenario's replaces `[capital]`'s."""
    profit_margin: float | tuple[float, ...] | None = None
    """The same as a fraction of starting exposure, in place of `pre_provision_profit`."""

    @field_validator("pre_provision_profit", "profit_margin", mode="wrap")
    @classmethod
    def _one_or_one_a_year(cls, value: Any, parse: Any) -> Any:
        try:
            value = parse(value)
        except ValueError:
            raise ValueError(f"give a number, or a list of {YEARS} numbers") from None
        if isinstance(value, tuple) and len(value) != YEARS:
            raise ValueError(f"the list has {len(value)} values. Give one for each of the {YEARS} years, or one number")
        return value

    @field_validator("profit_margin")
    @classmethod
    def _a_fraction(cls, value: Any) -> Any:
        if value is not None and np.abs(value).max() >= 1:
            raise ValueError("must lie between -1 and 1. Give a fraction, not percent: 0.02 for 2%")
        return value

    @model_validator(mode="after")
    def _amount_or_margin(self) -> Self:
        if self.pre_provision_profit is not None and self.profit_margin is not None:
            raise ValueError("give only one of pre_provision_profit and profit_margin")
        return self


class ProjectionSettings(Settings):
    regime: RegimeName = "crr3"
    """The capital rules: `crr3`, in force from 2025, or the earlier `crr`."""
    pass_through: float = Field(default=1.0, ge=0, le=1)
    """The share of a rise in the default rate's log-odds that reaches regulatory PDs: 0 keeps risk weights fixed."""
    mean_pd_over: Literal["accounts", "survivors"] = "survivors"
    """Whose mean PD is the engine's rate: the accounts not yet in default, or today's, which lowers later losses."""
    tax_rate: float = Field(default=0.0, ge=0, le=1)
    """The tax on a year's profit after credit losses. A loss earns no credit."""
    payout: float = Field(default=0.0, ge=0, le=1)
    """The share of a year's profit after tax that is paid out, as far as the buffers allow."""
    requirements: Requirements = Requirements()
    """The stack of CET1 requirements. It caps the payout and gives the headroom, and leaves the hurdles alone."""
