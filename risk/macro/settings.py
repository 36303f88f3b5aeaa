"""The choices of the stress test and of the satellite model."""

from datetime import date
from typing import Literal, get_args

from pydantic import Field, field_validator

from ..months import parse_month
from ..records import Settings

CpvEngine = Literal[
    "cpv-base",
    "cpv-returns",
    "cpv-log-returns",
    "cpv-lagged-factors",
    "cpv-lagged-index",
    "cpv-gls",
    "cpv-probit",
    "cpv-ar2",
    "cpv-bma",
]
EngineName = Literal["satellite", "cox", CpvEngine, "dynamic", "loan-level", "vintage", "combined"]
Alignment = Literal["calendar", "rolling"]
Interpolation = Literal["denton", "linear"]
Link = Literal["logit", "probit", "identity"]
Response = Literal["default_rate", "mean_pd"]

CPV_ENGINES: tuple[str, ...] = get_args(CpvEngine)
COMBINED, COMBINED_PARTS = "combined", ("dynamic", "loan-level")
BY_ACCOUNT = ("loan-level", COMBINED)
"""The engines whose defaults fall on the accounts where the loan-level hazards put them."""


class StressSettings(Settings):
    """Which engines run, the history that they learn from, and the tests that they must pass."""

    engine: EngineName = "satellite"
    """The engine that gives the headline figure, if it qualifies."""
    challengers: tuple[Literal[EngineName, "cpv"], ...] = (
        "satellite",
        "cox",
        "cpv",
        "combined",
        "dynamic",
        "loan-level",
        "vintage",
    )
    """The other engines, in the order in which they stand in for it. "cpv" stands for its nine variants."""
    sampling: Literal["monthly", "quarterly", "yearly"] = "quarterly"
    """How often the 12-month default rate is sampled, counted back from the latest one."""
    min_cohort_size: int = Field(default=100, ge=1)
    """Cohorts with fewer accounts are left out of the default-rate history."""
    extrapolation_limit: float = Field(default=1.0, gt=0)
    """A path is held where it has moved the log-odds this many times their range in the history."""
    min_replay_share: float = Field(default=0.5, ge=0, le=1)
    """The share of the history's worst rise in log-odds that an engine must reproduce to be in the band."""
    leave_out: dict[str, tuple[str, str]] = {}
    """Periods that no engine learns from, by first and last month, as in `pandemic = ["2020-03", "2021-12"]`."""

    @field_validator("leave_out")
    @classmethod
    def _months_in_order(cls, periods: dict[str, tuple[str, str]]) -> dict[str, tuple[str, str]]:
        for name, (first, last) in periods.items():
            if parse_month(first) > parse_month(last):
                raise ValueError(f"{name} ends before it starts. Give its first month, and then its last")
        return periods

    @property
    def left_out(self) -> tuple[tuple[date, date], ...]:
        return tuple((parse_month(first), parse_month(last)) for first, last in self.leave_out.values())

    @property
    def engines(self) -> tuple[str, ...]:
        """Every engine to run, once each: the configured one, the challengers, and the parts of `combined`."""
        groups = [CPV_ENGINES if name == "cpv" else (name,) for name in (self.engine, *self.challengers)]
        names = [name for group in groups for name in group]
        return tuple(dict.fromkeys([*names, *(COMBINED_PARTS if COMBINED in names else ())]))

    @property
    def period(self) -> Literal[1, 3, 12]:
        """The months between two samples of the default rate."""
        return 1 if self.sampling == "monthly" else 3 if self.sampling == "quarterly" else 12


class SatelliteSettings(Settings):
    """The regression of a segment's default rate on macro variables."""

    response: Response = "default_rate"
    """What is regressed: the observed 12-month default rate, or the mean PD of the performing accounts."""
    link: Link = "logit"
    """The scale of the regression. With "probit" it is the one-factor Merton model, with an asset correlation."""
    max_variables: int = Field(default=3, ge=1, le=5)
    """The most macro variables in one model."""
    max_lag: int = Field(default=4, ge=0, le=8)
    """The longest lag of a variable, in quarters."""
    window: int = Field(default=12, ge=1, le=12)
    """The months over which a macro variable is averaged. A default rate spans 12; a mean PD may suit 1."""
    min_coverage: float = Field(default=0.75, gt=0, le=1)
    """A variable is passed over if it covers less than this share of the dates that the longest one covers."""
    min_observations: int = Field(default=8, ge=4)
    """The shortest history that is fitted, in sampled dates."""
    observations_per_variable: int = Field(default=4, ge=3)
    """A short history gets fewer variables: each needs this many sampled dates."""
