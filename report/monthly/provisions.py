"""Stages and provisions: page one's sentence, and the report's section."""

import polars as pl

from ..kit.blocks import Block, Blocks, Text, callout, empty, folded
from ..kit.formats import MISSING, count, formatted, money, percent
from ..kit.grids import Cell, Grid, grid
from . import provision_note as note
from .context import Results
from .lookups import amounts_in, largest_segments, only_largest

CAUSES = {
    "remeasurement": "accounts that changed stage",
    "new_loans": "new loans",
    "repaid": "loans repaid",
    "written_off": "defaults written off or recovered",
    "risk": "changes in accounts' risk and balances",
    "scenarios_and_models": "changes in the outlook and the models",
}
REASONS = {
    "performing": "No sign of higher risk",
    "days_past_due": "Past due",
    "flagged": "Flagged by the bank",
    "pd_increase": "PD has risen since origination",
    "probation": "On probation",
    "default": "In default",
    "own_stage": "The bank's own stage",
}


def provision_sentence(results: Results) -> str | None:
    """The provision, its change and the main cause. None without [provisions]."""
    held, currency = results.tables["provisions"], results.currency
    if held.is_empty():
        return None
    overlays = note.overlays(results)
    amount = float(held["provision"].sum()) + overlays
    least = "at least " if "held" in _weighted(results)["basis"] else ""
    apart = f", including overlays of {money(overlays, currency)}" if overlays else ""
    share = percent(amount / float(held["exposure"].sum()))
    sentences = [f"The provision is {least}{money(amount, currency)}, or {share} of exposure{apart}."]
    if len(results.tables["provision_change"]):
        sentences.append(_change(results))
    if (own := results.tables["provision_reconciliation"]["own_provision"]).count():
        booked = own.fill_null(results.tables["provision_reconciliation"]["provision"]).sum()
        sentences.append(f"The bank's own figure is {money(float(booked), currency)}.")
    return " ".join(sentences)


def provisions(results: Results) -> Blocks:
    sentence = provision_sentence(results)
    if sentence is None:
        yield empty("There is no provision. Add [provisions] to the config for stages and expected credit losses.")
        return
    yield Text(sentence)
    findings = results.tables["findings"].filter(check="provisions")
    yield from map(callout, findings.filter(severity="warning")["message"].head(5))
    cecl = results.lineage.config["provisions"]["standard"] == "cecl"
    horizons = (
        "Under CECL every performing account carries its lifetime loss, whatever its stage."
        if cecl
        else "Stage 1 carries the loss from defaults in the next 12 months, and stage 2 the lifetime loss."
    )
    yield _grid(note.position(results), f"{amounts_in(results)} {horizons} Stage 3 is in default.")
    if moved := note.movement(results):
        yield _grid(moved, "Both dates are measured under today's settings. In report.xlsx it adds up to the cent.")
    yield from folded("Scenarios and sensitivity", _grid(note.scenarios(results)), _sensitivity(results))
    exposure = [_grid(table) for table in [note.movement(results, "exposure")] if table]
    yield from folded("Why accounts are in their stage, and how exposure moved", _reasons(results), *exposure)
    yield from folded("The bank's own stages and provisions", _reconciliation(results))
    yield from folded("Each segment's stages and movement", *_segments(results))
    remarks = [
        Text(message + f" That is {count(accounts)} accounts." * (accounts > 1), "note")
        for message, accounts in findings.filter(severity="info").select("message", "count").head(12).rows()
    ]
    yield from folded("What the provision assumes", _assumptions(results), *remarks)


def _weighted(results: Results) -> pl.DataFrame:
    return results.tables["provision_scenarios"].filter(pl.col("weight") > 0)


def _change(results: Results) -> str:
    causes, currency = _causes(results), results.currency
    change = sum(causes.values())
    if round(change) == 0:
        return f"It has not changed since {note.since(results)}."
    against, *_, main = sorted(causes, key=lambda name: causes[name] * change)

    def effect(cause: str) -> str:
        return f"{'added' if causes[cause] > 0 else 'took off'} {money(abs(causes[cause]), currency)}"

    # A cause that is larger than the whole change would puzzle the reader without its counterweight.
    offset = f", while {against} {effect(against)}" if abs(causes[main]) > abs(change) + 0.5 else ""
    return (
        f"It {'rose' if change > 0 else 'fell'} by {money(abs(change), currency)} since {note.since(results)}. "
        f"The main cause was {main}, which {effect(main)}{offset}."
    )


def _causes(results: Results) -> dict[str, float]:
    steps = results.tables["provision_change"]
    causes = {name: float(steps.filter(step=step)["amount"].sum()) for step, name in CAUSES.items()}
    causes["new defaults"] = float(steps.filter(step="remeasurement", stage=3)["amount"].sum())
    causes[CAUSES["remeasurement"]] -= causes["new defaults"]
    return causes | {"overlays": note.overlays(results) - note.overlays(results, "opening")}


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
