"""The stages have one set of names, the recipe for a new engine works, and a run waits for its snapshot."""

import re
from datetime import date

import pytest
from prefect.client.orchestration import get_client
from projects import QUICK, mortgage_project, table

from downturn.flows.monthly import monthly
from downturn.flows.runtime.progress import STAGES, Progress
from downturn.readers import project
from downturn.risk.macro.settings import StressSettings
from downturn.schemas.findings import InputError
from downturn.tasks.engines.table import ENGINES
from support import ROOT

MANUAL = (ROOT / "docs/architecture.md").read_text()


def test_the_stages_have_the_same_names_everywhere():
    def listed(folder):
        return {path.stem for path in (ROOT / folder).iterdir() if not path.name.startswith(("_", "runtime"))}

    assert listed("flows/stages") == listed("tasks") == set(STAGES)
    assert tuple(re.findall(r"^\| `(\w+)` \|", MANUAL, re.M)) == STAGES


def test_progress_gives_the_stage_the_count_and_the_time_left():
    progress = Progress("hindcast", "origin 2007-12", 3, 12, 240)
    assert str(progress) == "hindcast (stage 8 of 12): origin 2007-12, 3 of 12 done, about 4 min left"
    assert progress.share == pytest.approx(7.25 / 12)


def test_the_manuals_recipe_gives_a_new_engine_a_record_and_a_verdict(prefect_server, tmp_path, monkeypatch):
    monkeypatch.setitem(ENGINES, "rule-of-thumb", None)
    exec("\n".join(re.findall(r"^```python\n(.*?)^```", MANUAL, re.M | re.S)), {"__name__": __name__})
    config = project.read_config(path := mortgage_project(tmp_path, until="2010-12"))
    stress = StressSettings(challengers=(), min_replay_share=0.1).model_copy(update={"engine": "rule-of-thumb"})
    monkeypatch.setattr(project, "read_config", lambda _: config.model_copy(update={"stress": stress}))
    monthly(str(path))
    assert set(table(tmp_path, "2010-12", "hindcast")["engine"]) == {"rule-of-thumb"}
    baseline, adverse = table(tmp_path, "2010-12", "verdicts").to_dicts()
    assert (adverse["engine"], adverse["lowest_ratio"] < baseline["lowest_ratio"]) == ("rule-of-thumb", True)


def test_a_run_without_a_deployment_is_retried_by_prefect(prefect_server, tmp_path, monkeypatch):
    monkeypatch.setattr("downturn.flows.runtime.schedule.month_before", lambda *_: date(2001, 3, 31))
    config = mortgage_project(tmp_path, until="2000-12", extra=f"{QUICK}[schedule]\nretries = 2\nretry_minutes = 0\n")
    state = monthly(str(config), as_of="previous", return_state=True)
    with pytest.raises(InputError, match="has not arrived after 2 retries"):
        state.result()
    with get_client(sync_client=True) as client:
        states = client.read_flow_run_states(state.state_details.flow_run_id)
    assert [each.name for each in states].count("AwaitingRetry") == 2
