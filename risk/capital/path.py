"""The bank's own funds and CET1 ratio, year by year."""

import math
from collections.abc import Iterable, Sequence

import numpy as np
from pydantic import Field

from ..macro.data import YEARS
from ..records import ModelError, Record, Vector
from .projection import Projection
from .regimes import regime_named
from .settings import ProjectionSettings


class OwnFunds(Record):
    cet1: float = Field(allow_inf_nan=False)
    """After today's provisions and shortfall, so that only their changes move it."""
    other_rwa: float = Field(default=0.0, ge=0, allow_inf_nan=False)
    """RWA outside the book, such as for market and operational risk. It stays constant."""
    profit: tuple[float, ...] = (0.0,) * YEARS
    """Before credit losses, for each projected year."""
    overlays: float = 0.0
    """Provisions that belong to no account, and stay as they are. They are spread over the performing exposure."""


class CapitalPath(Record):
    """Each vector has year 0, the start, and then each projected year."""

    profit: Vector
    losses: dict[str, Vector]
    """By segment."""
    tax: Vector
    dividends: Vector
    shortfall: Vector
    """The stock of IRB expected loss above provisions, which comes off CET1."""
    tier_2: Vector
    """The provisions above expected loss that count as Tier 2."""
    cet1: Vector
    unfloored_rwa: Vector
    """The segments' RWA plus other RWA."""
    standardised_rwa: Vector
    """The same with standardised weights throughout."""
    output_floor: Vector
    """The share of `standardised_rwa` in force in each calendar year."""
    rwa: Vector
    """After the output floor, and never below the start."""

    @property
    def cet1_ratio(self) -> Vector:
        return self.cet1 / self.rwa

    @property
    def lowest_year(self) -> int:
        """The first year, 0 included, in which the ratio is at its lowest."""
        return int(np.argmin(self.cet1_ratio))

    @property
    def lowest_ratio(self) -> float:
        return float(self.cet1_ratio.min())


def capital_path(
    projections: Sequence[Projection], funds: OwnFunds, settings: ProjectionSettings, year: int
) -> CapitalPath:
    """`projections` holds each segment once, all under the same scenario. `year` is the calendar year of the start."""
    losses = {each.segment: each.loss for each in sorted(projections, key=lambda each: each.segment)}
    if not projections or len(losses) != len(projections):
        raise ModelError("A capital path needs exactly one projection for each segment.")
    rules, provided = regime_named(settings.regime), [each.provided for each in projections if each.provided]
    irb, other_credit = (_by_year(each.rwa for each in projections if each.irb == kind) for kind in (True, False))
    standardised = _by_year(each.standardised_rwa for each in projections) + funds.other_rwa
    floor = np.array([rules.output_floor(year + ahead) for ahead in range(YEARS + 1)])
    credit = np.maximum(irb, irb[0]) + np.maximum(other_credit, other_credit[0]) if provided else irb + other_credit
    rwa = np.maximum(credit + funds.other_rwa, floor * standardised)
    if rwa[0] <= 0:
        raise ModelError("The book has no risk-weighted assets, so it has no CET1 ratio. Check balances and LGDs.")
    rwa = np.maximum(rwa, rwa[0])
    shortfall, excess = shortfall_and_excess(
        _by_year(each.performing_cover for each in provided) + funds.overlays * _irb_share(projections),
        _by_year(each.defaulted_cover for each in provided),
    )
    profit = np.array([0.0, *funds.profit])
    before_tax = profit - _by_year(losses.values())
    tax = settings.tax_rate * np.maximum(before_tax, 0)
    cet1, dividends = [funds.cet1], [0.0]
    for after_tax, deduction, weighted in zip((before_tax - tax)[1:], np.diff(shortfall), rwa[1:], strict=True):
        retaining_all = cet1[-1] + after_tax - deduction
        dividends.append(dividend(after_tax, retaining_all, weighted, settings))
        cet1.append(retaining_all - dividends[-1])
    return CapitalPath(
        profit=profit,
        losses=losses,
        tax=tax,
        dividends=np.array(dividends),
        shortfall=shortfall,
        tier_2=np.minimum(excess, rules.tier_2_cap.value * irb),
        cet1=np.array(cet1),
        unfloored_rwa=irb + other_credit + funds.other_rwa,
        standardised_rwa=standardised,
        output_floor=floor,
        rwa=rwa,
    )


def shortfall_and_excess(performing: Vector, defaulted: Vector) -> tuple[Vector, Vector]:
    """From provisions less expected loss. An excess on defaults cannot cover performing loans (Article 159)."""
    shortfall = np.maximum(0.0 - performing - np.minimum(defaulted, 0), 0)
    return shortfall, np.maximum(performing + defaulted + shortfall, 0)


def dividend(profit: float, cet1: float, rwa: float, settings: ProjectionSettings) -> float:
    """The most of the planned payout that the cap allows at the ratio *after* it is paid. `cet1` is before it.

    Were the cap read before the payment, a bank with less capital would keep more profit, and could end with more.
    """
    rules, stack = regime_named(settings.regime), settings.requirements
    caps, bottom = (*rules.payout_caps.value, 1.0), rules.minimum_cet1.value + stack.pillar_2
    steps = ((cap, bottom + stack.buffer * quarter / (len(caps) - 1)) for quarter, cap in enumerate(caps))
    return max(0.0, *(min(min(cap, settings.payout) * profit, cet1 - from_ratio * rwa) for cap, from_ratio in steps))


def requirement_stack(settings: ProjectionSettings) -> dict[str, float]:
    """Each layer's share of RWA, from the bottom."""
    return {"minimum": regime_named(settings.regime).minimum_cet1.value, **settings.requirements.model_dump()}


def _irb_share(projections: Sequence[Projection]) -> float:
    whole = math.fsum(each.performing_exposure[0] for each in projections)
    return math.fsum(each.performing_exposure[0] for each in projections if each.irb) / whole if whole else 0.0


def _by_year(segments: Iterable[Vector]) -> Vector:
    return np.array([math.fsum(year) for year in zip(np.zeros(YEARS + 1), *segments, strict=True)])
