"""Each account's LGD under a scenario. Provisions, the projection and the hindcast all take it from here."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..macro.data import YEARS, MacroPath
from ..months import months_between
from ..records import Record, Vector
from .frye_jacobs import moved_with_rate
from .sale import SaleCurve
from .settings import LgdKind

# The widths of a pool, in LGD and in the log of LTV. A pooled total is then within 0.01% of the accounts' own.
_LGD_STEP, _LTV_STEP = 0.005, 0.01


class Pools(NamedTuple):
    """Accounts whose LGDs move alike. `pool` says where each account is, and the rest each pool's means."""

    pool: NDArray[np.intp]
    loss_lgd: Vector
    ltv: Vector


class LgdResponse(Record):
    """How a segment's LGDs follow a scenario. `LgdResponse()` keeps them fixed."""

    kind: LgdKind = "fixed"
    index: str | None = None
    """The macro variable that prices the collateral."""
    curve: SaleCurve | None = None

    def lgd(
        self,
        loss_lgd: Vector,
        ltv: Vector | None,
        *,
        prices: Vector | float,
        default_rate: Vector | float,
        starting_rate: float,
        multiplier: float = 1.0,
    ) -> Vector:
        """The LGD of a default in a year with these `prices` and this `default_rate`. The arrays broadcast.

        At prices of 1 and the starting rate, it is `loss_lgd` times `multiplier`. `ltv` is NaN where it is unknown.
        """
        if self.kind == "frye-jacobs":
            return multiplier * moved_with_rate(loss_lgd, starting_rate, default_rate)
        if self.curve is None:
            return multiplier * loss_lgd
        ltv = np.full(np.shape(loss_lgd), np.nan) if ltv is None else ltv
        moved = loss_lgd + (self.curve.lgd(ltv, prices) - self.curve.lgd(ltv))
        return multiplier * np.clip(moved, 0, np.maximum(loss_lgd, self.curve.ceiling))

    def prices(self, macro: MacroPath | None, years: int = YEARS) -> Vector:
        """For each year's defaults, the price index when their collateral is sold, over today's.

        Defaults fall evenly over a year's months. After the end of the path, its last price holds.
        """
        if self.curve is None or self.index is None or macro is None:
            return np.ones(years)
        level = macro.levels[self.index][months_between(macro.start, macro.as_of) :]
        sales = np.arange(1, 12 * years + 1) + self.curve.months
        return np.interp(sales, np.arange(len(level)), level / level[0]).reshape(years, 12).mean(axis=1)

    def pools(self, loss_lgd: Vector, ltv: Vector | None, weights: Vector | None = None) -> Pools:
        """A few hundred stand-ins for any number of accounts, for callers that try many paths."""
        ltv = np.full(len(loss_lgd), np.nan) if ltv is None or self.curve is None else ltv
        ltv = np.where(np.isnan(ltv), self.curve.typical_ltv if self.curve else 1.0, ltv)
        cells = np.round(np.log(np.clip(ltv, 1e-3, 1e3)) / _LTV_STEP) + 10_000 * np.round(loss_lgd / _LGD_STEP)
        index = np.unique(cells, return_inverse=True)[1]
        weights = np.ones(len(index)) if weights is None else np.maximum(weights, 1e-12)
        totals = np.bincount(index, weights)
        return Pools(index, np.bincount(index, weights * loss_lgd) / totals, np.bincount(index, weights * ltv) / totals)
