"""Each account's LGDs today. Its own figure wins, then the segment's typed one, and then the estimate."""

import numpy as np
import polars as pl

from ..collateral import LTV
from ..records import Vector
from .estimate import LgdEstimate
from .fit import given_curve, solve_haircut
from .response import LgdResponse
from .sale import SaleCurve
from .settings import LgdChoices


class LgdRule(LgdChoices):
    """All that sets a segment's LGDs."""

    lgd: float | None = None
    """As typed in the config, like `elbe`."""
    elbe: float | None = None
    estimate: LgdEstimate | None = None

    @property
    def fitted_curve(self) -> SaleCurve | None:
        return self.estimate.curve if self.estimate else None

    def best(self, own: Vector, ltv: Vector) -> Vector:
        """The LGD to expect of a new default, or NaN where nothing gives one. `own` and `ltv` are NaN if unknown."""
        if self.lgd is not None or self.estimate is None:
            return np.where(np.isnan(own), np.nan if self.lgd is None else self.lgd, own)
        return np.where(np.isnan(own), self.estimate.curve.lgd(ltv) if self.estimate.curve else self.estimate.best, own)

    def for_capital(self, own: Vector, ltv: Vector) -> Vector:
        """The LGD behind a performing account's risk weight, before the regime's floor."""
        if self.lgd is not None or self.estimate is None:
            return self.best(own, ltv)
        return np.where(np.isnan(own), self.estimate.downturn.lgd, own)

    def assign(self, accounts: pl.DataFrame) -> pl.DataFrame:
        """Sets `lgd`, `loss_lgd` and `elbe`. It also reads `in_default`, `months_in_default` and `ltv`.

        An `elbe` that stays null is the LGD. An estimated LGD in default is the ELBE plus the downturn's margin.
        """
        own, ltv = (accounts[name].cast(pl.Float64).to_numpy() for name in ("lgd", "ltv"))
        best, lgd = self.best(own, ltv), self.for_capital(own, ltv)
        elbe = accounts["elbe"].cast(pl.Float64).fill_null(np.nan if self.elbe is None else self.elbe).to_numpy()
        if self.estimate and self.lgd is None:
            estimated = accounts["in_default"].to_numpy() & np.isnan(own)
            rise, months = self.estimate.rise_in_default, accounts["months_in_default"].fill_null(0).to_numpy()
            highest = np.maximum(best, max(1, self.estimate.best + rise.max()))
            aged = np.clip(best + rise[np.minimum(months, len(rise) - 1)], 0, highest)
            elbe = np.where(estimated & np.isnan(elbe), aged, elbe)
            lgd = np.where(estimated, elbe + self.estimate.downturn.lgd - self.estimate.long_run, lgd)
        figures = {"lgd": lgd, "loss_lgd": best, "elbe": elbe}
        return accounts.with_columns(pl.Series(name, values, nan_to_null=True) for name, values in figures.items())

    def response(self, priced: pl.DataFrame) -> LgdResponse:
        """Without a fitted or typed haircut, it takes the one that gives the performing accounts their mean LGD."""
        if self.kind != "collateral":
            return LgdResponse(kind=self.kind)
        curve = self.fitted_curve
        if curve is None:
            rows = priced if priced["in_default"].all() else priced.filter(~pl.col("in_default"))
            loss_lgd, ltv, exposure = (rows[name].to_numpy() for name in ("loss_lgd", LTV, "ead"))
            curve = given_curve(self.sale, ltv)
            if self.sale.haircut is None:
                curve = solve_haircut(curve, ltv, exposure, float(np.average(loss_lgd, weights=exposure)))
        return LgdResponse(kind=self.kind, index=self.index, curve=curve)
