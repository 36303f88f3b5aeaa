"""The `cox` engine: each segment's Cox model, and its lifetime PDs."""

from collections.abc import Iterable
from datetime import date

import polars as pl

from ...risk.macro.data import MacroPath, Period
from ...risk.months import add_months
from ...risk.records import ModelError, Record
from ...risk.survival.develop import develop_survival
from ...risk.survival.fit import UNCONFIRMED
from ...risk.survival.lifetime import term_structure
from ...risk.survival.model import CoxModel
from ...risk.survival.panel import usable
from ...risk.survival.settings import GRADE, CoxSettings
from ...schemas.config import Config
from ...sql.database import connect
from ...sql.intervals import compressed_intervals
from ...store.workspace import Blob, Workspace
from ..models.pd import Fitted
from ..runtime.cache import step
from ..runtime.tables import Tables, notes, save_tables
from ..score.accounts import ScoredPanel
from .fitted import Engines


class CoxChoices(Record):
    settings: CoxSettings
    special_values: dict[str, tuple[float, ...]]
    left_out: tuple[Period, ...]


def choices(config: Config, segments: Iterable[str]) -> dict[str, CoxChoices]:
    own = {name: config.segments[name] for name in segments}
    return {
        name: CoxChoices(settings=each.cox, special_values=each.special_values, left_out=config.stress.left_out)
        for name, each in own.items()
    }


@step("fit cox")
def fit_cox_models(
    workspace: Workspace,
    panels: dict[str, ScoredPanel],
    period: int,
    macro: Blob | None,
    chosen: dict[str, CoxChoices],
    diagnosed: bool = False,
) -> Engines:
    fitted = {
        name: develop_cox(
            workspace, panels[name], period, macro, each.settings, each.special_values, each.left_out, diagnosed
        )
        if name in panels
        else Fitted(reason=f"{name} had no snapshot by the last refit date.")
        for name, each in chosen.items()
    }
    models = {name: load(workspace, each.model, name) for name, each in fitted.items() if each.model}
    unconfirmed = (f"Cox model of {name}: {UNCONFIRMED}" for name, model in models.items() if not model.fit.confirmed)
    return Engines(name="cox", segments=fitted, tables=save_tables(workspace, notes("cox", unconfirmed)))


def load(workspace: Workspace, model: Blob, segment: str) -> CoxModel:
    return workspace.record(model, CoxModel)


def develop_cox(
    workspace: Workspace,
    panel: ScoredPanel,
    period: int,
    macro: Blob | None,
    settings: CoxSettings,
    special_values: dict[str, tuple[float, ...]] | None = None,
    left_out: tuple[Period, ...] = (),
    diagnosed: bool = True,
) -> Fitted:
    """`macro` is a `MacroPath` cut at the panel's end. The segment's `special_values` count as missing."""
    if not settings.enabled:
        return Fitted(reason=f"The Cox model of {panel.segment} is switched off (cox.enabled).")
    rows, codes = workspace.table(panel.rows), special_values or {}
    history = workspace.record(macro, MacroPath) if macro else None
    try:
        covariates = {name: usable(name, rows.schema, codes) for name in settings.covariates if name != GRADE}
        with connect(workspace.store) as database:
            intervals = compressed_intervals(database, rows, period, covariates)
        for first, last in left_out:
            intervals = intervals.filter(~pl.col("_date").is_between(first, add_months(last, period - 1)))
        model = develop_survival(
            panel.segment, panel.data_end, intervals, period, history, settings, codes, panel.share, diagnosed
        )
    except ModelError as error:
        return Fitted(reason=f"{panel.segment} has no Cox model. {error}")
    return Fitted(model=workspace.save_record(model))


@step("lifetime PD {segment} {as_of:%Y-%m}")
def lifetime_pd(
    workspace: Workspace, segment: str, as_of: date, model: Blob, accounts: Blob, scenarios: dict[str, Blob]
) -> Tables:
    """`scenarios` are `MacroPath`s from `as_of`."""
    paths = {name: workspace.record(blob, MacroPath) for name, blob in scenarios.items()}
    performing = workspace.table(accounts).filter(~pl.col("in_default"), pl.col("ead") > 0)
    try:
        curves = term_structure(workspace.record(model, CoxModel), performing, paths)
    except ModelError as error:
        return save_tables(workspace, notes("lifetime_pd", [f"{segment} has no lifetime PD. {error}"], "warning"))
    about = f"Lifetime PD of {segment}: "
    return save_tables(
        workspace,
        [
            *notes("lifetime_pd", (about + each for each in curves.warnings), "warning"),
            *notes("lifetime_pd", (about + each for each in curves.notes)),
        ],
        lifetime_pd=[
            {"scenario": scenario, "segment": segment, "grade": grade, "year": year, "cumulative_pd": pd}
            | {"extrapolation": scenario in curves.extrapolated}
            for scenario, by_grade in curves.cumulative_pd.items()
            for grade, by_year in zip(curves.grades, by_grade.tolist(), strict=True)
            for year, pd in enumerate(by_year, start=1)
        ],
    )
