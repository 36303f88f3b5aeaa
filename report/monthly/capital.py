"""Capital under each scenario: the path year by year, the waterfall, and grade migration."""

from itertools import accumulate

import polars as pl

from ..kit.blocks import Blocks, Figures, Row, Text, empty, folded, groups, heading
from ..kit.charts import Axis, Chart
from ..kit.formats import percent, points
from ..kit.grids import Cell, Grid, grid, heat_map
from ..kit.marks import BLUE, GREEN, ORANGE, Bars, Layer, Rule
from .context import Results
from .lookups import amounts_in, grade_labels, hardest, with_figures

_MOST_LOSSES = 5
_STEPS = {"start": "Start", "profit": "Profit before losses", "loss": "Losses", "rwa": "Rise in RWA", "end": "End"}


def capital(results: Results) -> Blocks:
    verdicts = results.tables["verdicts"]
    if verdicts.is_empty():
        yield empty("No scenario was tested.")
    charted = {verdict["scenario"] for verdict in with_figures(results)}
    for verdict in verdicts.to_dicts():
        yield heading(verdict["scenario"])
        if verdict["engine"] is None:
            yield empty(f"No figure. {verdict['message']}")
            continue
        lgd = verdict["lgd_multiplier"]
        yield Text(verdict["message"] + (f" Losses take LGD at {lgd:g} times its level." if lgd != 1 else ""))
        yield _path(results, verdict)
        steps = results.tables["waterfall"].filter(scenario=verdict["scenario"])
        if len(steps) and verdict["scenario"] in charted:
            yield Figures([_waterfall(verdict, steps)])
            yield from folded("The waterfall in figures", _waterfall_table(results, steps))
    yield from _migration(results)


def _path(results: Results, verdict: Row) -> Grid:
    key = {name: verdict[name] for name in ("scenario", "engine")}
    losses = groups(results.tables["projection"].filter(**key), "year")
    band = groups(results.tables["capital"].filter("in_band", scenario=verdict["scenario"]), "year")
    rows = []
    for row in results.tables["capital"].filter(**key).sort("year").to_dicts():
        year, ratios = row["year"], band[row["year"],]["cet1_ratio"].to_list()
        floor = row["output_floor"] * row["standardised_rwa"]
        basis = "models" if row["rwa"] <= row["unfloored_rwa"] else "output floor" if row["rwa"] <= floor else "start"
        rows.append(
            (
                f"Year {year}" if year else "Today",
                losses[year,]["loss"].sum() if year and (year,) in losses else None,
                *(row[name] for name in ("cet1", "unfloored_rwa")),
                floor or None,
                row["rwa"],
                basis,
                row["cet1_ratio"],
                f"{percent(min(ratios))} to {percent(max(ratios))}" if year and len(ratios) > 1 else None,
                Cell("clears", "light green") if row["passed"] else Cell("falls short", "light red"),
            )
        )
    return grid(
        f"Year by year, on the {verdict['engine']} engine",
        {"": "text", "Credit loss": "money", "CET1": "money", "Modelled RWA": "money", "Output floor": "money"}
        | {"RWA": "money", "Set by": "text", "CET1 ratio": "ratio", "Band": "text"}
        | {f"Hurdle {percent(verdict['hurdle'])}": "text"},
        rows,
        f"{amounts_in(results)} RWA, the bank's other RWA included, is the largest of the modelled amount, "
        "the output floor and the start.",
    )


def _label(step: Row) -> str:
    return _STEPS[step["step"]] + (f": {step['segment']}" if step["segment"] is not None else "")


def _waterfall(verdict: Row, steps: pl.DataFrame) -> Chart:
    start, end, year = steps["ratio"][0], steps["ratio"][-1], steps["year"][0]
    losses = sorted(((_label(row), row["ratio"]) for row in steps.filter(step="loss").to_dicts()), key=lambda x: x[1])
    if len(losses) > _MOST_LOSSES:
        rest = losses[_MOST_LOSSES - 1 :]
        losses[_MOST_LOSSES - 1 :] = [(f"Losses: {len(rest)} other segments", sum(ratio for _, ratio in rest))]
    profit, rwa = ([(_STEPS[step], ratio) for ratio in steps.filter(step=step)["ratio"]] for step in ("profit", "rwa"))
    moves = [*profit, *losses, *rwa]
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
        f"From today's CET1 ratio to {goal}, under {verdict['scenario']}",
        layers,
        Axis("CET1 ratio; steps in percentage points", "percent", limits=(low, high + 0.08 * (high - low))),
        Axis(names=["Today", *(name for name, _ in moves), f"Year {year}"]),
        size="full",
    )


def _waterfall_table(results: Results, steps: pl.DataFrame) -> Grid:
    rows = [
        (
            _label(step),
            None if step["step"] == "rwa" else step["amount"],
            Cell(percent(step["ratio"]), "figure") if step["step"] in ("start", "end") else step["ratio"],
        )
        for step in steps.to_dicts()
    ]
    note = f"{amounts_in(results)} In report.xlsx the steps add up to the cent."
    return grid("", {"Step": "text", "CET1": "money", "Ratio, or points": "points"}, rows, note, total=True)


def _migration(results: Results) -> Blocks:
    verdict, labels = hardest(results), grade_labels(results)
    if verdict is None or not len(moves := results.tables["stress_migration"].filter(scenario=verdict["scenario"])):
        return
    year = verdict["lowest_year"] or max(moves["year"])
    cells = moves.filter(year=year).group_by("from_grade", "to_grade", maintain_order=True).agg(pl.col("ead").sum())
    yield heading("Grade migration under stress")
    yield heat_map(
        f"Where today's performing exposure stands in year {year} of {verdict['scenario']}",
        "From",
        labels,
        labels,
        {(start, end): ead for start, end, ead in cells.iter_rows()},
        "Shares of each row's exposure, for the whole book. The last grade is default, in that year or before. "
        "report.xlsx has every scenario, segment and year.",
        f"Exposure {results.currency}",
    )
