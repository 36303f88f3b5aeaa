"""The development report on how well the model ranks and predicts, and on its calibration."""

from ...risk.development import PdModel
from ...risk.validation.checks import INDEPENDENCE_CAVEAT, Check
from ...risk.validation.levels import GradeRow
from ...risk.validation.monitor import Assessment
from ..kit.blocks import Blocks, Figures, Folded, callout, heading
from ..kit.charts import Axis, Chart
from ..kit.formats import listed, month, percent
from ..kit.grids import Cell, Grid, grid
from ..kit.marks import BLUE, GREEN, GREY, INK, ORANGE, Bars, Layer, Line, Whiskers
from .cells import SAMPLES, decimal, span
from .context import Chapter

TESTS = {
    "auc": "AUC",
    "ks": "KS",
    "jeffreys": "Jeffreys",
    "binomial": "Binomial",
    "hosmer_lemeshow": "Hosmer-Lemeshow",
    "brier": "Brier",
    "spiegelhalter": "Spiegelhalter",
}
FEWEST_CHARTED = 20
_COLOURS = {"train": BLUE, "test": ORANGE, "out_of_time": GREEN}


def _level_is_testable(chapter: Chapter, sample: str) -> bool:
    """One row for each customer, defaults first, has more defaults than any correct PD predicts."""
    return sample == "out_of_time" or chapter.origin is None or chapter.origin.sampling.method == "cohorts"


def checks(chapter: Chapter) -> list[Check]:
    return [check for each in chapter.assessments.values() for check in each.checks]


def results(chapter: Chapter) -> Blocks:
    samples = chapter.assessments
    confidence = next(each.auc.confidence for each in samples.values() if each.auc)
    yield from _out_of_time(chapter)
    yield grid(
        "Ranking",
        {"Sample": "text", "Rows": "count", "Defaults": "count", "Gini": "number", "AUC": "number"}
        | {"DeLong interval": "number", "Bamber interval": "number", "KS": "number"},
        ((SAMPLES[name], each.total.accounts, each.total.defaults, *_ranking(each)) for name, each in samples.items()),
        f"Intervals are of the AUC, at {confidence:.0%}. They treat rows as independent"
        + (", though an account can be in several cohorts." if chapter.origin else "."),
    )
    yield Figures(_curves(samples))
    yield grid(
        "Confusion matrix",
        {"Sample": "text", "Flagged above a PD of": "fraction", "Defaults flagged": "count", "Defaults missed": "count"}
        | {"Others flagged": "count", "Others cleared": "count"}
        | dict.fromkeys(("Sensitivity", "Specificity", "Precision"), "fraction"),
        (
            (
                *(SAMPLES[name], c.cutoff, c.true_positives, c.false_negatives, c.false_positives, c.true_negatives),
                *(c.sensitivity, c.specificity, c.precision),
            )
            for name, each in samples.items()
            if (c := each.confusion)
        ),
    )
    yield heading("Tests")
    yield callout(_level_caveat(chapter))
    yield grid(
        "",
        {"Sample": "text", "Test": "text", "Light": "light", "p": "p_value", "What it shows": "prose"},
        (
            (Cell(SAMPLES[c.sample], "whole"), Cell(TESTS[c.test], "whole"), c.light, c.p_value, c.sentence)
            for c in checks(chapter)
            if c.grade is None
        ),
    )
    levelled = {name: each for name, each in samples.items() if _level_is_testable(chapter, name)}
    yield Figures([_by_grade_chart(name, each) for name, each in levelled.items() if _charted(each)])
    if levelled:
        yield Folded("The tests by grade", [_by_grade(name, each) for name, each in levelled.items()])


def calibration(chapter: Chapter, model: PdModel) -> Blocks:
    fitted, origin = model.calibration, chapter.origin
    if origin:
        yield (
            f"The long-run default rate is the plain mean over {len(origin.rates):,} cohorts, from "
            f"{month(min(origin.rates))} to {month(max(origin.rates))}. The log-odds are shifted until the mean PD of "
            f"those cohorts equals it. The regime's floor of {percent(origin.floor)} is applied when accounts are "
            "scored, and is in no figure of this section or of the results."
        )
    else:
        yield callout(
            "A flat sample has no history, so its own default rate stands for the long-run rate. If defaults were "
            "oversampled, or the period was unusual, every PD here is too high or too low with it. No floor is applied."
        )
    yield grid(
        "From score to PD",
        {"Step": "text", "Shift in log-odds": "number", "Mean PD after it": "fraction"},
        [
            (
                f"Score, {'corrected' if fitted.curvature.applied else 'not corrected'} for curvature",
                None,
                fitted.unshifted_mean_pd,
            ),
            ("Shifted to the long-run default rate", decimal(fitted.shift, 6, sign=True), fitted.long_run_rate),
            (
                f"With a margin of conservatism of {fitted.margin_of_conservatism:.1%}",
                decimal(fitted.margin_shift, 6, sign=True),
                fitted.long_run_rate * (1 + fitted.margin_of_conservatism),
            ),
        ],
        "PD = 1 / (1 + exp(−log-odds)).",
    )
    scale, samples = fitted.scale, chapter.assessments
    shares = {
        name: [row.accounts / each.total.accounts for row in each.grades]
        for name, each in samples.items()
        if each.total.accounts
    }
    yield grid(
        "The master scale",
        {"Grade": "text", "PD above": "number", "PD up to": "number"}
        | {f"{SAMPLES[name]}: share of rows": "fraction" for name in shares},
        (
            (scale.labels[i], _bound(low), _bound(high), *(share[i] for share in shares.values()))
            for i, (low, high) in enumerate(zip((0.0, *scale.upper), scale.upper, strict=False))
        ),
        f"Accounts in default have the grade {scale.labels[-1]}."
        + (" The out-of-time grades are the twin's." if "out_of_time" in shares else ""),
    )
    width = 0.8 / len(shares)
    bars = [
        Bars(
            [i + 0.6 + width * (place + 0.5) for i in range(scale.size)],
            share,
            SAMPLES[name],
            colour=_COLOURS[name],
            width=width,
        )
        for place, (name, share) in enumerate(shares.items())
    ]
    yield Figures(
        [Chart("Rows by grade", bars, Axis("Grade, 1 being the best", "whole"), Axis("Share", "percent"), size="full")]
    )


def _bound(pd: float) -> Cell:
    return Cell(percent(pd, 3), "figure")


def _ranking(sample: Assessment) -> tuple[Cell | None, ...]:
    if sample.auc is None or sample.ks is None:
        return (None,) * 5
    auc = sample.auc
    return (
        decimal(auc.gini),
        decimal(auc.value),
        span(auc.interval),
        span(auc.bamber_interval),
        decimal(sample.ks.statistic),
    )


def _out_of_time(chapter: Chapter) -> Blocks:
    later = chapter.out_of_time
    if later is None:
        yield callout("There is no out-of-time result: a flat sample has no dates.")
    elif later.assessment is None:
        yield callout(f"There is no out-of-time result. {later.reason}")
    else:
        own = chapter.model.scorecard.drivers if chapter.model else ()
        drivers = "the same drivers" if set(later.drivers) == set(own) else listed(later.drivers, 30)
        yield (
            f"The model has learnt from the last cohort, so the out-of-time result is that of a twin: the same "
            f"procedure on the data up to {month(later.cohort)}, tried on the cohort of that month. The twin chose "
            f"{drivers}. It may have met those customers in earlier cohorts, but has seen none of these outcomes."
        )


def _level_caveat(chapter: Chapter) -> str:
    if chapter.origin is None:
        own = "The level was set on all rows, so the Jeffreys and binomial tests overall are no independent evidence."
    elif _level_is_testable(chapter, "train"):
        own = "The PDs aim at the long-run default rate, which the sample's own rate need not equal."
    else:
        own = (
            "The level of the PDs is not tested on the training and test rows. With one row for each customer, "
            "defaults first, their default rate is inflated, and correct PDs would fail. The out-of-time cohort is "
            "whole."
        )
    return f"{own} {INDEPENDENCE_CAVEAT}"


def _curves(samples: dict[str, Assessment]) -> list[Chart]:
    curves = {name: each.curves for name, each in samples.items() if each.curves}
    chance = Line([0, 1], [0, 1], "chance", colour=GREY, style="dotted", width=1.2)

    def chart(title: str, x: str, y: str, across: str, up: str, *extra: Layer) -> Chart:
        lines = [Line(getattr(c, x), getattr(c, y), SAMPLES[name], colour=_COLOURS[name]) for name, c in curves.items()]
        return Chart(title, [*lines, *extra], Axis(across, "percent", limits=(0, 1)), Axis(up, "percent"), size="third")

    charts = [
        chart("ROC curve", "non_defaults", "defaults", "Non-defaults flagged", "Defaults flagged", chance),
        chart("CAP curve", "accounts", "defaults", "Rows flagged, riskiest first", "Defaults flagged", chance),
        chart("KS curve", "accounts", "gap", "Rows flagged, riskiest first", "Defaults less others flagged"),
    ]
    return charts if curves else []


def _charted(sample: Assessment) -> list[GradeRow]:
    """The interval of a handful of rows would flatten the rest of the chart."""
    return [row for row in sample.grades if row.accounts >= FEWEST_CHARTED]


def _by_grade_chart(name: str, sample: Assessment) -> Chart:
    rows = _charted(sample)
    grades = [row.grade for row in rows]
    low, high = zip(*(row.interval for row in rows if row.interval), strict=True)
    layers: list[Layer] = [
        Whiskers(grades, low, high, "Jeffreys interval"),
        Line(grades, [row.mean_pd for row in rows], "mean PD", colour=_COLOURS[name], style="marked"),
        Line(grades, [row.default_rate for row in rows], "default rate", colour=INK, style="points"),
    ]
    axes = Axis("Grade, 1 being the best", "whole"), Axis("", "percent", limits=(0, None))
    return Chart(
        f"{SAMPLES[name]}: PD against default rate",
        layers,
        *axes,
        f"Grades of at least {FEWEST_CHARTED} rows.",
        "third",
    )


def _by_grade(name: str, sample: Assessment) -> Grid:
    return grid(
        SAMPLES[name],
        {"Grade": "text", "Rows": "count", "Defaults": "count", "Mean PD": "fraction", "Default rate": "fraction"}
        | {"Interval": "number", "Jeffreys p": "p_value", "Light": "light", "Binomial p": "p_value"},
        (
            (
                *(row.label, row.accounts, row.defaults, row.mean_pd, row.default_rate, span(row.interval, ".2%")),
                *(row.jeffreys, sample.check("jeffreys", row.grade).light, row.binomial),
            )
            for row in (*sample.grades, sample.total)
        ),
        "A small p says that the PD was too low. The light is Jeffreys', allowing for the number of grades.",
        total=True,
    )
