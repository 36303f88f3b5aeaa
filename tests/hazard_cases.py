"""Simulated loan books whose hazards are known, as the panels that the engines read."""

from dataclasses import dataclass, field
from datetime import date

import numpy as np
import polars as pl
from scipy.signal import lfilter
from scipy.special import expit

from downturn.risk.macro.data import MacroPath, Variable
from downturn.risk.macro.rates import rate_history
from downturn.risk.macro.settings import StressSettings
from downturn.risk.months import add_months

START = date(2000, 1, 31)
FIRST = 119
"""The month of the first snapshot, counted from `START`: December 2009."""

VARIABLES = (Variable(name="gdp", kind="growth", sign="-"), Variable(name="prices", kind="index", sign="-"))


def wander(rng, months, yearly):
    """A monthly AR(1) with unit variance, and this correlation a year apart."""
    kept = yearly ** (1 / 12)
    return lfilter([np.sqrt(1 - kept**2)], [1, -kept], rng.standard_normal(months + 120))[120:]


def true_age(age):
    return np.interp(age, (0, 12, 24, 60), (-1.0, 0.0, 0.3, -0.2))


@dataclass
class Bank:
    """A fixed number of loans, of which those that default or leave are replaced. Effects are in log-odds."""

    seed: int = 0
    size: int = 4000
    period: int = 3
    years: int = 12
    ltv: float = 2.5
    quality: float = -0.6
    gdp: float = -0.12
    residual: float = 0.0
    arrears: float = 0.0
    term: int = 300
    vintages: dict = field(default_factory=dict)

    def __post_init__(self):
        rng, months = np.random.default_rng(self.seed), FIRST + 12 * self.years + 1
        levels = {
            "gdp": 2 + 2.5 * wander(rng, months, 0.4),
            "prices": 100 * np.exp(np.cumsum(0.002 + 0.006 * wander(rng, months, 0.5))),
        }
        self.macro = MacroPath(variables=VARIABLES, start=START, as_of=add_months(START, months - 1), levels=levels)
        self.calendar = self.gdp * (np.convolve(levels["gdp"], np.ones(12) / 12)[:months] - 2)
        self.calendar += self.residual * wander(rng, months, 0.7)
        self.rows = pl.concat(self._snapshots(rng, levels["prices"], months))

    def _snapshots(self, rng, prices, months):
        size, period = self.size, self.period
        ids, quality, lent = np.arange(size), rng.standard_normal(size), rng.uniform(0.4, 1.0, size)
        opened, defaulted = FIRST - rng.integers(0, min(100, self.term), size), []
        for month in range(FIRST, months, period):
            age, late = month - opened, rng.random(size) < 0.05
            owed = 1 - age / self.term
            ltv = lent * owed * prices[opened] / prices[month]
            rows = pl.DataFrame(
                {"account_id": ids, "_exposure": owed, "_months_on_book": age, "_ltv": ltv, "quality": quality}
                | {"late": late, "_in_default": False, "_matures": opened + self.term}
            )
            yield pl.concat([rows, *defaulted]).with_columns(snapshot_date=add_months(START, month))
            log_odds = np.log(0.003 * period) + true_age(age) + self.ltv * (ltv - 0.7) + self.quality * quality
            log_odds += self.calendar[min(month + period, months - 1)] + self.arrears * late
            log_odds += sum(effect * (START.year + opened // 12 == year) for year, effect in self.vintages.items())
            defaults = rng.random(size) < expit(log_odds)
            defaulted = [rows.filter(defaults).with_columns(_in_default=True)]
            new = defaults | (rng.random(size) < 0.012 * period) | (age + period >= self.term)
            ids = np.where(new, ids.max() + np.cumsum(new), ids)
            opened = np.where(new, month + period - rng.integers(0, period, size), opened)
            quality = np.where(new, rng.standard_normal(size), quality)
            lent = np.where(new, rng.uniform(0.4, 1.0, size), lent)

    def date(self, year):
        return add_months(START, FIRST + 12 * year)

    def panel(self, as_of=None):
        rows = self.rows.filter(pl.col("snapshot_date") <= (as_of or self.macro.as_of))
        defaults_on = pl.col("snapshot_date").filter("_in_default").min().over("account_id")
        year_on = pl.col("snapshot_date").dt.offset_by("1y").dt.month_end()
        return rows.with_columns(
            _weight=1.0,
            _defaults_within_year=(defaults_on <= year_on).fill_null(False) & ~pl.col("_in_default"),
            maturity_date=pl.date(START.year + pl.col("_matures") // 12, pl.col("_matures") % 12 + 1, 15),
        )

    def history(self, as_of=None):
        live = self.panel(as_of).filter(~pl.col("_in_default"))
        cohorts = live.group_by("snapshot_date").agg(pl.len(), pl.sum("_defaults_within_year")).sort("snapshot_date")
        return rate_history("loans", *cohorts, as_of or self.macro.as_of, StressSettings())

    def known(self, as_of):
        """The macro history up to `as_of`."""
        return self.macro.seen_from(as_of).followed_by({name: [] for name in self.macro.levels})
