"""Capital on the real mortgage book, up a ladder of severities of the Federal Reserve's scenario."""

import json
from itertools import pairwise

import openpyxl
import polars as pl
import pytest
from projects import edit, succeeds, table

from support import shared

SEVERITIES = {"quarter": 0.25, "half": 0.5, "severely_adverse": 1, "harsher": 1.5, "double": 2}
MONTH = "2014-06"


def ladder_project(folder, config):
    text = shared(f"data/us-mortgages/{config}").read_text().replace("../fed", shared("data/fed").as_posix())
    for name in ("loans.csv.gz", "losses.csv"):
        text = text.replace(f'"{name}"', f'"{shared(f"data/us-mortgages/{name}").as_posix()}"')
    text = (text if "[stress]" in text else f"{text}\n[stress]\n").replace("[stress]", "[stress]\nchallengers = []")
    for name, severity in SEVERITIES.items():
        text += f'\n[scenarios.{name}]\nbased_on = "severely_adverse"\nseverity = {severity}\n' * (severity != 1)
    (folder / "downturn.toml").write_text(text)
    return folder / "downturn.toml"


@pytest.fixture(scope="module")
def provided(tmp_path_factory, prefect_server):
    config = ladder_project(tmp_path_factory.mktemp("provided"), "losses.toml")
    succeeds("run", "-c", config, "--as-of", MONTH)
    return config.parent


def ladder(folder, month):
    verdicts = {row["scenario"]: row for row in table(folder, month, "verdicts").to_dicts()}
    rungs = [verdicts[name] for name in SEVERITIES]
    assert len({each["engine"] for each in verdicts.values()}) == 1
    for milder, harsher in pairwise(rungs):
        assert harsher["lowest_ratio"] <= milder["lowest_ratio"] + 1e-9
        assert [False, None, True].index(harsher["passed"]) <= [False, None, True].index(milder["passed"])
    return rungs


def test_the_ladder_never_improves_and_is_that_of_the_sensitivity_table(provided):
    rungs = dict(zip(SEVERITIES.values(), ladder(provided, MONTH), strict=True))
    assert (rungs[0.25]["passed"], rungs[2]["passed"]) == (True, False)
    assert all(each["range_low"] <= each["lowest_ratio"] <= each["range_high"] for each in rungs.values())
    assert sorted(chances := [each["breach_chance"] for each in rungs.values()]) == chances
    shown = table(provided, MONTH, "sensitivity").filter(scenario="severely_adverse")
    for severity in (0.5, 1, 1.5, 2):
        # The table keeps the scenario's own ranking of the accounts at every severity.
        assert shown.filter(severity=severity)["lowest_ratio"].item() == pytest.approx(
            rungs[severity]["lowest_ratio"], abs=0.002
        )
    assert shown.drop_nulls("variable").sort("loss")["variable"][-1] == "house_prices"


def test_nor_does_it_where_a_short_history_holds_every_path(tmp_path, prefect_server):
    succeeds("run", "-c", ladder_project(tmp_path, "downturn.toml"), "--as-of", "2008-12")
    assert {(each["passed"], each["at_most"]) for each in ladder(tmp_path, "2008-12")} == {(False, True)}


def test_losses_come_early(provided):
    years = table(provided, MONTH, "projection").filter(scenario="severely_adverse", engine="combined").sort("year")
    assert years["loss"][1] > years["default_loss"][1] and years["loss"][3] < years["default_loss"][3]
    assert years["lgd"][1] > years["lgd"][0]


def test_the_stages_start_from_todays_provisions_and_explain_the_charge(provided):
    stages = table(provided, MONTH, "stage_projection").filter(scenario="severely_adverse")
    today = table(provided, MONTH, "provisions").drop_nulls("stage").sort("stage")
    for name in ("exposure", "provision"):
        assert stages.filter(year=0)[name].to_list() == pytest.approx(today[name].to_list(), abs=0.5)
    charges = stages.group_by("year").agg(pl.col("charge").sum()).sort("year")["charge"]
    losses = table(provided, MONTH, "projection").filter(scenario="severely_adverse", engine="combined")["loss"]
    assert charges.to_list() == pytest.approx(losses.to_list())
    sheet = openpyxl.load_workbook(provided / "reports" / MONTH / "report.xlsx", read_only=True)["stage_projection"]
    assert {"exposure", "default_rate", "lgd", "provision", "charge"} <= set(next(sheet.values))


def test_falling_house_prices_raise_standardised_rwa(provided):
    years = table(provided, MONTH, "capital").filter("headline", year=1)
    rwa = dict(years.select("scenario", "standardised_rwa").rows())
    assert rwa["severely_adverse"] > 1.2 * rwa["baseline"]


def test_a_change_to_one_scenario_projects_only_that_one_again(provided):
    edit(provided / "downturn.toml", "severity = 0.5", "severity = 0.5\nprofit_margin = [0.01, 0.0, 0.01]")
    succeeds("run", "-c", provided / "downturn.toml", "--as-of", MONTH)
    tasks = json.loads((provided / "reports" / MONTH / "manifest.json").read_text())["tasks"]
    assert [each["cached"] for each in tasks if each["task"] == "project-scenario"].count(False) == 1
    assert table(provided, MONTH, "capital").filter("headline", scenario="half", year=2)["profit"].item() == 0
