"""`score` and `export` against the PDs of the development itself."""

import io
import shutil
import sqlite3
import sys
from pathlib import Path

import duckdb
import numpy as np
import polars as pl
import pytest
from scipy.special import expit

from downturn.cli.main import main
from downturn.readers.sample import read_sample
from downturn.risk import PdModel, develop_scorecard
from downturn.risk.calibration.settings import CalibrationSettings
from downturn.risk.development import calibrated
from downturn.risk.validation.settings import MonitoringSettings
from downturn.store.models import Model

pytestmark = pytest.mark.slow

ROWS = 2500
MODEL = "reports/scorecard/loans/model.json"
LEVELS = np.array(["O'Brien'); drop table loans; --", "007", "7", 'say "no"', "NA"])


def loans():
    """As a spreadsheet would write them, and as the numbers that they stand for."""
    random = np.random.default_rng(0)
    rate, income = random.uniform(3, 25, ROWS).round(1), random.lognormal(10, 0.6, ROWS).round()
    owner, level = random.random(ROWS) < 0.5, random.integers(0, 5, ROWS)
    ratio = np.where(random.random(ROWS) < 0.05, np.inf, random.lognormal(size=ROWS).round(3))
    months = np.select([(draw := random.random(ROWS)) < 0.15, draw < 0.3], [-1, np.nan], random.integers(0, 80, ROWS))
    odds = 0.08 * rate - np.log(income) - owner + 0.4 * level + 0.6 * np.log(np.minimum(ratio, 20)) + 7
    odds += np.where(months >= 0, -months / 60, np.where(months == -1, 0.7, -1.5))
    plain = pl.DataFrame(
        {"rate": rate, "Net Income": income, "owner": owner * 1.0, "ratio": ratio, "order": months}
        | {'the "kind"': LEVELS[level], "bad": random.random(ROWS) < expit(odds)}
    ).fill_nan(None)
    written = plain.drop("bad").with_columns(
        pl.Series("Net Income", [f"${each:,.0f}" for each in income]),
        pl.col("order").cast(pl.Int64).cast(pl.String).fill_null("n/a"),
        rate=pl.format("{}%", "rate"),
        owner=np.where(owner, "Y", "N"),
        status=np.where(plain["bad"], np.where(draw < 0.5, "Charged Off", "Default"), "Fully Paid"),
        loan_id=pl.int_range(ROWS, 0, -1).cast(pl.String).str.zfill(6),
    )
    return written, plain


WRITTEN, PLAIN = loans()


def run(*arguments):
    with pytest.MonkeyPatch.context() as patch, pytest.raises(SystemExit) as stop:
        patch.setattr("downturn.report.kit.charts.Chart.svg", lambda chart: "")
        patch.setattr(sys, "argv", ["downturn", *map(str, arguments)])
        main()
    return stop.value.code


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("score")
    WRITTEN.write_csv(folder / "loans.csv")
    options = ["--target", "status", "--bad", "charged off", "--bad", "Default", "--special", "order=-1"]
    assert run("scorecard", folder / "loans.csv", *options, "--declare", "rate=+", "-w", folder) == 0
    return folder


@pytest.fixture
def model(folder, monkeypatch):
    monkeypatch.chdir(folder)
    return PdModel.model_validate_json(Path(MODEL).read_bytes())


def scored(capsys, table, named=MODEL, **csv):
    table.write_csv("new.csv", **csv)
    capsys.readouterr()
    code = run("score", named, "new.csv")
    out, err = capsys.readouterr()
    return (pl.read_csv(io.StringIO(out), infer_schema=False) if code == 0 else code), err


def in_databases(sql, table):
    with duckdb.connect() as duck:
        duck.register("loans", table.to_arrow())
        yield duck.sql(sql).pl()
    lite = sqlite3.connect(":memory:")
    table.to_pandas().to_sql("loans", lite, index=False)
    yield pl.DataFrame(lite.execute(f"select pd, grade from ({sql})").fetchall(), ["pd", "grade"], orient="row")
    lite.close()


def test_the_file_keeps_its_cells_and_gains_the_reports_pds(model, capsys):
    result, _ = scored(capsys, WRITTEN)
    assert len(model.scorecard.drivers) == 6
    assert result[:, : WRITTEN.width].rows() == WRITTEN.cast(pl.String).rows()
    assert result["pd"].cast(float).to_numpy() == pytest.approx(model.pd(PLAIN), abs=1e-12)
    assert result["pd"].cast(float).mean() == pytest.approx(PLAIN["bad"].mean(), abs=1e-9)
    assert model.pd(pl.read_csv("loans.csv", new_columns=WRITTEN.columns)) == pytest.approx(model.pd(PLAIN), abs=1e-12)
    by_grade = dict(result["grade"].value_counts().iter_rows())
    for train, test in zip(*(each.grades for each in model.assessments), strict=True):
        assert by_grade.get(train.label, 0) == train.accounts + test.accounts


def test_the_reasons_are_the_drivers_that_cost_most(model):
    best = {"rate": 4.0, "Net Income": 90_000.0, "owner": 1.0, "ratio": 0.2, "order": 70.0, 'the "kind"': LEVELS[0]}
    rows = pl.DataFrame([best, best | {"ratio": np.inf, "owner": 0.0}])
    assert model.rate(rows).select("^reason.*$").rows() == [(None, None, None), ("ratio", "owner", None)]


@pytest.mark.parametrize("table", [WRITTEN.cast(pl.String), PLAIN], ids=["text", "numbers"])
def test_the_sql_gives_the_same_pds_and_grades(model, table):
    assert run("export", MODEL, "--out", "model.sql") == 0
    expected = model.rate(PLAIN)
    for result in in_databases(Path("model.sql").read_text(encoding="utf-8"), table):
        assert result["pd"].to_numpy() == pytest.approx(expected["pd"].to_numpy(), abs=1e-12)
        assert result["grade"].to_list() == expected["grade"].to_list()


@pytest.mark.parametrize("transform", ["smooth", "woe"])
def test_the_sql_of_the_other_transforms_with_curvature(transform):
    card = develop_scorecard(PLAIN, "bad", transform, special_values={"order": [-1]}, estimator="by")
    settings = CalibrationSettings(curvature="always", margin_of_conservatism=0.1)
    model = calibrated(card, PLAIN, np.zeros(ROWS, bool), PLAIN, None, 1e-6, settings, MonitoringSettings())
    odd = PLAIN.with_columns(pl.col("rate") * 2 - 15, pl.col('the "kind"').replace({"7": "new", "NA": None}))
    for result in in_databases(model.sql(), odd):
        assert result["pd"].to_numpy() == pytest.approx(model.pd(odd), rel=1e-10)


def test_decimal_commas_are_read_alike_everywhere(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    amounts = [f"{each - 9000:,.2f}".translate(str.maketrans(",.", ".,")) for each in PLAIN["Net Income"]]
    table = PLAIN.select("bad", amount=pl.Series(amounts).str.replace(r"^-(.*)", "$1-").str.strip_suffix(",00"))
    table.write_csv("loans.csv", separator=";")
    assert run("scorecard", "loans.csv", "--target", "bad") == 0
    model = PdModel.model_validate_json(Path(MODEL).read_bytes())
    expected = model.pd(pl.DataFrame({"amount": PLAIN["Net Income"] - 9000}))
    for result in (scored(capsys, table, separator=";")[0], *in_databases(model.sql(), table), model.rate(table)):
        assert result["pd"].cast(float).to_numpy() == pytest.approx(expected, abs=1e-12)
    unclear, _ = scored(capsys, pl.DataFrame({"id": ["a"], "amount": ["12.345"]}), separator=";")
    assert float(unclear["pd"][0]) == pytest.approx(model.pd(pl.DataFrame({"amount": [12345]}))[0])


def test_odd_rows_are_scored_and_counted(model, capsys):
    rows = WRITTEN.head(30).with_columns(pl.lit("new").alias('the "kind"'), rate=pl.lit("0.12"), grade=pl.lit("B"))
    result, err = scored(capsys, pl.concat([rows.clear(1), rows]).rename({"Net Income": "NET_INCOME"}))
    assert (result.height, result["model_grade"].null_count(), result["grade"][1]) == (31, 0, "B")
    assert 'the "kind": levels, codes or blanks that the model has not seen score as the average. Rows: 30.' in err
    assert "rate: 30 values are outside the range" in err


def test_a_missing_driver_or_a_bad_cell_is_named(model, capsys):
    code, err = scored(capsys, WRITTEN.drop("rate", "owner"))
    assert (code, '"rate"' in err, '"owner"' in err) == (2, True, True)
    code, err = scored(capsys, WRITTEN.with_columns(WRITTEN["rate"].scatter(3, "high")))
    assert (code, "new.csv, line 5, rate" in err) == (2, True)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["loans.csv", MODEL], "is not a PD model"),
        (["absent.json", "loans.csv"], "neither a model file nor an id"),
        (["0123456789ab", "loans.csv"], "There is no model"),
        ([MODEL, "loans.csv", "--out", "loans.csv"], "would replace an input"),
        ([MODEL, "loans.csv", "--read", "decimals=,"], 'Did you mean "decimal"'),
    ],
)
def test_mistakes_are_explained(model, capsys, arguments, message):
    assert run("score", *arguments) == 2
    assert message in capsys.readouterr().err


@pytest.mark.parametrize("bad", [[], ["--bad", "Written Off"]])
def test_the_outcomes_values_are_listed(model, capsys, bad):
    assert run("scorecard", "loans.csv", "--target", "status", *bad) == 2
    err = capsys.readouterr().err
    assert all(part in err for part in ("--bad", '"Charged Off"', '"Default"', '"Fully Paid"'))


def test_a_model_stored_by_the_first_release_is_scored_by_its_id_or_its_file(tmp_path, monkeypatch, capsys):
    shutil.copytree(Path(__file__).parents[1] / "fixtures/format-1", tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    path = min(Path("store/models").glob("*.json"))
    stored = Model.model_validate_json(path.read_bytes())
    rows = pl.DataFrame(
        {
            each.name: [each.lower, each.upper] if each.kind == "curve" else list(each.levels)[:2]
            for each in stored.scorecard.encodings
        }
    )
    expected = stored.calibration.pd(stored.scorecard.champion.score(stored.scorecard.design(rows)))
    for named in (path.stem, path):
        assert scored(capsys, rows, named)[0]["pd"].cast(float).to_list() == expected.tolist()


def test_an_infinite_ratio_is_a_number(folder):
    rows = read_sample(folder / "loans.csv", "status", bad=["Default"]).rows
    assert rows["ratio"].equals(PLAIN["ratio"])
