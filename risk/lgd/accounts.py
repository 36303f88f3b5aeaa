"""Each account's LGDs today. Its own figure wins, then the segment's typed one, and then the estimate."""

import numpy as np
import polars as pl

from ..collateral import LTV
from ..records import Record, Vector
from .estimate import LgdEstimate
from .fit import given_curve, solve_haircut
from .response import LgdResponse
from .sale import SaleCurve
from .settings import LgdKind, SaleSettings


class LgdRule(Record):
    """All that sets a segment's LGDs."""

    kind: LgdKind = "fixed"
    index: str | None = None
    sale: SaleSettings = SaleSettings()
    lgd: float | None = None
    """As typed in the config, like `elbe`."""
    elbe: float | None = None
    estimate: LgdEstimate | None = None

    def best(self, own: Vector, ltv: Vector, prices: Vector | float = 1.0) -> Vector:
        """The LGD to expect of a new default, or NaN where nothing gives one. `own` and `ltv` are NaN if unknown."""
        curve = self._known_curve(ltv)
        level = self.lgd if self.lgd is not None else curve.lgd(ltv, prices) if curve else self._long_run
        return np.where(np.isnan(own), level, own)

    def for_capital(self, own: Vector, ltv: Vector) -> Vector:
        """The LGD behind a performing account's risk weight, before the regime's floor."""
        if self.lgd is not None or self.estimate is None:
            return self.best(own, ltv)
        return np.where(np.isnan(own), self.estimate.downturn.lgd, own)

    def assign(self, accounts: pl.DataFrame) -> pl.DataFrame:
        """Sets `lgd`, `loss_lgd` and `elbe`. It also reads `in_default`, `months_in_default` and the LTV.

        An `elbe` that stays null is the LGD. An estimated LGD in default is the ELBE plus the downturn's margin.
        """
        own, ltv = (accounts[name].cast(pl.Float64).to_numpy() for name in ("lgd", LTV))
        best, lgd = self.best(own, ltv), self.for_capital(own, ltv)
        elbe = accounts["elbe"].cast(pl.Float64).fill_null(np.nan if self.elbe is None else self.elbe).to_numpy()
        if self.estimate and self.lgd is None:
            estimated = accounts["in_default"].to_numpy() & np.isnan(own)
            rise, months = self.estimate.rise_in_default, accounts["months_in_default"].fill_null(0).to_numpy()
            aged = np.clip(best + rise[np.minimum(months, len(rise) - 1)], 0, None)
            aged = np.minimum(aged, np.maximum(best, max(1, self.estimate.best + rise.max())))
            elbe = np.where(estimated & np.isnan(elbe), aged, elbe)
            lgd = np.where(estimated, elbe + self.estimate.downturn.lgd - self.estimate.long_run, lgd)
        figures = {"lgd": lgd, "loss_lgd": best, "elbe": elbe}
        return accounts.with_columns(pl.Series(name, values, nan_to_null=True) for name, values in figures.items())

    def response(self, loss_lgd: Vector, ltv: Vector, exposure: Vector) -> LgdResponse:
        """Without a fitted or typed haircut, it takes the one that gives these accounts their mean LGD."""
        if self.kind != "collateral":
            return LgdResponse(kind=self.kind)
        curve = self._known_curve(ltv) or solve_haircut(
            given_curve(self.sale, ltv), ltv, exposure, float(np.average(loss_lgd, weights=exposure))
        )
        return LgdResponse(kind=self.kind, index=self.index, curve=curve)

    @property
    def _long_run(self) -> float:
        return self.estimate.best if self.estimate else np.nan

    def _known_curve(self, ltv: Vector) -> SaleCurve | None:
        if self.kind != "collateral":
            return None
        if self.estimate and self.estimate.curve:
            return self.estimate.curve
        return None if self.sale.haircut is None else given_curve(self.sale, ltv)
