"""The part on the PD and LGD models: the lights, the backtest, migration and roll rates."""

import polars as pl

from ....risk.validation.checks import INDEPENDENCE_CAVEAT, MONTHLY, counted, worst
from ...kit.blocks import Blocks, Figures, Row, Text, distinct, folded, lead
from ...kit.charts import Axis, Chart
from ...kit.formats import listed, percent
from ...kit.grids import Grid, grid, heat_map
from ...kit.marks import BLUE, ORANGE, Layer, Line, Whiskers
from ..context import Results
from ..lookups import grade_labels, largest_segments, only_largest
from ..names import named
from .lgd import lgd

_TESTS = {
    "jeffreys": ("PD level", "Jeffreys"),
    "binomial": ("PD level", "Binomial"),
    "hosmer_lemeshow": ("PD level", "Hosmer-Lemeshow"),
    "brier": ("PD level", "Brier score"),
    "spiegelhalter": ("PD level", "Spiegelhalter"),
    "auc": ("Ranking", "AUC"),
    "ks": ("Ranking", "Kolmogorov-Smirnov"),
    "auc_change": ("Ranking", "AUC against development"),
    "psi": ("Population stability", "PSI"),
    "herfindahl": ("Concentration", "Herfindahl index"),
    "upper_bandwidth": ("Migration", "Size of downgrades"),
    "lower_bandwidth": ("Migration", "Size of upgrades"),
    "net_downgrades": ("Migration", "Net downgrades"),
    "roll_rate": ("Arrears", "Roll rate"),
    "lgd": ("LGD level", "t-test of the best estimate"),
    "downturn_lgd": ("LGD level", "t-test of the LGD for capital"),
}
_PLAIN_TOPICS = {
    "PD level": "the level of default probabilities",
    "Ranking": "the ranking of borrowers",
    "Population stability": "the mix of borrowers",
    "Migration": "moves between grades",
    "LGD level": "the loss on a default",
}
_BUCKETS = {0: "Up to date", 1: "1–30 days", 2: "31–60 days", 3: "61–90 days", 4: "Over 90, or default"}
_SAMPLES = {"train": "training", "out_of_time": "out of time"}


def _topic(test: Row) -> str:
    return _TESTS.get(test["test"], ("Other",))[0]


def at_development(tests: pl.DataFrame) -> pl.DataFrame:
    """The tests of whole samples. Those of single grades are in the development report."""
    return tests.filter(~pl.col("sample").is_in(MONTHLY), pl.col("grade").is_null())


def flagged(tests: pl.DataFrame, noun: str) -> str:
    """As in "2 red lights on arrears, in cards"."""
    topics = (_PLAIN_TOPICS.get(name, name.lower()) for name in map(_topic, tests.to_dicts()))
    return f"{counted(len(tests), noun)} on {listed(topics)}, in {named(tests['segment'], 4)}"


def monitoring(results: Results) -> Blocks:
    tests, labels = results.tables["validation"], grade_labels(results)
    monthly = tests.filter(pl.col("sample").is_in(MONTHLY))
    yield lead(_finding(results, monthly))
    yield _overview(monthly)
    lit = monthly.filter(pl.col("light").is_in(["red", "amber"])).sort("light", descending=True, maintain_order=True)
    yield from folded("The red and amber lights", _tests("", lit, labels, "segment"))
    segments = largest_segments(results, "validation")
    backtests = {name: results.tables["backtest"].filter(segment=name) for name in segments}
    charts = [chart for name, rows in backtests.items() if (chart := _backtest_chart(name, rows))]
    yield from folded(
        "The PD models in force, and their backtest",
        _models(results),
        Figures(charts),
        *(_backtest(name, rows) for name, rows in backtests.items()),
    )
    moves = (block for name in segments for block in _moves(results, name, labels))
    yield from folded("Grade migration, roll rates and their projection", *moves)
    every = [
        table
        for name in segments
        for table in (
            _tests(f"{name}: this month", _testable(monthly.filter(segment=name)), labels),
            _tests(f"{name}: at development", at_development(tests).filter(segment=name), labels, "sample"),
        )
    ]
    yield from folded("Every test", *every)
    yield from only_largest(results, "validation")
    yield from lgd(results, _tests("The LGD backtest", _of_lgd(monthly), labels, "segment"))


def _finding(results: Results, monthly: pl.DataFrame) -> str:
    red, amber, green = (len(monthly.filter(light=light)) for light in ("red", "amber", "green"))
    text = f"This month's tests give {red:,} red, {amber:,} amber and {green:,} green lights."
    if not red + amber + green:
        text = "No model could be tested this month."
    whole = results.tables["backtest"].filter(pl.col("grade").is_null()).drop_nulls("mean_pd")
    if not (accounts := float(whole["accounts"].sum())):
        return text
    foreseen, seen = float((whole["mean_pd"] * whole["accounts"]).sum()), float(whole["defaults"].sum())
    return (
        f"{text} The probabilities of default (PDs) given a year ago averaged {percent(foreseen / accounts)}, "
        f"and {percent(seen / accounts)} of those accounts defaulted."
    )


def _of_lgd(tests: pl.DataFrame) -> pl.DataFrame:
    return tests.filter(pl.col("test").is_in([name for name, (topic, _) in _TESTS.items() if topic == "LGD level"]))


def _testable(tests: pl.DataFrame) -> pl.DataFrame:
    """Without the grades that nobody was in."""
    return tests.filter(pl.col("grade").is_null() | pl.col("statistic").is_not_null() | (pl.col("light") != "grey"))


def _overview(tests: pl.DataFrame) -> Grid:
    lights: dict[str, dict[str, list[Row]]] = {}
    for test in tests.to_dicts():
        lights.setdefault(test["segment"], {}).setdefault(_topic(test), []).append(test)
    always = (name for name, _ in _TESTS.values() if name != "LGD level")
    topics = distinct([*always, *(name for own in lights.values() for name in own)])
    return grid(
        "The worst light on each question",
        {"Segment": "text"} | dict.fromkeys(topics, "light"),
        (
            (segment, *(worst(test["light"] for test in own.get(name, ())) for name in topics))
            for segment, own in lights.items()
        ),
        f"PD level is calibration. {INDEPENDENCE_CAVEAT}",
    )


def _tests(title: str, tests: pl.DataFrame, labels: dict[int, str], first: str | None = None) -> Grid:
    """`first` is a column to put before the others."""

    def name(test: Row) -> str:
        text = _TESTS.get(test["test"], ("", test["test"]))[1]
        if test["test"] == "psi":
            return f"{text} of {test['driver'] or 'the score'}"
        return text if test["grade"] is None else f"{text}, grade {labels.get(test['grade'], test['grade'])}"

    def opening(test: Row) -> list[str | None]:
        return [_SAMPLES.get(test[first], test[first]) if first == "sample" else test[first]] if first else []

    return grid(
        title,
        ({first.capitalize(): "text"} if first else {})
        | {"Test": "text", "Light": "light", "What it means": "prose", "Statistic": "number", "p‑value": "p_value"},
        (
            (*opening(test), name(test), *(test[key] for key in ("light", "message", "statistic", "p_value")))
            for test in tests.to_dicts()
        ),
        most=150,
    )


def _models(results: Results) -> Grid:
    estimators = {"ml": "Logit", "by": "Bianco-Yohai", "wby": "Weighted Bianco-Yohai", "supplied": "The bank's own PDs"}
    columns = ("model_id", "data_end", "stale", "pinned", "test_gini", "long_run_rate", "drivers")
    return grid(
        "The PD models in force",
        {"Segment": "text", "Estimator": "text", "Model": "code", "Data to": "date", "Stale": "flag", "Pinned": "flag"}
        | {"Test Gini": "number", "Long-run rate": "fraction", "Drivers": "text"},
        (
            (model["segment"], estimators.get(model["estimator"], model["estimator"]), *(model[key] for key in columns))
            for model in results.tables["models"].to_dicts()
        ),
    )


def _backtest_chart(segment: str, backtest: pl.DataFrame) -> Chart | None:
    grades = backtest.drop_nulls(["grade", "mean_pd", "default_rate", "lower", "upper"]).sort("grade")
    if grades.is_empty():
        return None
    places, seen = range(len(grades)), [rate or None for rate in grades["default_rate"]]
    floor = max(min(grades["mean_pd"]) / 3, 1e-6)
    layers: list[Layer] = [
        Whiskers(places, grades["lower"].clip(floor), grades["upper"].clip(floor), "Jeffreys interval"),
        Line(places, grades["mean_pd"].clip(floor), "PD given a year ago", colour=ORANGE),
        Line(places, seen, "Default rate since", colour=BLUE, style="points"),
    ]
    return Chart(
        f"{segment}: PD against outcome, by grade",
        layers,
        Axis("Grade a year ago", names=grades["label"].to_list()),
        Axis("12-month rate, log scale", "percent", log=True),
        "A grade without defaults has an interval but no point." if None in seen else "",
    )


def _backtest(segment: str, backtest: pl.DataFrame) -> Grid:
    rows = backtest.filter(pl.col("accounts") > 0).sort("grade", nulls_last=True)
    return grid(
        f"{segment}: the PDs of a year ago against what followed",
        {"Grade": "text", "Accounts": "count", "Defaults": "count", "Mean PD": "fraction", "Default rate": "fraction"}
        | {"Interval from": "fraction", "to": "fraction"},
        rows.select("label", "accounts", "defaults", "mean_pd", "default_rate", "lower", "upper").iter_rows(),
        total=rows["grade"].has_nulls(),
    )


def _moves(results: Results, segment: str, labels: dict[int, str]) -> Blocks:
    for table, key, names, title in (
        ("migration", "grade", labels, "grade migration over 12 months"),
        ("roll_rates", "bucket", _BUCKETS, "roll rates since the snapshot before"),
    ):
        moves = results.tables[table].filter(segment=segment).select(f"from_{key}", f"to_{key}", "accounts")
        amounts = {(start, end): accounts for start, end, accounts in moves.iter_rows()}
        yield heat_map(f"{segment}: {title}", "From", names, {**names, None: "Left"}, amounts)
    yield from _rolled_forward(results, segment)


def _rolled_forward(results: Results, segment: str) -> list[Text]:
    """The Markov projection of the roll rates."""
    year = results.tables["roll_projection"].filter(segment=segment, months=12)["defaulted"]
    return [
        Text(
            f"If these roll rates went on, {percent(rate)} of the performing accounts would default within 12 months. "
            "That Markov projection rests on one period's moves, and knows nothing of the season or the economy."
        )
        for rate in year
    ]
