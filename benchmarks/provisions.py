"""Provisions for a million simulated mortgages: three scenarios, up to 30 years each, and LGDs that follow prices."""

import json
import sys
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import polars as pl
from scipy.special import expit

from downturn.risk import expected_credit_loss
from downturn.risk.lgd.response import LgdResponse
from downturn.risk.lgd.sale import SaleCurve
from downturn.risk.probabilities import log_odds
from downturn.risk.provisions.losses import Assumptions, Outlook, Scenario
from downturn.risk.provisions.provide import loans_of, provision, with_losses
from downturn.risk.provisions.runoff import Behaviour, Runoff
from downturn.risk.provisions.settings import StagingRules
from downturn.risk.provisions.staging import staged, triggers, with_probation

from .harness import Row, timed
from .processes import measure

ACCOUNTS, ONE_BY_ONE, GIGABYTES = 1_000_000, 2_000, 1.5
WEIGHTS = {"baseline": 0.6, "adverse": 0.3, "severe": 0.1}
OUTLOOKS = {
    "baseline": Outlook(basis="engine", rates=np.array([0.02, 0.02, 0.02]), prices=np.array([1.02, 1.04, 1.06])),
    "adverse": Outlook(basis="engine", rates=np.array([0.03, 0.05, 0.04]), prices=np.array([0.9, 0.85, 0.85])),
    "severe": Outlook(basis="engine", rates=np.array([0.05, 0.09, 0.07]), prices=np.array([0.8, 0.7, 0.7])),
}
ASSUMPTIONS = Assumptions(
    behaviour=Behaviour(prepayment_rate=0.08, persistence=0.8),
    response=LgdResponse(kind="collateral", index="house_prices", curve=SaleCurve(haircut=0.25, spread=0.2)),
    starting_rate=0.02,
    long_run_rate=0.02,
    reversion_years=3,
)


def rows() -> list[Row]:
    # In a process of its own, so that the peak memory is this work's alone.
    with TemporaryDirectory() as scratch:
        out = Path(scratch) / "found.json"
        gigabytes = measure(sys.executable, "-m", __name__, out).gigabytes
        found = json.loads(out.read_text())
    return [
        Row(
            "Provisions, 1M accounts × 3 scenarios",
            "`expected_credit_loss` account by account, scaled up",
            found["seconds"],
            found["one_by_one"],
            0.1,
            f"{gigabytes:.1f} GB at peak; lifetime losses within {found['gap']:.0e}",
            gigabytes <= GIGABYTES and found["gap"] < 1e-9,
        )
    ]


def _book(size: int) -> pl.DataFrame:
    rng = np.random.default_rng(0)
    return pl.DataFrame(
        {
            "account_id": pl.int_range(size, eager=True).cast(pl.String),
            "days_past_due": rng.choice([0, 45], size, p=[0.97, 0.03]),
            "pd": expit(rng.normal(-4.5, 1.1, size)),
            "rise": rng.lognormal(0, 0.8, size),
            "ead": rng.lognormal(12, 0.6, size),
            "loss_lgd": rng.uniform(0.1, 0.3, size),
            "ltv": rng.uniform(0.3, 1.1, size),
            "months_left": 12.0 * rng.integers(1, 31, size),
            "rate": rng.uniform(0.01, 0.07, size),
        }
    ).with_columns(in_default=False, flagged=False, elbe=None, own_stage=pl.lit(None, pl.Int64))


def _provide(book: pl.DataFrame) -> tuple[pl.DataFrame, dict[str, Scenario]]:
    rules, risks = StagingRules(), log_odds(book["pd"].to_numpy())[:, None]
    signs = triggers(book, rules)
    scenarios = {
        name: Scenario(each, ASSUMPTIONS.term_structure(each, risks), risks) for name, each in OUTLOOKS.items()
    }
    accounts = with_losses(staged(with_probation(signs, [signs] * 3), rules), scenarios, ASSUMPTIONS)
    return accounts.with_columns(provision=provision(WEIGHTS, "ifrs9")), scenarios


def _one_by_one(book: pl.DataFrame, scenario: Scenario) -> list[float]:
    loans, losses = loans_of(book), []
    for row in ([each] for each in range(len(book))):
        scheduled = Runoff.of(loans.months_left[row], loans.rate[row], ASSUMPTIONS.behaviour).scheduled
        years = scheduled.shape[1]
        exposure = loans.ead[row] * scheduled[0] * (1 - ASSUMPTIONS.behaviour.prepayment_rate) ** np.arange(years)
        lgd = ASSUMPTIONS.lgd(scenario.outlook, loans.lgd[row], loans.ltv[row], scheduled)[0]
        pd = scenario.term.pds(scenario.risks[row], years)[0]
        losses.append(expected_credit_loss(pd, lgd, exposure, loans.rate[row][0]).lifetime)
    return losses


def _measure(size: int) -> dict[str, float]:
    book = _book(size)
    seconds, (accounts, scenarios) = timed(partial(_provide, book))
    few = book.head(ONE_BY_ONE)
    slow, losses = timed(partial(_one_by_one, few, scenarios["severe"]))
    return {
        "seconds": seconds,
        "one_by_one": slow * len(scenarios) * size / len(few),
        "gap": np.abs(accounts["lifetime severe"].head(len(few)).to_numpy() / losses - 1).max(),
    }


if __name__ == "__main__":
    Path(sys.argv[1]).write_text(json.dumps(_measure(ACCOUNTS)))
