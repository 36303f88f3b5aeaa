"""The movement in the provision between two snapshots, by segment and stage, as in IFRS 7.35H."""

from collections import defaultdict
from collections.abc import Iterator

import polars as pl

from ..capital.money import bridge, total
from ..records import Record

TRANSFERS = ("transfer_to_1", "transfer_to_2", "transfer_to_3")
CHANGES = ("remeasurement", "new_loans", "repaid", "written_off", "risk", "scenarios_and_models")
STEPS = ("opening", *TRANSFERS, *CHANGES, "closing")

Cell = tuple[str, int]
"""A segment and a stage."""


class Movement(Record):
    segment: str
    stage: int
    step: str
    amount: float
    exposure: float


def movement(before: pl.DataFrame, now: pl.DataFrame) -> list[Movement]:
    """Both have `account_id`, `segment`, `stage`, `ead` and `provision`, and `now` has `as_before` too.

    That is the provision of today's account under the earlier month's scenarios and models. It is read only for
    accounts that kept their segment and stage. One that changed either takes its opening provision with it, and the
    rest of its change is remeasurement.
    """
    columns = ("account_id", "segment", "stage", "ead", "provision")
    both = now.select(*columns, "as_before", ead_as_before="ead").join(
        before.select(columns), on="account_id", how="full", suffix="_then"
    )
    groups = both.drop("account_id", "account_id_then").partition_by(
        "segment_then", "stage_then", "segment", "stage", as_dict=True
    )
    amounts = _steps(groups, "provision", "as_before")
    exposures = _steps(groups, "ead", "ead_as_before")
    rows = []
    for cell in sorted(amounts):
        sides = [each.filter(segment=cell[0], stage=cell[1]) for each in (before, now)]
        amount = _to_the_cent(amounts[cell], *(total(side["provision"]) for side in sides))
        exposure = _to_the_cent(exposures[cell], *(total(side["ead"]) for side in sides))
        rows += [
            Movement(segment=cell[0], stage=cell[1], step=step, amount=amount[step], exposure=exposure[step])
            for step in STEPS
        ]
    return rows


def _steps(groups: dict[tuple, pl.DataFrame], value: str, as_before: str) -> dict[Cell, dict[str, float]]:
    steps: dict[Cell, dict[str, float]] = defaultdict(lambda: dict.fromkeys((*TRANSFERS, *CHANGES), 0.0))
    for key in sorted(groups, key=str):
        then, now, rerun = (total(groups[key][name].fill_null(0)) for name in (f"{value}_then", value, as_before))
        for cell, step, amount in _explained(key[:2], key[2:], then, now, rerun):
            steps[cell][step] += amount
    return steps


def _explained(origin: Cell, end: Cell, then: float, now: float, as_before: float) -> Iterator[tuple[Cell, str, float]]:
    """The change in a group of accounts that all went from one cell to another. An absent account's is (None, None)."""
    if origin[1] is None:
        yield end, "new_loans", now
    elif end[1] is None:
        yield origin, "written_off" if origin[1] == 3 else "repaid", -then
    elif origin == end:
        yield end, "risk", as_before - then
        yield end, "scenarios_and_models", now - as_before
    else:
        # Rounded here, so that each kind of transfer adds up to nothing over the book.
        moved = round(then, 2)
        yield origin, f"transfer_to_{end[1]}", -moved
        yield end, f"transfer_to_{end[1]}", moved
        yield end, "remeasurement", now - moved


def _to_the_cent(steps: dict[str, float], opening: float, closing: float) -> dict[str, float]:
    transfers = {step: round(steps[step], 2) + 0.0 for step in TRANSFERS}
    opening = round(opening, 2)
    _, changes, closing = bridge(opening + sum(transfers.values()), [steps[step] for step in CHANGES], closing)
    return {"opening": opening, **transfers, **dict(zip(CHANGES, changes, strict=True)), "closing": closing}
