"""The development report: a document on each model for its validator."""

from collections.abc import Iterable, Iterator

from ...risk.scorecard.model import Scorecard
from ..kit.blocks import Block, Blocks, Figures, Folded, callout
from ..kit.charts import Axis, Chart
from ..kit.formats import listed, month, percent
from ..kit.grids import Cell, grid
from ..kit.marks import INK, Layer, Line, Rule
from ..kit.page import render
from .cells import SAMPLES, decimal
from .context import Chapter, Development, Origin
from .cox import cox
from .curvature import curvature, missing_values
from .drivers import funnel, selection, single_factors
from .lgd import lgd, lgd_warnings
from .model import ESTIMATORS, coefficients, estimators
from .results import TESTS, calibration, checks, results
from .scoring import scoring_table

PAGE_BYTES, CHAPTER_BYTES, CHART_BYTES = 4_800_000, 600_000, 8_000
"""The charts of dropped drivers get the room that the rest of the page leaves."""
MOST_DROPPED_CHARTS = 200
"""In one chapter. Each takes a tenth of a second to draw."""

_SUPPLIED = "The bank supplies this segment's PDs, so no scorecard is developed."


def development_page(development: Development) -> str:
    chapters, as_of = development.chapters, development.as_of
    room = PAGE_BYTES // max(sum(each.model is not None for each in chapters), 1) - CHAPTER_BYTES
    charts = min(max(room // CHART_BYTES, 0), MOST_DROPPED_CHARTS)
    links = {f"model-{place}": each.name for place, each in enumerate(chapters, start=1)}
    return render(
        "development.html",
        title=development.title,
        subtitle=f"Model development, on data up to {month(as_of)}" if as_of else "Model development on a flat sample",
        links={"summary": "Summary", **links, "record": "Data and record"},
        summary=list(_summary(development)),
        chapters=[(each.name, _sections(each, charts)) for each in chapters],
        record=list(_record(development)),
    )


def _sections(chapter: Chapter, charts: int) -> dict[str, list[Block]]:
    model, review = chapter.model, chapter.review
    sections: dict[str, Iterable[Block]]
    if model is None or review is None:
        sections = {"PD model": [callout(f"There is none. {chapter.failure}" if chapter.failure else _SUPPLIED)]}
    else:
        scorecard = model.scorecard
        sections = {
            "Sample": _sample(chapter, scorecard),
            "From long list to model": funnel(scorecard),
            "Each driver": single_factors(scorecard, charts),
            "Dependence and selection": selection(scorecard),
            "Coefficients and diagnostics": coefficients(scorecard),
            "Scoring table": scoring_table(scorecard),
            "ML against BY and WBY": estimators(scorecard, review),
            "Results": results(chapter),
            "Curvature": curvature(model.calibration.curvature, review, flat=chapter.origin is None),
            "Missing values": missing_values(review),
            "Calibration and master scale": calibration(chapter, model),
            "Settings": _settings(scorecard),
        }
    if chapter.lgd:
        sections["LGD model"] = lgd(chapter.lgd)
    if chapter.cox or chapter.cox_reason:
        sections["Cox model"] = cox(chapter.cox) if chapter.cox else [callout(str(chapter.cox_reason))]
    return {title: list(blocks) for title, blocks in sections.items()}


def _summary(development: Development) -> Blocks:
    chapters, where = development.chapters, "Segment" if development.as_of else "Sample"
    samples = [name for name in SAMPLES if development.as_of or name != "out_of_time"]
    yield grid(
        "Summary",
        {where: "text", "Model": "code", "Champion": "text", "Drivers": "count", "Candidates": "count"}
        | {f"Gini, {SAMPLES[name].lower()}": "number" for name in samples}
        | {"Long-run default rate" if development.as_of else "Default rate": "fraction"},
        (
            (
                each.name,
                each.model_id or (Cell("failed", "light red") if each.failure else "supplied"),
                card and f"{card.estimator.upper()}, {card.transform}",
                card and len(card.drivers),
                card and len(card.funnel),
                *(decimal(each.gini(name)) for name in samples),
                each.model and each.model.calibration.long_run_rate,
            )
            for each in chapters
            for card in [each.model and each.model.scorecard]
        ),
    )
    yield from (_in_brief(each, each.model.scorecard) for each in chapters if each.model)
    warnings = [(light, each.name, *rest) for each in chapters for light, *rest in _warnings(each)]
    if doubts := sum(finding.severity == "warning" for finding in development.findings):
        warnings.append(("amber", "all", "Data", f"Warnings on the inputs, listed under Data and record: {doubts:,}."))
    yield (
        grid(
            "What a validator should look at",
            {"": "light", where: "text", "About": "text", "Finding": "prose"},
            sorted(warnings, key=lambda row: ("red", "amber", "grey").index(row[0])),
        )
        or "No check raised a warning."
    )


def _in_brief(chapter: Chapter, scorecard: Scorecard) -> str:
    pinned = chapter.pinned not in (None, chapter.model_id)
    kind = "a shrunk additive logit" if scorecard.shrunk else "a logit"
    return (
        f"{chapter.name}: {kind} by {ESTIMATORS[scorecard.estimator]} on {listed(scorecard.drivers, 30)}."
        + (
            " Its score is corrected for curvature."
            if chapter.model and chapter.model.calibration.curvature.applied
            else ""
        )
        + (f" The config pins the model {chapter.pinned}, which stays in force instead." if pinned else "")
    )


def _warnings(chapter: Chapter) -> Iterator[tuple[str, str, str]]:
    if chapter.failure:
        yield "red", "No model", chapter.failure
    if chapter.model:
        scorecard = chapter.model.scorecard
        for each in scorecard.warnings:
            in_model = each.check == "leak" and each.driver in scorecard.drivers
            yield (
                "red" if in_model or (each.check, each.driver) == ("leak", None) else "amber",
                each.check.capitalize(),
                each.message + " It is in the model." * in_model,
            )
        for duel in chapter.review.duels if chapter.review else ():
            if (test := duel.result) and test.difference < 0 and test.p_value < scorecard.settings.significance:
                better = f"{duel.challenger.upper()} ranks the test rows better than the champion"
                yield "amber", "Estimator", f"{better}: AUC {test.auc_b:.4f} against {test.auc_a:.4f}."
    for check in checks(chapter):
        # The Brier score repeats Spiegelhalter's light, and the binomial test all but repeats Jeffreys'.
        failed = check.light in ("red", "amber") and check.test not in ("brier", "binomial")
        if failed or (check.test, check.light) == ("auc", "grey"):
            yield check.light, f"{SAMPLES[check.sample]}, {TESTS[check.test]}", check.sentence
    yield from _weaker_ranking(chapter)
    if chapter.out_of_time and chapter.out_of_time.reason:
        yield "grey", "Out of time", chapter.out_of_time.reason
    if chapter.review and chapter.review.failure:
        yield "grey", "Curvature", chapter.review.failure
    if chapter.lgd:
        yield from ((light, "LGD model", text) for light, text in lgd_warnings(chapter.lgd))
    if chapter.cox_reason and not chapter.failure:
        yield "grey", "Cox model", chapter.cox_reason
    yield from (("amber", "Cox model", note) for note in (chapter.cox.notes if chapter.cox else ()))


def _weaker_ranking(chapter: Chapter) -> Iterator[tuple[str, str, str]]:
    areas = {name: each.auc for name, each in chapter.assessments.items() if each.auc}
    for name, area in areas.items():
        if "train" in areas and area.interval and area.interval[1] < areas["train"].value:
            fall = f"The Gini falls from {areas['train'].gini:.3f} on the training rows to {area.gini:.3f}"
            yield "amber", f"{SAMPLES[name]}, Gini", f"{fall}, by more than this sample's error explains."


def _sample(chapter: Chapter, scorecard: Scorecard) -> Blocks:
    origin, sizes, settings = chapter.origin, scorecard.sample, scorecard.settings
    if origin:
        yield from _drawn(origin)
    unit = "customers" if origin else "rows"
    yield (
        f"{settings.test_share:.0%} of the {unit} are held out for testing, drawn with the seed {settings.seed} from "
        "defaulters and others alike. The drivers, their transforms and the coefficients are learnt from the rest."
        + ("" if origin else " If a borrower has several rows, the test results are too good.")
    )
    parts = {"Train": (sizes.train_rows, sizes.train_defaults), "Test": (sizes.test_rows, sizes.test_defaults)}
    parts["All"] = (sizes.train_rows + sizes.test_rows, sizes.train_defaults + sizes.test_defaults)
    counts = {"Rows": "count", "Defaults": "count", "Default rate": "fraction"}
    rows = [(name, size, bad, bad / size if size else None) for name, (size, bad) in parts.items()]
    yield grid("", {"Part": "text"} | counts, rows, total=True)
    if origin and chapter.model:
        yield Figures([_cohort_chart(origin, chapter.model.calibration.long_run_rate)])
        cohorts = [(each.date, each.rows, each.defaults, each.defaults / each.rows) for each in origin.cohorts]
        yield Folded("The sample by cohort", [grid("", {"Cohort": "date"} | counts, cohorts)])
        yield grid("Drivers defined in the config", {"Driver": "text", "Expression": "code"}, origin.features.items())


def _drawn(origin: Origin) -> Blocks:
    cohorts = origin.cohorts
    yield (
        f"A row is an account that was performing at a cohort's date, and its outcome is a default in the next 12 "
        f"months. The cohorts are 12 months apart, from {month(cohorts[0].date)} to {month(cohorts[-1].date)}."
        + (f" A random {percent(origin.share, 1)} of the accounts is used." if origin.share < 1 else "")
    )
    yield origin.default.in_words()
    if origin.sampling.method == "customers":
        yield callout(
            "Each customer has one row, taken before a default if there is one. That inflates the sample's default "
            "rate, so the PDs are calibrated on the whole population."
        )


def _cohort_chart(origin: Origin, long_run_rate: float) -> Chart:
    rates, drawn = dict(sorted(origin.rates.items())), [c.date for c in origin.cohorts if c.date in origin.rates]
    layers: list[Layer] = [
        Line(list(rates), list(rates.values()), "every cohort"),
        Line(drawn, [rates[day] for day in drawn], "cohorts in the sample", colour=INK, style="points"),
        Rule(long_run_rate, f"long-run rate, {percent(long_run_rate)}"),
    ]
    note = f"Cohorts of at least {origin.sampling.min_cohort_size:,} accounts, by the date at which they start."
    return Chart(
        "The 12-month default rate", layers, Axis(kind="date"), Axis("", "percent", limits=(0, None)), note, "full"
    )


def _settings(scorecard: Scorecard) -> Blocks:
    settings, fields = scorecard.settings, type(scorecard.settings).model_fields
    changed = [f"{name} = {value}" for name, value in settings if value != fields[name].default]
    yield f"Changed from the defaults: {', '.join(changed)}." if changed else "All scorecard settings are the defaults."
    rows = ((name, str(value), fields[name].description) for name, value in settings)
    yield Folded("Every scorecard setting", [grid("", {"Setting": "code", "Value": "text", "Meaning": "prose"}, rows)])


def _record(development: Development) -> Blocks:
    if development.bad:
        yield f"Outcomes named as defaults with --bad: {'; '.join(development.bad)}."
    if development.ignored:
        yield f"Left out with --ignore: {', '.join(development.ignored)}."
    yield (
        grid(
            "Findings on the inputs",
            {
                "Severity": "text",
                "File": "text",
                "Line": "count",
                "Column": "text",
                "Rows": "count",
                "Finding": "prose",
            },
            ((f.severity, f.file, f.line, f.column, f.count, f.message) for f in development.findings),
        )
        or "Reading the inputs raised no finding."
    )
    yield grid("Inputs", {"File": "text", "SHA-256": "code"}, development.inputs.items())
    libraries = ", ".join(f"{name} {version}" for name, version in development.versions.items())
    yield f"Code {development.code[:12]}, with {libraries}."
