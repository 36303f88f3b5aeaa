"""`downturn serve`, with its real UI in a browser and its real schedule."""

import re
import signal
import sqlite3
import threading
from contextlib import closing
from datetime import UTC, date, datetime
from pathlib import Path
from types import SimpleNamespace

import httpx
import pytest
import yaml
from playwright.sync_api import expect, sync_playwright
from projects import QUICK, computed, downturn, eventually, manifest, mortgage_project, runs, start, without_server

from downturn.flows.runtime.progress import STAGES
from downturn.flows.runtime.schedule import month_before
from downturn.flows.runtime.server import free_port
from support import ROOT, chromium

SCHEDULE = '[schedule]\ncron = "30 0 1 * *"\ntimezone = "Europe/Vienna"\nretries = 1\nretry_minutes = 0\n'


def descendants(pid):
    children = [int(each) for path in Path(f"/proc/{pid}/task").glob("*/children") for each in path.read_text().split()]
    return [*children, *(each for child in children for each in descendants(child))]


def no_server_error(response):
    assert not response.is_server_error, (response.status_code, response.read())


@pytest.fixture(scope="module")
def served(tmp_path_factory):
    config = mortgage_project(tmp_path_factory.mktemp("served"), until="2008-06", extra=QUICK + SCHEDULE)
    address = f"http://127.0.0.1:{free_port()}"
    environment = without_server() | {"PREFECT_RUNNER_POLL_FREQUENCY": "1"}
    process = start("serve", "-c", config, "--port", address.split(":")[-1], env=environment)
    try:
        assert address in process.stdout.readline()
        # The server drops an idle connection after as many seconds as httpx keeps one, so none is kept.
        options = {"headers": {"Connection": "close"}, "event_hooks": {"response": [no_server_error]}}
        with httpx.Client(base_url=f"{address}/api", trust_env=False, timeout=60, **options) as api:
            eventually(lambda: api.post("/deployments/count").json() == 5)
            yield SimpleNamespace(folder=config.parent, address=address, api=api, process=process)
    finally:
        process.terminate()
        process.communicate(timeout=120)


def monthly(served):
    return served.api.get("/deployments/name/monthly/monthly").json()


def finished(served, run_id):
    def final():
        run = served.api.get(f"/flow_runs/{run_id}").json()
        return run["state_type"] in ("COMPLETED", "FAILED", "CRASHED") and run

    return eventually(final)


def due_at(served, moment):
    """A run as the scheduler makes it, for a time long past: it starts late."""
    deployment = monthly(served)
    state = {"type": "SCHEDULED", "state_details": {"scheduled_time": moment}}
    body = {"state": state, "parameters": deployment["schedules"][0]["parameters"]}
    return served.api.post(f"/deployments/{deployment['id']}/create_flow_run", json=body).json()["id"]


def task_runs(served, run_id):
    """They are recorded in order, a little after they end."""

    def recorded():
        body = {"flow_runs": {"id": {"any_": [run_id]}}, "sort": "EXPECTED_START_TIME_DESC"}
        tasks = served.api.post("/task_runs/filter", json=body).json()
        return any(task["task_key"].startswith("publish") and task["end_time"] for task in tasks) and tasks

    return eventually(recorded)


def events(served, name):
    found = served.api.post("/events/filter", json={"filter": {"event": {"name": [name]}}}).json()
    return found["events"]


def test_a_month_is_run_from_the_ui(served):
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=chromium()).new_page()
        page.set_default_timeout(120_000)
        page.route(lambda url: not url.startswith(served.address), lambda route: route.abort())
        page.goto(f"{served.address}/v2/deployments/deployment/{monthly(served)['id']}/run")
        expect(page.get_by_text("The month as YYYY-MM")).to_be_visible(timeout=120_000)
        page.locator("textarea, input").filter(has_text="latest").fill("2008-03")
        with page.expect_response(lambda response: "create_flow_run" in response.url) as created:
            page.get_by_role("button", name="Submit").click()
        run = finished(served, created.value.json()["id"])
        task_runs(served, run["id"])
        with page.expect_response(lambda response: "/graph-v2" in response.url) as graph:
            page.goto(f"{served.address}/v2/runs/flow-run/{run['id']}")
        drawn = graph.value.json()
        expect(page.locator("canvas").first).to_be_visible(timeout=60_000)
        expect(page.get_by_text("monthly 2008-03").first).to_be_visible(timeout=60_000)
        expect(page.get_by_text("Completed").first).to_be_visible(timeout=60_000)
        page.get_by_role("tab", name="Artifacts").click()
        page.get_by_text("headline-2008-03").first.click()
        expect(page.get_by_text("severely_adverse").first).to_be_visible(timeout=60_000)
    tasks = task_runs(served, run["id"])
    assert "score: mortgages 2008-03" in [task["name"] for task in tasks]
    assert {task["name"].split(":")[0] for task in tasks} == set(STAGES)
    assert len({task["task_key"] for task in tasks}) > 20
    # The graph is drawn on a canvas, so its edges are read from what the page fetched to draw it.
    nodes = dict(drawn["nodes"])
    edges = {(nodes[up["id"]]["label"], node["label"]) for node in nodes.values() for up in node["parents"]}
    stages = {tuple(re.search(r"(\w+):", label)[1] for label in edge) for edge in edges}
    assert {("ingest", "book"), ("models", "score"), ("engines", "paths"), ("capital", "publish")} <= stages
    assert sum(bool(node["parents"]) for node in nodes.values()) > 0.7 * len(nodes)


def test_an_unchanged_month_costs_a_few_task_runs(served):
    body = {"parameters": {"as_of": "2008-03"}}
    run = served.api.post(f"/deployments/{monthly(served)['id']}/create_flow_run", json=body).json()
    tasks = task_runs(served, finished(served, run["id"])["id"])
    assert len(tasks) <= 5
    assert {task["state_name"] for task in tasks if task["task_key"].startswith("_reuse")} == {"Cached"}
    assert len(manifest(served.folder, "2008-03").tasks) > 30
    assert computed(served.folder, "2008-03") == set()


def test_a_scheduled_run_takes_the_month_before_its_time_in_its_own_zone(served):
    upcoming = eventually(
        lambda: served.api.post("/flow_runs/filter", json={"sort": "EXPECTED_START_TIME_DESC"}).json()
    )
    assert (upcoming[0]["auto_scheduled"], upcoming[0]["parameters"]["as_of"]) == (True, "previous")
    # 00:30 on 1 July in Vienna is still June in UTC.
    run = finished(served, due_at(served, "2008-06-30T22:30:00Z"))
    assert (run["state_type"], run["name"]) == ("COMPLETED", "monthly 2008-06")
    assert date(2008, 6, 30) in runs(served.folder).months()
    assert eventually(lambda: "2008-06" in [e["payload"]["as_of"] for e in events(served, "downturn.light.red")])


def test_a_missing_snapshot_is_retried_and_then_fails_with_an_event(served):
    before = runs(served.folder).published()
    run = finished(served, due_at(served, "2008-09-30T22:30:00Z"))
    assert run["state_type"] == "FAILED", run["state"]["message"]
    assert "2008-09 has not arrived after 1 retries" in run["state"]["message"]
    states = served.api.get("/flow_run_states/", params={"flow_run_id": run["id"]}).json()
    assert ("AwaitingRetry" in [state["name"] for state in states], run["run_count"]) == (True, 2)
    assert runs(served.folder).published() == before
    assert "has not arrived" in eventually(lambda: events(served, "downturn.run.failed"))[0]["payload"]["message"]


def test_a_run_submitted_while_the_database_is_being_written_is_created_once(served):
    url = f"/deployments/{monthly(served)['id']}/create_flow_run"
    file = served.folder / "store/prefect/prefect.db"
    with closing(sqlite3.connect(file, timeout=60, check_same_thread=False)) as writer:
        writer.execute("BEGIN IMMEDIATE")
        release = threading.Timer(1, writer.rollback)
        release.start()
        try:
            created = served.api.post(url, json={"name": "while busy", "state": {"type": "CANCELLED"}})
        finally:
            release.join()
    found = served.api.post("/flow_runs/filter", json={"flow_runs": {"name": {"any_": ["while busy"]}}}).json()
    assert [run["id"] for run in found] == [created.json()["id"]]


def test_the_api_is_closed_to_other_web_origins(served):
    assert served.api.post("/flows/filter", headers={"Origin": served.address}).status_code == 200
    assert served.api.post("/flows/filter", headers={"Origin": "http://other.example"}).status_code == 403
    assert served.api.post("/flows/filter", headers={"Host": "other.example"}).status_code == 403


def test_ctrl_c_leaves_no_process(served):
    started = descendants(served.process.pid)
    served.process.send_signal(signal.SIGINT)
    assert served.process.wait(timeout=120) == 0
    assert started
    eventually(lambda: not any(Path(f"/proc/{pid}").exists() for pid in started), seconds=30)
    assert not (served.folder / "store/prefect/serve.json").exists()


def test_an_outside_address_needs_a_password(tmp_path, monkeypatch):
    monkeypatch.delenv("PREFECT_API_URL")
    monkeypatch.setattr("socket.create_server", lambda *_, **__: pytest.fail("It tried to listen."))
    monkeypatch.setattr("signal.signal", lambda *_: None)
    result = downturn("serve", "-c", mortgage_project(tmp_path), "--host", "0.0.0.0")
    assert (result.code, "PREFECT_SERVER_API_AUTH_STRING" in result.err) == (2, True)


@pytest.mark.parametrize(("zone", "expected"), [("UTC", date(2025, 12, 31)), ("America/New_York", date(2025, 11, 30))])
def test_the_month_before_new_year(zone, expected):
    assert month_before(datetime(2026, 1, 1, 2, tzinfo=UTC), zone) == expected


def test_prefect_yaml_names_the_real_flows_and_their_parameters():
    from prefect.flows import load_flow_from_entrypoint

    deployments = yaml.safe_load((ROOT / "prefect.yaml").read_text())["deployments"]
    assert [each["name"] for each in deployments] == ["monthly", "develop", "backfill", "model-risk", "hindcast"]
    for each in deployments:
        flow = load_flow_from_entrypoint(each["entrypoint"])
        assert flow.name == each["name"]
        assert each["parameters"].keys() <= flow.parameters.properties.keys()
