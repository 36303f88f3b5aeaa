"""The simulated bank's economy: real US history moved forward in time, and two invented scenarios."""

import math
from datetime import date

import numpy as np
import polars as pl

from ..risk.months import add_months, months_between
from ..risk.records import Vector
from .bank import LAST_MONTH, Bank

# A scenario's 12 quarters. The adverse shape is the share of the full shock that has arrived.
_QUARTERS = np.arange(1, 13)
_ADVERSE_SHAPE = np.array([0.15, 0.4, 0.65, 0.85, 0.95, 1.0, 1.0, 1.0, 0.95, 0.9, 0.85, 0.8])
_ADVERSE_GDP = np.array([-2.5, -4.0, -3.0, -1.5, -0.5, 0.0, 0.5, 1.0, 1.5, 2.0, 2.5, 2.5])
_SEVERITY = 0.8
"""The adverse rise in unemployment, as a share of its range in the book's span."""
_ADVERSE_FALL = 0.2
"""Of house prices, at the worst."""
_APPRECIATION = 3.0
"""The yearly rise of house prices in an ordinary economy, in percent."""


def years_moved(bank: Bank) -> int:
    """Chosen so that the book opens before the recessions of 1980 and 1981-82, and sees the recovery.

    A book of over ten years opens earlier, so that a hindcast can meet those recessions with some history behind it.
    """
    years = max(math.ceil(bank.months / 12), 7)
    return LAST_MONTH.year - years - max(min(1977, 1987 - years), 1965)


def economy(bank: Bank) -> pl.DataFrame:
    """The quarters of 1959 to 2009 under their new dates, which run past the last snapshot."""
    from statsmodels.datasets import macrodata

    real = macrodata.load_pandas().data
    first = date(int(real["year"].iloc[0]) + years_moved(bank), 3, 31)
    quarters = pl.DataFrame(
        {
            "date": [add_months(first, 3 * quarter) for quarter in range(len(real))],
            "gdp": real["realgdp"].to_numpy(),
            "unemployment": real["unemp"].to_numpy(),
            "income": real["realdpi"].to_numpy(),
            "house_prices": _house_prices(real["unemp"].to_numpy(), stable=bank.stable),
        }
    )
    return quarters.with_columns(
        gdp=(100 * ((pl.col("gdp") / pl.col("gdp").shift()) ** 4 - 1)).round(1),
        income=(100 * pl.col("income") / pl.col("income").first()).round(1),
    ).drop_nulls()


def _house_prices(unemployment: Vector, *, stable: bool) -> Vector:
    """Invented, since the source has none. They suffer from unemployment, and have a cycle of their own besides."""
    quarter = np.arange(len(unemployment))
    rise = unemployment - unemployment[np.maximum(quarter - 4, 0)]
    swing = 5 * np.sin(2 * np.pi * (quarter - 6) / 32) - 2.5 * rise - 1.5 * (unemployment - 6.5)
    return np.round(100 * np.exp(np.cumsum(_APPRECIATION + swing * (not stable)) / 400), 1)


def history(quarters: pl.DataFrame) -> pl.DataFrame:
    return quarters.filter(pl.col("date") <= LAST_MONTH)


def monthly(quarters: pl.DataFrame, name: str, months: np.ndarray) -> Vector:
    """A variable in `months`, counted from the last snapshot, on straight lines between the quarters' middles."""
    middles = [months_between(LAST_MONTH, day) - 1 for day in quarters["date"]]
    return np.interp(months, middles, quarters[name].to_numpy())


def baseline(known: pl.DataFrame) -> pl.DataFrame:
    prices = np.exp(_APPRECIATION * _QUARTERS / 400)
    return _scenario(known, np.full(12, 3.0), 0.2 * _QUARTERS / 12, np.full(12, 2.8), prices)


def adverse(known: pl.DataFrame, bank: Bank) -> pl.DataFrame:
    """A recession nearly as deep as the book's own, so that the engines need not extrapolate."""
    seen = known["unemployment"].rolling_mean(4).tail(max(bank.months // 3 - 3, 1)).to_numpy()
    prices = 1 - _ADVERSE_FALL * np.sin(np.pi / 2 * np.minimum(_QUARTERS / 10, 1))
    return _scenario(known, _ADVERSE_GDP, _SEVERITY * np.ptp(seen) * _ADVERSE_SHAPE, 1 + 0.5 * _ADVERSE_GDP, prices)


def _scenario(
    known: pl.DataFrame, gdp: Vector, unemployment_rise: Vector, income_growth: Vector, prices: Vector
) -> pl.DataFrame:
    last = known.row(-1, named=True)
    return pl.DataFrame(
        {
            "date": [add_months(LAST_MONTH, 3 * int(quarter)) for quarter in _QUARTERS],
            "gdp": gdp,
            "unemployment": np.round(last["unemployment"] + unemployment_rise, 1),
            "income": np.round(last["income"] * np.cumprod((1 + income_growth / 100) ** 0.25), 1),
            "house_prices": np.round(last["house_prices"] * prices, 1),
        }
    )
