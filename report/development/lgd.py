"""A segment's LGD model: its workouts, the downturn LGD and the sale curve."""

from collections.abc import Iterator

import numpy as np

from ...risk.lgd.estimate import LgdEstimate
from ...risk.lgd.fit import SPREADS
from ...risk.lgd.sale import SaleCurve
from ...risk.lgd.years import DOWNTURN_RATE, FEWEST_RESOLVED
from ..kit.blocks import Blocks, Figures, callout, folded
from ..kit.charts import Axis, Chart
from ..kit.formats import percent
from ..kit.grids import grid
from ..kit.marks import INK, ORANGE, Layer, Line, Rule
from .context import LgdChapter

_MOVES = {
    "fixed": "Under a scenario it stays fixed.",
    "frye-jacobs": "Under a scenario it moves with the default rate, on the Frye-Jacobs curve.",
    "collateral": "Each account's LGD follows its loan-to-value ratio (LTV), and under a scenario the price index.",
}


def lgd(chapter: LgdChapter) -> Blocks:
    if chapter.model is None:
        yield callout(f"There is none. {chapter.reason}")
        return
    model, estimate = chapter.model, chapter.model.estimate
    yield (
        f"Model {chapter.model_id}. Of {estimate.defaults:,} defaults, {estimate.resolved:,} are resolved and lost "
        f"{percent(estimate.mean_lgd, 1)}. With each open workout estimated from those that had been open as long, "
        f"the long-run LGD is {percent(estimate.long_run, 1)}. {_MOVES[model.choices.kind]}"
    )
    if chapter.typed is not None:
        yield callout(f"The config's typed LGD of {percent(chapter.typed, 1)} is used instead of these levels.")
    if chapter.pinned not in (None, chapter.model_id):
        yield callout(f"The config pins the LGD model {chapter.pinned}, which stays in force instead.")
    rates = model.discounting
    yield grid(
        "",
        {"LGD": "text", "Value": "ratio", "Discounted at": "fraction", "Used for": "prose"},
        [
            ("Best estimate", estimate.best, rates.loss_rate, "Losses, provisions and the ELBE."),
            ("Downturn", estimate.downturn.lgd, rates.discount_rate, f"Risk weights. {_downturn(estimate)}"),
        ],
    )
    yield Figures([_years_chart(estimate), *([_curve_chart(estimate, estimate.curve)] if estimate.curve else [])])
    if curve := estimate.curve:
        yield grid(
            "The sale of the collateral",
            {"Haircut": "ratio", "Spread": "number", "Cure rate": "fraction", "Costs": "fraction"}
            | {"Months to sale": "count", "LTV if unknown": "ratio"},
            [(curve.haircut, curve.spread, curve.cure_rate, curve.costs, curve.months, curve.typical_ltv)],
            "The haircut gives the workouts their mean LGD, and the spread their variance, unless they are typed.",
        )
    yield from folded(
        "Workouts by year, duration and LTV",
        grid(
            "By year of default",
            {"Year": "text", "Default rate": "fraction", "Downturn": "flag", "Defaults": "count", "Resolved": "count"}
            | {"LGD of the resolved": "ratio", "LGD of all": "ratio"},
            (
                (y.year, y.default_rate, y.downturn, y.defaults, y.resolved, y.mean_lgd, y.estimated_lgd)
                for y in estimate.years
            ),
            f"A downturn year has {DOWNTURN_RATE:g} times the median year's default rate. A year is settled once "
            f"{FEWEST_RESOLVED} of its workouts, and half of them all, are resolved.",
        ),
        grid(
            "Resolved workouts by duration",
            {"Months from": "count", "to": "count", "Workouts": "count", "LGD": "ratio"},
            ((each.least, each.most, each.workouts, each.realised) for each in estimate.by_duration),
        ),
        grid(
            "Resolved workouts by LTV at the sale",
            {"LTV from": "ratio", "to": "ratio", "Workouts": "count", "LGD": "ratio", "Fitted": "ratio"},
            ((each.least, each.most, each.workouts, each.realised, each.fitted) for each in estimate.by_ltv),
            "Slow workouts weigh more here, as they also stand for the open ones.",
        ),
    )


def lgd_warnings(chapter: LgdChapter) -> Iterator[tuple[str, str]]:
    """Each with its light."""
    if chapter.model is None:
        yield "grey", str(chapter.reason)
        return
    estimate, choices = chapter.model.estimate, chapter.model.choices
    if estimate.resolved < estimate.defaults / 2:
        yield "amber", f"Only {estimate.resolved:,} of {estimate.defaults:,} workouts are resolved: it may be too low."
    if choices.kind == "collateral" and estimate.curve is None:
        yield "amber", "Too few resolved workouts have an LTV and prices, so the sale curve is not fitted."
    if estimate.curve and choices.sale.spread is None and estimate.curve.spread == SPREADS[1]:
        yield "amber", f"LGDs scatter more than prices explain, so the spread is held at {SPREADS[1]:g}."


def _downturn(estimate: LgdEstimate) -> str:
    if estimate.downturn.year is None:
        return "No downturn year is settled, so it is the long-run LGD plus 15 points, up to 105%."
    return f"It is that of the defaults of {estimate.downturn.year}, the worst settled year, or the mean if higher."


def _years_chart(estimate: LgdEstimate) -> Chart:
    years = [each.year for each in estimate.years]
    layers: list[Layer] = [
        Line(years, [each.estimated_lgd for each in estimate.years], "all, with open ones estimated"),
        Line(years, [each.mean_lgd for each in estimate.years], "resolved only", colour=INK, style="points"),
        Rule(estimate.downturn.lgd, "downturn LGD"),
    ]
    return Chart("LGD by year of default", layers, Axis("", "whole"), Axis("", "percent", limits=(0, None)))


def _curve_chart(estimate: LgdEstimate, curve: SaleCurve) -> Chart:
    middles = [each.median for each in estimate.by_ltv]
    ltv = np.linspace(0.6 * min(middles), 1.3 * max(middles), 40)
    layers: list[Layer] = [
        Line(ltv, curve.lgd(ltv), "sale curve", colour=ORANGE),
        Line(middles, [each.realised for each in estimate.by_ltv], "resolved, in fifths", colour=INK, style="points"),
    ]
    return Chart("LGD by LTV", layers, Axis("LTV at the sale", "percent"), Axis("", "percent", limits=(0, None)))
