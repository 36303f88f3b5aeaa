"""The `loan-level` engine: hazards on each account's drivers, age and current LTV, and on the economy."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np
import polars as pl
from scipy.special import expit, logit

from ..collateral import LTV
from ..hazards.drivers import Candidate, Drivers, choose_drivers
from ..hazards.model import HazardModel, fit_hazards, require_defaults
from ..hazards.panel import at_risk, performing, repayment_pace
from ..macro.data import YEARS, MacroPath, Period
from ..macro.links import inside
from ..records import ModelError, Vector


class LoanLevel(HazardModel):
    drivers: Drivers

    def fixed_terms(self, rows: pl.DataFrame) -> dict[str, Vector]:
        return self.drivers.columns(rows)

    def account_pds(self, rows: pl.DataFrame, scenarios: dict[str, MacroPath]) -> Iterator[tuple[str, pl.DataFrame]]:
        """By scenario, each performing `account_id` with `pd_1` to `pd_3`, given that it starts that year.

        `rows` are one date's accounts, with their 12-month PD as `_pd`. That PD knows what the hazards leave out, such
        as arrears. How far it sets an account apart counts in full in the first year, and fades as such drivers do.
        """
        live = performing(rows)
        if live.is_empty() or not scenarios:
            return
        accounts, own = self.accounts(live), inside(live["_pd"].to_numpy())
        usual = inside(self.run_off(accounts, self.standstill(live["snapshot_date"][0], years=1))[0][0])
        apart = logit(own) - logit(usual) - (logit(own.mean()) - logit(usual.mean()))
        tilt = self.drivers.persistence ** np.arange(YEARS)[:, None] * apart
        for name, macro in scenarios.items():
            pds = inside(expit(logit(inside(self.run_off(accounts, self.outlook(macro))[0])) + tilt))
            yield name, live.select("account_id", *(pl.Series(f"pd_{at + 1}", pd) for at, pd in enumerate(pds)))


def fit_loan_level(
    segment: str,
    panel: pl.DataFrame,
    period: int,
    macro: MacroPath,
    candidates: Iterable[Candidate] = (),
    index: str | None = None,
    left_out: Sequence[Period] = (),
) -> LoanLevel:
    """`panel` has a row for each account and date, weighted if it is a sample. `index` is the collateral's."""
    observed = at_risk(panel, period, left_out)
    require_defaults(segment, observed)
    if index and not observed[LTV].count():
        raise ModelError(f"No account of {segment} has an LTV to learn from. Supply it, or remove `collateral`.")
    drivers = choose_drivers(observed, candidates)
    hazards = fit_hazards(segment, observed, drivers.columns(observed), period, macro, left_out, index)
    return LoanLevel(**hazards, drivers=drivers, repayment_pace=repayment_pace(observed, period))
