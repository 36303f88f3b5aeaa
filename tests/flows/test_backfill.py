import shutil
import subprocess
import sys

import polars as pl
import pytest
from projects import QUICK, computed, downturn, eventually, manifest, mortgage_project, runs, start, succeeds

from downturn.flows.runtime.server import free_port

MONTHS = ("2008-03", "2008-06", "2008-09")
RANGE = ("--from", MONTHS[0], "--to", MONTHS[-1])


def project(folder, extra=""):
    return mortgage_project(folder, until=MONTHS[-1], by_month=True, extra=QUICK + extra)


@pytest.fixture(scope="module")
def backfilled(tmp_path_factory, prefect_server):
    config = project(tmp_path_factory.mktemp("backfilled"))
    assert "3 published, 0 failed" in succeeds("backfill", "-c", config, *RANGE)
    return config.parent


def test_a_month_equals_a_single_run_in_an_empty_workspace(backfilled, tmp_path):
    succeeds("run", "-c", backfilled, "-w", tmp_path, "--as-of", MONTHS[1])
    assert manifest(tmp_path, MONTHS[1]).tables == manifest(backfilled, MONTHS[1]).tables


def test_the_months_share_a_model_and_an_index(backfilled):
    assert len({manifest(backfilled, month).models["mortgages"] for month in MONTHS}) == 1
    index = (backfilled / "reports" / "index.html").read_text()
    assert all(f'href="{month}/report.html"' in index for month in MONTHS)


def test_a_bad_month_stops_only_those_that_rest_on_it_and_the_backfill_resumes(backfilled, tmp_path):
    config = project(tmp_path)
    shutil.copytree(backfilled / "store" / "cache", tmp_path / "store" / "cache")
    path = tmp_path / f"loans_{MONTHS[1]}.csv"
    sound = path.read_bytes()
    pl.read_csv(path, infer_schema=False).drop("balance").write_csv(path)
    result = downturn("backfill", "-c", config, *RANGE)
    assert (result.code, "1 published, 2 failed" in result.out) == (2, True)
    assert f"{MONTHS[2]}: It rests on the snapshot of {MONTHS[1]}" in result.err
    path.write_bytes(sound)
    succeeds("backfill", "-c", config, *RANGE)
    assert "develop-model" not in computed(tmp_path, MONTHS[0])
    assert [manifest(tmp_path, m).tables for m in MONTHS] == [manifest(backfilled, m).tables for m in MONTHS]


def test_a_month_with_too_little_history_does_not_stop_later_ones(backfilled, tmp_path):
    result = downturn("backfill", "-c", backfilled, "-w", tmp_path, "--from", "2007-09", "--to", "2007-12")
    assert (result.code, [f"{month:%Y-%m}" for month in runs(tmp_path).months()]) == (2, ["2007-12"])
    assert "2007-09: mortgages has no PD model" in result.err


def test_a_dask_cluster_gives_the_same_tables_although_a_worker_is_killed(backfilled, tmp_path):
    port, dask = free_port(), [sys.executable, "-m", "distributed.cli.dask_scheduler"]
    address = f"tcp://127.0.0.1:{port}"
    local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    worker = [sys.executable, "-m", "distributed.cli.dask_worker", address, "--nthreads", "1", "--no-nanny", *local]
    commands = ([*dask, "--port", str(port), *local], worker, worker)
    cluster = [subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.DEVNULL) for command in commands]
    try:
        config = project(tmp_path, f'[compute]\ndask_scheduler = "{address}"\n')
        # A task takes half a second on Dask, so the cache keeps three quarters of them.
        shutil.copytree(backfilled / "store", tmp_path / "store", ignore=shutil.ignore_patterns("runs", "models"))
        for receipt in sorted((tmp_path / "store/cache/receipts").iterdir())[::4]:
            receipt.unlink()
        cluster.append(backfill := start("backfill", "-c", config, *RANGE))
        eventually(lambda: backfill.poll() is not None or list(tmp_path.glob("store/models/*.json")))
        assert not runs(tmp_path).months()
        cluster[1].kill()
        printed, _ = backfill.communicate(timeout=400)
        assert backfill.returncode == 0, printed
    finally:
        for process in cluster:
            process.kill()
            process.wait()
    assert [manifest(tmp_path, m).tables for m in MONTHS] == [manifest(backfilled, m).tables for m in MONTHS]
