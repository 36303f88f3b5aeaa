"""The priced book and its own funds, loaded and ready for any default-rate path."""

from collections.abc import Mapping
from datetime import date
from typing import Any

import numpy as np

from ...risk.capital.path import CapitalPath, OwnFunds, capital_path
from ...risk.capital.projection import Projection, Projector
from ...risk.capital.settings import ProjectionSettings
from ...risk.macro.data import YEARS
from ...risk.records import ModelError, Record
from ...schemas.findings import InputError
from ...store.workspace import Blob, Workspace


class Balance(Record):
    """The bank at the as-of date. It has `cet1` or `starting_ratio`, and at most one of the two ways to give profit."""

    as_of: date
    accounts: dict[str, Blob]
    settings: ProjectionSettings
    cet1: float | None
    starting_ratio: float | None
    other_rwa: float
    pre_provision_profit: float | None
    profit_margin: float | None


class Bank:
    def __init__(self, workspace: Workspace, balance: Balance) -> None:
        self.balance = balance
        self.accounts = {segment: workspace.table(blob) for segment, blob in balance.accounts.items()}
        self._projectors = {segment: Projector(rows, balance.settings) for segment, rows in self.accounts.items()}
        at_rest = self.project({})
        try:
            implied = OwnFunds.from_ratios(
                at_rest,
                balance.starting_ratio or 0.0,
                balance.profit_margin or 0.0,
                balance.settings.regime,
                balance.as_of,
                balance.other_rwa,
            )
        except ModelError as error:
            raise InputError(str(error), check="capital") from None
        given = balance.model_dump(include={"cet1", "pre_provision_profit"}, exclude_none=True)
        self.funds = implied.model_copy(update=given)
        self.starting_ratio = float(self.capital(at_rest).cet1_ratio[0])

    def project(self, rates: Mapping[str, Any], lgd_multiplier: float = 1.0) -> list[Projection]:
        """Every segment. One without `rates` has no defaults, so leave out only those with no performing account."""
        return [
            projector.project(rates.get(segment, np.zeros(YEARS)), lgd_multiplier)
            for segment, projector in self._projectors.items()
        ]

    def capital(self, projections: list[Projection]) -> CapitalPath:
        return capital_path(projections, self.funds, self.balance.settings.regime, self.balance.as_of)
