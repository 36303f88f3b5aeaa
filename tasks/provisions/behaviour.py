"""How each segment's accounts leave and how their risk drifts, as set or as observed."""

import polars as pl

from ...risk.months import months_between
from ...risk.probabilities import log_odds
from ...risk.provisions.runoff import UNOBSERVED_LIFE, Behaviour, observed_life, yearly_share
from ...risk.provisions.settings import Life
from ...risk.provisions.term import persistence
from ...risk.records import Record
from ...schemas.rules import Definitions
from ...store.snapshots import MarkedSnapshots
from ...store.workspace import Blob, Workspace
from ..book import opened, performing
from ..runtime.cache import step
from .staging import PdSource

MOST_EXITS = 0.6
"""The highest yearly share of early exits that is believed. More suggests a sale of loans, or new account ids."""


class Observed(Record):
    behaviour: Behaviour
    remarks: tuple[str, ...]
    doubts: tuple[str, ...]


class Behaviours(Record):
    segments: dict[str, Observed]


@step("prepayment and drift {year.as_of:%Y-%m}")
def observe_behaviour(
    workspace: Workspace,
    year: MarkedSnapshots,
    definitions: Definitions,
    lives: dict[str, Life],
    panels: dict[str, tuple[Blob, PdSource]],
) -> Behaviours:
    """`year` holds the last 12 months, or as many as there are. `panels` are histories, each with its model."""
    first, exits = min(year.files), {}
    if months := months_between(first, year.as_of):
        with opened(workspace, year, definitions) as database:
            rows = database.fetch("early_exits", first=first, last=year.as_of).filter(pl.col("exposure") > 0).rows()
        exits = {name: yearly_share(gone / exposure, months) for name, exposure, gone in rows}
    drifts = {name: _persistence(workspace, *panel) for name, panel in panels.items()}
    return Behaviours(
        segments={name: _observed(name, life, exits.get(name), drifts.get(name)) for name, life in lives.items()}
    )


def _observed(segment: str, life: Life, exits: float | None, drift: float | None) -> Observed:
    remarks, doubts = [], []
    given = life.behavioural_life if life.amortisation == "revolving" else life.prepayment_rate
    if exits is None and given is None:
        remarks.append(
            f"No earlier snapshot shows how fast the accounts of {segment} leave. None is taken to prepay, and a "
            f"revolving one to stay {life.behavioural_life or UNOBSERVED_LIFE:g} years."
        )
    if exits is not None and exits > MOST_EXITS and given is None:
        doubts.append(
            f"The exposure of {segment} left early at {exits:.0%} a year, and the provision assumes {MOST_EXITS:.0%}. "
            "If loans were sold or renumbered, set prepayment_rate or behavioural_life under [provisions.segments]."
        )
    if drift is None:
        remarks.append(
            f"Too few accounts of {segment} were seen a year apart to measure drift, so each keeps its risk."
        )
    rate = min(exits or 0.0, MOST_EXITS)
    behaviour = Behaviour(
        amortisation=life.amortisation or "annuity",
        prepayment_rate=rate if life.prepayment_rate is None else life.prepayment_rate,
        behavioural_life=life.behavioural_life or (UNOBSERVED_LIFE if exits is None else observed_life(rate)),
        persistence=1.0 if drift is None else drift,
    )
    return Observed(behaviour=behaviour, remarks=tuple(remarks), doubts=tuple(doubts))


def _persistence(workspace: Workspace, panel: Blob, source: PdSource) -> float | None:
    """On snapshots 12 months apart, counted back from the last."""
    rows, day = workspace.table(panel), pl.col("snapshot_date")
    rows = rows.filter(performing(), day.dt.month() == day.max().dt.month())
    risk = pl.Series(log_odds(source.pds_if_possible(workspace, rows))).fill_nan(None)
    risks = rows.select("account_id", "_weight", year=day.dt.year(), risk=risk).drop_nulls()
    later = risks.select("account_id", pl.col("year") - 1, later="risk")
    pairs = risks.join(later, on=["account_id", "year"], maintain_order="left")
    year = pairs["year"].rank("dense").to_numpy() - 1
    return persistence(pairs["risk"].to_numpy(), pairs["later"].to_numpy(), year, pairs["_weight"].to_numpy())
