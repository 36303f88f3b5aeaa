"""The choices behind stages and provisions."""

import math
from collections.abc import Iterable
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, StringConstraints, field_validator, model_validator

from ..records import Settings

Month = Annotated[str, StringConstraints(pattern=r"^[12]\d{3}-(0[1-9]|1[0-2])$")]
Amortisation = Literal["annuity", "linear", "bullet", "revolving"]

WEIGHT_TOLERANCE = 1.5e-4
"""Three weights of 0.3333 pass, and are then scaled to add up to 1."""


def is_baseline(scenario: str) -> bool:
    return "base" in scenario.casefold()


def baselines(scenarios: Iterable[str]) -> list[str]:
    """`baseline` itself comes first, wherever the config lists its variations or a `base_rate_shock`."""
    return sorted(filter(is_baseline, scenarios), key=lambda name: name.casefold() != "baseline")


def _listed(value: Any) -> Any:
    return (value,) if isinstance(value, str) else value


def _rate_in_short(value: Any) -> Any:
    return {"column": value} if isinstance(value, str) else {"rate": value} if type(value) in (int, float) else value


def _column_in_short(value: Any) -> Any:
    return {"column": value} if isinstance(value, str) else value


def _amount_in_short(value: Any) -> Any:
    return {"amount": value} if type(value) in (int, float) else value


class InterestRate(Settings):
    """The effective interest rate, which discounts losses. A number alone is `rate`, and a name alone is `column`."""

    column: str | None = None
    """The snapshot column that holds each account's yearly rate."""
    unit: Literal["percent", "fraction"] = "fraction"
    """Whether that column has 5% as 5 or as 0.05."""
    rate: float | None = Field(default=None, gt=-1, le=1)
    """As a fraction, for accounts that have none in the column. By default the segment's mean."""

    @model_validator(mode="after")
    def _has_a_source(self) -> Self:
        if self.column is None and (self.rate is None or self.unit == "percent"):
            raise ValueError("give a `column` and its `unit`, or a `rate` as a fraction")
        return self


class OriginationPd(Settings):
    """The 12-month PD that each account had when it was granted. A name alone is `column`."""

    column: str
    """The snapshot column. An account with no value gets the PD of its first snapshot, under the model in force."""
    unit: Literal["percent", "fraction"] = "fraction"
    """Whether that column has 2% as 2 or as 0.02."""


Rate = Annotated[InterestRate, BeforeValidator(_rate_in_short)]


class Life(Settings):
    """How one segment's exposure runs off."""

    amortisation: Amortisation | None = None
    """By default "revolving" for `qrre` and "annuity" for the rest. An account with no maturity date is revolving."""
    prepayment_rate: float | None = Field(default=None, ge=0, lt=1)
    """The share of exposure that is repaid early each year. By default, that of the last 12 months."""
    behavioural_life: float | None = Field(default=None, gt=0, le=50)
    """The years for which a revolving account stays. By default 1 over the yearly share that closes, from 1 to 15."""
    interest_rate: Rate | None = None


class Overlay(Settings):
    """An amount that management adds to the modelled provision. A number alone is `amount`."""

    amount: float
    """In the book's currency. A negative one lowers the provision."""
    start: Month | None = None
    """The first month in which it is held, as YYYY-MM. Without it, earlier months hold it too."""
    end: Month | None = None
    """The last such month."""

    @model_validator(mode="after")
    def _starts_first(self) -> Self:
        if self.start and self.end and self.end < self.start:
            raise ValueError(f"it ends in {self.end}, before its start in {self.start}")
        return self


class StagingRules(Settings):
    """When a performing account is in stage 2."""

    days_past_due: int = Field(default=30, ge=0)
    """An account that is more than this many days past due is in stage 2."""
    flags: Annotated[tuple[str, ...], BeforeValidator(_listed)] = ()
    """Yes-or-no columns, such as a watch list or forbearance, that put an account in stage 2."""
    pd_multiple: float = Field(default=3.0, gt=1)
    """An account whose PD is at least this many times its PD at origination is in stage 2."""
    low_risk_pd: float = Field(default=0.003, ge=0, lt=1)
    """A 12-month PD under this never counts as such a rise."""
    compare: Literal["twelve_month", "lifetime"] = "twelve_month"
    """The PDs to compare: those of 12 months, or those of the remaining life as seen now and at origination."""
    probation_months: int = Field(default=3, ge=0, le=24)
    """The months that an account stays in stage 2 after the last snapshot that put it in stage 2 or 3."""
    origination_pd: Annotated[OriginationPd, BeforeValidator(_column_in_short)] | None = None
    own_stages: bool = True
    """Whether the snapshots' `stage` column, if they have one, replaces these rules. If not, it is only compared."""


class ProvisionSettings(StagingRules):
    """Stages and expected credit losses. The snapshots' `stage` and `provision` columns become the bank's own."""

    standard: Literal["ifrs9", "cecl"] = "ifrs9"
    """Under "cecl" every account carries its lifetime loss, whatever its stage."""
    weights: dict[str, Annotated[float, Field(ge=0, le=1)]] = {}
    """The probability of each scenario, adding up to 1. By default the baseline has it all."""
    interest_rate: Rate | None = None
    reversion_years: int = Field(default=3, ge=1, le=20)
    """After a scenario's three years, default rates and LGDs return to their long-run level over this many."""
    segments: dict[str, Life] = {}
    overlays: dict[str, Annotated[Overlay, BeforeValidator(_amount_in_short)]] = {}

    @field_validator("weights")
    @classmethod
    def _weights_add_up(cls, weights: dict[str, float]) -> dict[str, float]:
        if weights and abs((total := math.fsum(weights.values())) - 1) > WEIGHT_TOLERANCE:
            raise ValueError(f"the weights must sum to 1, but they sum to {total:g}")
        return weights

    @property
    def rules(self) -> StagingRules:
        return StagingRules(**{name: getattr(self, name) for name in StagingRules.model_fields})

    @property
    def columns(self) -> tuple[str, ...]:
        """The user's columns that these settings name."""
        rates = (self.interest_rate, *(each.interest_rate for each in self.segments.values()))
        named = (source.column for source in (self.origination_pd, *rates) if source and source.column)
        return tuple(dict.fromkeys((*self.flags, *named)))

    def life(self, segment: str, asset_class: str) -> Life:
        own, usual = self.segments.get(segment, Life()), "revolving" if asset_class == "qrre" else "annuity"
        return own.model_copy(update={"amortisation": own.amortisation or usual})

    def rate(self, segment: str) -> InterestRate | None:
        return self.segments.get(segment, Life()).interest_rate or self.interest_rate

    def scenario_weights(self, scenarios: list[str]) -> dict[str, float]:
        """Those above 0, adding up to 1 exactly. Empty if none is given and no scenario is a baseline."""
        weights = self.weights or dict.fromkeys(baselines(scenarios)[:1], 1.0)
        return {name: weight / math.fsum(weights.values()) for name, weight in weights.items() if weight}

    def overlays_in(self, month: str) -> dict[str, float]:
        return {
            name: each.amount
            for name, each in self.overlays.items()
            if (each.start or month) <= month <= (each.end or month)
        }
