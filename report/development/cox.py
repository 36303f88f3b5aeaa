"""The development report on the Cox model."""

from collections.abc import Sequence

import numpy as np

from ...risk.survival.model import CoxModel
from ...risk.survival.results import Comparison, Scatter
from ..kit.blocks import Blocks, Figures, Folded, callout, heading
from ..kit.charts import Axis, Chart
from ..kit.formats import number
from ..kit.grids import Cell, Grid, grid
from ..kit.marks import BLUE, GREY, INK, ORANGE, SKY, VERMILION, Layer, Line, Rule
from .cells import decimal, span

MOST_POINTS = 250
"""Of a cloud of residuals, which is in random order. Each takes 100 bytes of the page."""

_FORMS = {"square": "its square", "cube": "its square and cube", "quartiles": "its quartiles"}


def cox(model: CoxModel) -> Blocks:
    fit, level = model.fit, 1 - model.settings.confidence
    yield (
        f"The hazard of default by the account's age, from {fit.intervals:,} intervals of {model.period} "
        f"month{'s' * (model.period > 1)} with {fit.events:,} defaults. The log partial likelihood is "
        f"{number(fit.log_likelihood, 7)} and AIC {number(fit.aic, 7)}, with Efron's treatment of ties. "
        "No account is held out, so every result here is in sample."
    )
    yield from map(callout, model.notes)
    yield _screen(model)
    yield grid(
        "Hazard ratios, for one more unit of each term",
        {"Term": "text", "Coefficient": "number", "Error": "number", "Clustered error": "number"}
        | {"Hazard ratio": "number", "Interval": "number", "Clustered interval": "number", "p": "p_value"},
        (
            (
                *(r.term, r.coef, r.std_error, r.clustered_error, Cell(number(r.ratio, 5), "figure")),
                *(span(r.interval, "#.5g"), span(r.clustered_interval, "#.5g"), r.p_value),
            )
            for r in model.hazard_ratios
        ),
        f"Intervals are at {model.settings.confidence:.0%}. All accounts share a period's macro values, so errors are "
        "also clustered by period; p takes the larger of the two.",
    )
    yield heading("Baseline and residuals")
    yield Figures([_baseline(model), *_residuals(model)])
    yield grid(
        "The test of proportional hazards",
        {"Term": "text", "Chi-square": "number", "Degrees of freedom": "count", "p": "p_value"}
        | {f"At {level:.0%}": "text"},
        (
            (
                *(t.term or "All terms", decimal(t.statistic, 2), t.degrees_of_freedom, t.p_value),
                "changes with age" if t.p_value < level else "no change shown",
            )
            for t in fit.proportionality
        ),
    ) or callout("Defaults fall at too few ages to test whether hazards are proportional.")
    yield grid(
        "Functional form: what more terms would add",
        {"Term": "text", "Added": "text", "Likelihood ratio": "number", "Degrees of freedom": "count", "p": "p_value"}
        | {"Change in AIC": "number", f"At {level:.0%}": "text"},
        (
            (
                *(f.term, _FORMS.get(f.form, f"its product with {f.partner}"), decimal(f.statistic, 2)),
                *(f.degrees_of_freedom, f.p_value, decimal(f.aic_change, 1, sign=True)),
                f.failure or ("fits better" if f.p_value is not None and f.p_value < level else "no gain shown"),
            )
            for f in model.forms
        ),
        "These tests are not clustered by period, so they overstate the evidence on macro variables.",
    )
    yield from _fitted(model)


def _screen(model: CoxModel) -> Grid | str:
    screen = model.screen
    if screen is None:
        return "The config names the macro variables, so none was screened." if model.macro else "No macro screen ran."
    return grid(
        f"The macro screen, on the {screen.intervals:,} intervals and {screen.events:,} defaults that all share",
        {"Macro variables": "text", "AIC": "number", "Hazard ratios (clustered interval)": "text", "Outcome": "prose"},
        (
            (
                " + ".join(each.variables) or "none",
                decimal(each.aic, 1),
                "; ".join(
                    f"{r.ratio:#.4g} ({low:#.4g} to {high:#.4g})"
                    for r in each.ratios
                    for low, high in [r.clustered_interval or r.interval]
                )
                or None,
                Cell("chosen", "light green") if each.variables == screen.chosen else each.rejected or "A higher AIC.",
            )
            for each in sorted(screen.candidates, key=lambda each: np.inf if each.aic is None else each.aic)
        ),
    )


def _baseline(model: CoxModel) -> Chart:
    fit, weibull = model.fit, model.weibull
    ages = np.linspace(weibull.entry, fit.ages[-1], 60)
    layers = [
        Line([weibull.entry, *fit.ages], [0, *fit.baseline], "estimated", colour=INK, style="steps", width=1.2),
        Line(ages, weibull.between(weibull.entry, ages), "Weibull", colour=ORANGE, style="dashed"),
        Line(ages, model.baseline.between(weibull.entry, ages), "smoothed", colour=BLUE),
    ]
    note = (
        f"At the covariates' means. The Weibull curve has shape {weibull.shape:.3f} and R² {weibull.r_squared:.3f}. "
        "Lifetime PD uses the smoothed one, which is scaled by band of age."
    )
    return Chart("Baseline cumulative hazard", layers, Axis("Age in months"), Axis(), note, "third")


def _residuals(model: CoxModel) -> list[Chart]:
    plots, risk = model.residuals, "Log relative hazard at entry"
    assert plots
    top = [0, plots.cox_snell.x.max()]
    cox_snell = Chart(
        "Cox-Snell residuals",
        [
            Line(top, top, "if the model holds", colour=GREY, style="dashed"),
            Line(plots.cox_snell.x, plots.cox_snell.y, "observed", style="steps"),
        ],
        Axis("Residual"),
        Axis("Its cumulative hazard"),
        f"Of {plots.spells:,} spells, each an account's time to a default or to its last snapshot.",
        "third",
    )
    return [
        cox_snell,
        _scatter("Martingale residuals", plots.martingale, risk, 0),
        _scatter("Deviance residuals", plots.deviance, risk, None),
        *(
            _scatter(f"Scaled Schoenfeld: {term}", plots.schoenfeld[term], "Age in months", coef)
            for term, coef in zip(model.fit.terms, model.fit.coef, strict=True)
        ),
    ]


def _scatter(title: str, cloud: Scatter, x: str, expected: float | None) -> Chart:
    layers: list[Layer] = [
        Line(cloud.points.x[:MOST_POINTS], cloud.points.y[:MOST_POINTS], "a sample", colour=SKY, style="points"),
        *([] if expected is None else [Rule(expected, "if the model holds", colour=VERMILION)]),
        Line(cloud.trend.x, cloud.trend.y, "mean", colour=INK),
    ]
    return Chart(title, layers, Axis(x), Axis(), size="third")


def _fitted(model: CoxModel) -> Blocks:
    found = model.calibration
    periods, grades = dict(sorted(found.by_period.items())), dict(sorted(found.by_grade.items()))
    y = Axis(f"Default rate over {model.period} month{'s' * (model.period > 1)}", "percent", limits=(0, None))
    yield heading("Fitted against realised default rates")
    charts = [Chart("By period", _rates(list(periods), list(periods.values())), Axis(kind="date"), y)]
    if grades:
        x = Axis("Grade 12 months earlier, 1 being the best", "whole")
        charts.append(Chart("By grade", _rates(list(grades), list(grades.values())), x, y))
    yield Figures(charts)
    by_period = {f"{day:%Y-%m}": each for day, each in periods.items()} | {"All": found.overall}
    by_grade = {str(grade): each for grade, each in grades.items()}
    yield Folded("Their figures", [_rate_table("Grade", by_grade, False), _rate_table("Period", by_period, True)])


def _rates(x: Sequence[object], rates: list[Comparison]) -> list[Layer]:
    return [
        Line(x, [each.realised for each in rates], "realised", colour=INK, style="points"),
        Line(x, [each.fitted for each in rates], "fitted", colour=BLUE),
        Line(x, [each.smoothed for each in rates], "with the smoothed baseline", colour=ORANGE, style="dashed"),
    ]


def _rate_table(heading: str, rates: dict[str, Comparison], total: bool) -> Grid:
    return grid(
        "",
        {heading: "text", "Intervals": "count", "Defaults": "count"}
        | dict.fromkeys(("Realised", "Fitted", "With the smoothed baseline"), "fraction"),
        ((name, c.intervals, c.defaults, c.realised, c.fitted, c.smoothed) for name, c in rates.items()),
        total=total,
    )
