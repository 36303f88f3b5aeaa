"""The `loan-level` and `vintage` engines, which learn from a segment's panel and project its accounts."""

from collections.abc import Callable, Iterator

import polars as pl

from ...risk.forecast.loan_level import LoanLevel, fit_loan_level
from ...risk.forecast.vintage import Vintage, cumulative_defaults, fit_vintage
from ...risk.hazards.drivers import Candidate
from ...risk.hazards.engine import HazardEngine
from ...risk.macro.data import MacroPath, Period
from ...risk.records import ModelError, Record
from ...schemas.config import Segment
from ...store.models import Model
from ...store.workspace import Blob, Workspace
from ..models.pd import Fitted
from ..runtime.cache import step
from ..runtime.tables import notes, save_tables
from .fitted import Engines


class Panels(Record):
    """What both engines learn from. A segment without snapshots has None."""

    segments: dict[str, Blob | None]
    period: int
    macro: Blob | None
    left_out: tuple[Period, ...]


class Choices(Record):
    """A segment's part in `loan-level`. The drivers are those of its PD `model`, or all `candidates` if it has none."""

    model: Blob | None
    candidates: tuple[Candidate, ...]
    index: str | None

    @classmethod
    def of(cls, segment: Segment, columns: tuple[str, ...], model: Blob | None) -> "Choices":
        declared, codes = segment.drivers or {}, segment.special_values
        candidates = tuple(
            Candidate(name=name, category=declared.get(name) == "category", codes=codes.get(name, ()))
            for name in columns
        )
        return cls(model=model, candidates=candidates, index=segment.collateral.index if segment.collateral else None)


class Stored(Record):
    """The panel stays with the model, since the engine may be asked to project it from any of its dates."""

    model: LoanLevel | Vintage
    panel: Blob


class AccountPds(Record):
    """By scenario, a table of `account_id` and `pd_1` to `pd_3`."""

    scenarios: dict[str, Blob]


@step("fit loan-level")
def fit_loan_levels(workspace: Workspace, panels: Panels, chosen: dict[str, Choices]) -> Engines:
    remarks: list[str] = []

    def fit(segment: str, rows: pl.DataFrame, macro: MacroPath) -> LoanLevel:
        own = chosen[segment]
        used = {*workspace.record(own.model, Model).scorecard.drivers, "pd"} if own.model else rows.columns
        candidates = [each for each in own.candidates if each.name in used]
        model = fit_loan_level(segment, rows, panels.period, macro, candidates, own.index, panels.left_out)
        remarks.extend(_left_out(model))
        return model

    fitted = _each_segment(workspace, panels, fit)
    return Engines(name="loan-level", segments=fitted, tables=save_tables(workspace, notes("loan_level", remarks)))


@step("fit vintage")
def fit_vintages(workspace: Workspace, panels: Panels) -> Engines:
    curves, defaults = [], []

    def fit(segment: str, rows: pl.DataFrame, macro: MacroPath) -> Vintage:
        defaults.extend(cumulative_defaults(rows, panels.period).with_columns(segment=pl.lit(segment)).to_dicts())
        model = fit_vintage(segment, rows, panels.period, macro, panels.left_out)
        curves.extend(model.curves().with_columns(segment=pl.lit(segment)).to_dicts())
        return model

    fitted = _each_segment(workspace, panels, fit)
    tables = save_tables(workspace, vintage_curves=curves, vintage_defaults=defaults)
    return Engines(name="vintage", segments=fitted, tables=tables)


def load(workspace: Workspace, model: Blob, segment: str) -> HazardEngine:
    stored = workspace.record(model, Stored)
    return HazardEngine(stored.model, workspace.table(stored.panel))


@step("PDs by account in {segment}")
def account_pds(
    workspace: Workspace, segment: str, model: Blob, accounts: Blob, scored: Blob, scenarios: dict[str, Blob]
) -> AccountPds:
    """`accounts` are the month's with their drivers, and `scored` the same rows with their PDs."""
    fitted = workspace.record(model, Stored).model
    assert isinstance(fitted, LoanLevel)
    rows = workspace.table(accounts).with_columns(_pd=workspace.table(scored)["pd"])
    paths = {name: workspace.record(blob, MacroPath) for name, blob in scenarios.items()}
    return AccountPds(scenarios={name: workspace.save_table(pds) for name, pds in fitted.account_pds(rows, paths)})


def _each_segment(
    workspace: Workspace, panels: Panels, fit: Callable[[str, pl.DataFrame, MacroPath], LoanLevel | Vintage]
) -> dict[str, Fitted]:
    assert panels.macro
    macro, fitted = workspace.record(panels.macro, MacroPath), {}
    for segment, panel in panels.segments.items():
        try:
            if panel is None:
                raise ModelError(f"{segment} has no snapshots, which a model of its accounts needs.")
            model = fit(segment, workspace.table(panel), macro)
            fitted[segment] = Fitted(model=workspace.save_record(Stored(model=model, panel=panel)))
        except ModelError as error:
            fitted[segment] = Fitted(reason=str(error))
    return fitted


def _left_out(model: LoanLevel) -> Iterator[str]:
    subject = f"The loan-level hazards of {model.segment} leave out"
    if names := ", ".join(model.drivers.behavioural):
        yield f"{subject} what changes too fast to be held for three years: {names}."
    if names := ", ".join(model.drivers.stand_ins):
        yield f"{subject} what only repeats an account's age or current LTV: {names}."
