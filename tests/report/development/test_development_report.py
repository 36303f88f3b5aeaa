"""The development report, from simulated samples through the steps that the flow runs."""

import re
from datetime import date
from html.parser import HTMLParser

import numpy as np
import polars as pl
import pytest
from scipy.special import expit
from sklearn.metrics import roc_auc_score
from survival_cases import developed, simulated_macro, simulated_panel

from downturn.report.development.context import Chapter, Development, OutOfTime
from downturn.report.development.page import development_page
from downturn.risk.calibration.scale import master_scale
from downturn.risk.calibration.settings import CalibrationSettings
from downturn.risk.capital.irb import risk_weight
from downturn.risk.capital.settings import Terms
from downturn.risk.development import assess
from downturn.risk.scorecard.settings import ScorecardSettings
from downturn.risk.validation.settings import MonitoringSettings
from downturn.schemas.config import Specification
from downturn.schemas.rules import DefaultRule, Sampling
from downturn.store.models import Model
from downturn.store.workspace import Workspace
from downturn.tasks.book import Cohort, Sample
from downturn.tasks.models.diagnose import diagnose_model, try_out_of_time
from downturn.tasks.models.pd import OUTCOME, Fitted, Recipe, develop_model
from downturn.tasks.models.pd import test_rows as held_out
from downturn.tasks.score.accounts import Rater

COHORTS = [date(year, 12, 31) for year in (2019, 2020, 2021)]
AS_OF = date(2022, 12, 31)
HOSTILE = "<script>alert(1)</script> $x^2$ {{ 7*7 }}"
CARDS = Terms(asset_class="qrre", lgd=0.8)


def simulated(size=4500):
    rng = np.random.default_rng(1)
    debt, income, noise = rng.normal(size=size), rng.lognormal(size=size), rng.normal(size=size)
    region = rng.choice(["north", "south", HOSTILE], size)
    log_odds = -2 + 0.8 * debt - 0.9 * np.log(income) + 0.8 * (region == HOSTILE)
    return pl.DataFrame(
        {
            "account_id": [f"ACCOUNT{i}" for i in range(size)],
            "customer_id": pl.Series([None] * size, dtype=pl.String),
            "snapshot_date": COHORTS * (size // 3),
            "_exposure": rng.uniform(100, 900, size),
            OUTCOME: rng.random(size) < expit(log_odds),
            "debt": np.where(rng.random(size) < 0.05, np.nan, debt),
            "income": income,
            "region": region,
            HOSTILE: noise,
        }
    ).with_columns(pl.col("debt").fill_nan(None), _in_default=False, _weight=1.0)


ROWS = simulated()


class Developed:
    def __init__(self, folder, rows=ROWS, transform="smooth", terms=CARDS):
        self.workspace = Workspace(root=folder)
        table = self.workspace.save_table(rows)
        self.sample = Sample(segment="cards", data_end=AS_OF, share=1, development=table, panel=table, panel_share=1)
        counts = rows.group_by(date="snapshot_date").agg(performing=pl.len(), defaults=pl.sum(OUTCOME)).sort("date")
        self.cohorts = tuple(Cohort(**c, rate=c["defaults"] / c["performing"]) for c in counts.to_dicts())
        self.recipe = Recipe(
            specification=Specification(transform=transform),
            candidates=("debt", "income", "region", HOSTILE),
            default=DefaultRule(),
            features={},
            min_cohort_size=100,
            scorecard=ScorecardSettings(),
            calibration=CalibrationSettings(folds=3, missing_shares=(0.1,)),
            monitoring=MonitoringSettings(),
        )
        self.fitted = develop_model.function(self.workspace, self.sample, self.cohorts, self.recipe)
        self.model = self.workspace.record(self.fitted.model, Model)
        scale = master_scale(self.recipe.calibration)
        rater = Rater(segment="cards", model=self.fitted.model, own_pds=False, terms=terms, regime="crr3", scale=scale)
        self.chapter = diagnose_model.function(
            self.workspace, self.sample, self.cohorts, self.recipe, Sampling(), rater
        )

    def out_of_time(self, twin):
        return try_out_of_time.function(self.workspace, self.sample, COHORTS[-1], twin, MonitoringSettings())


class Page(HTMLParser):
    """The page as a reader has it: its text, and its tables by their captions."""

    def __init__(self, *chapters):
        super().__init__()
        self.tables, self.tags, self.text, self._cell = {}, set(), "", ""
        development = Development(
            title=HOSTILE, as_of=AS_OF, chapters=chapters, findings=(), inputs={}, versions={}, code="0"
        )
        self.html = development_page(Development.model_validate_json(development.model_dump_json()))
        self.feed(self.html)

    def handle_starttag(self, tag, attrs):
        self.tags.add(tag)
        if tag == "table":
            self._rows, self._caption = [], ""
        elif tag == "tr":
            self._rows.append([])
        elif tag in ("td", "th", "caption"):
            self._cell = ""

    def handle_data(self, data):
        self._cell += data
        self.text += data

    def handle_endtag(self, tag):
        if tag in ("td", "th"):
            self._rows[-1].append(self._cell)
        elif tag == "caption":
            self._caption = self._cell
        elif tag == "table":
            head, *body = self._rows
            self.tables[self._caption] = [dict(zip(head, row, strict=True)) for row in body]


def value(text):
    return float(text.replace("−", "-").replace(",", "").removesuffix("%"))


@pytest.fixture(scope="module")
def smooth(tmp_path_factory):
    return Developed(tmp_path_factory.mktemp("smooth"))


@pytest.fixture
def no_charts(monkeypatch):
    monkeypatch.setattr("downturn.report.kit.charts.Chart.svg", lambda chart: "")


@pytest.fixture(scope="module")
def whole(smooth):
    cox = developed(simulated_panel(2500, 60), 1, simulated_macro(60))
    extra = {"cox": cox, "out_of_time": smooth.out_of_time(smooth.fitted), "name": HOSTILE}
    return Page(smooth.chapter.model_copy(update=extra)), cox


def test_the_scoring_table_is_the_table_that_scores(smooth, whole):
    page, _ = whole
    formulas = {"ln u": np.log, "√u": np.sqrt, "u²": np.square, "u³": lambda u: u**3, "−1 / u": lambda u: -1 / u}
    score = np.full(len(ROWS), value(re.search(r"the intercept, (\S+), plus", page.text)[1]))
    for row in page.tables["Drivers that enter as curves"]:
        x = np.clip(ROWS[row["Driver"]].to_numpy(), value(row["Lower"]), value(row["Upper"]))
        if row["Transform"] != "x":
            x = formulas[row["Transform"]]((x - value(row["Origin"])) / (value(row["Upper"]) - value(row["Origin"])))
        score += value(row["Coefficient"]) * np.where(np.isnan(x), value(row["Transformed value if missing"]), x)
    groups = page.tables["Drivers that enter as groups"]
    woe = {level: value(row["Weight of evidence"]) for row in groups for level in row["Group"].split(", ")}
    score += value(groups[0]["Coefficient"]) * np.array([woe[level] for level in ROWS["region"]])
    assert score == pytest.approx(smooth.model.scorecard.score(ROWS), abs=1e-5)


def test_the_points_add_up_to_the_models(tmp_path, no_charts):
    woe = Developed(tmp_path, transform="woe")
    account, total, driver = {"debt": None, "income": 1e9, "region": "mars"}, 0, None
    for row in Page(woe.chapter).tables["Drivers that enter as groups"]:
        driver = row["Driver"] or driver
        if row["Group"].startswith({"debt": "missing", "income": "≥", "region": "unseen"}[driver]):
            total += value(row["Points"])
    frame = pl.DataFrame([account], schema=ROWS.select(*account).schema)
    assert total == pytest.approx(woe.model.scorecard.total_points(frame)[0], abs=0.015)


def test_the_additive_table_scores_by_hand(tmp_path, no_charts):
    developed = Developed(tmp_path, transform=None)
    page, lines, driver = Page(developed.chapter), {}, None
    for row in page.tables["Effects"]:
        lines.setdefault(driver := row["Driver"] or driver, {})[row["Group"]] = value(row["Effect"])
    score = value(re.search(r"the intercept, (\S+), plus", page.text)[1])
    for name, effects in lines.items():
        if knots := {float(label[3:]): effect for label, effect in effects.items() if label.startswith("at ")}:
            between = np.interp(ROWS[name].to_numpy(), list(knots), list(knots.values()))
            score += np.nan_to_num(between, nan=effects["missing"])
        else:
            score += np.array([effects[level] for level in ROWS[name]])
    assert score == pytest.approx(developed.model.scorecard.score(ROWS), abs=1e-7)
    assert not re.search(r"\b(nan|None|inf)\b", page.text)


def test_users_text_stays_text_and_no_account_is_named(whole):
    page, _ = whole
    assert not page.tags & {"script", "img", "iframe"}
    assert HOSTILE in [row["Driver"] for row in page.tables["Every candidate"]]
    assert "ACCOUNT" not in page.html
    assert not re.search(r"\b(nan|None|inf)\b", page.text)


def test_the_funnel_accounts_for_every_candidate_and_each_has_a_chart(smooth, whole):
    page, _ = whole
    funnel = page.tables["The funnel"]
    assert (funnel[0]["Left"], funnel[-1]["Left"]) == ("4", "3")
    assert {row["Stage"] for row in funnel if row["Dropped"] == "1"} <= {"Power", "Selection"}
    reasons = {each.name: each.reason for each in smooth.model.scorecard.funnel}
    assert {row["Driver"]: row["Reason"] for row in page.tables["Every candidate"]} == reasons
    assert all(f'aria-label="{name}' in page.html for name in ("debt", "income", "region", "&lt;script"))


def test_the_cox_chapter_has_the_screen_and_both_errors(whole):
    page, cox = whole
    (screen,) = (rows for caption, rows in page.tables.items() if caption.startswith("The macro screen"))
    assert [row["Macro variables"] for row in screen if row["Outcome"] == "chosen"] == [" + ".join(cox.screen.chosen)]
    ratios = page.tables["Hazard ratios, for one more unit of each term"]
    assert [value(row["Hazard ratio"]) for row in ratios] == pytest.approx(np.exp(cox.fit.coef), rel=1e-4)
    assert [value(row["Error"]) for row in ratios] == pytest.approx(cox.fit.plain_std_error, rel=1e-3)
    assert [value(row["Clustered error"]) for row in ratios] == pytest.approx(cox.fit.std_error, rel=1e-3)


def test_capital_is_the_rwa_of_the_training_rows_under_the_segments_terms(smooth):
    train = ROWS.filter(~held_out(ROWS, smooth.recipe.scorecard))
    # An ML fit's mean PD is already the default rate of its rows.
    expected = risk_weight(smooth.model.scorecard.predict(train), 0.8, "qrre") @ train["_exposure"].to_numpy()
    assert smooth.chapter.review.diagnostics.capital.rwa_before == pytest.approx(expected, rel=1e-6)


def test_an_assumed_lgd_is_stated(tmp_path, no_charts):
    chapter = Developed(tmp_path, terms=Terms(asset_class="corporate")).chapter
    assert "as corporate under CRR3, with an assumed LGD of 45%" in Page(chapter).text


def test_challengers_meet_the_champion_on_the_test_rows(smooth):
    test = ROWS.filter(held_out(ROWS, smooth.recipe.scorecard))
    area = {
        name: roc_auc_score(test[OUTCOME], smooth.model.scorecard.score(test, name)) for name in ("ml", "by", "wby")
    }
    differences = {duel.challenger: duel.result.difference for duel in smooth.chapter.review.duels}
    assert differences == pytest.approx({name: area["ml"] - area[name] for name in ("by", "wby")}, abs=1e-12)


def test_out_of_time_is_the_twin_on_the_last_cohort(smooth):
    twin = Developed(smooth.workspace.root, ROWS.filter(pl.col("snapshot_date") < COHORTS[-1]))
    last, result = ROWS.filter(snapshot_date=COHORTS[-1]), smooth.out_of_time(twin.fitted).assessment
    score = twin.model.scorecard.score(last)
    assert result.total.accounts == len(last)
    assert result.auc.value == pytest.approx(roc_auc_score(last[OUTCOME], score))
    assert result.total.mean_pd == pytest.approx(twin.model.calibration.pd(score).mean())
    assert "Too few." in smooth.out_of_time(Fitted(reason="Too few.")).reason


def test_what_is_absent_is_explained_and_the_rest_goes_on(smooth, no_charts):
    absent = {"out_of_time": OutOfTime(cohort=COHORTS[-1], reason="No twin."), "cox_reason": "No ages."}
    page = Page(
        smooth.chapter.model_copy(update=absent | {"pinned": "0123456789ab"}),
        Chapter(name="leases", failure="Too few defaults."),
        Chapter(name="firms"),
    )
    assert [row["Model"] for row in page.tables["Summary"]] == [smooth.chapter.model_id, "failed", "supplied"]
    findings = [row["Finding"] for row in page.tables["What a validator should look at"]]
    assert findings[0] == "Too few defaults."
    assert {"No twin.", "No ages."} <= set(findings)
    assert "pins the model 0123456789ab" in page.text


def test_the_summary_warns_of_a_gini_from_too_few_defaults(smooth, no_charts):
    few = assess(
        "out_of_time", [1] * 3 + [0] * 97, np.linspace(0, -4, 100), smooth.model.calibration, MonitoringSettings()
    )
    page = Page(
        smooth.chapter.model_copy(
            update={"out_of_time": OutOfTime(cohort=COHORTS[-1], drivers=("debt",), assessment=few)}
        )
    )
    assert any("3 defaults in 100" in row["Finding"] for row in page.tables["What a validator should look at"])


def test_a_sample_of_customers_is_not_tested_for_its_level(smooth, no_charts):
    origin = smooth.chapter.origin.model_copy(update={"sampling": Sampling(method="customers")})
    text = Page(smooth.chapter.model_copy(update={"origin": origin})).text
    assert "The tests by grade" in Page(smooth.chapter).text
    assert "The tests by grade" not in text
    assert "correct PDs would fail" in text


def test_a_wide_report_says_which_charts_it_leaves_out(smooth, no_charts):
    model = smooth.chapter.model
    dropped = next(each for each in model.scorecard.funnel if not each.kept)
    funnel = (*model.scorecard.funnel, *(dropped.model_copy(update={"name": f"x{i}"}) for i in range(499)))
    wide = model.model_copy(update={"scorecard": model.scorecard.model_copy(update={"funnel": funnel})})
    page = Page(smooth.chapter.model_copy(update={"model": wide}))
    assert len(page.tables["Every candidate"]) == 503
    assert "the 300 drivers that were dropped earliest have no chart" in page.text
