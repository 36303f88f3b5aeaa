"""The provision as the tables of an IFRS 7 note, which the page and the workbook both show."""

from dataclasses import dataclass
from typing import Any

import polars as pl

from ...kit.blocks import groups
from ...kit.formats import month
from ..context import Results
from ..lookups import since

STAGES = {1: "Stage 1", 2: "Stage 2", 3: "Stage 3"}
STEPS = {
    "transfer_to_1": "Transfers to stage 1",
    "transfer_to_2": "Transfers to stage 2",
    "transfer_to_3": "Transfers to stage 3",
    "remeasurement": "Remeasurement on transfer",
    "new_loans": "New loans",
    "repaid": "Loans repaid",
    "written_off": "Written off or recovered",
    "risk": "Changes in risk and balances",
    "scenarios_and_models": "Scenarios and models",
}
_BY_STAGE = [*STAGES.values(), "Total"]

Line = tuple[str, str, list[Any]]
"""A label, the kind of its figures, and a figure for each heading."""


@dataclass(frozen=True)
class NoteTable:
    """The last row is the total."""

    title: str
    headings: list[str]
    rows: list[Line]


def overlays(results: Results, column: str = "amount") -> float:
    return float(results.tables["provision_overlays"][column].sum())


def by_stage(rows: pl.DataFrame, column: str) -> list[float]:
    """The three stages, and their total."""
    pairs = rows.select("stage", column).rows()
    amounts = [sum(amount for at, amount in pairs if at == stage) for stage in STAGES]
    return [*amounts, sum(amounts)]


def position(results: Results, segment: str | None = None) -> NoteTable:
    rows = results.tables["provisions"]
    rows = rows if segment is None else rows.filter(segment=segment)
    exposure, provision = by_stage(rows, "exposure"), by_stage(rows, "provision")
    coverage = [amount / whole if whole else None for amount, whole in zip(provision, exposure, strict=True)]
    lines: list[Line] = [
        ("Accounts", "count", by_stage(rows, "accounts")),
        ("Exposure", "money", exposure),
        ("Coverage", "ratio", coverage),
    ]
    held = results.tables["provision_overlays"].filter(pl.col("amount") != 0, segment is None)
    if len(held):
        lines.append(("Modelled provision", "money", provision))
        lines += [_apart(f"Overlay: {name}", amount) for name, amount in held.select("overlay", "amount").rows()]
    lines.append(
        _apart("Provision", provision[-1] + overlays(results)) if len(held) else ("Provision", "money", provision)
    )
    return NoteTable(f"Exposure and provision by stage{_of(segment)}", _BY_STAGE, lines)


def movement(results: Results, column: str = "amount", segment: str | None = None) -> NoteTable | None:
    """Of the provision (IFRS 7.35H), or with "exposure" of the exposure (35I)."""
    rows = results.tables["provision_change"]
    rows = rows if segment is None else rows.filter(segment=segment)
    if rows.is_empty():
        return None
    labels = {"opening": f"At {since(results)}", **STEPS, "closing": f"At {month(results.as_of)}"}
    if column == "exposure":
        labels |= {"remeasurement": "Drawings and repayments on transfer", "risk": "Other drawings and repayments"}
        del labels["scenarios_and_models"]
    steps = groups(rows, "step")
    lines: list[Line] = [
        (label, "money", [round(each, 2) + 0.0 for each in by_stage(steps[step,], column)])
        for step, label in labels.items()
    ]
    what = "exposure" if column == "exposure" else "the provision"
    if column == "amount" and len(results.tables["provision_overlays"]):
        what += " before overlays"
    return NoteTable(f"Movement in {what}{_of(segment)}", _BY_STAGE, lines)


def scenarios(results: Results) -> NoteTable:
    marks = {"held": ", held at the limit", "fallback": ", no supported path"}
    lines: list[Line] = []
    for (name,), rows in groups(results.tables["provision_scenarios"], "scenario").items():
        mark = "".join(text for basis, text in marks.items() if basis in rows["basis"])
        lines.append((f"{name} (weight {100 * rows['weight'][0]:.4g}%{mark})", "money", by_stage(rows, "provision")))
    lines.append(("Weighted", "money", by_stage(results.tables["provisions"], "provision")))
    return NoteTable("The modelled provision under each scenario alone", _BY_STAGE, lines)


def note_tables(results: Results, segment: str | None = None) -> list[NoteTable]:
    tables = [position(results, segment), movement(results, "amount", segment), movement(results, "exposure", segment)]
    return [table for table in tables if table]


def _apart(label: str, amount: float) -> Line:
    return label, "money", [None, None, None, amount]


def _of(segment: str | None) -> str:
    return f": {segment}" if segment else ""
