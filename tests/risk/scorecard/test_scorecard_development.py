from functools import cache

import numpy as np
import polars as pl
import pytest
from scipy.special import expit

from downturn.risk.records import ModelError
from downturn.risk.scorecard.develop import develop_scorecard
from downturn.risk.scorecard.logit import fit_logit
from downturn.risk.scorecard.model import Scorecard
from downturn.risk.scorecard.settings import ScorecardSettings
from support import shared

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
ROWS = 4000
TRUE = {"up", "down", "region"}
both = pytest.mark.parametrize("transform", ["smooth", "woe"])
every = pytest.mark.parametrize("transform", ["additive", "smooth", "woe"])


@cache
def book():
    random = np.random.default_rng(0)
    up, down, noise = random.normal(size=(3, ROWS))
    region = random.integers(1, 4, ROWS)
    y = random.random(ROWS) < expit(up - 0.7 * down + 0.6 * region - 3.4)
    down = np.select([np.arange(ROWS) % 20 == 0, np.arange(ROWS) % 20 == 1], [np.nan, -999], down)
    return pl.DataFrame({"up": up, "down": down, "region": [f"0{r}" for r in region], "noise": noise, "y": y})


def develop(table=None, transform="smooth", **options):
    settings = {name: options.pop(name) for name in list(options) if name in ScorecardSettings.model_fields}
    table = book() if table is None else table
    return develop_scorecard(
        table, "y", transform, special_values={"down": [-999]}, settings=ScorecardSettings(**settings), **options
    )


def stages(model):
    return {driver.name: driver.stage for driver in model.funnel}


@both
@pytest.mark.parametrize("selection", ["backward", "forward", "stepwise"])
def test_each_driver_leaves_the_funnel_for_its_own_reason(transform, selection):
    random = np.random.default_rng(1)
    table = book().with_columns(
        twin=pl.col("up"),
        echo=pl.col("up") + 2 * pl.Series(random.normal(size=ROWS)),
        constant=1,
        empty=None,
        infinite=np.inf,
        row=pl.int_range(ROWS),
        day=pl.date(2020, 1, 1),
        sparse=pl.when(pl.int_range(ROWS) % 10 == 0).then("up"),
        postcode=random.integers(0, 2000, ROWS).astype(str),
        branch=random.integers(0, 50, ROWS).astype(str),
        leak=pl.col("y") * 100.0,
    )
    model = develop(table, transform, selection=selection)
    assert stages(model) == (
        dict.fromkeys(TRUE, "model")
        | dict.fromkeys(["constant", "empty", "infinite", "row", "day", "leak"], "unusable")
        | dict.fromkeys(["noise", "postcode", "branch"], "power")
        | {"twin": "dependence", "echo": "selection", "sparse": "missing"}
    )
    assert {caution.driver for caution in model.warnings if caution.check == "leak"} == {"leak"}


@every
def test_direction_and_forcing(transform):
    drivers = {"up": "+", "down": "+", "noise": "any"}
    assert stages(develop(None, transform, drivers=drivers))["down"] == "direction"
    forced = develop(None, transform, force=["noise"], max_drivers=2, bin_penalty=0.1)
    assert forced.drivers == ("noise", "up")
    assert "Forced in" in forced.reasons["noise"]
    assert transform == "additive" or any(caution.check == "forced" for caution in forced.warnings)


@every
def test_a_reversed_year_drops_a_driver(transform):
    year = 2020 + pl.int_range(ROWS) % 4
    table = book().with_columns(
        when=pl.date(year, 12, 31), up=pl.when(year == 2021).then(-pl.col("up")).otherwise("up")
    )
    assert "2021" in develop(table, transform, period="when").reasons["up"]


@pytest.mark.parametrize(
    ("transform", "missing"),
    [("additive", "median"), ("woe", "median"), *(("smooth", m) for m in ("median", "mean", "neighbours", "drop"))],
)
def test_a_loaded_model_scores_the_same_and_any_value_is_finite(transform, missing):
    model = develop(None, transform, missing=missing, estimator="wby")
    loaded = Scorecard.model_validate_json(model.model_dump_json())
    assert loaded == model
    assert np.array_equal(loaded.score(book()), model.score(book()))
    odd = pl.DataFrame(
        {
            "up": [None, np.inf, -np.inf, 1e300, np.nan],
            "down": [None, -999.0, np.inf, np.nan, 0.0],
            "region": [None, "new", "01", "", "02"],
        }
    )
    assert ((loaded.predict(odd) > 0) & (loaded.predict(odd) < 1)).all()
    assert loaded.unseen(odd)["region"] == 3
    assert loaded.predict(odd.clear()).size == 0
    assert loaded.predict(odd.with_columns(up=None, region=None)).min() > 0
    assert (model.champion.rows < ROWS) == (missing == "drop")


@both
def test_test_rows_teach_nothing(transform):
    held = np.arange(ROWS) % 10 >= 7
    assert develop(None, transform, test=held).fits == develop(book().filter(~held), transform).fits


def test_the_points_table_is_the_table_that_scores():
    model = develop(None, "woe")
    total = sum(
        np.array([line.points for line in model.points if line.driver == e.name])[e.locate(book()[e.name])]
        for e in model.encodings
    )
    pd = model.predict(book())
    assert total == pytest.approx(600 + 20 * np.log2((1 - pd) / pd / 50))
    assert total == pytest.approx(model.total_points(book()))


def test_diagnostics_equal_their_definitions():
    model, y = develop(), book()["y"]
    x = model.design(book())
    full, reduced = fit_logit(x, y), fit_logit(x[:, 1:], y)
    first = model.diagnostics.terms[0]
    assert model.champion.coef == pytest.approx(full.coef)
    assert first.likelihood_ratio == pytest.approx(reduced.deviance - full.deviance, abs=1e-3)
    unexplained = np.linalg.lstsq(np.column_stack([np.ones(ROWS), x[:, 1:]]), x[:, 0])[1][0]
    assert first.variance_inflation == pytest.approx(ROWS * x[:, 0].var() / unexplained)
    assert model.diagnostics.residuals[0].row == np.argmax(np.abs(y.to_numpy() - model.predict(book())))
    assert model.comparison[2].discounted.rows == np.sum(model.weights(book()) < 0.25)


@every
def test_a_changed_type_scores_the_same_or_is_named(transform):
    model = develop(None, transform)
    changed = book().with_columns(pl.col("up").cast(pl.String), pl.col("region").cast(pl.Float64))
    assert np.array_equal(model.score(changed.to_pandas()), model.score(book()))
    with pytest.raises(ModelError, match="up must hold numbers"):
        model.score(book().with_columns(up=pl.lit("1,5")))
    with pytest.raises(ModelError, match="no column up"):
        model.score(book().drop("up"))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"min_defaults": 2000}, "a model needs 2000"),
        ({"drivers": ["noise"]}, "No driver is fit(.|\n)*noise"),
        ({"drivers": ["upp"]}, "Did you mean up"),
        ({"drivers": {"up": "rises"}}, "direction of up"),
        ({"drivers": ["y"]}, "is the target"),
        ({"force": ["up"], "ignore": ["up"]}, "not a candidate"),
        ({"test": [0, 1]}, "true or false"),
        ({"period": "noise"}, "must hold a date"),
        ({"estimator": "ols"}, "one of"),
    ],
)
def test_mistakes_are_explained(options, message):
    with pytest.raises(ModelError, match=message):
        develop(**options)


@pytest.mark.parametrize("seed", range(18))
def test_tiny_samples_end_in_a_model_or_a_message(seed):
    table = book().sample(25 + 10 * seed, seed=seed)
    try:
        model = develop(
            table, ["smooth", "woe", "additive"][seed // 3 % 3], estimator=["ml", "by", "wby"][seed % 3], min_defaults=2
        )
    except ModelError as error:
        assert "No driver is fit" in str(error) or "a model needs" in str(error)
    else:
        assert np.isfinite(model.score(book())).all()


@pytest.mark.slow
def test_gini_on_the_public_samples_is_near_optbinnings():
    ginis = []
    for name in ("polish-companies.csv.gz", "taiwan-cards.csv.gz", "german-credit.csv"):
        table = pl.read_csv(shared(f"data/samples/{name}"), infer_schema_length=None)
        model = develop_scorecard(table, table.columns[-1], "woe", test=np.arange(table.height) % 10 >= 7)
        ginis.append(model.comparison[0].test_gini)
    assert np.mean(ginis) > 0.639 - 0.015
