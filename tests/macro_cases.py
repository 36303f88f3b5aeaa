"""Real and simulated histories for the tests of the stress engines."""

import csv
from datetime import date
from functools import cache

import numpy as np
from scipy.signal import lfilter
from scipy.special import expit

from downturn.risk.macro.data import MacroPath, RateHistory, Series, Variable
from downturn.risk.macro.history import macro_history
from downturn.risk.macro.rates import rate_history, series_history
from downturn.risk.macro.scenarios import scenario_path
from downturn.risk.macro.settings import StressSettings
from downturn.risk.months import add_months
from support import shared

BOOK_END = date(2015, 3, 31)
CRISIS = date(2008, 12, 31)
FED_END = date(2024, 12, 31)
HISTORY = "2025-Table_1A_Historic_Domestic.csv"
BASELINE = "2025-Table_2A_Supervisory_Baseline_Domestic.csv"
SEVERE = "2025-Table_3A_Supervisory_Severely_Adverse_Domestic.csv"
THREE = ("gdp", "unemployment", "house_prices")
COLUMNS = {
    Variable(name="gdp", kind="growth", sign="-"): "Real GDP growth",
    Variable(name="unemployment", kind="rate", sign="+"): "Unemployment rate",
    Variable(name="house_prices", kind="index", sign="-"): "House Price Index (Level)",
    Variable(name="income", kind="growth", sign="-"): "Real disposable income growth",
    Variable(name="equity", kind="index", sign="-"): "Dow Jones Total Stock Market Index (Level)",
    Variable(name="volatility", kind="rate", sign="+"): "Market Volatility Index (Level)",
}


def rows_of(relative):
    with shared(relative).open() as file:
        return list(csv.DictReader(file))


@cache
def fed_series(table=HISTORY):
    rows = rows_of(f"data/fed/{table}")
    dates = tuple(add_months(date(int(row["Date"][:4]), 3 * int(row["Date"][-1]), 1), 0) for row in rows)
    return {
        variable.name: Series(period=3, dates=dates, values=[float(row[column] or "nan") for row in rows])
        for variable, column in COLUMNS.items()
    }


@cache
def fed_macro(as_of, names=None):
    return macro_history(fed_series(), [v for v in COLUMNS if names is None or v.name in names], as_of)


def fed_scenario(table, as_of, names=None):
    return scenario_path(fed_macro(as_of, names), fed_series(), fed_series(table), "rolling")


def mortgages(as_of=BOOK_END):
    rows = rows_of("reference/mortgage_default_rates.csv")
    dates = [date.fromisoformat(row["date"]) for row in rows]
    performing, defaults = ([int(row[column]) for row in rows] for column in ("performing", "defaults"))
    return rate_history("mortgages", dates, performing, defaults, as_of, StressSettings())


@cache
def published_rates(name):
    if name == "card_charge_off_rate":
        rows = [tuple(row.values()) for row in rows_of(f"reference/{name}.csv")]
        dates = [add_months(date(int(quarter[:4]), 3 * int(quarter[-1]), 1), 0) for quarter, _ in rows]
    else:
        rows = [tuple(row.values()) for row in rows_of(f"data/fred/{name}.csv")]
        dates = [add_months(date.fromisoformat(day), 2) for day, _ in rows]
    return Series(period=3, dates=dates, values=[float(percent) / 100 for _, percent in rows])


def cards(period, as_of=FED_END):
    settings = StressSettings(sampling="yearly" if period == 12 else "quarterly")
    return series_history("cards", published_rates("DRCCLACBS"), as_of, settings)


def yearly_macro(values, kinds=None):
    """A path that holds each year's value for its twelve months and ends at `FED_END`."""
    years = len(next(iter(values.values())))
    return MacroPath(
        variables=tuple(Variable(name=name, kind=(kinds or {}).get(name, "growth"), sign="any") for name in values),
        start=add_months(FED_END, 1 - 12 * years),
        as_of=FED_END,
        levels={name: np.repeat(series, 12) for name, series in values.items()},
    )


def yearly_history(rates, segment="simulated"):
    dates = tuple(add_months(FED_END, -12 * back) for back in reversed(range(len(rates))))
    return RateHistory(segment=segment, period=12, dates=dates, rates=rates, last_rate=rates[-1])


def autoregression(rng, years, phi):
    values = rng.normal(size=years)
    for year in range(1, years):
        values[year] += phi * values[year - 1]
    return values


def simulated(years=60, seed=1, rho=0.0):
    """Δy = 0.06 output - 0.04 spread + u, with σ(u) = 0.02. Output is AR(1) at 0.5; the decoy does nothing."""
    rng = np.random.default_rng(seed)
    values = {name: autoregression(rng, years, phi) for name, phi in [("output", 0.5), ("spread", 0), ("decoy", 0)]}
    changes = 0.06 * values["output"] - 0.04 * values["spread"] + 0.02 * autoregression(rng, years, rho)
    return yearly_history(expit(-3.5 - np.cumsum(changes))), yearly_macro(values)


def counted_history(defaults, accounts):
    accounts = np.broadcast_to(accounts, len(defaults)).astype(float)
    return yearly_history((defaults + 0.5) / (accounts + 1)).model_copy(update={"accounts": accounts})


def dynamic_book(seed, years, accounts, level=-4.0, phi=0.6, effects=(0.25, 0.1), sigma=0.15):
    """Yearly cohorts whose true log-odds follow the dynamic engine's own equation. The decoy does nothing.

    Gives the history, the economy with the three years that followed, and the cohorts' rates in those years.
    """
    rng, length = np.random.default_rng(seed), years + 30
    x = np.array([autoregression(rng, length + 3, 0.5) for _ in range(3)])
    x = (x - x[:, :length].mean(axis=1, keepdims=True)) / x[:, :length].std(axis=1, keepdims=True)
    y = lfilter([1], [1, -phi], effects @ x[:2] + sigma * rng.normal(size=length + 3))
    defaults = rng.binomial(accounts, expit(level + y))
    names = {"slack": "+", "output": "-", "decoy": "+"}
    values = dict(zip(names, x * [[1], [-1], [1]], strict=True))
    variables = tuple(Variable(name=name, kind="growth", sign=sign) for name, sign in names.items())
    macro = yearly_macro({name: each[:length] for name, each in values.items()})
    macro = macro.model_copy(update={"variables": variables})
    future = macro.followed_by({name: np.repeat(each[length:], 12) for name, each in values.items()})
    return counted_history(defaults[30:length], accounts), future, (defaults[length:] + 0.5) / (accounts + 1)
