"""The development report on the fitted model: coefficients, and the three estimators."""

from ...risk.development import Review
from ...risk.scorecard.logit import Logit
from ...risk.scorecard.model import Scorecard
from ..kit.blocks import Blocks, Figures, Folded, callout, heading
from ..kit.charts import Axis, Chart
from ..kit.formats import number
from ..kit.grids import Grid, grid
from ..kit.marks import GREY, PALETTE, Bars, Layer, Rule
from .cells import decimal, figure, span

ESTIMATORS = {"ml": "maximum likelihood", "by": "Bianco-Yohai", "wby": "weighted Bianco-Yohai"}


def coefficients(scorecard: Scorecard) -> Blocks:
    yield (
        f"The champion is fitted by {ESTIMATORS[scorecard.estimator]} ({scorecard.estimator.upper()}). Each "
        "coefficient multiplies a transformed driver, as the scoring table defines it."
    )
    if scorecard.shrunk:
        yield (
            "Here a transformed driver is its shrunk shape, and this free fit tests the shapes: a coefficient near 1 "
            "means that little shrinkage was needed. To score, each coefficient is divided by ML's, which keeps the "
            "shrinkage. The scoring table has the result."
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


def _wald(fit: Logit) -> Grid:
    errors = "statsmodels', from the information matrix" if fit.method == "ml" else "sandwich errors"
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
            scorecard.coefficients(name)[1:] * spreads,
            name.upper(),
            colour=PALETTE[place],
            width=width,
            horizontal=True,
        )
        for place, name in enumerate(scorecard.fits)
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
