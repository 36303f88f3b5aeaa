"""From the starting CET1 ratio to that of a later year, in steps that add up."""

import math
from typing import Literal

from ..records import Record, Vector
from .money import bridge
from .path import CapitalPath

Kind = Literal["start", "profit", "loss", "tax", "dividends", "shortfall", "rwa", "end"]


class Step(Record):
    kind: Kind
    segment: str | None = None
    """Whose loss it is."""
    amount: float
    """CET1, or its change, in whole cents."""
    ratio: float
    """The CET1 ratio, or its change."""


def waterfall(path: CapitalPath, year: int) -> tuple[Step, ...]:
    """Changes in CET1 are measured on starting RWA. Tax, dividends and the shortfall are steps if the path has any."""

    def so_far(flow: Vector) -> float:
        return math.fsum(flow[: year + 1])

    moves: list[tuple[Kind, str | None, float]] = [("profit", None, so_far(path.profit))]
    moves += [("loss", segment, 0.0 - so_far(loss)) for segment, loss in path.losses.items()]
    if path.tax.any():
        moves.append(("tax", None, 0.0 - so_far(path.tax)))
    if path.dividends.any():
        moves.append(("dividends", None, 0.0 - so_far(path.dividends)))
    if path.shortfall.any():
        moves.append(("shortfall", None, path.shortfall[0] - path.shortfall[year]))
    start, cents, end = bridge(float(path.cet1[0]), [amount for *_, amount in moves], float(path.cet1[year]))
    return (
        Step(kind="start", amount=start, ratio=path.cet1_ratio[0]),
        *(
            Step(kind=kind, segment=segment, amount=rounded, ratio=amount / path.rwa[0])
            for (kind, segment, amount), rounded in zip(moves, cents, strict=True)
        ),
        Step(kind="rwa", amount=0, ratio=path.cet1_ratio[year] - path.cet1[year] / path.rwa[0]),
        Step(kind="end", amount=end, ratio=path.cet1_ratio[year]),
    )
