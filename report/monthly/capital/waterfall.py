"""From today's CET1 ratio to its low point, step by step."""

from itertools import accumulate

import polars as pl

from ...kit.blocks import Row
from ...kit.charts import Axis, Chart
from ...kit.formats import listed, percent, points
from ...kit.grids import Cell, Grid, grid
from ...kit.marks import BLUE, GREEN, ORANGE, Bars, Layer, Rule
from ..context import Results
from ..lookups import amounts_in
from ..names import spaced
from ..page_one.verdicts import low_point

_MOST_LOSSES = 5
_CAUSES = {"loss": "credit losses", "rwa": "the rise in RWA", "profit": "profit"}
_STEPS = {
    "start": "Start",
    "profit": "Profit before losses",
    "loss": "Losses",
    "tax": "Tax",
    "dividends": "Dividends",
    "shortfall": "Change in IRB shortfall",
    "rwa": "Rise in RWA",
    "milder_path": "Held to a milder path",
    "end": "End",
}


def _label(step: Row) -> str:
    return _STEPS[step["step"]] + (f": {step['segment']}" if step["segment"] is not None else "")


def _moves(steps: pl.DataFrame) -> list[tuple[str, float]]:
    """Between start and end, with the losses from the largest, and the smallest of many as one."""
    profit, *rest = steps.slice(1, len(steps) - 2).to_dicts()
    losses = sorted(((_label(row), row["ratio"]) for row in rest if row["step"] == "loss"), key=lambda x: x[1])
    if len(losses) > _MOST_LOSSES:
        small = losses[_MOST_LOSSES - 1 :]
        losses[_MOST_LOSSES - 1 :] = [(f"Losses: {len(small)} other segments", sum(ratio for _, ratio in small))]
    others = [(_label(row), row["ratio"]) for row in rest if row["step"] != "loss"]
    return [(_label(profit), profit["ratio"]), *losses, *others]


def waterfall_finding(verdict: Row, steps: pl.DataFrame) -> str:
    name, year, start = spaced(verdict["scenario"]), steps["year"][0], percent(verdict["starting_ratio"])
    course = f"falls from {start} to {low_point(verdict)}" if verdict["lowest_year"] else f"never falls below {start}"
    moves = {cause: float(steps.filter(step=step)["ratio"].sum()) for step, cause in _CAUSES.items()}
    moves["the rest"] = steps["ratio"][-1] - steps["ratio"][0] - sum(moves.values())
    causes = [f"{points(move)} from {cause}" for cause, move in moves.items() if round(move, 4)]
    return f"Under {name}, the CET1 ratio {course}." + f" In points, by year {year}: {listed(causes)}." * bool(causes)


def waterfall_chart(verdict: Row, steps: pl.DataFrame) -> Chart:
    start, end, year, moves = steps["ratio"][0], steps["ratio"][-1], steps["year"][0], _moves(steps)
    levels = list(accumulate((ratio for _, ratio in moves), initial=start))
    layers: list[Layer] = [
        Bars([0, len(moves) + 1], [start, end], horizontal=True, texts=[percent(start), percent(end)], colour=BLUE),
        *(
            Bars([at], [move], start=level, colour=colour, horizontal=True, texts=[points(move)])
            for at, ((name, move), level) in enumerate(zip(moves, levels, strict=False), start=1)
            # More RWA lifts a negative ratio, and is no good news for that.
            for colour in [GREEN if move > 0 and name != _STEPS["rwa"] else ORANGE]
        ),
        Rule(verdict["hurdle"], f"Hurdle {percent(verdict['hurdle'])}", vertical=True),
    ]
    low, high = min(0, *levels), max(verdict["hurdle"], *levels)
    goal = "its low point" if verdict["lowest_year"] else "the lowest projected year"
    return Chart(
        f"From today's CET1 ratio to {goal}, under {spaced(verdict['scenario'])}",
        layers,
        Axis("CET1 ratio; steps in percentage points", "percent", limits=(low, high + 0.02 * (high - low))),
        Axis(names=["Today", *(name for name, _ in moves), f"Year {year}"]),
        size="full",
    )


def waterfall_table(results: Results, steps: pl.DataFrame) -> Grid:
    rows = [
        (
            _label(step),
            None if step["step"] in ("rwa", "milder_path") else step["amount"],
            Cell(percent(step["ratio"]), "figure") if step["step"] in ("start", "end") else step["ratio"],
        )
        for step in steps.to_dicts()
    ]
    note = f"{amounts_in(results)} In report.xlsx the steps add up to the cent."
    return grid(
        "From today to the low point",
        {"Step": "text", "CET1": "money", "Ratio, or points": "points"},
        rows,
        note,
        total=True,
    )
