"""The ten accounts whose provisions tests/risk/provisions/test_ten_provisions.py derives by hand."""

import polars as pl

from downturn.risk.lgd.response import LgdResponse
from downturn.risk.probabilities import log_odds
from downturn.risk.provisions.losses import Assumptions, Outlook, Scenario
from downturn.risk.provisions.provide import with_losses
from downturn.risk.provisions.runoff import Behaviour
from downturn.risk.provisions.settings import StagingRules
from downturn.risk.provisions.staging import staged, triggers, with_probation

BASELINE = Outlook(basis="engine", rates=[0.02, 0.03, 0.04], prices=[1, 1, 1])
ADVERSE = Outlook(basis="engine", rates=[0.05, 0.1, 0.08], prices=[1, 1, 1], lgd_multiplier=1.25)
ASSUMPTIONS = Assumptions(
    behaviour=Behaviour(amortisation="linear", prepayment_rate=0.1, behavioural_life=2, persistence=0.8),
    response=LgdResponse(),
    starting_rate=0.02,
    long_run_rate=0.02,
    reversion_years=3,
)
SIGNS = ("days_past_due", "flagged", "elbe")
TEN = pl.DataFrame(
    [
        ("a", 1000.0, 36, 0.05, 0.4, 0.02, 0.02, 0, False, None),
        ("b", 2000.0, 6, 0.05, 0.4, 0.02, 0.01, 0, False, None),
        ("c", 1000.0, 36, 0.05, 0.4, 0.02, 0.02, 31, False, None),
        ("d", 500.0, 24, 0.0, 0.5, 0.02, 0.02, 0, True, None),
        ("e", 3000.0, 18, 0.1, 0.2, 0.02, 0.005, 0, False, None),
        ("f", 1500.0, 24, 0.0, 0.4, 0.02, 0.02, 0, False, None),
        ("g", 800.0, None, 0.1, 0.75, 0.02, 0.02, 30, False, None),
        ("h", 600.0, None, 0.1, 0.75, 0.02, 0.006, 0, False, None),
        ("i", 400.0, 24, 0.05, 0.4, None, 0.02, 120, False, 0.6),
        ("j", 250.0, 24, 0.05, 0.4, None, 0.02, 120, False, 0.4),
    ],
    schema=["account_id", "ead", "months_left", "rate", "loss_lgd", "pd", "at_origination", *SIGNS],
    orient="row",
).with_columns(
    in_default=pl.col("pd").is_null(),
    rise=pl.col("pd") / pl.col("at_origination"),
    ltv=pl.lit(None, pl.Float64),
    own_stage=pl.lit(None, pl.Int64),
)


def ten_accounts():
    rules = StagingRules()
    last_month = triggers(TEN.filter(account_id="f").with_columns(days_past_due=45), rules)
    return staged(with_probation(triggers(TEN, rules), [last_month]), rules)


def with_scenarios(accounts, assumptions, **outlooks):
    risks = log_odds(accounts["pd"].drop_nulls().to_numpy())[:, None]
    scenarios = {
        name: Scenario(each, assumptions.term_structure(each, risks), risks) for name, each in outlooks.items()
    }
    return with_losses(accounts, scenarios, assumptions)


def ten_provided():
    return with_scenarios(ten_accounts(), ASSUMPTIONS, baseline=BASELINE, adverse=ADVERSE)
