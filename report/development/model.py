"""The development report on the fitted model: coefficients, the table that scores, and the three estimators."""

from ...risk.development import Review
from ...risk.scorecard.encodings import Bins, Categories, Curve
from ...risk.scorecard.logit import Logit
from ...risk.scorecard.model import Scorecard
from ..kit.blocks import Blocks, Figures, Folded, callout, heading
from ..kit.charts import Axis, Chart
from ..kit.formats import number
from ..kit.grids import Cell, Grid, grid
from ..kit.marks import GREY, PALETTE, Bars, Layer, Rule
from .cells import decimal, figure, span

ESTIMATORS = {"ml": "maximum likelihood", "by": "Bianco-Yohai", "wby": "weighted Bianco-Yohai"}
MOST_LEVELS = 200

_FORMULAS = {
    "linear": "x",
    "log": "ln u",
    "root": "√u",
    "square": "u²",
    "cube": "u³",
    "reciprocal": "−1 / u",
    "rank": "rank of x",
}
_TREATMENTS = {
    "median": "the training median",
    "mean": "the training mean",
    "drop": "the training median, though such rows were left out of the fit",
    "neighbours": "the mean of the nearest groups of training rows, which the model's JSON holds",
}


def coefficients(scorecard: Scorecard) -> Blocks:
    yield (
        f"The champion is fitted by {ESTIMATORS[scorecard.estimator]} ({scorecard.estimator.upper()}). Each "
        "coefficient multiplies a transformed driver, as the scoring table defines it."
    )
    yield _wald(scorecard.champion)
    others = [fit for name, fit in scorecard.fits.items() if name != scorecard.estimator]
    if others:
        yield Folded(f"The same for {' and '.join(fit.method.upper() for fit in others)}", [*map(_wald, others)])
    diagnostics = scorecard.diagnostics
    yield grid(
        "What each driver adds, under ML",
        {"Driver": "text", "Likelihood ratio": "number", "p": "p_value", "Variance inflation": "number"}
        | {"Standard deviation": "number"},
        (
            (t.driver, decimal(t.likelihood_ratio, 1), t.p_value, decimal(t.variance_inflation, 2), t.std_dev)
            for t in diagnostics.terms
        ),
        "The likelihood ratio is the rise in deviance without the driver. These tests, like the Wald tests, take the "
        "transforms, the bins and the selection as given, so their p-values are too small. Rely on the test rows.",
    )
    yield grid(
        "The training rows that the champion fits worst",
        {"Row": "count", "Defaulted": "flag", "PD before calibration": "fraction", "Deviance residual": "number"},
        ((r.row + 1, r.defaulted, r.pd, decimal(r.deviance_residual, 2)) for r in diagnostics.residuals),
        "Rows are counted from 1: those of a flat sample as in its file, and a book's by cohort and then by account.",
    )


def scoring_table(scorecard: Scorecard) -> Blocks:
    coef, settings = scorecard.champion.coef, scorecard.settings
    slopes = dict(zip(scorecard.drivers, coef[1:], strict=True))
    yield (
        f"An account's score is the intercept, {_exact(coef[0]).text}, plus each driver's coefficient times its "
        "transformed value. It is the log-odds of default before calibration, so higher is riskier."
    )
    curves = [(i, each) for i, each in enumerate(scorecard.encodings) if isinstance(each, Curve)]
    yield grid(
        "Drivers that enter as curves",
        {"Driver": "text", "Lower": "number", "Upper": "number", "Transform": "text", "Origin": "number"}
        | {"Coefficient": "number", "Transformed value if missing": "number", "Special codes": "text"},
        (
            (
                each.name,
                _exact(each.lower),
                _exact(each.upper),
                _FORMULAS[each.shape],
                None if each.shape in ("linear", "rank") else _exact(each.origin),
                _exact(slopes[each.name]),
                None if settings.missing == "neighbours" else _exact(scorecard.imputer.centre[i]),
                ", ".join(_exact(code).text for code in each.special_values) or None,
            )
            for i, each in curves
        ),
        "x is the value, cut off at the lower and upper bounds, and u = (x − origin) / (upper − origin). For a "
        f"missing value or a special code, the transformed value is {_TREATMENTS[settings.missing]}.",
    )
    ranks = [
        (each.name, _exact(knot), _exact(rank))
        for _, each in curves
        for knot, rank in zip(each.knots, each.ranks, strict=True)
    ]
    if ranks:
        columns = {"Driver": "text", "x": "number", "Rank": "number"}
        yield Folded("The ranks, which straight lines join", [grid("", columns, ranks, most=len(ranks))])
    yield _groups(scorecard, slopes)
    if levels := _levels([each for each in scorecard.encodings if isinstance(each, Categories)]):
        yield Folded("The levels in each group of categories", [levels])
    scale = (
        f"{settings.base_points:g} points stand for odds of {settings.base_odds:g} to 1 against default before "
        f"calibration, and every {settings.points_to_double:g} more double them."
    )
    if scorecard.points:
        yield f"An account's points are the sum of one line for each driver. {scale}"
    else:
        yield 'There is no table of points, because some drivers are curves. The "woe" transform gives one.'


def estimators(scorecard: Scorecard, review: Review) -> Blocks:
    fits = scorecard.fits
    yield (
        "ML counts every row in full. BY discounts rows whose outcome is surprising. WBY also leaves out rows whose "
        "continuous drivers lie far from the rest, which BY alone does not resist. All three use the same drivers."
    )
    yield from (callout(f"{fit.method.upper()}: {fit.note}") for fit in fits.values() if fit.note)
    yield from (callout(each.message) for each in scorecard.warnings if each.check == "estimator")
    yield grid(
        "Fit and ranking",
        {"Estimator": "text", "Rows used": "count", "Train Gini": "number", "Test Gini": "number"}
        | {"McKelvey-Zavoina R²": "number", "Mean PD": "fraction", "Deviance": "number", "AIC": "number"}
        | {"BIC": "number"},
        (
            (
                row.estimator.upper() + (" (champion)" if row.estimator == scorecard.estimator else ""),
                fit.rows_used,
                *map(decimal, (row.train_gini, row.test_gini, row.mckelvey_zavoina)),
                row.mean_pd,
                *(decimal(value, 1) for value in (fit.deviance, fit.aic, fit.bic)),
            )
            for row in scorecard.comparison
            for fit in [fits[row.estimator]]
        ),
        f"The mean PD is before calibration. The deviance is over all {scorecard.champion.rows:,} rows of the fit; "
        f"with no driver it is {scorecard.diagnostics.null_deviance:,.1f}.",
    )
    yield _duels(scorecard, review) or callout("No challenger could be compared with the champion on test rows.")
    yield from (callout(f"{d.challenger.upper()}: {d.failure}") for d in review.duels if d.failure)
    yield grid(
        "Coefficients side by side",
        [("Term", "text"), *((head, "number") for name in fits for head in (name.upper(), "Error"))],
        (
            (term, *(value for fit in fits.values() for value in (fit.coef[i], fit.std_error[i])))
            for i, term in enumerate(scorecard.champion.terms)
        ),
    )
    yield Figures([_effects(scorecard)])
    yield from _discounted(scorecard)


def _exact(value: float) -> Cell:
    """With enough digits to score by."""
    return figure(f"{value:z.9g}".replace("-", "−"))


def _wald(fit: Logit) -> Grid:
    errors = "from the information matrix" if fit.method == "ml" else "sandwich errors"
    rows = zip(fit.terms, fit.coef, fit.std_error, fit.z, fit.p_value, fit.interval(), fit.odds_ratio, strict=True)
    return grid(
        f"Coefficients by {fit.method.upper()}",
        {"Term": "text", "Estimate": "number", "Error": "number", "Wald z": "number", "p": "p_value"}
        | {"95% interval": "number", "Odds ratio": "number"},
        (
            (term, coef, error, decimal(z, 2), p, span(ends, "#.4g"), figure(number(odds) if odds < 1e12 else ">1e12"))
            for term, coef, error, z, p, ends, odds in rows
        ),
        f"The errors are {errors}, and treat rows as independent. An odds ratio is for one unit of the transformed "
        "driver.",
    )


def _groups(scorecard: Scorecard, slopes: dict[str, float]) -> Grid:
    tables = [each for each in scorecard.encodings if isinstance(each, Bins | Categories)]
    lines = [(table.name, place, group) for table in tables for place, group in enumerate(table.groups)]
    points = [[decimal(line.points, 2)] for line in scorecard.points] or [[] for _ in lines]
    return grid(
        "Drivers that enter as groups",
        {"Driver": "text", "Coefficient": "number", "Group": "text", "Rows": "count", "Defaults": "count"}
        | {"Default rate": "fraction", "Weight of evidence": "number"}
        | ({"Points": "number"} if scorecard.points else {}),
        (
            (
                *((Cell(""), Cell("")) if place else (name, _exact(slopes[name]))),
                group.label,
                group.rows,
                group.defaults,
                group.defaults / group.rows if group.rows else None,
                decimal(group.woe, 6),
                *earned,
            )
            for (name, place, group), earned in zip(lines, points, strict=True)
        ),
        "The weight of evidence is the transformed value. Special codes and missing values are matched before "
        f"intervals. A group of under {scorecard.settings.min_group_rows} training rows scores as the average.",
        most=len(lines),
    )


def _levels(categories: list[Categories]) -> Grid:
    rows = []
    for each in categories:
        for place, group in enumerate(each.groups):
            levels = [level for level, at in each.levels.items() if at == place]
            rest = [f"{len(levels) - MOST_LEVELS:,} more in the model's JSON"] if len(levels) > MOST_LEVELS else []
            if members := [*levels[:MOST_LEVELS], *rest, *(["(missing)"] if each.missing == place else [])]:
                rows.append((each.name, decimal(group.woe, 6), "; ".join(members)))
    return grid("", {"Driver": "text", "Weight of evidence": "number", "Levels": "prose"}, rows)


def _duels(scorecard: Scorecard, review: Review) -> Grid:
    level, champion = scorecard.settings.significance, scorecard.estimator.upper()
    return grid(
        f"{champion} against each challenger on the test rows, by DeLong's paired test",
        {"Challenger": "text", f"AUC of {champion}": "number", "Its AUC": "number", "Difference": "number"}
        | {"Error": "number", "Chi-square": "number", "p": "p_value", f"At {level:.0%}": "text"},
        (
            (
                duel.challenger.upper(),
                decimal(test.auc_a, 4),
                decimal(test.auc_b, 4),
                decimal(test.difference, 4, sign=True),
                decimal(test.std_error, 4),
                decimal(test.statistic, 2),
                test.p_value,
                "no difference shown"
                if test.p_value >= level
                else f"{champion if test.difference > 0 else duel.challenger.upper()} ranks better",
            )
            for duel in review.duels
            if (test := duel.result)
        ),
    )


def _effects(scorecard: Scorecard) -> Chart:
    spreads, width = [term.std_dev for term in scorecard.diagnostics.terms], 0.8 / len(scorecard.fits)
    layers: list[Layer] = [
        Bars(
            [row - 0.4 + width * (place + 0.5) for row in range(len(spreads))],
            fit.coef[1:] * spreads,
            name.upper(),
            colour=PALETTE[place],
            width=width,
            horizontal=True,
        )
        for place, (name, fit) in enumerate(scorecard.fits.items())
    ]
    return Chart(
        "The effect of one standard deviation of each transformed driver",
        [*layers, Rule(0, colour=GREY, style="solid", vertical=True)],
        Axis("Change in log-odds"),
        Axis(names=scorecard.drivers),
        size="full",
    )


def _discounted(scorecard: Scorecard) -> Blocks:
    robust = {row.estimator.upper(): row.discounted for row in scorecard.comparison if row.discounted}
    if not robust:
        return
    yield heading("The rows that the robust fits discount")
    yield grid(
        f"Training rows with a weight under {scorecard.settings.discounted_below:g}",
        {"Estimator": "text", "Rows": "count", "Defaults among them": "count", "Left out for leverage": "count"}
        | {"Mean weight of all defaults": "number", "Mean weight of all others": "number"},
        (
            (name, d.rows, d.defaults, d.high_leverage, decimal(d.mean_weight_defaults), decimal(d.mean_weight_others))
            for name, d in robust.items()
        ),
        "Where defaults are rare most of them are surprising, so BY gives them low weights. Its bias correction "
        "allows for that.",
    )
    yield grid(
        "Where those rows lie",
        [("Driver", "text"), *((name, "number") for name in robust)],
        (
            (driver, *(decimal(d.shift[driver], 2, sign=True) if d.rows else None for d in robust.values()))
            for driver in scorecard.drivers
            if any(d.rows for d in robust.values())
        ),
        "Their mean less that of all rows, in standard deviations of the transformed driver.",
    )
