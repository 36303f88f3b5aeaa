"""The cache never gives a stale answer, and spares the work that a change does not touch."""

import shutil

import polars as pl
import pytest
from projects import computed, downturn, edit, manifest, mortgage_project, runs, succeeds, table

from downturn.store import versions

MONTH = "2008-06"


@pytest.fixture(scope="module")
def finished(tmp_path_factory, prefect_server):
    config = mortgage_project(tmp_path_factory.mktemp("finished"), until=MONTH, by_month=True)
    succeeds("run", "-c", config)
    return config.parent


@pytest.fixture
def project(finished, tmp_path, monkeypatch):
    """A copy in another folder, which is the working directory."""
    monkeypatch.chdir(shutil.copytree(finished, tmp_path / "moved"))
    return tmp_path / "moved"


def restate(path, amount):
    rows = pl.read_csv(path, infer_schema=False)
    rows[0, "balance"] = f"{float(rows[0, 'balance']) + amount:.2f}"
    rows.write_csv(path)


def test_a_second_run_computes_nothing_and_is_the_same_run(finished, project):
    assert "develop-model" in computed(finished, MONTH)
    succeeds("run")
    assert computed(project, MONTH) == set()
    assert [each.run_id for each in runs(project).every_run()] == [manifest(finished, MONTH).run_id]


def test_a_change_of_scenario_refits_no_model(project):
    edit(project / "downturn.toml", "hurdle = 0.08", "hurdle = 0.5\nlgd_multiplier = 2")
    assert downturn("run").code == 0
    assert "project-scenario" in computed(project, MONTH)
    assert not computed(project, MONTH) & {"read-files", "develop-model", "score-accounts", "fit-satellites"}
    assert table(project, MONTH, "verdicts")["hurdle"].to_list() == [0.5, 0.055]


def test_a_restated_value_supersedes_the_run_and_keeps_the_old_one(finished, project):
    restate(project / f"loans_{MONTH}.csv", 1000)
    assert "supersedes" in succeeds("run")
    old, new = runs(project).every_run()
    assert (new.supersedes, new.run_id) == (old.run_id, manifest(project, MONTH).run_id)
    exposures = [runs(project).table(each, "portfolio")["ead"].item() for each in (old, new)]
    assert exposures[1] - exposures[0] == pytest.approx(1000, abs=0.01)
    assert "develop-model" not in computed(project, MONTH)


def test_restating_a_past_month_names_the_later_ones_as_stale(project):
    restate(project / "loans_2008-03.csv", 1000)
    assert f"restated: {MONTH}." in succeeds("run", "--as-of", "2008-03")
    result = downturn("verify", "--as-of", MONTH)
    assert result.code == 1
    assert "rwa_change.opening differs" in result.out
    assert "Input files that have changed: loans_2008-03.csv" in result.out


def test_deleted_truncated_and_altered_cache_files_are_computed_again(finished, project):
    files = sorted(path for top in ("cache", "snapshots") for path in (project / "store" / top).rglob("*"))
    for index, path in enumerate(path for path in files if path.is_file()):
        content = path.read_bytes()
        if index % 4 == 0:
            path.unlink()
        elif index % 4 == 1:
            path.write_bytes(content[: len(content) // 2])
        elif index % 4 == 2:
            path.write_bytes(content.replace(b"1", b"2"))
    succeeds("run")
    assert manifest(project, MONTH).run_id == manifest(finished, MONTH).run_id
    assert "is verified" in succeeds("verify")


def test_a_change_of_code_misses_the_cache(finished, project, monkeypatch):
    monkeypatch.setattr(versions, "versions", lambda: {"polars": "another"})
    versions.code_digest.cache_clear()
    try:
        succeeds("run")
    finally:
        versions.code_digest.cache_clear()
    assert computed(project, MONTH) == computed(finished, MONTH)


def test_pruning_leaves_all_that_is_published(project):
    def kept():
        folders = (project / "reports", *(project / "store" / name for name in ("runs", "models", "snapshots")))
        return {path: path.read_bytes() for folder in folders for path in folder.rglob("*") if path.is_file()}

    before = kept()
    assert "Freed 0.0 MB" in succeeds("prune", "--keep-days", "1")
    succeeds("prune")
    assert not [path for path in (project / "store" / "cache").rglob("*") if path.is_file()]
    assert kept() == before


def test_verify_notices_a_published_table_that_was_changed(project):
    path = runs(project).table_path(manifest(project, MONTH), "portfolio")
    pl.read_parquet(path).with_columns(pl.col("rwa") / 2).write_parquet(path)
    result = downturn("verify")
    assert (result.code, "portfolio.parquet is missing, or is not the file" in result.out) == (1, True)


def test_a_pinned_model_scores_and_is_refused_before_its_data_ends(project):
    edit(project / "downturn.toml", "[macro]\n", "[model]\nrefit_month = 6\n[macro]\n")
    succeeds("run")
    listed = [line.split() for line in succeeds("models").splitlines()[2:]]
    assert [(row[2], row[-1]) for row in listed] == [("2007-06", "no"), ("2007-12", "no"), (MONTH, "yes")]
    edit(project / "downturn.toml", "lgd = 0.35", f'lgd = 0.35\nmodel = "{listed[0][0]}"')
    succeeds("run")
    assert table(project, MONTH, "models").select("model_id", "pinned").row(0) == (listed[0][0], True)
    result = downturn("run", "--as-of", "2007-03")
    assert (result.code, "ends in 2007-06, after 2007-03" in result.err) == (2, True)


def test_all_errors_are_listed_at_once_and_nothing_is_stored(prefect_server, tmp_path):
    config = mortgage_project(tmp_path, until=MONTH, by_month=True)
    for name, column, value in (("2007-06", "balance", "12x"), ("2008-03", "default", "maybe")):
        rows = pl.read_csv(tmp_path / f"loans_{name}.csv", infer_schema=False)
        rows[4, column] = value
        rows.write_csv(tmp_path / f"loans_{name}.csv")
    result = downturn("run", "-c", config)
    assert result.code == 2
    assert 'loans_2007-06.csv, line 6, balance: "12x"' in result.err
    assert 'loans_2008-03.csv, line 6, default: "maybe"' in result.err
    assert not [*tmp_path.rglob("*.parquet"), *tmp_path.glob("reports")]
