"""The bank's CET1 ratio year by year, and the waterfall from its start to its low point."""

import math
from collections.abc import Iterable, Sequence
from datetime import date
from typing import Literal, Self

import numpy as np
from pydantic import Field

from ..records import ModelError, Record, Vector
from .money import bridge
from .projection import Projection
from .regimes import RegimeName, regime_named


class OwnFunds(Record):
    cet1: float = Field(allow_inf_nan=False)
    other_rwa: float = Field(default=0.0, ge=0, allow_inf_nan=False)
    """RWA outside the book, such as for market and operational risk. It stays constant."""
    pre_provision_profit: float = Field(default=0.0, allow_inf_nan=False)
    """For each year."""

    @classmethod
    def from_ratios(
        cls,
        projections: Sequence[Projection],
        starting_ratio: float,
        profit_margin: float,
        regime: RegimeName,
        as_of: date,
        other_rwa: float = 0.0,
    ) -> Self:
        """CET1 as a share of starting RWA, output floor included, and profit as a share of starting exposure.

        Only year 0 of `projections` is read, so any path gives the same funds.
        """
        rwa = capital_path(projections, cls(cet1=0, other_rwa=other_rwa), regime, as_of).rwa[0]
        exposure = math.fsum(projection.exposure for projection in projections)
        return cls(cet1=starting_ratio * rwa, other_rwa=other_rwa, pre_provision_profit=profit_margin * exposure)


class CapitalPath(Record):
    """Each vector has year 0, the start, and then each projected year."""

    funds: OwnFunds
    losses: dict[str, Vector]
    """By segment."""
    cet1: Vector
    unfloored_rwa: Vector
    """The segments' RWA plus other RWA."""
    standardised_rwa: Vector
    """The same with standardised weights throughout."""
    output_floor: Vector
    """The share of `standardised_rwa` in force in each calendar year."""
    rwa: Vector
    """The largest of `unfloored_rwa`, the output floor's amount, and the start."""
    cet1_ratio: Vector

    @property
    def lowest_year(self) -> int:
        """The first year, 0 included, in which the ratio is at its lowest."""
        return int(np.argmin(self.cet1_ratio))

    @property
    def lowest_ratio(self) -> float:
        return float(self.cet1_ratio.min())

    def __str__(self) -> str:
        rows = enumerate(zip(self.cet1, self.rwa, self.cet1_ratio, strict=True))
        lines = [f"{year:>4} {cet1:>20,.2f} {rwa:>20,.2f} {ratio:>8.2%}" for year, (cet1, rwa, ratio) in rows]
        return "\n".join([f"year {'CET1':>20} {'RWA':>20} {'ratio':>8}", *lines])


def capital_path(projections: Sequence[Projection], funds: OwnFunds, regime: RegimeName, as_of: date) -> CapitalPath:
    """`projections` holds each segment once, all under the same scenario."""
    losses = {each.segment: each.loss for each in sorted(projections, key=lambda each: each.segment)}
    if not projections or len(losses) != len(projections):
        raise ModelError("A capital path needs exactly one projection for each segment.")
    years = np.arange(len(projections[0].loss))
    cet1 = funds.cet1 + years * funds.pre_provision_profit - np.cumsum(_by_year(losses.values()))
    unfloored = _by_year(each.rwa for each in projections) + funds.other_rwa
    standardised = _by_year(each.standardised_rwa for each in projections) + funds.other_rwa
    floor = np.array([regime_named(regime).output_floor(as_of.year + int(year)) for year in years])
    floored = np.maximum(unfloored, floor * standardised)
    if floored[0] <= 0:
        raise ModelError("The book has no risk-weighted assets, so it has no CET1 ratio. Check balances and LGDs.")
    rwa = np.maximum(floored, floored[0])
    return CapitalPath(
        funds=funds,
        losses=losses,
        cet1=cet1,
        unfloored_rwa=unfloored,
        standardised_rwa=standardised,
        output_floor=floor,
        rwa=rwa,
        cet1_ratio=cet1 / rwa,
    )


def _by_year(segments: Iterable[Vector]) -> Vector:
    return np.array([math.fsum(year) for year in zip(*segments, strict=True)])


class Step(Record):
    kind: Literal["start", "profit", "loss", "rwa", "end"]
    segment: str | None = None
    """Whose loss it is."""
    amount: float
    """CET1, or its change, in whole cents."""
    ratio: float
    """The CET1 ratio, or its change."""


class Waterfall(Record):
    """`steps` runs from the start through profit, each segment's loss and the rise in RWA to the end of `year`."""

    year: int
    steps: tuple[Step, ...]


def waterfall(path: CapitalPath, year: int | None = None) -> Waterfall:
    """To the end of `year`, by default that of the lowest ratio. Profit and losses are measured on starting RWA."""
    year = path.lowest_year if year is None else year
    profit = year * path.funds.pre_provision_profit
    losses = [0.0 - math.fsum(loss[: year + 1]) for loss in path.losses.values()]
    start, (profit_amount, *loss_amounts), end = bridge(path.funds.cet1, [profit, *losses], float(path.cet1[year]))
    starting_rwa = path.rwa[0]
    steps = (
        Step(kind="start", amount=start, ratio=path.cet1_ratio[0]),
        Step(kind="profit", amount=profit_amount, ratio=profit / starting_rwa),
        *(
            Step(kind="loss", segment=segment, amount=amount, ratio=loss / starting_rwa)
            for segment, amount, loss in zip(path.losses, loss_amounts, losses, strict=True)
        ),
        Step(kind="rwa", amount=0, ratio=path.cet1_ratio[year] - path.cet1[year] / starting_rwa),
        Step(kind="end", amount=end, ratio=path.cet1_ratio[year]),
    )
    return Waterfall(year=year, steps=steps)
