"""Prints weights.json, from the `crr3` formulas of the package risk-weighted-assets 1.2.2 (RiskDataScience GmbH).

That package is under the GPL and is no dependency. Install it in an environment of its own to run this.
"""

import json
from itertools import product

from rwa_engine import formula_api as other
from rwa_engine.parameters import ParameterStore
from rwa_engine.supporting import sme_factor
from rwa_engine.synthetic import generate_synthetic_tables

STORE = ParameterStore(generate_synthetic_tables(bank_profile="KSA_BANK")["regulatory_parameter"])
RULES = {"parameters": STORE}
CLASSES = {"sovereign": "CENTRAL_GOVERNMENT", "institution": "INSTITUTION", "corporate": "CORPORATE"}


def irb(pd, lgd, maturity, sales=None, financial=False):
    correlation = other.irb_asset_correlation(pd, annual_sales_million=sales, financial_multiplier=financial, **RULES)
    return 12.5 * other.irb_capital_requirement(pd, lgd, correlation, maturity, **RULES)


def cases():
    """The segment's terms, the account's columns, and the RWA of that account, whose exposure is by default 1."""
    sa = {"approach": "standardised"}
    for (ours, theirs), step in product(CLASSES.items(), [None, 1, 2, 3, 4, 5, 6]):
        yield {"asset_class": ours} | sa, {"rating": step}, other.sa_risk_weight(theirs, step, **RULES)
    for transactor in (False, True):
        weight = other.sa_risk_weight("RETAIL", transactor=transactor, retail_eligible=True, **RULES)
        yield {"asset_class": "qrre", "transactor_weight": transactor} | sa, {}, weight
    for value in (0.8, 1.25, 2.0):
        weight, _ = other.real_estate_risk_weight(1, value, "RESIDENTIAL", False, 0.75, **RULES)
        yield {"asset_class": "residential_mortgage"} | sa, {"property_value": value}, weight
    for share in (0.1, 0.2, 0.6):
        net = other.sa_exposure_value(1, "CLASS_1", specific_adjustments=share, **RULES)[-1]
        weight = other.sa_risk_weight("CORPORATE", defaulted=True, default_coverage_ratio=share, **RULES)
        yield {"asset_class": "corporate"} | sa, {"in_default": True, "elbe": share}, net * weight
    for ours, theirs in (("committed", "CLASS_3"), ("cancellable", "CLASS_5")):
        exposure = other.sa_exposure_value(1, theirs, committed_undrawn=2, **RULES)[-1]
        yield {"asset_class": "corporate", "commitment": ours} | sa, {"balance": 1.0, "limit": 3.0}, exposure
    for pd in (0.0005, 0.005, 0.03, 0.25):
        for name, maturity in product(CLASSES, (1.0, 4.0)):
            yield {"asset_class": name}, {"pd": pd, "maturity": maturity}, irb(pd, 0.45, maturity)
        for more, lgd in (({}, 0.40), ({"subordinated": True}, 0.75), ({"large_financial": True}, 0.45)):
            weight = irb(pd, lgd, 2.5, financial="large_financial" in more)
            yield {"asset_class": "corporate", "approach": "foundation"} | more, {"pd": pd, "maturity": 5.0}, weight
        for owed in (1e6, 5e6, 4e7):
            rwa = owed * irb(pd, 0.45, 2.5, 20) * sme_factor(owed, STORE)
            yield {"asset_class": "corporate", "sme_factor": True}, {"pd": pd, "ead": owed, "annual_sales": 20.0}, rwa


print("[\n" + ",\n".join(json.dumps(case) for case in cases()) + "\n]")
