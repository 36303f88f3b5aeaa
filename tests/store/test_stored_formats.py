"""`tests/fixtures` has a workspace of each format, written from a simulated bank. Never edit one."""

import json
import shutil

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal
from projects import downturn, runs, succeeds

from downturn.readers.project import Project
from downturn.risk.months import add_months, months_between, parse_month
from downturn.store.compare import damage
from downturn.store.models import Models
from downturn.store.workspace import FORMAT, Blob
from downturn.tasks.publish import trend_tables
from support import ROOT


@pytest.fixture(params=sorted((ROOT / "tests/fixtures").glob("format-*")), ids=lambda path: path.name)
def folder(request, tmp_path):
    return shutil.copytree(request.param, tmp_path / "workspace")


def test_every_run_opens_whole(folder):
    store = runs(folder)
    assert (len(store.published()), len(store.every_run())) == (1, 2)
    for manifest in store.every_run():
        assert all(store.table(manifest, name).columns[0] == "as_of" for name in manifest.tables)
        assert all(
            store.workspace.holds(Blob(folder="snapshots", digest=d, suffix=".parquet"))
            for d in manifest.snapshots.values()
        )
    assert not list(damage(store, store.published()[0]))
    assert len(trend_tables(store, store.published())["verdicts"]) == 2


@pytest.mark.slow
def test_every_table_and_column_can_be_queried(folder):
    (manifest,) = runs(folder).published()
    for name in manifest.tables:
        stored = runs(folder).table(manifest, name)
        columns = ", ".join(f'"{column}"' for column in stored.columns)
        rows = json.loads(succeeds("sql", "-w", folder, "--format", "json", f"select {columns} from {name}"))
        assert rows == json.loads(stored.write_json())


def test_the_config_loads_and_every_model_scores_as_it_did(folder):
    project = Project.load(folder)
    models, (manifest,) = Models(project.workspace), runs(folder).published()
    assert all(identifier in succeeds("models", "-w", folder) for identifier in models.ids())
    latest = Blob(folder="snapshots", digest=manifest.snapshots[max(manifest.snapshots)], suffix=".parquet")
    accounts = runs(folder).table(manifest, "accounts").filter(~pl.col("in_default"))
    rows = accounts.select("account_id", "score", "pd").join(project.workspace.table(latest), on="account_id")
    for segment, identifier in manifest.models.items():
        model, own = models.load(identifier), rows.filter(segment=segment)
        score = model.scorecard.score(own)
        np.testing.assert_allclose([score, model.calibration.pd(score, 0.001)], own.select("score", "pd").to_numpy().T)
    assert_frame_equal(rows.select("account_id"), accounts.select("account_id"), check_row_order=False)


def test_the_current_format_has_a_fixture_whose_lgd_model_gives_what_it_did():
    store = runs(ROOT / f"tests/fixtures/format-{FORMAT}")
    (manifest,) = store.published()
    model = Models(store.workspace).load(manifest.lgd_models["cards"])
    assert set(store.table(manifest, "accounts").filter(~pl.col("in_default"))["lgd"]) == {model.estimate.downturn.lgd}


def test_a_later_format_is_refused(folder):
    (folder / "store/format.json").write_text('{"format": 99}')
    result = downturn("sql", "-w", folder, "from capital")
    assert (result.code, "has format 99" in result.err) == (2, True)


@pytest.mark.usefixtures("prefect_server")
def test_a_workspace_continues_with_its_pinned_model_and_nothing_turns_stale(folder, monkeypatch):
    """Its inputs are rebuilt from its snapshots, and Polars now writes another footer."""
    store, write = runs(folder), pl.DataFrame.write_parquet
    (old,) = store.published()
    book = pl.concat(pl.read_parquet(folder / f"store/snapshots/{digest}.parquet") for digest in old.snapshots.values())
    later = book.filter(snapshot_date=old.as_of).with_columns(
        pl.col("balance") * 0.99, snapshot_date=add_months(old.as_of, book_period(old))
    )
    pl.concat([book, later]).write_csv(folder / "loans.csv")
    ((segment, pin),) = old.models.items()
    # Format 1 had one rule of default for all, so its models stay accepted where a corporate segment now has another.
    asset_class = "corporate" if old.format == 1 else "qrre"
    (folder / "downturn.toml").write_text(
        f'[portfolio]\nfiles = "loans.csv"\n[capital]\nstarting_ratio = 0.14\n'
        f'[segments.{segment}]\nasset_class = "{asset_class}"\nlgd = 0.65\nmodel = "{pin}"\n'
    )
    monkeypatch.setattr(pl.DataFrame, "write_parquet", lambda *a, **k: write(*a, **k, metadata={"writer": "newer"}))
    assert "stale" not in succeeds("run", "-c", folder)
    kept, new = store.published()
    assert (kept, new.format, new.models) == (old, FORMAT, old.models)
    assert old.snapshots.items() < new.snapshots.items() and not store.stale(new.snapshots)
    assert not [*damage(store, kept), *damage(store, new)]
    assert json.loads((folder / "store/format.json").read_text()) == {"format": FORMAT}


def book_period(manifest):
    return months_between(*map(parse_month, sorted(manifest.snapshots)[:2]))
