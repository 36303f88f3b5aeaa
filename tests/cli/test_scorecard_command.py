import os
import subprocess
import sys

import numpy as np
import polars as pl
import pytest
from sklearn.metrics import roc_auc_score

from downturn.cli.main import main
from downturn.risk.development import PdModel
from downturn.risk.scorecard.sampling import hold_out
from downturn.store.files import file_digest

pytestmark = pytest.mark.slow


def simulated(rows=1500):
    rng = np.random.default_rng(0)
    debt, income, noise = rng.normal(size=(3, rows)).round(4)
    bad = rng.random(rows) < 1 / (1 + np.exp(1.5 - debt + 0.7 * income))
    return pl.DataFrame({"debt": debt, "Net Income": income, "noise, white": noise, "bad": bad.astype(int)})


@pytest.fixture
def scorecard(tmp_path, monkeypatch, capsys):
    """Runs the command in `tmp_path`. The page has its own tests, so here it is drawn without its charts."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("downturn.report.kit.charts.Chart.svg", lambda chart: "")

    def run(table, *options, file="sample.csv"):
        table.write_csv("sample.csv")
        monkeypatch.setattr(sys, "argv", ["downturn", "scorecard", file, *options])
        with pytest.raises(SystemExit) as stop:
            main()
        return stop.value.code, *capsys.readouterr()

    return run


def saved(folder):
    return PdModel.model_validate_json((folder / "reports/scorecard/sample/model.json").read_bytes())


def test_the_saved_model_gives_the_printed_figures(scorecard, tmp_path):
    table = simulated()
    code, out, _ = scorecard(table, "--target", "bad", "--transform", "woe", "--estimator", "by", "-w", "out")
    model, folder, test = saved(tmp_path / "out"), tmp_path / "out/reports/scorecard/sample", hold_out(table["bad"])
    assert code == 0
    assert out.splitlines()[-1] == str(folder / "report.html")
    assert (model.scorecard.transform, model.scorecard.estimator) == ("woe", "by")
    assert model.scorecard.drivers == ("debt", "Net Income")
    assert model.pd(table).mean() == pytest.approx(table["bad"].mean(), abs=1e-10)
    assert f"{2 * roc_auc_score(table['bad'].filter(test), model.pd(table)[test]) - 1:.3f}" in out
    assert file_digest(folder / "model.json")[:12] in out
    assert "assumes an exposure of 1 for each row" in (folder / "report.html").read_text(encoding="utf-8")


def test_a_leak_is_printed_and_can_be_ignored(scorecard, tmp_path):
    table = simulated().with_columns(later=pl.col("bad") * 3 + pl.col("noise, white"))
    code, out, _ = scorecard(table, "--target", "bad")
    assert code == 0
    assert "warning: later has a Gini of" in out
    code, out, _ = scorecard(table, "--target", "bad", "--ignore", "LATER,net_income", "--ignore", "noise, white")
    assert (code, "warning" in out) == (0, False)
    assert [driver.name for driver in saved(tmp_path).scorecard.funnel] == ["debt"]


def test_a_bad_cell_stops_the_run_unless_its_column_is_ignored(scorecard):
    table = simulated()
    table = table.with_columns(table["Net Income"].cast(pl.String).scatter(5, "12x"))
    code, _, err = scorecard(table, "--target", "bad")
    assert code == 2
    assert "sample.csv, line 7, Net Income" in err
    assert "--read missing=" in err
    assert scorecard(table, "--target", "bad", "--ignore", "Net Income")[0] == 0
    assert scorecard(table, "--target", "bad", "--read", "missing=12x")[0] == 0


def test_the_remedies_for_a_small_sample_work(scorecard, tmp_path):
    options = ["--set", "min_defaults=20", "--force", "noise, white", "--declare", "debt=+"]
    assert scorecard(simulated(300), "--target", "bad", *options)[0] == 0
    assert saved(tmp_path).scorecard.drivers[:2] == ("noise, white", "debt")


@pytest.mark.parametrize(
    ("table", "options", "message"),
    [
        (simulated(), ["--target", "bda"], "no such column"),
        (simulated(), ["--target", "debt"], "sample.csv, line 2, debt"),
        (simulated(), ["--target", "bad", "--ignore", "dept"], 'Did you mean "debt"?'),
        (simulated(), ["--target", "bad", "--ignore", "bad"], "it is the target"),
        (simulated(), ["--target", "bad", "--estimator", "ols"], "--estimator"),
        (simulated(), ["--target", "bad", "-w", "sample.csv"], "Choose a folder with -w"),
        (simulated(200), ["--target", "bad"], "lower min_defaults (--set min_defaults=VALUE)"),
        (simulated(), ["--target", "bad", "--set", "max_driver=3"], 'Did you mean "max_drivers"?'),
        (simulated(), ["--target", "bad", "--set", "max_drivers=0"], "--set max_drivers:"),
        (simulated(), ["--target", "bad", "--declare", "debt=up"], "give +, -, any or category"),
        (simulated(), ["--target", "bad", "--special", "debt=x"], "give numbers"),
        (simulated(), ["--target", "bad", "--special", "debt"], "then ="),
        (simulated(), ["--target", "bad", "--ignore", "debt,net_income"], "force one in with --force"),
        (simulated().with_columns(bad=0), ["--target", "bad"], "0 defaults"),
        (simulated().select("bad"), ["--target", "bad"], "no column beside bad"),
        (simulated().select("bad", one=1), ["--target", "bad"], "one: It is constant"),
        (simulated().clear(), ["--target", "bad"], "no rows"),
    ],
)
def test_bad_input_gets_a_message_and_writes_nothing(scorecard, tmp_path, table, options, message):
    code, _, err = scorecard(table, *options)
    assert code == 2
    assert message in err
    assert "Traceback" not in err
    assert not (tmp_path / "reports").exists()


@pytest.mark.parametrize("file", ["absent.csv", "."])
def test_a_path_that_is_no_file_is_named(scorecard, file):
    code, _, err = scorecard(simulated(), "--target", "bad", file=file)
    assert (code, f"{file} is not a file" in err) == (2, True)


def test_it_needs_no_prefect_and_repeats_itself_in_another_process(scorecard, tmp_path):
    scorecard(simulated(), "--target", "bad", "-w", "first")
    program = (
        "import sys; sys.modules['prefect'] = None; from downturn.report.kit.charts import Chart; "
        "Chart.svg = lambda chart: ''; from downturn.cli.main import main; main()"
    )
    command = [sys.executable, "-c", program, "scorecard", "sample.csv", "--target", "bad"]
    subprocess.run(command, check=True, capture_output=True, env=os.environ | {"OPENBLAS_NUM_THREADS": "2"})
    assert saved(tmp_path) == saved(tmp_path / "first")
