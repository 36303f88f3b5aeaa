"""The part on provisions: stages, coverage and movement, and what the scenarios do to them."""

import polars as pl

from ...kit.blocks import Block, Blocks, folded, lead
from ...kit.formats import MISSING, formatted, money, percent
from ...kit.grids import Cell, Grid, grid
from ..context import Results
from ..lookups import amounts_in, largest_segments, only_largest, remarks
from ..names import spaced
from . import note

REASONS = {
    "performing": "No sign of higher risk",
    "days_past_due": "Past due",
    "flagged": "Flagged by the bank",
    "pd_increase": "PD has risen since origination",
    "probation": "On probation",
    "default": "In default",
    "own_stage": "The bank's own stage",
}


def provisions(results: Results) -> Blocks:
    if results.tables["provisions"].is_empty():
        yield lead("There is no provision. Add [provisions] to the config for stages and expected credit losses.")
        return
    yield lead(_finding(results))
    cecl = results.lineage.config["provisions"]["standard"] == "cecl"
    horizons = (
        "Under CECL every performing account carries its lifetime loss, whatever its stage."
        if cecl
        else "Stage 1 carries the loss from defaults in the next 12 months, and stage 2 the lifetime loss."
    )
    yield _grid(note.position(results), f"{amounts_in(results)} {horizons} Stage 3 is in default.")
    basis = "Both dates are measured under today's settings. In report.xlsx it adds up to the cent."
    movements = filter(None, (note.movement(results, column) for column in ("amount", "exposure")))
    yield from folded("The movement in the provision and in exposure", *(_grid(each, basis) for each in movements))
    yield from folded("Each scenario alone, and sensitivities", _grid(note.scenarios(results)), _sensitivity(results))
    yield from folded("Why accounts are in their stage", _reasons(results))
    yield from folded("The bank's own stages and provisions", _reconciliation(results))
    yield from folded("Each segment's stages and movement", *_segments(results))
    yield from folded("What the provision assumes", _assumptions(results), *remarks(results, "provisions"))


def _finding(results: Results) -> str:
    exposure, provision = (note.by_stage(results.tables["provisions"], name) for name in ("exposure", "provision"))
    if not (exposure[-1] and provision[-1]):
        return "The models give no provision for any account."
    text = (
        f"Stages 2 and 3 hold {percent(1 - exposure[0] / exposure[-1], 1)} of the exposure and "
        f"{percent(1 - provision[0] / provision[-1], 0)} of the modelled provision."
    )
    alone = results.tables["provision_scenarios"].group_by("scenario").agg(pl.col("provision").sum())
    if len(alone) < 2:
        return text
    (mild, least), *_, (hard, most) = alone.sort("provision", "scenario").rows()
    return (
        f"{text} On one scenario alone, it would be between {money(least, results.currency)} ({spaced(mild)}) "
        f"and {money(most, results.currency)} ({spaced(hard)})."
    )


def _grid(table: note.NoteTable, remark: str = "") -> Grid:
    rows = (
        [label, *(Cell(formatted(value, kind) if value else MISSING, "figure") for value in values)]
        for label, kind, values in table.rows
    )
    return grid(table.title, {"": "text"} | dict.fromkeys(table.headings, "money"), rows, remark, total=True)


def _sensitivity(results: Results) -> Grid:
    return grid(
        "Sensitivity to the weights and the staging rules",
        {"Case": "text", "Exposure in stage 2": "money", "Provision": "money", "Change": "money"},
        results.tables["provision_sensitivity"].select("case", "stage_2_exposure", "provision", "change").rows(),
    )


def _reasons(results: Results) -> Grid:
    rows = (
        results.tables["stage_reasons"]
        .group_by("stage", "reason")
        .agg(pl.col("accounts", "exposure", "provision").sum())
    )
    return grid(
        "Stages by reason",
        {"Stage": "text", "Reason": "text", "Accounts": "count", "Exposure": "money", "Provision": "money"},
        rows.sort("stage", "exposure", "reason", descending=[False, True, False])
        .with_columns(pl.col("reason").replace(REASONS))
        .rows(),
        "An account is counted under the first rule that applies.",
    )


def _reconciliation(results: Results) -> Grid:
    own = pl.when(pl.col("own_provision").count() > 0).then(pl.coalesce("own_provision", "provision").sum())
    rows = (
        results.tables["provision_reconciliation"]
        .group_by("stage", "own_stage")
        .agg(pl.col("accounts", "exposure", "provision").sum(), own_provision=own)
        .sort("stage", "own_stage", nulls_last=True)
        .with_columns(gap=pl.col("own_provision") - pl.col("provision"))
    )
    return grid(
        "Reconciliation",
        {"Stage by the rules": "text", "The bank's stage": "text", "Accounts": "count", "Exposure": "money"}
        | {"Modelled provision": "money", "The bank's provision": "money", "Difference": "money"},
        rows.rows(),
        "The stress test opens with the bank's own provision, where it gives one.",
    )


def _segments(results: Results) -> list[Block]:
    names = largest_segments(results, "provisions")
    tables = [_grid(table) for name in names for table in note.note_tables(results, name)[:2]]
    return [*tables, *only_largest(results, "provisions")] if len(names) > 1 else []


def _assumptions(results: Results) -> Grid:
    columns = ("segment", "engine", "long_run_rate", "persistence", "prepayment_rate", "life", "interest_rate")
    return grid(
        "By segment",
        {"Segment": "text", "Engine": "text", "Long-run default rate": "fraction", "Persistence": "number"}
        | {"Prepaid each year": "fraction", "Years left": "number", "Discount rate": "ratio"},
        results.tables["provision_assumptions"].select(columns).rows(),
        "Persistence is the share of an account's distance from the average risk that is left after a year.",
    )
