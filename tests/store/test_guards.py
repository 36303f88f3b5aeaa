"""What protects a workspace: from queries, from other users, from a new Parquet writer, and from an open workbook."""

import os
import shutil
import stat
from pathlib import Path

import polars as pl
import pytest
from projects import downturn, runs, succeeds

from downturn.schemas.findings import InputError
from downturn.store.compare import damage, restates
from downturn.store.snapshots import identify
from downturn.store.workspace import Workspace
from support import ROOT


@pytest.fixture
def folder(tmp_path):
    return shutil.copytree(ROOT / "tests/fixtures/format-1", tmp_path / "workspace")


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def mode(path):
    return stat.S_IMODE(path.stat().st_mode)


@pytest.mark.parametrize(
    "query",
    [
        "explain analyze copy (select 1) to '{new}'",
        "explain analyze copy (select 1) to '{published}' (use_tmp_file false)",
        "explain analyze attach '{new}'",
        "explain analyze set enable_external_access = true",
    ],
)
def test_a_query_cannot_write(folder, query):
    before, published = contents(folder), runs(folder).table_path(runs(folder).published()[0], "capital")
    result = downturn("sql", "-w", folder, query.format(new=folder / "new.csv", published=published))
    assert (result.code, "Traceback" in result.err) == (2, False)
    assert contents(folder) == before


def test_a_query_can_still_explain_pivot_and_join(folder):
    assert succeeds("sql", "-w", folder, "explain analyze select count(*) from accounts join portfolio using (segment)")
    assert "baseline" in succeeds("sql", "-w", folder, "pivot verdicts on scenario using min(lowest_ratio)")


@pytest.mark.parametrize(("umask", "expected"), [(0o022, 0o750), (0o002, 0o770), (0o077, 0o700)])
def test_a_new_store_is_closed_to_others_and_the_umask_decides_for_the_group(tmp_path, umask, expected):
    before = os.umask(umask)
    try:
        assert mode(Workspace(root=tmp_path).created().store) == expected
    finally:
        os.umask(before)


def test_an_existing_store_is_closed_and_keeps_its_groups_access(folder):
    (folder / "store").chmod(0o2775)
    assert mode(Workspace(root=folder).created().store) == 0o2770


def test_a_snapshot_is_identified_by_its_values(folder, tmp_path):
    workspace, path = Workspace(root=folder), tmp_path / "again.parquet"
    digest = runs(folder).published()[0].snapshots["2026-09"]
    rows = pl.read_parquet(folder / f"store/snapshots/{digest}.parquet")
    rows.reverse().select(rows.columns[::-1]).write_parquet(path, compression="snappy", metadata={"writer": "newer"})
    assert identify(workspace, path).digest == digest
    rows.with_columns(pl.col("balance") + 0.01 * (pl.int_range(pl.len()) == 7)).write_parquet(path)
    assert not workspace.holds(identify(workspace, path))


def test_a_result_in_other_bytes_is_no_restatement(folder):
    store = runs(folder)
    manifest, save = store.published()[0], store.workspace.save_table
    capital = store.table(manifest, "capital")
    assert not restates(store, manifest, {"capital": save(capital.with_columns(newer=1))})
    assert restates(store, manifest, {"capital": save(capital.with_columns(pl.col("cet1") + 1))})


@pytest.mark.parametrize("held", ["report.xlsx", "report.html", "manifest.json"])
def test_a_report_that_cannot_be_replaced_leaves_everything_as_it_was(folder, monkeypatch, held):
    store, replace = runs(folder), Path.replace
    reports = {name: store.workspace.save_bytes(name.encode(), ".bin") for name in ("report.html", "report.xlsx")}
    manifest = store.published()[0].model_copy(update={"run_id": "a" * 16, "tables": {}})

    def locked(source, target):
        if Path(target) == folder / "reports/2026-09" / held:
            raise PermissionError(13, "Access is denied")
        return replace(source, target)

    before = contents(folder)
    with monkeypatch.context() as patch, pytest.raises(InputError, match=f"{held} cannot be replaced.*Close it"):
        patch.setattr(Path, "replace", locked)
        store.publish(manifest, {}, reports)
    assert contents(folder) == before
    store.publish(manifest, {}, reports)
    assert store.published() == [manifest] and not list(damage(store, manifest))
