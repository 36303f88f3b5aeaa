"""The priced book, its provisions and its own funds, loaded and ready for any path of default rates."""

from collections.abc import Mapping
from datetime import date

import numpy as np

from ...risk.capital.bank import Bank
from ...risk.capital.book import ENGINE_PDS
from ...risk.capital.path import OwnFunds
from ...risk.capital.projection import Outlook, Projector, Segment, Stress
from ...risk.capital.settings import Profit, ProjectionSettings
from ...risk.macro.data import YEARS, MacroPath
from ...risk.macro.paths import RatePath
from ...risk.months import months_between
from ...risk.records import ModelError, Record, Vector
from ...schemas.findings import InputError
from ...store.workspace import Blob, Workspace

SegmentPaths = Mapping[str, RatePath]


class Holding(Record):
    segment: Segment
    accounts: Blob
    stages: Blob | None = None
    """Each account's stage and provision, in the same order."""
    price_index: str | None = None
    """The macro variable that the collateral follows."""

    def projector(
        self, workspace: Workspace, settings: ProjectionSettings, as_of: date, account_pds: Blob | None = None
    ) -> Projector:
        # A driver that is carried for the Cox model may have the name of one of the engine's columns.
        accounts = workspace.table(self.accounts).drop(ENGINE_PDS, strict=False)
        if self.stages:
            accounts = accounts.with_columns(workspace.table(self.stages).select("stage", "booked").get_columns())
        if account_pds:
            accounts = accounts.join(workspace.table(account_pds), on="account_id", how="left")
        return Projector(accounts, self.segment, settings, as_of.year)

    def stress(
        self, path: RatePath, macro: MacroPath | None, lgd_multiplier: float = 1.0, baseline: Outlook | None = None
    ) -> Stress:
        return Stress(
            rates=path.rates,
            last_rate=path.last_rate,
            lgd_multiplier=lgd_multiplier,
            sale_prices=self.segment.lgd.prices(macro),
            property_values=_year_end_prices(macro, self.price_index),
            baseline=baseline,
        )


class Balance(Record):
    """The bank at the as-of date. It has `cet1` or `starting_ratio`."""

    as_of: date
    holdings: dict[str, Holding]
    settings: ProjectionSettings
    cet1: float | None
    starting_ratio: float | None
    other_rwa: float
    overlays: float
    profit: Profit


class Case(Record):
    """An economy, and what the engines make of it."""

    macro: Blob
    paths: dict[str, dict[str, RatePath]]
    """By engine and segment."""
    lgd_multiplier: float = 1.0


def load_bank(workspace: Workspace, balance: Balance, account_pds: Mapping[str, Blob] | None = None) -> Bank:
    """`account_pds` holds, for some segments, the PDs that an engine gives each account in each year."""
    projectors = {
        name: holding.projector(workspace, balance.settings, balance.as_of, (account_pds or {}).get(name))
        for name, holding in balance.holdings.items()
    }
    funds = OwnFunds(cet1=balance.cet1 or 0.0, other_rwa=balance.other_rwa, overlays=balance.overlays)
    bank = Bank(projectors, funds, balance.settings, balance.as_of.year).earning(balance.profit)
    try:
        rwa = float(bank.at_rest.rwa[0])
    except ModelError as error:
        raise InputError(str(error), check="capital") from None
    return bank.holding(balance.starting_ratio * rwa) if balance.starting_ratio else bank


def stresses(
    balance: Balance,
    paths: SegmentPaths,
    macro: MacroPath | None,
    lgd_multiplier: float = 1.0,
    baseline: Mapping[str, Outlook] | None = None,
) -> dict[str, Stress]:
    """A segment with no path has no performing account, but its old defaults still feel prices and the multiplier."""
    calm = RatePath(last_rate=0.0, rates=np.zeros(YEARS))
    return {
        name: holding.stress(paths.get(name, calm), macro, lgd_multiplier, (baseline or {}).get(name))
        for name, holding in balance.holdings.items()
    }


def baseline_outlook(
    workspace: Workspace,
    balance: Balance,
    bank: Bank,
    baseline: Case | None,
    engine: str,
    last_rates: Mapping[str, float],
) -> dict[str, Outlook]:
    """What an engine's scenarios return to: its baseline, or without one, today's default rate and prices."""
    if not any(holding.segment.staging for holding in balance.holdings.values()):
        return {}
    if baseline and baseline.paths.get(engine):
        macro = workspace.record(baseline.macro, MacroPath)
        calm = stresses(balance, baseline.paths[engine], macro, baseline.lgd_multiplier)
    else:
        flat = {name: RatePath(last_rate=rate, rates=np.full(YEARS, rate)) for name, rate in last_rates.items()}
        calm = stresses(balance, flat, None)
    return {each.segment: Outlook(*each.provided.outlook) for each in bank.project(calm) if each.provided}


def _year_end_prices(macro: MacroPath | None, index: str | None) -> Vector:
    if macro is None or index is None:
        return np.ones(YEARS)
    level = macro.levels[index][months_between(macro.start, macro.as_of) :]
    return np.take(level, 12 * np.arange(1, YEARS + 1), mode="clip") / level[0]
