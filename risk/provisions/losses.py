"""The 12-month and lifetime loss of each performing account, under each scenario."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

import numpy as np

from ..lgd.response import LgdResponse
from ..macro.data import YEARS
from ..records import Matrix, Record, Vector
from .ecl import CreditLoss, by_horizon, marginal_pd
from .runoff import LONGEST_LIFE, Behaviour, Runoff, chunks, remaining_life
from .term import Pools, TermStructure, binned, reverting

Basis = Literal["engine", "held", "fallback"]

POOL_WIDTH = 0.2
"""In log-odds. A pooled lifetime rate is then within about 1% of the accounts' own."""


class Outlook(Record):
    """What one scenario means for one segment, in each of its years."""

    basis: Basis
    rates: Vector
    prices: Vector
    """The price of collateral when that year's defaults are sold, over today's."""
    lgd_multiplier: float = 1.0


class Assumptions(Record):
    """What all scenarios share."""

    behaviour: Behaviour
    response: LgdResponse
    starting_rate: float
    """The default rate that goes with today's LGDs."""
    long_run_rate: float
    reversion_years: int

    def rates(self, outlook: Outlook) -> Vector:
        return reverting(outlook.rates, self.long_run_rate, self.reversion_years)

    def term_structure(self, outlook: Outlook, risks: Matrix) -> TermStructure:
        return TermStructure.through(risks, self.rates(outlook), self.behaviour.persistence)

    def lgd(self, outlook: Outlook, lgd: Vector, ltv: Vector, scheduled: Matrix, years: slice = slice(None)) -> Matrix:
        """By account and year. Repaying a loan covers it better, just as a higher price does."""
        multipliers = np.full(len(outlook.rates), outlook.lgd_multiplier)
        prices, multipliers = (reverting(each, 1.0, self.reversion_years) for each in (outlook.prices, multipliers))
        chosen = np.arange(scheduled.shape[1])[years]
        moved = self.response.lgd(
            lgd[:, None],
            ltv[:, None],
            prices=prices[chosen] / np.maximum(scheduled[:, years], 1e-6),
            default_rate=self.rates(outlook)[chosen],
            starting_rate=self.starting_rate,
        )
        return multipliers[chosen] * moved


@dataclass(frozen=True)
class Loans:
    """Performing accounts. `ltv` and `months_left` are NaN where they are unknown."""

    ead: Vector
    lgd: Vector
    ltv: Vector
    months_left: Vector
    rate: Vector


@dataclass(frozen=True)
class Scenario:
    outlook: Outlook
    term: TermStructure
    risks: Matrix
    """A row of log-odds for each of the loans."""


def credit_losses(
    loans: Loans, scenarios: Mapping[str, Scenario], assumptions: Assumptions, years: int = LONGEST_LIFE
) -> dict[str, CreditLoss]:
    """Defaults after `years` are left out."""
    losses = {name: CreditLoss(np.zeros(len(loans.ead)), np.zeros(len(loans.ead))) for name in scenarios}
    # Once the scenarios have reverted they share their LGDs, which are the slowest part to work out.
    reverted = YEARS + assumptions.reversion_years - 1
    for rows in chunks(remaining_life(loans.months_left, assumptions.behaviour)):
        runoff = Runoff.of(loans.months_left[rows], loans.rate[rows], assumptions.behaviour, years)
        exposure, terms = loans.ead[rows, None] * runoff.weight, (loans.lgd[rows], loans.ltv[rows], runoff.scheduled)
        later = assumptions.lgd(next(iter(scenarios.values())).outlook, *terms, slice(reverted, None))
        for name, scenario in scenarios.items():
            pd = runoff.within_life(scenario.term.pds(scenario.risks[rows], exposure.shape[1]))
            lgd = np.hstack([assumptions.lgd(scenario.outlook, *terms, slice(reverted)), later])
            losses[name].twelve_month[rows], losses[name].lifetime[rows] = by_horizon(marginal_pd(pd) * lgd * exposure)
    return losses


def pooled(loans: Loans, risks: Vector, stage: np.ndarray, assumptions: Assumptions) -> Pools:
    """A stage with no accounts borrows some: stage 2 the riskiest tenth, and stage 1 all of them."""
    bins, means, counts = binned(risks, POOL_WIDTH)
    members = {1: stage == 1, 2: stage == 2}
    stand_ins = {1: np.ones(len(risks), dtype=bool), 2: risks >= np.quantile(risks, 0.9)}
    members = {each: chosen if chosen.any() else stand_ins[each] for each, chosen in members.items()}
    at_stake = {each: np.zeros((len(means), LONGEST_LIFE)) for each in members}
    calm = Outlook(basis="fallback", rates=np.array([assumptions.starting_rate]), prices=np.ones(1))
    today = assumptions.model_copy(update={"long_run_rate": assumptions.starting_rate})
    life = remaining_life(loans.months_left, assumptions.behaviour)
    for rows in chunks(life):
        runoff = Runoff.of(loans.months_left[rows], loans.rate[rows], assumptions.behaviour)
        lgd = today.lgd(calm, loans.lgd[rows], loans.ltv[rows], runoff.scheduled)
        amounts = loans.ead[rows, None] * lgd * runoff.weight * runoff.span
        for each, chosen in members.items():
            in_bin = (bins[rows] == np.arange(len(means))[:, None]) & chosen[rows]
            at_stake[each][:, : amounts.shape[1]] += in_bin @ amounts
    years = int(np.ceil(life.max()))
    return Pools(
        risks=means,
        accounts=counts,
        persistence=assumptions.behaviour.persistence,
        at_stake={each: at_stake[each][:, :years] / loans.ead[chosen].sum() for each, chosen in members.items()},
    )
