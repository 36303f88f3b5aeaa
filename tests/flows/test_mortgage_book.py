"""The real mortgage book, end to end. The reference figures come from R and from statsmodels."""

import json

import polars as pl
import pytest
from polars.testing import assert_frame_equal
from projects import downturn, edit, manifest, mortgage_project, runs, succeeds, table

from downturn.flows.model_risk import model_risk
from downturn.schemas.results import TABLES
from support import shared

pytestmark = pytest.mark.usefixtures("prefect_server")


@pytest.fixture(scope="module")
def crisis(tmp_path_factory, prefect_server):
    folder = tmp_path_factory.mktemp("crisis")
    printed = succeeds("run", "-c", shared("data/us-mortgages/downturn.toml"), "-w", folder, "--as-of", "2008-12")
    return folder, printed


@pytest.fixture(scope="module")
def full(tmp_path_factory, prefect_server):
    config = mortgage_project(tmp_path_factory.mktemp("full"), config="full.toml", extra="")
    succeeds("run", "-c", config)
    return config.parent


def query(folder, text):
    return json.loads(succeeds("sql", "-w", folder, "--format", "json", text))


def test_accounts_and_exposure(full, crisis):
    text = "select as_of, accounts, defaulted, round(ead, 2) as ead from portfolio"
    assert query(full, text) == [{"as_of": "2015-03-31", "accounts": 829, "defaulted": 2, "ead": 186_105_112.90}]
    assert query(crisis[0], text) == [{"as_of": "2008-12-31", "accounts": 1946, "defaulted": 92, "ead": 526_007_653.43}]


def test_all_cohorts_and_the_long_run_rate(full):
    reference = pl.read_csv(shared("reference/mortgage_default_rates.csv"), try_parse_dates=True)
    assert_frame_equal(table(full, "2015-03", "default_rates").select(reference.columns), reference)
    assert table(full, "2015-03", "models")["long_run_rate"].item() == pytest.approx(0.0768021, abs=5e-8)


def test_the_satellite_is_severe_but_not_absurd(full):
    text = "select scenario, max(default_rate) as peak from projection where engine = 'satellite' group by all"
    peaks = {row["scenario"]: row["peak"] for row in query(full, text)}
    assert peaks["baseline"] < 0.06
    assert 0.08 < peaks["severely_adverse"] < 0.25


def test_the_cox_coefficients_are_those_of_r(full):
    rows = query(full, "select estimate from coefficients where model = 'cox'")
    expected = [-0.004807876, 0.019372696, -0.044096163, 0.171879181]
    assert sorted(row["estimate"] for row in rows) == pytest.approx(sorted(expected), rel=1e-6)


def test_every_variant_has_figures_or_a_reason_and_the_band_holds_the_headline(full):
    variants, simulated = table(full, "2015-03", "variants"), set(table(full, "2015-03", "model_risk")["variant"])
    assert len(variants) == 12
    assert all((row["variant"] in simulated) != bool(row["reason"]) for row in variants.to_dicts())
    assert table(full, "2015-03", "capital")["engine"].n_unique() >= 6
    assert all(v["band_low"] <= v["lowest_ratio"] <= v["band_high"] for v in query(full, "from verdicts"))


def test_the_model_risk_flow_gives_the_figures_of_the_monthly_run(full):
    alone = runs(full).workspace.table(model_risk(str(full)).tables["model_risk"])
    assert_frame_equal(alone, table(full, "2015-03", "model_risk").drop("as_of"), check_row_order=False)


def test_the_tables_reconcile(full):
    (totals,) = query(full, "select sum(rwa) as rwa, sum(ead * risk_weight) as weighted from accounts")
    (change,) = query(full, "from rwa_change")
    causes = ("opening", "new_business", "exits", "exposure", "pd", "defaults", "model", "other")
    assert sum(round(100 * change[cause]) for cause in causes) == round(100 * change["closing"])
    assert change["model"] != 0
    starts = [row["rwa"] for row in query(full, "select rwa from capital where year = 0")]
    assert [change["closing"], totals["weighted"], *starts] == pytest.approx(
        [totals["rwa"]] * (2 + len(starts)), abs=0.01
    )


def test_a_short_history_holds_the_path_and_can_still_show_a_breach(crisis):
    folder, printed = crisis
    flagged = query(folder, "from capital where scenario = 'severely_adverse' and engine = 'satellite'")
    assert [(row["extrapolation"], row["in_band"]) for row in flagged] == [(True, True)] * 4
    (verdict,) = query(folder, "from verdicts where scenario = 'severely_adverse'")
    assert (verdict["engine"], verdict["passed"], verdict["at_most"]) == ("satellite", False, True)
    assert "FALLS SHORT" in printed
    assert "at most" in (folder / "reports/2008-12/report.html").read_text()


def test_the_model_of_2007_did_not_foresee_the_crisis(crisis):
    text = "select light from validation where sample = 'backtest' and test = 'jeffreys' and grade is null"
    assert query(crisis[0], text) == [{"light": "red"}]


def test_later_snapshots_change_no_figure(crisis, tmp_path):
    succeeds("run", "-c", mortgage_project(tmp_path, until="2008-12", extra=""))
    # Findings name the file and line, which differ here.
    for name in TABLES.keys() - {"findings"}:
        assert manifest(tmp_path, "2008-12").tables[name] == manifest(crisis[0], "2008-12").tables[name], name


def test_the_reverse_stress_path_lands_on_the_hurdle_when_read_back(full, tmp_path):
    pivot = "pivot (select variable, date, level from reverse_stress_path) on variable using first(level) order by date"
    config = mortgage_project(tmp_path, config="full.toml", extra="")
    (tmp_path / "reverse.csv").write_text(succeeds("sql", "-w", full, "--format", "csv", pivot))
    names = ("gdp", "unemployment", "house_prices", "income", "equity", "volatility")
    columns = ", ".join(f'{name} = "{name}"' for name in names)
    edit(config, "[capital]", f'[scenarios.reverse]\nfile = "reverse.csv"\ncolumns = {{ {columns} }}\n[capital]')
    succeeds("run", "-c", config, "-w", full)
    text = "select lowest_ratio from engines where scenario = 'reverse' and engine = 'cpv-base'"
    assert query(full, text)[0]["lowest_ratio"] == pytest.approx(0.055, abs=1e-4)


def test_a_month_without_a_snapshot_is_refused(crisis):
    result = downturn("run", "-c", shared("data/us-mortgages/downturn.toml"), "-w", crisis[0], "--as-of", "2008-11")
    assert (result.code, "Traceback" in result.err) == (2, False)
    assert "no snapshot for 2008-11. The latest before it is 2008-09" in result.err
