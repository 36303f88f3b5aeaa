"""How the provision and the stages have moved since an earlier snapshot."""

import numpy as np
import polars as pl

from ...risk.probabilities import log_odds
from ...risk.provisions.losses import Scenario
from ...risk.provisions.movement import movement
from ...risk.provisions.provide import Standard, provision, with_losses, without_losses
from ...risk.provisions.runoff import LONGEST_LIFE
from ...risk.provisions.settings import StagingRules
from ...risk.provisions.staging import stage_moves, staged, with_probation
from ...risk.provisions.term import StageMoves, TermStructure
from ...risk.records import Matrix, Record
from ...store.workspace import Blob, Workspace
from ..runtime.cache import step
from ..runtime.tables import Tables, save_tables
from ..score.accounts import Scored
from .provide import Provided, risks_of, with_lgds
from .staging import PdSource, Rows

_MOVED = ("account_id", "segment", "stage", "ead", "provision")


class EarlierModels(Record):
    """Today's accounts of a segment whose models have changed, and the earlier models' view of them."""

    rows: Blob
    source: PdSource
    scored: Scored


class Moves(Record):
    segments: dict[str, StageMoves | None]


@step("provision change {now[0].date:%Y-%m}")
def explain_provision(
    workspace: Workspace,
    before: tuple[Provided, ...],
    now: tuple[Provided, ...],
    earlier_models: dict[str, EarlierModels],
    standard: Standard,
) -> Tables:
    earlier, later = {each.segment: each for each in before}, []
    for each in now:
        accounts = workspace.table(each.accounts)
        rerun = accounts.select("account_id", as_before="provision")
        if then := earlier.get(each.segment):
            rerun = _as_before(workspace, then, accounts, earlier_models.get(each.segment), standard)
        later.append(accounts.select(_MOVED).join(rerun, on="account_id", how="left"))
    opening = pl.concat(workspace.table(each.accounts).select(_MOVED) for each in before)
    return save_tables(workspace, provision_change=[dict(row) for row in movement(opening, pl.concat(later))])


@step("stage moves {now[0].date:%Y-%m}")
def observe_moves(
    workspace: Workspace, year_ago: Rows, now: tuple[Provided, ...], recent_defaults: Blob, rules: StagingRules
) -> Moves:
    """The stages of a year ago are those of that snapshot alone, with no probation."""
    then = staged(with_probation(workspace.table(year_ago.rows), []), rules).filter(pl.col("stage") < 3)
    today = pl.concat(workspace.table(each.accounts).select("account_id", later_stage="stage") for each in now)
    defaulted = pl.col("account_id").is_in(workspace.table(recent_defaults)["account_id"].implode())
    fates = then.join(today, on="account_id", how="left", maintain_order="left").with_columns(
        later_stage=pl.when(defaulted).then(3).otherwise("later_stage")
    )
    return Moves(segments={each.segment: stage_moves(fates.filter(segment=each.segment)) for each in now})


def _as_before(
    workspace: Workspace, before: Provided, accounts: pl.DataFrame, models: EarlierModels | None, standard: Standard
) -> pl.DataFrame:
    """The accounts that kept their stage, as they are today, under the earlier month's scenarios and models."""
    if models:
        pds = pl.Series(models.source.pds(workspace, workspace.table(models.rows)))
        accounts = with_lgds(workspace, accounts.with_columns(pd=pds), models.scored)
    then = workspace.table(before.accounts)
    places = then.select(
        "account_id", "stage", "in_default", pd_then="pd", place=(~pl.col("in_default")).cum_sum().cast(pl.Int64) - 1
    )
    kept = accounts.join(places, on=["account_id", "stage", "in_default"], maintain_order="left")
    risks = {name: risks_of(workspace, then, each.account_pds) for name, each in before.scenarios.items()}
    one_year = (pl.col("stage") == 1) & (standard == "ifrs9")
    parts = (_revalued(kept.filter(one_year), before, risks, 1), _revalued(kept.filter(~one_year), before, risks))
    rerun = pl.concat(part.select("account_id", rerun=provision(before.weights, standard)) for part in parts)
    return accounts.join(rerun, on="account_id", how="left").select(
        "account_id", as_before=pl.coalesce("rerun", "provision")
    )


def _revalued(
    kept: pl.DataFrame, before: Provided, risks: dict[str, Matrix], years: int = LONGEST_LIFE
) -> pl.DataFrame:
    """Each account has its earlier `risks`, moved by the change in its own PD since."""
    if before.assumptions is None:
        return without_losses(kept, list(before.weights))
    live, persistence = kept.filter(~pl.col("in_default")), before.assumptions.behaviour.persistence
    moved = np.nan_to_num(log_odds(live["pd"].to_numpy()) - log_odds(live["pd_then"].to_numpy()))[:, None]
    scenarios = {
        name: Scenario(
            each.outlook,
            TermStructure(each.levels, persistence),
            risks[name][live["place"].to_numpy()] + moved * persistence ** np.arange(risks[name].shape[1]),
        )
        for name, each in before.scenarios.items()
    }
    return with_losses(kept, scenarios, before.assumptions, years)
