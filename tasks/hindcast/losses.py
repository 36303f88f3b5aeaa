"""The hindcast in money: each origin's `default_loss`, from the one projection, against what was lost."""

from datetime import date

import numpy as np
import polars as pl

from ...risk.capital.settings import ProjectionSettings
from ...risk.lgd.estimate import FEWEST_RESOLVED
from ...risk.lgd.outcomes import default_losses, losses_since
from ...risk.lgd.workouts import complete
from ...risk.macro.data import MacroPath
from ...risk.macro.paths import RatePath
from ...risk.macro.settings import BY_ACCOUNT
from ...risk.records import Record, Vector
from ...store.workspace import Blob, Workspace
from ..capital.bank import Holding
from ..models.workouts import KnownWorkouts
from ..runtime.cache import step
from ..runtime.tables import Tables, save_tables


class PastSegment(Record):
    """A segment as it was scored at an origin, with each engine's path under the economy that followed."""

    holding: Holding
    paths: dict[str, RatePath]
    account_pds: Blob | None


class ProjectedLoss(Record):
    segment: str
    engine: str
    loss: Vector
    lgd: Vector


class ProjectedLosses(Record):
    origin: date
    accounts: dict[str, Blob]
    losses: tuple[ProjectedLoss, ...]


@step("losses from {origin:%Y-%m}")
def project_losses(
    workspace: Workspace, origin: date, segments: dict[str, PastSegment], economy: Blob, settings: ProjectionSettings
) -> ProjectedLosses:
    macro, losses = workspace.record(economy, MacroPath), []
    for name, own in segments.items():
        orders = {engine: own.account_pds if engine in BY_ACCOUNT else None for engine in own.paths}
        projectors = {pds: own.holding.projector(workspace, settings, origin, pds) for pds in set(orders.values())}
        for engine, path in own.paths.items():
            found = projectors[orders[engine]].project(own.holding.stress(path, macro))
            losses.append(ProjectedLoss(segment=name, engine=engine, loss=found.default_loss[1:], lgd=found.lgd[1:]))
    accounts = {name: own.holding.accounts for name, own in segments.items()}
    return ProjectedLosses(origin=origin, accounts=accounts, losses=tuple(losses))


@step("score the losses")
def score_losses(
    workspace: Workspace, as_of: date, origins: tuple[ProjectedLosses, ...], known: KnownWorkouts, rate: float
) -> Tables:
    """`rate` discounts the recoveries, as it does for the LGD behind the projected losses."""
    assert known.spells
    spells, rows = workspace.table(known.spells), []
    for segment, blob in known.segments.items():
        cases = workspace.table(blob)
        if (workouts := complete(cases, as_of, rate)).resolved.sum() < FEWEST_RESOLVED:
            continue
        defaults = default_losses(spells, cases, workouts)
        for past in (each for each in origins if segment in each.accounts):
            accounts = workspace.table(past.accounts[segment], ["account_id", "in_default"])
            performing = accounts.filter(~pl.col("in_default"))["account_id"]
            outcomes = losses_since(defaults, performing, past.origin, as_of).rows()
            rows += [
                {"segment": segment, "engine": each.engine, "origin": past.origin, "year": year}
                | {"projected": each.loss[year - 1], "realised": lost, "defaulted": defaulted}
                | {"projected_lgd": None if np.isnan(each.lgd[year - 1]) else each.lgd[year - 1]}
                | ({"realised_lgd": lost / defaulted, "resolved_share": resolved / defaulted} if defaulted else {})
                for each in past.losses
                if each.segment == segment
                for year, lost, defaulted, resolved in outcomes
            ]
    return save_tables(workspace, hindcast_losses=sorted(rows, key=lambda row: (row["segment"], row["engine"])))
