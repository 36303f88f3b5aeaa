"""Whatever stops a run, every published month stays whole, and the next run gives the same figures."""

import errno
import json
import os
import shutil
import signal
import subprocess
import sys

import pytest
from projects import downturn, edit, manifest, mortgage_project, runs, start, succeeds, without_server

from downturn.store import runs as runs_module
from downturn.store.compare import damage

MONTH = "2008-06"

# Kills the process just before the rename whose target holds the given text.
KILLED_AT = """
import os, signal, sys
stage = sys.argv.pop(1)
def hook(event, arguments):
    if event == "os.rename" and stage in str(arguments[1]):
        os.kill(os.getpid(), signal.SIGKILL)
sys.addaudithook(hook)
from downturn.cli.main import main
main()
"""


@pytest.fixture(scope="module")
def versions(tmp_path_factory, prefect_server):
    """A project with a published month and a changed config, and the manifest that running it gives."""
    config = mortgage_project(tmp_path_factory.mktemp("published"), until=MONTH)
    succeeds("run", "-c", config)
    edit(config, "lgd = 0.35", "lgd = 0.4")
    done = shutil.copytree(config.parent, tmp_path_factory.mktemp("done") / "project")
    succeeds("run", "-c", done)
    return config.parent, done


@pytest.fixture
def project(versions, tmp_path):
    return shutil.copytree(versions[0], tmp_path / "project")


def assert_whole(folder):
    current = manifest(folder, MONTH)
    assert not list(damage(runs(folder), current))
    assert json.loads((folder / "reports" / MONTH / "manifest.json").read_text())["run_id"] == current.run_id


def test_a_run_killed_at_each_stage_in_turn(versions, project):
    shutil.rmtree(project / "store" / "snapshots")
    old, new = (manifest(folder, MONTH).run_id for folder in versions)
    for stage in ("store/snapshots", "receipts", f"{MONTH}/{new}", "current.json"):
        killed = subprocess.run([sys.executable, "-c", KILLED_AT, stage, "run", "-c", project], capture_output=True)
        assert killed.returncode == -signal.SIGKILL, (stage, killed.stderr)
        assert manifest(project, MONTH).run_id == old
        assert_whole(project)
    succeeds("run", "-c", project)
    assert manifest(project, MONTH).run_id == new
    assert_whole(project)


@pytest.mark.parametrize("writes", [2, 33])
def test_a_disk_that_fills_while_publishing(versions, project, monkeypatch, writes):
    left, flush = iter(range(writes)), runs_module.flush

    def filling(path):
        if next(left, None) is None:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        flush(path)

    with monkeypatch.context() as patch:
        patch.setattr(runs_module, "flush", filling)
        result = downturn("run", "-c", project)
    assert (result.code, result.err.splitlines()[-1].startswith("error: The disk is full")) == (1, True)
    assert manifest(project, MONTH).run_id == manifest(versions[0], MONTH).run_id
    assert_whole(project)
    succeeds("run", "-c", project)
    assert manifest(project, MONTH).tables == manifest(versions[1], MONTH).tables


def test_two_runs_at_once_each_with_a_temporary_server(versions, project):
    both = [start("run", "-c", project, env=without_server()) for _ in range(2)]
    for process in both:
        printed, _ = process.communicate(timeout=400)
        assert (process.returncode, "Traceback" in printed) == (0, False), printed
    assert manifest(project, MONTH).run_id == manifest(versions[1], MONTH).run_id
    assert_whole(project)
