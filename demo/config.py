"""The text of the simulated bank's config."""

import polars as pl

from .bank import PRODUCTS, Bank, SegmentName
from .economy import years_moved

_OWN_DRIVERS = {"mortgages": 'ltv = "+"\n', "cards": 'utilisation = "+"\n', "sme": 'annual_sales = "any"\n'}

_LOSSES = {
    "mortgages": 'collateral = { index = "house_prices" }   # LTV is balance over property_value\n'
    'lgd_model = "collateral"          # losses follow each home\'s price\n',
    "cards": "",
    "loans": 'lgd_model = "frye-jacobs"         # losses rise with the default rate\n',
    "sme": 'lgd_model = "frye-jacobs"\n',
}

_FEATURES = """
[features]                        # your own drivers, as SQL over one row
ltv = "balance / property_value"
"""

_SEGMENT = """
[segments.{name}]
asset_class = "{product.asset_class}"
{losses}
[segments.{name}.drivers]
bureau_score = "-"
debt_to_income = "+"
{own}worst_days_past_due_6m = "+"
months_on_book = "any"
occupation = "category"
region = "category"
contacts = "any"
"""

_CONFIG = """\
# A simulated bank: no account, customer or amount here is real.
# Edit this file and run `downturn run`. `downturn demo` keeps your edits.

title = "Demo Bank (simulated data)"
currency = "EUR"

[portfolio]
files = "snapshots/loans_*.csv"   # a path, a glob or a list of them; the headers have the standard names

# One PD model for each segment. A driver is listed with its expected effect on defaults.
# `region` and `contacts` are decoys with no true effect.
{segments}{features}
[recoveries]                      # each segment's LGD is estimated from these, since none gives an `lgd`
file = "recoveries.csv"
discount_rate = 0.05

[provisions]                      # IFRS 9
weights = {{ baseline = 0.8, adverse = 0.2 }}
interest_rate = {{ column = "interest_rate", unit = "percent" }}
[macro]
files = "macro.csv"               # US history, moved {years} years forward: the dates are not the real ones

[macro.variables]                 # an index enters the models as its growth over 12 months
gdp = {{ kind = "growth", sign = "-" }}
unemployment = {{ kind = "rate", sign = "+" }}
income = {{ kind = "index", sign = "-" }}
house_prices = {{ kind = "index", sign = "-" }}   # invented

[stress]
engine = "combined"               # the headline figure; the other engines give the model-risk band

[cpv]                             # a history of about ten years supports only a couple of terms, so:
first_factor = "unemployment"     # start the selection from the likeliest one
max_index_differences = 1         # and do not let last year's change run on as a trend

[scenarios.baseline]
file = "scenarios/baseline.csv"
align = "rolling"                 # the path starts right after the as-of date, so it serves every month
hurdle = 0.08                     # the CET1 ratio to stay above

[scenarios.adverse]
file = "scenarios/adverse.csv"
align = "rolling"
hurdle = 0.055

[scenarios.housing_slump]
based_on = "adverse"
shocks = {{ house_prices = -20 }}   # a further fall, in percent
hurdle = 0.055

[capital]
regime = "crr3"
cet1 = {cet1:_}
other_rwa = {other_rwa:_}  # market and operational risk
pre_provision_profit = {profit:_}  # a year
tax_rate = 0.3
payout = 0.3                      # dividends, as a share of profit after tax

[capital.requirements]            # CET1 above the minimum of 4.5%
pillar_2 = 0.01
conservation = 0.025
"""

_OTHER_RWA_PER_PROFIT = 3.0


def config_text(bank: Bank, last: pl.DataFrame) -> str:
    """Own funds are in proportion to the balances of `last`, the latest snapshot."""
    balances = {name: last.filter(segment=name)["balance"].to_numpy().sum() for name in bank.sizes}
    profit = sum(PRODUCTS[name].margin * balance for name, balance in balances.items())
    return _CONFIG.format(
        segments="".join(map(_segment, bank.sizes)),
        features=_FEATURES if "mortgages" in bank.segments else "",
        years=years_moved(bank),
        cet1=_rounded(sum(PRODUCTS[name].capital * balance for name, balance in balances.items())),
        other_rwa=_rounded(_OTHER_RWA_PER_PROFIT * profit),
        profit=_rounded(profit),
    )


def _segment(name: SegmentName) -> str:
    return _SEGMENT.format(name=name, product=PRODUCTS[name], losses=_LOSSES[name], own=_OWN_DRIVERS.get(name, ""))


def _rounded(amount: float) -> int:
    return int(float(f"{amount:.3g}"))
