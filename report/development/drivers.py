"""The development report, from the long list to the chosen drivers."""

from collections import Counter
from collections.abc import Sequence
from typing import get_args

import numpy as np

from ...risk.records import Vector
from ...risk.scorecard.encodings import Bins, Categories, Group, Spline
from ...risk.scorecard.model import Scorecard
from ...risk.scorecard.results import Driver, Stage
from ..kit.blocks import Blocks, Figures, Folded, callout, heading
from ..kit.charts import Axis, Chart
from ..kit.formats import number, p_value, percent
from ..kit.grids import Cell, Grid, grid
from ..kit.marks import BLUE, GREY, INK, ORANGE, Bars, Layer, Line, Rule
from .cells import correlations, decimal, figure

MOST_IN_HEAT_MAP, MOST_BARS = 80, 14

_STAGES: dict[Stage, str] = {
    "unusable": "Usable",
    "missing": "Few missing",
    "power": "Power",
    "direction": "Direction",
    "stability": "Stable over years",
    "dependence": "Dependence",
    "selection": "Selection",
}
_EVIDENCE = (
    "Evidence is the log of a Bayes factor: at 3, the outcomes are 20 times as likely with the driver as without it, "
    "after a charge for the freedom of its shape."
)
_DIRECTIONS = {"+": "raises risk", "-": "lowers risk", "any": "either", "category": "category"}


def funnel(scorecard: Scorecard) -> Blocks:
    drivers = _ranked(scorecard)
    dropped = Counter(driver.stage for driver in drivers)
    rules = _rules(scorecard)
    left = len(drivers) - np.cumsum([0, *(dropped[stage] for stage in rules)])
    yield f"Of {len(drivers):,} candidates, {len(scorecard.drivers)} are in the model. Only training rows decided."
    yield grid(
        "The funnel",
        {"Stage": "text", "A driver stays if": "prose", "Dropped": "count", "Left": "count"},
        [
            ("Long list", "", Cell(""), left[0]),
            *((_STAGES[at], rule, dropped[at], rest) for (at, rule), rest in zip(rules.items(), left[1:], strict=True)),
        ],
    )
    yield grid(
        "Every candidate",
        {"Driver": "text", "Declared": "text", "Missing": "fraction", "Gini": "number", "Information value": "number"}
        | {"Outcome": "text", "Reason": "prose"},
        (
            (
                each.name,
                _DIRECTIONS[each.direction],
                each.missing_share,
                figure(percent(each.gini, 1)),
                decimal(each.information_value),
                Cell("kept", "light green") if each.kept else Cell(f"dropped: {each.stage}", "whole"),
                each.reason,
            )
            for each in drivers
        ),
        "Gini is that of the transformed driver alone. "
        + (_EVIDENCE if scorecard.shrunk else "Only bins and categories have an information value."),
        most=len(drivers),
    )


def _rules(scorecard: Scorecard) -> dict[Stage, str]:
    settings = scorecard.settings
    usable = "It varies, is no identifier, and does not separate the outcomes."
    stable = "In no year is its Gini significantly reversed." + " Not tested." * (
        not any(d.years for d in scorecard.funnel)
    )
    if scorecard.transform == "additive":
        return {
            "unusable": usable,
            "stability": stable,
            "direction": "It adds to the model in its declared direction, or is not against it on its own.",
            "power": "Its default rates differ more than chance explains, alone or beside the others.",
            "dependence": "Its shape is not that of a stronger driver over again.",
            "selection": f"Beside the others it is likelier real than not, among at most {settings.max_drivers}.",
        }
    most_missing = settings.max_missing_woe if scorecard.transform == "woe" else settings.max_missing
    return {
        "unusable": usable,
        "missing": f"At most {most_missing:.0%} of its values are missing or special codes.",
        "power": f"Its Gini is at least {settings.min_gini:.0%}, and more than chance.",
        "direction": "Its effect is not against the declared direction.",
        "stability": stable,
        "dependence": f"It is the strongest of those tied by more than {settings.max_dependence:g}.",
        "selection": f"It passes {settings.selection} selection at {settings.significance:.0%} with the right sign, "
        f"among at most {settings.max_drivers}.",
    }


def single_factors(scorecard: Scorecard, most_dropped: int) -> Blocks:
    charted = [each for each in _ranked(scorecard) if each.vingtiles or any(group.rows for group in each.groups)]
    kept, dropped = [each for each in charted if each.kept], [each for each in charted if not each.kept]
    yield (
        "Each driver is shown on its own. A number is shown by the log-odds of default in each twentieth of its "
        "training rows, with its fit. A smoothed line is Friedman's supersmoother. "
        "A category is shown by each group's weight of evidence: "
        "its log-odds less the sample's. Higher is riskier."
    )
    yield heading("In the model")
    yield Figures([_driver_chart(each) for each in kept])
    yield _by_year(kept)
    if dropped:
        yield heading("Dropped")
        yield Figures([_driver_chart(each) for each in dropped[:most_dropped]])
        if rest := dropped[most_dropped:]:
            yield callout(
                f"To keep the page small, the {len(rest):,} drivers that were dropped earliest have no chart. "
                "Their figures are in the model's JSON."
            )
        if years := _by_year(dropped):
            yield Folded("The dropped drivers' Gini by year", [years])


def selection(scorecard: Scorecard) -> Blocks:
    dependence, settings = scorecard.dependence, scorecard.settings
    additive = scorecard.transform == "additive"
    if 1 < len(dependence.names) <= MOST_IN_HEAT_MAP:
        yield correlations(
            f"Dependence among the {'shapes of the model' if additive else 'drivers that passed the screen'}",
            dependence.names,
            dependence.matrix.tolist(),
            "Absolute Spearman between numbers, and the root of the scaled chi-square where either is a category.",
        )
    elif len(dependence.names) > 1:
        yield callout(f"{len(dependence.names):,} drivers are too many for a heat map. The model's JSON has it.")
    if additive:
        yield grid(
            "The steps of the search",
            {"Step": "count", "Move": "text", "Driver": "text", "Evidence": "number"},
            ((at, s.action, s.driver, decimal(s.statistic, 1)) for at, s in enumerate(scorecard.steps, start=1)),
            _EVIDENCE,
        )
        return
    clusters = [(first, ", ".join(rest)) for first, *rest in dependence.clusters if rest]
    yield (
        grid(
            f"Clusters tied by more than {settings.max_dependence:g}, by complete linkage",
            {"Strongest": "text", "Tied to it": "prose"},
            clusters,
        )
        or f"No two drivers are tied by more than {settings.max_dependence:g}."
    )
    yield (
        grid(
            f"The steps of {settings.selection} selection",
            {"Step": "count", "Move": "text", "Driver": "text", "Likelihood ratio": "number", "p": "p_value"}
            | {"Reason": "prose"},
            (
                (place, step.action, step.driver, decimal(step.statistic, 2), step.p_value, step.reason)
                for place, step in enumerate(scorecard.steps, start=1)
            ),
        )
        or f"{settings.selection.capitalize()} selection made no move: the whole short list is in the model."
    )


def _ranked(scorecard: Scorecard) -> list[Driver]:
    """Those that got furthest first, and among them the strongest."""
    return sorted(scorecard.funnel, key=lambda each: (-get_args(Stage).index(each.stage), -(each.gini or 0)))


def _driver_chart(driver: Driver) -> Chart:
    facts = [
        f"Gini {percent(driver.gini, 1)}" if driver.gini is not None else "",
        driver.treatment,
        "" if driver.linearity_p_value is None else f"Box-Tidwell p {p_value(driver.linearity_p_value)}",
        "not monotone" if driver.monotone is False else "",
        f"{percent(driver.missing_share, 1)} missing" if driver.missing_share else "",
    ]
    note = "; ".join(filter(None, facts)) + "." + ("" if driver.kept else f" Dropped: {driver.stage}.")
    if len(driver.vingtiles) > 1:
        return _number_chart(driver, note)
    return _group_chart(driver.name, driver.groups, "Weight of evidence", note)


def _group_chart(name: str, groups: Sequence[Group], measure: str, note: str) -> Chart:
    """Of many groups, the largest."""
    shown = sorted((group for group in groups if group.rows), key=lambda group: -group.rows)
    note += f" The {MOST_BARS} largest of {len(shown)} groups." * (len(shown) > MOST_BARS)
    shown = sorted(shown[:MOST_BARS], key=lambda group: group.woe)
    layers: list[Layer] = [
        Bars(range(len(shown)), [group.woe for group in shown], horizontal=True),
        Rule(0, colour=GREY, style="solid", vertical=True),
    ]
    return Chart(name, layers, Axis(measure), Axis(names=[_brief(group.label) for group in shown]), note, "third")


def shape_chart(table: Bins | Spline | Categories) -> Chart:
    """A driver's effects in an additive model."""
    if not isinstance(table, Spline) or len(table.knots) < 2:
        return _group_chart(table.name, table.groups, "Effect on the log-odds", "")
    knots, apart = table.groups[: len(table.knots)], table.groups[len(table.knots) :]
    x, axis, note = _across(np.array(table.knots), np.array([group.rows for group in knots]))
    note += "".join(f" {group.label.capitalize()}: {group.woe:+z.2f}." for group in apart if group.rows)
    line = Line(x, [group.woe for group in knots], colour=BLUE, style="marked")
    return Chart(table.name, [line, Rule(0, colour=GREY, style="solid")], axis, Axis("Effect"), note.strip(), "third")


def _across(x: Vector, rows: Vector) -> tuple[Vector, Axis, str]:
    """By rank where, on a scale of values, the outer points would squeeze the rest into a corner."""
    if len(x) <= 4 or x[-2] - x[1] >= 0.3 * (x[-1] - x[0]):
        return x, Axis("Value"), ""
    note = f" Drawn by rank; the points run from {number(x[0], 3)} to {number(x[-1], 3)}."
    return (rows.cumsum() - rows / 2) / rows.sum(), Axis("Rank among the rows", "percent", limits=(0, 1)), note


def _number_chart(driver: Driver, note: str) -> Chart:
    points = driver.vingtiles
    x, axis, ranked = _across(np.array([each.median for each in points]), np.array([each.rows for each in points]))
    smoothed = [each.smoothed for each in points if each.smoothed is not None]
    layers = [
        Line(x, [each.log_odds for each in points], "observed", colour=INK, style="points"),
        *([Line(x, smoothed, "smoothed", colour=ORANGE, style="dashed")] if smoothed else []),
        Line(x, [each.fitted for each in points], "fitted", colour=BLUE),
    ]
    drawn = np.array([layer.y for layer in layers])
    middle = (drawn.max() + drawn.min()) / 2
    # A driver that makes no difference must look flat.
    limits = (middle - 0.5, middle + 0.5) if np.ptp(drawn) < 0.9 else (None, None)
    return Chart(driver.name, layers, axis, Axis("Log-odds", limits=limits), note + ranked, "third")


def _brief(label: str) -> str:
    return label if len(label) <= 18 else f"{label[:17]}…"


def _by_year(drivers: list[Driver]) -> Grid:
    ginis = {each.name: {year.year: year.gini for year in each.years} for each in drivers if each.years}
    years = sorted({year for by_year in ginis.values() for year in by_year})
    return grid(
        "Gini by the year of the cohort",
        [("Driver", "text"), *((str(year), "number") for year in years)],
        ((name, *(figure(percent(by_year.get(year), 0)) for year in years)) for name, by_year in ginis.items()),
        "A year with too few defaults is left out.",
    )
