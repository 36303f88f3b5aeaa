"""The loss on a secured loan whose collateral is sold at an uncertain price."""

import numpy as np
from scipy.special import ndtr

from ..records import Record, Vector

# Outside this range of cover the loss is nothing or everything, to the last digit.
_COVER = (1e-12, 1e12)


class SaleCurve(Record):
    """LGD by loan-to-value (LTV). The proceeds are lognormal around the indexed value less the haircut."""

    haircut: float
    spread: float
    """The standard deviation of the log of the proceeds."""
    cure_rate: float = 0.0
    costs: float = 0.0
    """As a share of the exposure."""
    months: float = 0.0
    """From the default to the sale."""
    typical_ltv: float = 0.8
    """Stands in for an account's unknown LTV."""

    def lgd(self, ltv: Vector | float, prices: Vector | float = 1.0) -> Vector:
        """`prices` is the price index at the sale over the index at which `ltv` was measured."""
        cover, z = self._cover(ltv, prices)
        loss = ndtr(self.spread - z) - cover * ndtr(-z)
        return (1 - self.cure_rate) * loss + self.costs

    def mean_square(self, ltv: Vector) -> Vector:
        """The expected square of one default's LGD before costs."""
        (cover, z), s = self._cover(ltv, 1.0), self.spread
        return (1 - self.cure_rate) * (ndtr(s - z) - 2 * cover * ndtr(-z) + cover**2 * np.exp(s**2) * ndtr(-z - s))

    @property
    def ceiling(self) -> float:
        """The LGD when the collateral is worthless."""
        return 1 - self.cure_rate + self.costs

    def _cover(self, ltv: Vector | float, prices: Vector | float) -> tuple[Vector, Vector]:
        """The mean proceeds over the exposure, and the same in standard deviations."""
        ltv = np.maximum(np.where(np.isnan(ltv), self.typical_ltv, ltv), _COVER[0])
        cover = np.clip((1 - self.haircut) * prices / ltv, *_COVER)
        return cover, (np.log(cover) + self.spread**2 / 2) / self.spread
