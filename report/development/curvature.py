"""The development report on curvature in the log-odds, and on missing values (Klinkers)."""

from ...risk.calibration.curvature import Curvature
from ...risk.calibration.results import BeforeAfter, Causes, Diagnostics, MissingExperiment
from ...risk.development import Review
from ..kit.blocks import Blocks, Figures, Folded, callout, heading
from ..kit.charts import Axis, Chart
from ..kit.formats import count, number, p_value, percent
from ..kit.grids import Cell, Grid, grid
from ..kit.marks import BLUE, GREY, ORANGE, Layer, Line, Rule, nth
from .cells import change, correlations, decimal, figure, span

_EXPERIMENT = "missing-value experiment"
_TERMS = ("γ0, constant", "γ1, score", "γ2, score²")


def curvature(test: Curvature, review: Review, *, flat: bool) -> Blocks:
    yield f"The outcome is regressed on the score and its square, on the training rows. {test.reason}"
    if parabola := test.parabola:
        ends = span(parabola.span, ".6g")
        tangents = f" It holds for scores from {ends.text}, and its tangents beyond." if ends else ""
        yield grid(
            "The parabola",
            {"Term": "text", "Estimate": "number", "Error": "number"},
            zip(_TERMS, (decimal(value, 6) for value in parabola.coef), parabola.std_error, strict=True),
            f"Against a line, AIC changes by {parabola.aic_change:+.1f} and BIC by {parabola.bic_change:+.1f}."
            + tangents,
        )
    if (found := review.diagnostics) is None:
        yield callout(f"The diagnostics could not be computed. {review.failure}")
        return
    yield from (callout(note) for note in found.notes if _EXPERIMENT not in note)
    yield from _causes(found.causes)
    yield from _errors(found)
    yield heading("The effect on capital")
    effect = found.capital
    yield (
        f"With the correction, the RWA of the training rows is {count(effect.rwa_after)} against "
        f"{count(effect.rwa_before)} without it"
        + (f", a change of {shown.text}" if (shown := change(effect.change)) else "")
        + f". Both are at the rows' own default rate. The model {'applies' if test.applied else 'does not apply'} it."
    )
    yield callout(_capital_basis(review, flat))
    yield from _challengers(found)


def missing_values(review: Review) -> Blocks:
    if (found := review.diagnostics) is None:
        yield callout(f"The experiment could not be run. {review.failure}")
        return
    experiment, notes = found.missing, [note for note in found.notes if _EXPERIMENT in note]
    yield from map(callout, notes)
    if experiment is None:
        if not notes:
            yield callout("The experiment is switched off (calibration.missing_shares).")
        return
    yield (
        f"In {experiment.rows:,} training rows, each transformed driver's values are blanked at random, treated, and "
        f"the logit is refitted by ML. On the complete data γ2 is {number(experiment.square, 3)}. Values that are "
        "missing for a reason can do more harm than these. RWA is on the basis given under curvature."
    )
    yield Figures(
        [
            _trial_chart(experiment, "Coefficients, against the complete data", "coefficient_index", 1),
            _trial_chart(experiment, "Curvature, γ2", "square", experiment.square),
            _trial_chart(experiment, "Change in RWA", "rwa_change", 0),
        ]
    )
    trials = grid(
        "",
        {"Blanked": "fraction", "Treatment": "text", "Rows fitted": "count", "Coefficient index": "number"}
        | {"γ2": "number", "p": "p_value", "Change in RWA": "number", "Note": "text"},
        (
            (
                *(figure(percent(t.share, 0)), t.treatment, t.rows, decimal(t.coefficient_index), decimal(t.square, 4)),
                *(t.square_p_value, change(t.rwa_change), t.failure or Cell("")),
            )
            for t in experiment.trials
        ),
        "The index is the coefficients over those of the complete data, weighted by each driver's part in the score. "
        "1 is no bias.",
    )
    coefficients = grid(
        "",
        [("Blanked", "text"), ("Treatment", "text"), *((name, "number") for name in experiment.drivers)],
        [
            ("none", "", *experiment.coef),
            *((percent(t.share, 0), t.treatment, *t.coef) for t in experiment.trials if t.coef is not None),
        ],
    )
    if failed := sum(trial.failure is not None for trial in experiment.trials):
        yield f"Trials without a result, which leave gaps in the charts: {failed}. The table gives each one's reason."
    yield Folded("The figures and coefficients of each trial", [trials, coefficients])


def _capital_basis(review: Review, flat: bool) -> str:
    terms = review.terms
    if terms.approach != "irb":
        return "The segment takes the standardised approach, so its RWA does not depend on the PD."
    basis = (
        f"{terms.asset_class.replace('_', ' ')} under {review.regime.upper()}, with "
        f"{'an assumed' if review.lgd_assumed else 'an'} LGD of {percent(terms.lgd, 0)}"
    )
    if flat:
        return (
            f"A flat sample has no exposures or terms, so every RWA figure assumes an exposure of 1 for each row, as "
            f"{basis}. Read the relative changes only."
        )
    return (
        f"RWA is that of each row's exposure, as {basis}. Accounts' own LGDs, maturities and sales are not used, and "
        "the rows span several cohorts. Read the relative changes only."
    )


def _causes(causes: Causes) -> Blocks:
    yield heading("What can cause it")
    test = ""
    if causes.variance_ratio is not None:
        test = (
            f"The ratio of the variances is {causes.variance_ratio:.3f} (F-test, which assumes normal classes: p "
            f"{p_value(causes.p_value)}). Normal classes with these variances would give a γ2 of "
            f"{number(causes.implied_square, 3)}."
        )
    yield grid(
        "The score in each class",
        {"Class": "text", "Rows": "count", "Mean": "number", "Variance": "number", "Skewness": "number"},
        (
            (name, each.accounts, *map(decimal, (each.mean, each.variance, each.skewness)))
            for name, each in (("Defaults", causes.defaults), ("Non-defaults", causes.non_defaults))
        ),
        test,
    )
    if len(causes.drivers) > 1:
        title = "The drivers' correlations"
        yield correlations(title, causes.drivers, causes.correlation.tolist(), "Pearson's, after the transforms.")


def _errors(found: Diagnostics) -> Blocks:
    tables = {"In sample": found.in_sample} | (
        {f"{found.folds}-fold, by ML": found.cross_validated} if found.cross_validated else {}
    )
    yield heading("Errors by group of scores")
    yield grid(
        "Mean absolute error of the PD, relative to the default rate",
        {"": "text", "Without the correction": "fraction", "With it": "fraction", "From chance alone": "fraction"},
        (
            (name, each.before.mean_absolute_error, each.after.mean_absolute_error, each.after.chance_error)
            for name, each in tables.items()
        ),
        "Correct PDs would leave about the error in the last column, so one near it is no evidence against the model. "
        "Groups without a default are left out.",
    )
    yield Figures([_error_chart(name, each) for name, each in tables.items()])
    yield Folded("The figures of each group", [_error_table(name, each) for name, each in tables.items()])


def _error_chart(name: str, table: BeforeAfter) -> Chart:
    layers: list[Layer] = [
        Line(range(1, len(each.errors) + 1), each.errors, label, colour=colour, style="marked")
        for label, each, colour in (("without the correction", table.before, BLUE), ("with it", table.after, ORANGE))
    ]
    axes = Axis("Group, 1 being the riskiest", "whole"), Axis("PD / default rate − 1", "percent")
    return Chart(name, [Rule(0, colour=GREY, style="solid"), *layers], *axes)


def _error_table(name: str, table: BeforeAfter) -> Grid:
    before, after = table.before, table.after
    columns = (before.accounts, before.observed, before.predicted, map(change, before.errors))
    rows = zip(*columns, after.predicted, map(change, after.errors), strict=True)
    return grid(
        name,
        [
            *(("Group", "count"), ("Rows", "count"), ("Default rate", "fraction")),
            *(("PD without", "fraction"), ("Error", "number"), ("PD with", "fraction"), ("Error", "number")),
        ],
        ((place, *row) for place, row in enumerate(rows, start=1)),
    )


def _challengers(found: Diagnostics) -> Blocks:
    yield heading("Other remedies")
    yield grid(
        f"The correction and three challengers, all by ML on {found.comparison_rows:,} training rows",
        {"Model": "text", "Terms": "count", "BIC": "number", "γ2 left": "number", "Its p": "p_value"}
        | {
            "Error in sample": "fraction",
            f"Error, {found.folds}-fold": "fraction",
            f"Gini, {found.folds}-fold": "number",
        }
        | {"DeLong p": "p_value", "Change in RWA": "number"},
        (
            (
                *(c.description, c.parameters, decimal(c.bic, 1), decimal(c.square, 4), c.square_p_value),
                *(each and each.mean_absolute_error for each in (c.in_sample, c.cross_validated)),
                *(decimal(c.gini), c.gini_p_value, change(c.rwa_change)),
            )
            for c in found.candidates
        ),
        "Errors are mean absolute errors by group. DeLong's test and the change in RWA are against the first line. "
        "The folds refit the coefficients only: the drivers and their transforms were chosen on all training rows.",
    )
    yield from (callout(f"{c.description}: no result. {c.failure}") for c in found.candidates if c.failure)


def _trial_chart(experiment: MissingExperiment, title: str, field: str, complete: float | None) -> Chart:
    layers: list[Layer] = [] if complete is None else [Rule(complete, "complete data", colour=GREY)]
    for place, treatment in enumerate(dict.fromkeys(trial.treatment for trial in experiment.trials)):
        trials = sorted((t for t in experiment.trials if t.treatment == treatment), key=lambda t: t.share)
        values = [getattr(trial, field) for trial in trials]
        layers.append(Line([t.share for t in trials], values, treatment, colour=nth(place)["colour"], style="marked"))
    y = Axis(kind="percent" if field == "rwa_change" else "number")
    return Chart(title, layers, Axis("Share blanked", "percent"), y, size="third")
