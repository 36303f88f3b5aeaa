"""`prefect.yaml`, deployed as the manual says, and run by a worker of a process pool."""

import os
import subprocess
import sys

from projects import mortgage_project, runs

from support import ROOT


def test_the_monthly_deployment_runs_on_a_process_pool(prefect_server, tmp_path):
    mortgage_project(tmp_path, until="2007-12")
    (tmp_path / "prefect.yaml").write_text((ROOT / "prefect.yaml").read_text().replace("/srv/downturn", str(tmp_path)))

    def prefect(*arguments):
        command = [sys.executable, "-m", "prefect", *arguments]
        environment = os.environ | {"PREFECT_CLI_PROMPT": "false"}
        done = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True, timeout=400)
        assert done.returncode == 0, done.stdout + done.stderr

    prefect("work-pool", "create", "downturn", "--type", "process")
    prefect("deploy", "--all")
    prefect("deployment", "run", "monthly/monthly", "--param", "as_of=2007-12")
    prefect("worker", "start", "--pool", "downturn", "--run-once")
    assert [f"{month:%Y-%m}" for month in runs(tmp_path).months()] == ["2007-12"]
