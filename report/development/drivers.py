"""The development report, from the long list to the chosen drivers."""

from collections import Counter
from typing import get_args

import numpy as np

from ...risk.scorecard.model import Scorecard
from ...risk.scorecard.results import Driver, Stage
from ..kit.blocks import Blocks, Figures, Folded, callout, heading
from ..kit.charts import Axis, Chart
from ..kit.formats import number, p_value, percent
from ..kit.grids import Cell, Grid, grid
from ..kit.marks import BLUE, GREY, INK, ORANGE, Bars, Layer, Line, Rule
from .cells import correlations, decimal, figure

MOST_IN_HEAT_MAP = 80

_STAGES: dict[Stage, str] = {
    "unusable": "Usable",
    "missing": "Few missing",
    "power": "Power",
    "direction": "Direction",
    "stability": "Stable over years",
    "dependence": "Dependence",
    "selection": "Selection",
}
_DIRECTIONS = {"+": "raises risk", "-": "lowers risk", "any": "either", "category": "category"}


def funnel(scorecard: Scorecard) -> Blocks:
    settings, drivers = scorecard.settings, _ranked(scorecard)
    dropped = Counter(driver.stage for driver in drivers)
    left = len(drivers) - np.cumsum([0, *(dropped[stage] for stage in _STAGES)])
    most_missing = settings.max_missing_woe if scorecard.transform == "woe" else settings.max_missing
    rules = (
        "It varies, is no identifier, and does not separate the outcomes.",
        f"At most {most_missing:.0%} of its values are missing or special codes.",
        f"Its Gini is at least {settings.min_gini:.0%}, and more than chance.",
        "Its effect is not against the declared direction.",
        "In no year is its Gini significantly reversed." + ("" if any(d.years for d in drivers) else " Not tested."),
        f"It is the strongest of those tied by more than {settings.max_dependence:g}.",
        f"It passes {settings.selection} selection at {settings.significance:.0%} with the right sign, "
        f"among at most {settings.max_drivers}.",
    )
    yield f"Of {len(drivers):,} candidates, {len(scorecard.drivers)} are in the model. Only training rows decided."
    yield grid(
        "The funnel",
        {"Stage": "text", "A driver stays if": "prose", "Dropped": "count", "Left": "count"},
        [
            ("Long list", "", Cell(""), left[0]),
            *zip(_STAGES.values(), rules, (dropped[stage] for stage in _STAGES), left[1:], strict=True),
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
        "Gini is that of the transformed driver alone. Only bins and categories have an information value.",
        most=len(drivers),
    )


def single_factors(scorecard: Scorecard, most_dropped: int) -> Blocks:
    charted = [each for each in _ranked(scorecard) if each.vingtiles or any(group.rows for group in each.groups)]
    kept, dropped = [each for each in charted if each.kept], [each for each in charted if not each.kept]
    yield (
        "A number is shown by the log-odds of default in each twentieth of its training rows, with Friedman's "
        "supersmoother and the fit of its transform or bins. A category is shown by each group's weight of evidence: "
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
    if 1 < len(dependence.names) <= MOST_IN_HEAT_MAP:
        yield correlations(
            "Dependence among the drivers that passed the screen",
            dependence.names,
            dependence.matrix.tolist(),
            "Absolute Spearman between numbers, and the root of the scaled chi-square where either is a category.",
        )
    elif len(dependence.names) > 1:
        yield callout(f"{len(dependence.names):,} drivers are too many for a heat map. The model's JSON has it.")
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
    if driver.vingtiles:
        return _number_chart(driver, note)
    groups = [group for group in driver.groups if group.rows]
    layers: list[Layer] = [
        Bars(range(len(groups)), [group.woe for group in groups], horizontal=True),
        Rule(0, colour=GREY, style="solid", vertical=True),
    ]
    names = [_brief(group.label) for group in groups]
    return Chart(driver.name, layers, Axis("Weight of evidence"), Axis(names=names), note, "third")


def _number_chart(driver: Driver, note: str) -> Chart:
    points = driver.vingtiles
    x, axis = np.array([each.median for each in points]), Axis("Value")
    if len(x) > 4 and x[-2] - x[1] < 0.3 * (x[-1] - x[0]):
        # On a scale of values, the outer twentieths would squeeze the rest into a corner.
        note += f" Drawn by rank; the points run from {number(x[0], 3)} to {number(x[-1], 3)}."
        rows = np.array([each.rows for each in points])
        x, axis = (rows.cumsum() - rows / 2) / rows.sum(), Axis("Rank among the rows", "percent", limits=(0, 1))
    layers = [
        Line(x, [each.log_odds for each in points], "observed", colour=INK, style="points"),
        Line(x, [each.smoothed for each in points], "smoothed", colour=ORANGE, style="dashed"),
        Line(x, [each.fitted for each in points], "fitted", colour=BLUE),
    ]
    drawn = np.array([layer.y for layer in layers])
    middle = (drawn.max() + drawn.min()) / 2
    # A driver that makes no difference must look flat.
    limits = (middle - 0.5, middle + 0.5) if np.ptp(drawn) < 0.9 else (None, None)
    return Chart(driver.name, layers, axis, Axis("Log-odds", limits=limits), note, "third")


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
