"""The macro history as it was known at a date, the scenarios that continue it, and each segment's rate history."""

from collections.abc import Iterator
from datetime import date
from typing import Any

import numpy as np

from ..readers.series.economy import Published
from ..risk.macro.data import MacroPath, RateHistory
from ..risk.macro.paths import RatePath
from ..risk.macro.rates import mean_pd_history, rate_history, series_history
from ..risk.macro.settings import StressSettings
from ..risk.macro.variations import LADDER, alone, scaled
from ..risk.months import add_months, months_between
from ..risk.records import ModelError, Record
from ..schemas.config import Scenario
from ..schemas.findings import InputError
from ..store.workspace import Blob, Workspace
from .book import Cohort
from .models.pd import Fitted
from .runtime.cache import step
from .runtime.tables import Tables, notes, save_tables

SHOWN_MONTHS = 20 * 12
"""Of the history, in the `macro` table."""

NO_MACRO = "No macro history is configured, so there is no stress test. Add [macro] and [macro.variables]."


class Scenarios(Record):
    paths: dict[str, Blob]
    reasons: dict[str, str]
    """Why a default scenario cannot be built."""
    tables: Tables


class Variation(Record):
    """A scenario at another `severity`, or with one `variable` as it has it and the others at severity 0."""

    scenario: str
    severity: float | None = None
    variable: str | None = None
    macro: Blob
    paths: dict[str, RatePath] = {}
    """The headline's, by segment."""


class Variations(Record):
    variations: tuple[Variation, ...]


class Histories(Record):
    """Each segment is in one of the first two."""

    segments: dict[str, RateHistory]
    reasons: dict[str, str]


@step("macro history to {as_of:%Y-%m}")
def known_macro(workspace: Workspace, economy: Blob, as_of: date) -> Fitted:
    """`model` is the monthly history. Its file does not change when later values are published."""
    published = workspace.record(economy, Published)
    if not published.variables:
        return Fitted(reason=NO_MACRO)
    try:
        history = published.known_at(as_of)
    except ModelError as error:
        return Fitted(reason=str(error))
    return Fitted(model=workspace.save_record(history))


@step("scenarios {as_of:%Y-%m}")
def build_scenarios(
    workspace: Workspace, as_of: date, economy: Blob, macro: Fitted, scenarios: dict[str, Scenario]
) -> Scenarios:
    if macro.reason == NO_MACRO:
        reasons = dict.fromkeys(("baseline", "adverse"), NO_MACRO)
        return Scenarios(paths={}, reasons=reasons, tables=save_tables(workspace))
    if macro.model is None:
        raise InputError(f"The macro history cannot serve {as_of:%Y-%m}. {macro.reason}", check="macro")
    history = workspace.record(macro.model, MacroPath)
    paths, reasons = workspace.record(economy, Published).paths(history, scenarios)
    remarks = [f"{name}: {note}" for name, path in paths.items() for note in path.notes if note not in history.notes]
    tables = save_tables(
        workspace,
        [*notes("macro", history.notes, "warning"), *notes("scenario", remarks)],
        macro=[
            *_monthly_rows(None, history, add_months(as_of, 1 - SHOWN_MONTHS)),
            *(row for name, path in paths.items() for row in _monthly_rows(name, path, add_months(as_of, 1))),
        ],
    )
    blobs = {name: workspace.save_record(path) for name, path in paths.items()}
    return Scenarios(paths=blobs, reasons=reasons, tables=tables)


@step("vary {name}")
def vary_scenario(workspace: Workspace, name: str, scenario: Blob) -> Variations:
    path, save = workspace.record(scenario, MacroPath), workspace.save_record
    ladder = [Variation(scenario=name, severity=each, macro=save(scaled(path, each))) for each in LADDER]
    singly = [Variation(scenario=name, variable=each, macro=save(alone(path, each))) for each in path.levels]
    return Variations(variations=(*ladder, *singly))


@step("rate histories to {as_of:%Y-%m}")
def rate_histories(
    workspace: Workspace,
    as_of: date,
    economy: Blob,
    cohorts: dict[str, tuple[Cohort, ...] | None],
    settings: StressSettings,
    mean_pds: dict[str, dict[date, float]] | None = None,
) -> Histories:
    """With `mean_pds`, those are the series, and the observed default rate is only where paths start.

    A segment whose `cohorts` are None has no loans: it is its published series.
    """
    borrowed = workspace.record(economy, Published).borrowed
    segments, reasons = {}, {}
    for name, own in cohorts.items():
        try:
            if own is None:
                history = series_history(name, borrowed[name], as_of, settings)
            else:
                counts = [each.performing for each in own], [each.defaults for each in own]
                history = rate_history(name, [each.date for each in own], *counts, as_of, settings, borrowed.get(name))
            if mean_pds is not None:
                pds = mean_pds[name]
                history = mean_pd_history(name, pds, list(pds.values()), history.last_rate, as_of, settings)
            segments[name] = history
        except ModelError as error:
            reasons[name] = str(error)
    return Histories(segments=segments, reasons=reasons)


def _monthly_rows(scenario: str | None, path: MacroPath, first: date) -> Iterator[dict[str, Any]]:
    for variable in path.variables:
        levels, values = path.levels[variable.name], path.monthly(variable.name)
        for month in range(max(months_between(path.start, first), 0), len(levels)):
            if not np.isnan(levels[month]):
                yield {
                    "scenario": scenario,
                    "variable": variable.name,
                    "kind": variable.kind,
                    "date": add_months(path.start, month),
                    "level": levels[month],
                    "value": None if np.isnan(values[month]) else values[month],
                }
