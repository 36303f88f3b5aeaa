"""What the assessment of a variant, the spread between variants and the reverse stress test return."""

from datetime import date
from typing import Literal

from ..macro.data import Coefficient
from ..records import Record, Vector

NO_SHOCK = "none"


class Vote(Record):
    """Three unit-root tests of one series. It is `stationary` if two of them say so."""

    series: str
    differences: int
    deterministic: Literal["none", "intercept", "trend"]
    adf: float
    adf_p_value: float
    phillips_perron: float
    phillips_perron_p_value: float
    kpss: float
    kpss_critical: float
    votes: int
    stationary: bool


class Forecast(Record):
    """The simulated default rate of one year under one shock (Table 7), and its density (Figure 3)."""

    shock: str
    """`none`, or the variable shocked. A Mahalanobis path is named after the shock that it is as plausible as."""
    year: int
    mean: float
    q999: float
    rates: Vector
    density: Vector


class TailPlot(Record):
    """The chance of staying under each high quantile of the first year's unstressed rate (Figure 4)."""

    shock: str
    unstressed: Vector
    stressed: Vector


class ForecastError(Record):
    """One of the last three years, forecast by the variant as estimated without them (Table 6)."""

    year: int
    date: date
    realised: float
    mean_deviation: float
    mean_squared_error: float


class Endogeneity(Record):
    """The Hausman test of one term, instrumented by its value a year earlier. A low p-value means endogenous."""

    term: str
    statistic: float
    p_value: float
    first_stage_f: float
    weak_instrument: bool


class InSample(Record):
    """Each default rate beside the equation's, given the rate a year earlier and the factors (Figure 2)."""

    dates: tuple[date, ...]
    realised: Vector
    fitted: Vector


class SegmentAssessment(Record):
    segment: str
    last_rate: float
    coefficients: tuple[Coefficient, ...]
    """Of the index equation. The index falls as defaults rise."""
    adjusted_r_squared: float
    wrong_signs: tuple[str, ...]
    forecasts: tuple[Forecast, ...]
    tails: tuple[TailPlot, ...]
    in_sample: InSample
    out_of_sample: tuple[ForecastError, ...]
    cumulative_squared_error: float | None
    endogeneity: tuple[Endogeneity, ...]
    votes: tuple[Vote, ...]
    notes: tuple[str, ...]
    """Sentences on whatever was left out or replaced, such as why `out_of_sample` is empty."""


class Assessment(Record):
    """One variant. Each segment is in `segments`, or in `reasons` with why it has no figures."""

    variant: str
    segments: tuple[SegmentAssessment, ...]
    reasons: dict[str, str]

    def __str__(self) -> str:
        lines = [self.variant, f"{'segment':<20}{'shock':<20}{'year':>4}{'mean':>9}{'99.9%':>9}"]
        lines += [
            f"{part.segment:<20}{row.shock:<20}{row.year:>4}{row.mean:>9.2%}{row.q999:>9.2%}"
            for part in self.segments
            for row in part.forecasts
        ]
        return "\n".join(lines + [f"{segment}: {reason}" for segment, reason in self.reasons.items()])


class Spread(Record):
    """How far other variants' stressed rates lie from the base model's, as fractions of it: 0.25 is a quarter above."""

    segment: str
    group: Literal["models", "shocks"]
    """The other eight models (Table 8), or the three other shocks (Table 9)."""
    extreme: Literal["highest", "lowest"]
    """Which of each variant's shocks is compared."""
    measure: Literal["mean", "q999"]
    year: int
    base: float
    variants: int
    minimum: float
    minimum_variant: str
    maximum: float
    maximum_variant: str
    mean: float
    standard_deviation: float | None


class MacroYears(Record):
    """Three years of macro variables and what their shocks would do to the bank, starting now."""

    first_month: date
    distance: float
    """The Mahalanobis distance of the factors' errors: 0 is the expected path."""
    variables: dict[str, Vector]
    """Yearly means as they enter models, so an index is its growth in percent."""
    default_rates: dict[str, Vector]
    cet1_ratios: Vector
    """Years 0 to 3."""


class ReverseStress(Record):
    """The most plausible macro path on which the lowest CET1 ratio equals the hurdle."""

    status: Literal["found", "starts_below", "breached_unstressed", "out_of_reach"]
    """`breached_unstressed`: the expected path, which `path` then holds, already falls below the hurdle."""
    sentence: str
    hurdle: float
    factors: tuple[str, ...]
    """The variables that drive default rates. The others take their likeliest values given these."""
    unstressed: tuple[str, ...]
    """Segments with no index equation, held at their last rate."""
    path: MacroYears | None = None
    worst_on_record: MacroYears | None = None
    """The three past years whose shocks would take the CET1 ratio lowest."""
    months: tuple[date, ...] = ()
    levels: dict[str, Vector]
    """Every variable's level in each of `months`: the path as a calendar scenario. Empty without a path."""

    def __str__(self) -> str:
        return self.sentence
