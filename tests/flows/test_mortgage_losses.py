"""The real mortgage book with its real recoveries."""

import polars as pl
import pytest
from projects import downturn, edit, manifest, mortgage_project, succeeds, table

from downturn.readers.project import Project
from downturn.readers.recoveries.cut import default_spells, workouts_at
from downturn.readers.recoveries.read import read_recoveries
from downturn.readers.snapshots.lookups import Lookups
from downturn.report.development.context import LgdChapter
from downturn.report.development.lgd import lgd, lgd_warnings
from downturn.risk.lgd.outcomes import default_losses, losses_since
from downturn.risk.lgd.workouts import complete
from downturn.risk.months import parse_month
from downturn.store.models import Models
from downturn.store.workspace import Workspace
from support import shared

MONTH = "2007-12"


def workouts(month):
    project, as_of = Project.load(shared("data/us-mortgages/losses.toml")), parse_month(month)
    rows, _ = read_recoveries(project.root, project.config.recoveries.files, Lookups())
    book = pl.read_csv(project.root / "loans.csv.gz", try_parse_dates=True).select(
        account_id=pl.col("loan_id").cast(pl.String),
        snapshot_date="quarter_end",
        segment=pl.lit("mortgages"),
        _in_default=pl.col("default") == 1,
        _exposure="balance",
        lgd=pl.lit(None, pl.Float64),
        _ltv=pl.col("ltv") / 100,
    )
    spells = default_spells(book, as_of)
    cases, findings = workouts_at(rows, spells, (book["snapshot_date"].min(), as_of), ["mortgages"])
    assert findings == []
    return book, spells, cases, complete(cases, as_of, 0)


@pytest.mark.parametrize(
    ("month", "defaults", "resolved", "mean"),
    [(MONTH, 426, 146, 0.2516), ("2011-06", 1314, 825, 0.5601), ("2015-03", 1525, 1160, 0.5920)],
)
def test_the_workouts_known_at_each_date(month, defaults, resolved, mean):
    found = workouts(month)[-1]
    assert (len(found.lgd), found.resolved.sum()) == (defaults, resolved)
    assert found.mean_lgd == pytest.approx(mean, abs=5e-5)
    assert found.estimated_lgd > mean


def test_what_was_lost_after_the_end_of_2007():
    (book, spells, cases, found), origin = workouts("2015-03"), parse_month(MONTH)
    earlier = found.lgd[found.resolved & (cases["default_date"] <= origin).to_numpy()]
    assert (len(earlier), earlier.mean()) == (391, pytest.approx(0.51, abs=0.005))
    performing = book.filter(pl.col("_exposure") > 0, snapshot_date=origin, _in_default=False)["account_id"]
    defaults = default_losses(spells, cases, found)
    lost, closed = (
        losses_since(rows, performing, origin, parse_month("2015-03")).sum()
        for rows in (defaults, defaults.filter("resolved"))
    )
    assert lost["defaulted"].item() == pytest.approx(208e6, abs=0.5e6)
    assert closed["realised"].item() / closed["defaulted"].item() == pytest.approx(0.62, abs=0.005)
    assert losses_since(defaults, performing, origin, parse_month("2010-09"))["year"].to_list() == [1, 2]


@pytest.fixture(scope="module")
def eve(tmp_path_factory, prefect_server):
    """A run on files that hold nothing about loans or recoveries after 2007, given the economy that followed."""
    history = shared("data/fed/2025-Table_1A_Historic_Domestic.csv").as_posix()
    extra = f'\n[scenarios.realised]\nfile = "{history}"\n'
    config = mortgage_project(tmp_path_factory.mktemp("eve"), config="losses.toml", until=MONTH, extra=extra)
    edit(config, "[stress]\n", "[stress]\nchallengers = []\n")
    losses = pl.read_csv(shared("data/us-mortgages/losses.csv"), infer_schema=False).filter(
        pl.col("defaulted") < "2008"
    )
    known = pl.when(pl.col("resolved") < "2008").then(pl.col("resolved", "recovered"))
    losses.with_columns(known).write_csv(config.parent / "losses.csv")
    succeeds("run", "-c", config)
    return config


def test_three_years_of_losses_come_near_the_129_million_that_followed(eve):
    projection = table(eve.parent, MONTH, "projection").filter(engine="combined", scenario="realised")
    assert projection["default_loss"].sum() == pytest.approx(129e6, rel=0.3)
    assert table(eve.parent, MONTH, "workouts").select("defaults", "resolved").row(0) == (426, 146)
    assert "open_workouts" in table(eve.parent, MONTH, "findings")["check"]


def test_the_model_is_in_the_risk_weights_the_manifest_the_list_and_the_backtest(eve):
    model, run = table(eve.parent, MONTH, "lgd_models").row(0, named=True), manifest(eve.parent, MONTH)
    assert model["regulatory_lgd"] == pytest.approx(model["long_run_lgd"] + 0.15)
    assert run.lgd_models == {"mortgages": model["model_id"]}
    assert "losses.csv" in run.inputs
    listed = next(line for line in succeeds("models", "-c", eve).splitlines() if model["model_id"] in line)
    assert listed.split()[-3:] == ["collateral", "LGD", "yes"]
    assert table(eve.parent, MONTH, "validation").filter(test="lgd")["p_value"].item() is not None
    chapter = LgdChapter(model_id=model["model_id"], model=Models(Workspace(root=eve.parent)).load(model["model_id"]))
    assert "Of 426 defaults, 146 are resolved and lost 25.2%" in next(lgd(chapter))
    assert [light for light, _ in lgd_warnings(chapter)] == ["amber", "amber"]


def test_a_pin_that_does_not_fit_is_refused(eve):
    pin, pinned = manifest(eve.parent, MONTH).lgd_models["mortgages"], eve.with_name("pinned.toml")
    pinned.write_text(eve.read_text().replace("lgd_model =", f'lgd_model_id = "{pin}"\nlgd_model ='))
    assert "ends in 2007-12, after 2007-09" in downturn("run", "-c", pinned, "--as-of", "2007-09").err
    text = pinned.read_text()
    pinned.write_text(text[: text.index("\n[recoveries]\n")] + text[text.index("\n[provisions]") :])
    assert "it needs [recoveries]" in downturn("run", "-c", pinned).err
    pinned.write_text(text)
    edit(pinned, 'lgd_model = "collateral"', 'lgd_model = "fixed"')
    assert 'developed with lgd_model = "collateral"' in downturn("run", "-c", pinned).err
