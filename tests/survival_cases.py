"""Real and simulated panels for the tests of the Cox model."""

from datetime import date
from functools import cache

import numpy as np
import polars as pl

from downturn.risk.macro.data import MacroPath, Variable
from downturn.risk.months import add_months
from downturn.risk.survival.develop import develop_survival
from downturn.risk.survival.panel import usable
from downturn.risk.survival.settings import CoxSettings
from downturn.sql.database import connect
from downturn.sql.intervals import compressed_intervals
from support import shared

END = date(2015, 12, 31)
PER_GRADE, PER_POINT_OF_GDP = 0.668, -0.057
SCALE, SHAPE = 2.5e-4, 1.1
"""The simulated cumulative baseline hazard is SCALE × age^SHAPE."""


@cache
def mortgage_panel():
    """The mortgage book as `score_panel` leaves it, with bands of LTV for grades."""
    loans = pl.read_csv(shared("data/us-mortgages/loans.csv.gz"), try_parse_dates=True, infer_schema_length=None)
    day, origin = pl.col("quarter_end").dt, pl.col("originated").dt
    return loans.unique(maintain_order=True).select(
        *("fico", "ltv_at_origination", "rate_at_origination", "state"),
        account_id=pl.col("loan_id").cast(pl.String),
        snapshot_date="quarter_end",
        _exposure="balance",
        _in_default=pl.col("default") == 1,
        _months_on_book=12 * (day.year() - origin.year()) + day.month() - origin.month(),
        _weight=1.0,
        _grade=(pl.col("ltv").fill_null(80) // 15 - 2).clip(1, 7).cast(pl.Int64),
    )


@cache
def simulated_macro(months=96, seed=0):
    """GDP growth with a recession, a noisy copy of it, and three series that have nothing to do with it."""
    from scipy.signal import lfilter

    rng, length = np.random.default_rng(seed), months + 24

    def wander():
        return lfilter([1], [1, -0.9], rng.normal(size=length))

    gdp = 3 + wander() - 10 * np.exp(-(((np.arange(length) - 0.5 * length) / 8) ** 2))
    levels = {"noise": wander(), "echo": gdp + 2 * wander(), "gdp": gdp, "wages": wander(), "rates": wander()}
    return MacroPath(
        variables=tuple(Variable(name=name, kind="growth", sign="-") for name in levels),
        start=add_months(END, 1 - length),
        as_of=END,
        levels=levels,
    )


@cache
def simulated_panel(accounts=6000, months=96, seed=0):
    """Monthly snapshots of accounts with Rosinová's coefficients. Some are seasoned when the data starts."""
    rng, gdp = np.random.default_rng([seed, 1]), simulated_macro(months, seed).levels["gdp"][-months:]
    opened, grade = rng.integers(-36, months - 1, accounts), rng.choice(6, accounts, p=[0.3, 0.25, 0.2, 0.1, 0.1, 0.05])
    alive, parts = np.ones(accounts, bool), []
    for month in range(months):
        present = np.flatnonzero(alive & (opened <= month))
        age = month - opened[present]
        baseline = SCALE * (age**SHAPE - np.maximum(age - 1, 0) ** SHAPE) * (month > 0)
        hazard = baseline * np.exp(PER_GRADE * (grade[present] + 1) + PER_POINT_OF_GDP * gdp[month])
        defaults = rng.exponential(size=len(present)) < hazard
        alive[present[defaults | (rng.random(len(present)) < 0.01)]] = False
        columns = {"account_id": present, "_in_default": defaults, "_months_on_book": age, "_grade": grade[present] + 1}
        parts.append(pl.DataFrame(columns).with_columns(snapshot_date=add_months(END, month + 1 - months)))
    return pl.concat(parts).with_columns(pl.col("account_id").cast(pl.String), _exposure=100.0, _weight=1.0)


def intervals_of(panel, period, covariates=()):
    with connect() as database:
        values = {name: usable(name, panel.schema, {}) for name in covariates if name != "grade"}
        return compressed_intervals(database, panel, period, values)


def developed(panel, period, history, **choices):
    settings = CoxSettings(**choices)
    intervals = intervals_of(panel, period, settings.covariates)
    return develop_survival("loans", panel["snapshot_date"].max(), intervals, period, history, settings, {})


@cache
def simulated_model():
    return developed(simulated_panel(), 1, simulated_macro())
