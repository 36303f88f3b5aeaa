"""What each snapshot says about an account's stage: its arrears, its flags and its PD against that at origination."""

from datetime import date

import numpy as np
import polars as pl
from scipy.special import expit

from ...risk.months import month_number, month_numbers
from ...risk.provisions.runoff import Behaviour, remaining_life
from ...risk.provisions.settings import StagingRules
from ...risk.provisions.staging import lifetime_rise, triggers, twelve_month_rise
from ...risk.records import ModelError, Record, Vector
from ...schemas.rules import Definitions
from ...sql.origination import first_features
from ...store.models import Model
from ...store.snapshots import MarkedSnapshots
from ...store.workspace import Blob, Workspace
from ..book import opened
from ..runtime.cache import step
from .columns import Columns


class PdSource(Record):
    """A segment's model, and whether an account's own PD wins over it."""

    model: Blob | None
    own_pds: bool

    def pds(self, workspace: Workspace, rows: pl.DataFrame) -> Vector:
        """Best estimates, with neither floor nor margin of conservatism. NaN where there is none."""
        own = rows["pd"].cast(pl.Float64).to_numpy() if self.own_pds else np.full(len(rows), np.nan)
        if self.model is None or rows.is_empty():
            return own
        model = workspace.record(self.model, Model)
        modelled = expit(model.calibration.log_odds(model.scorecard.score(rows)) - model.calibration.margin_shift)
        return np.where(np.isnan(own), modelled, own)

    def pds_if_possible(self, workspace: Workspace, rows: pl.DataFrame) -> Vector:
        """For earlier snapshots. One that the model cannot score still says who was in arrears."""
        try:
            return self.pds(workspace, rows)
        except ModelError:
            return np.full(len(rows), np.nan)


class Rows(Record):
    rows: Blob


@step("first snapshots to {stretch.as_of:%Y-%m}")
def first_rows(
    workspace: Workspace,
    stretch: MarkedSnapshots,
    definitions: Definitions,
    features: dict[str, str],
    columns: tuple[str, ...],
    supplied: tuple[str, ...],
    earlier: tuple[Rows, ...],
) -> Rows:
    """The accounts that appear in this stretch of the history and in no `earlier` one, with their drivers then."""
    ids = [workspace.table(each.rows, ["account_id"]) for each in earlier]
    seen = pl.concat([pl.DataFrame(schema={"account_id": pl.String}), *ids])
    with opened(workspace, stretch, definitions) as database:
        rows = first_features(database, seen, definitions.conversion_factors, supplied, features, columns)
    return Rows(rows=workspace.save_table(rows.select(*dict.fromkeys(("account_id", "snapshot_date", *columns)))))


@step("first snapshots cut at {day:%Y-%m}")
def first_rows_until(workspace: Workspace, stretch: Rows, day: date) -> Rows:
    """The file that `first_rows` gave in that month's own run, so that what followed from it is still in the cache."""
    return Rows(rows=workspace.save_table(workspace.table(stretch.rows).filter(pl.col("snapshot_date") <= day)))


@step("staging signs {as_of:%Y-%m}")
def find_triggers(
    workspace: Workspace,
    as_of: date,
    accounts: dict[str, Blob],
    sources: dict[str, PdSource],
    firsts: tuple[Rows, ...],
    rules: StagingRules,
    own_columns: tuple[str, ...],
    behaviours: dict[str, Behaviour],
) -> Rows:
    """The result of `triggers` for the whole book. `behaviours` are read only to compare lifetime PDs."""
    parts = []
    for segment, blob in accounts.items():
        rows, source = workspace.table(blob), sources[segment]
        columns = Columns(rows, segment, as_of)
        known = rows.select(
            *("account_id", "segment", "days_past_due"),
            in_default="_in_default",
            ead="_exposure",
            flagged=columns.flagged(rules.flags),
            own_stage=columns.own_stage() if "stage" in own_columns else pl.lit(None, pl.Int64),
            months_left=(month_numbers(pl.col("maturity_date")) - month_number(as_of)).cast(pl.Float64),
            age=pl.col("_months_on_book") / 12,
            pd=pl.when(~pl.col("_in_default")).then(pl.Series(source.pds_if_possible(workspace, rows)).fill_nan(None)),
            at_origination=columns.origination_pd(rules.origination_pd),
        )
        known = _with_first_pds(workspace, known, source, firsts, as_of)
        rise = _rise(known, behaviours[segment] if rules.compare == "lifetime" else None)
        parts.append(triggers(known.with_columns(rise=rise), rules).drop("age", "at_origination"))
    return Rows(rows=workspace.save_table(pl.concat(parts)))


def _with_first_pds(
    workspace: Workspace, accounts: pl.DataFrame, source: PdSource, firsts: tuple[Rows, ...], as_of: date
) -> pl.DataFrame:
    """An account with no PD at origination gets that of its first snapshot, and its age counts from there."""
    lacking = accounts.filter(pl.col("at_origination").is_null(), pl.col("pd").is_not_null()).select("account_id")
    found = []
    for each in firsts:
        rows = workspace.table(each.rows).join(lacking, on="account_id", how="semi", maintain_order="left")
        pds = pl.Series(source.pds_if_possible(workspace, rows)).fill_nan(None)
        seen_for = (month_number(as_of) - month_numbers(pl.col("snapshot_date"))) / 12
        found.append(rows.with_columns(first=pds, seen_for=seen_for).select("account_id", "first", "seen_for"))
    joined = accounts.join(pl.concat(found), on="account_id", how="left", maintain_order="left")
    return joined.with_columns(
        first_pd=pl.col("at_origination").is_null() & ~pl.col("in_default"),
        at_origination=pl.coalesce("at_origination", "first"),
        age=pl.coalesce("seen_for", "age", 0.0).clip(0, 50),
    ).drop("first", "seen_for")


def _rise(accounts: pl.DataFrame, behaviour: Behaviour | None) -> Vector:
    pd, then, age, months_left = (accounts[name].to_numpy() for name in ("pd", "at_origination", "age", "months_left"))
    rise = twelve_month_rise(pd, then)
    if behaviour and (known := ~np.isnan(rise)).any():
        life = remaining_life(months_left[known], behaviour)
        rise[known] = lifetime_rise(pd[known], then[known], age[known], life, behaviour.persistence)
    return rise
