"""The hindcast is the monthly run with another scenario, sees no later loan data, and needs no tape."""

import json

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal
from projects import downturn, mortgage_project, succeeds, table

from support import shared

ORIGIN, MONTH = "2007-12", "2010-12"
ENGINES = '\n[stress]\nengine = "combined"\nchallengers = ["satellite", "cox", "vintage"]\n'
FED = "data/fed/2025-Table_1A_Historic_Domestic.csv"

pytestmark = pytest.mark.usefixtures("prefect_server")


def hindcast(config, *arguments):
    return pl.DataFrame(json.loads(succeeds("hindcast", "-c", config, "--json", *arguments)), infer_schema_length=None)


@pytest.fixture(scope="module")
def tested(tmp_path_factory, prefect_server):
    folder = tmp_path_factory.mktemp("tested")
    followed = pl.read_csv(shared(FED), infer_schema=False).filter(pl.col("Date").str.contains("^20(08|09|10)"))
    followed.write_csv(folder / "realised.csv")
    config = mortgage_project(folder, until=MONTH, extra=ENGINES + '[scenarios.realised]\nfile = "realised.csv"\n')
    return config, hindcast(config)


def test_the_outcomes_are_the_reference_cohorts(tested):
    reference = pl.read_csv(shared("reference/mortgage_default_rates.csv"))
    cohorts = reference.filter(pl.col("date").is_in(["2006-12-31", "2007-12-31", "2008-12-31", "2009-12-31"]))
    before, *after = (cohorts["defaults"] + 0.5) / (cohorts["performing"] + 1)
    rows = tested[1].filter(engine="combined", origin="2007-12-31")
    assert [*rows["realised"], *rows["no_change"]] == pytest.approx([*after, before, before, before])


def test_an_origin_equals_that_months_own_run(tested):
    config, pairs = tested
    succeeds("run", "-c", config, "--as-of", ORIGIN)
    own = table(config.parent, ORIGIN, "paths").filter(scenario="realised").rename({"default_rate": "projected"})
    columns = ["engine", "year", "projected", "low", "high"]
    assert own["engine"].n_unique() == 6
    # A range rests on earlier origins, whose last months are interpolated with or without the quarter after them.
    for names, tolerance in ((columns[:3], 1e-9), (columns, 1e-6)):
        then = pairs.filter(origin="2007-12-31").select(names)
        assert_frame_equal(then, own.select(names), check_row_order=False, rel_tol=tolerance, abs_tol=0)


def test_later_loan_data_changes_no_projection(tested):
    config, before = tested
    loans = pl.read_csv(config.parent / "loans.csv", infer_schema=False)
    later, spared = pl.col("quarter_end") > "2007-12-31", pl.col("loan_id").str.ends_with("3")
    changed = {"default": pl.when(later, spared).then(pl.lit("0")).otherwise("default")}
    changed |= {name: pl.when(later).then(pl.lit("555")).otherwise(name) for name in ("fico", "balance")}
    loans.with_columns(**changed).write_csv(config.parent / "loans.csv")
    try:
        after = hindcast(config)
    finally:
        loans.write_csv(config.parent / "loans.csv")
    early = [rows.filter(pl.col("origin") <= "2007-12-31") for rows in (before, after)]
    assert not early[0]["realised"].equals(early[1]["realised"])
    assert_frame_equal(*(rows.drop("realised") for rows in early), check_exact=True)


@pytest.fixture
def counts_only(tmp_path):
    """Simulated yearly counts whose log-odds follow the real unemployment rate."""
    macro = pl.read_csv(shared(FED)).group_by(year=pl.col("Date").str.head(4)).agg(pl.mean("Unemployment rate"))
    years, unemployment = macro.filter(pl.col("year").is_between(pl.lit("1995"), pl.lit("2015"))).sort("year")
    defaults = np.random.default_rng(0).binomial(5000, 1 / (1 + np.exp(5 - 0.25 * unemployment.to_numpy())))
    pl.DataFrame({"date": years + "-12-31", "defaults": defaults, "obligors": 5000}).write_csv(tmp_path / "counts.csv")
    (tmp_path / "downturn.toml").write_text(
        '[segments.firms]\nhistory = { file = "counts.csv", defaults = "defaults", accounts = "obligors" }\n'
        f'[macro]\nfiles = "{shared(FED).as_posix()}"\n[cpv]\ndraws = 10000\n'
        '[macro.variables]\nunemployment = { column = "Unemployment rate", kind = "rate", sign = "+" }\n'
    )
    return tmp_path


def test_counts_need_no_loan_tape(counts_only):
    pairs = hindcast(counts_only, "--from", "2007-12").filter(engine="satellite")
    assert (pairs["origin"].min(), pairs["origin"].max(), len(pairs)) == ("2007-12-31", "2014-12-31", 21)
    # Before 2010 the history is calm, and the paths are held at its limit.
    later = pairs.filter(pl.col("origin") > "2010")
    assert (later["projected"] / later["realised"]).is_between(0.6, 1.6).all()
    assert "tested on 8 separate years" in (counts_only / "reports/hindcast/2015-12/report.html").read_text()
    assert "adverse" in succeeds("model-risk", "-c", counts_only)
    assert "cpv-mahalanobis" in (counts_only / "reports/model-risk/2015-12/report.html").read_text()
    assert "Errors: 0" in succeeds("check", "-c", counts_only)
    refused = downturn("run", "-c", counts_only)
    assert (refused.code, "has no [portfolio]" in refused.err) == (2, True)
