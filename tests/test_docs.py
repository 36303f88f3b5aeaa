"""The manual's examples run, and its references match the schemas."""

import re
import shlex
import shutil
import tomllib

import numpy as np
import polars as pl
import pytest
import references
from projects import edit, succeeds
from typer.main import get_command

from downturn.cli.main import app
from downturn.demo.bank import Bank
from downturn.demo.write import write_demo
from downturn.schemas.config import Config
from downturn.schemas.inputs import SNAPSHOT_COLUMNS
from downturn.schemas.rules import BUILT_IN_DRIVERS
from support import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.M | re.S)


def commands(page):
    lines = (line for block in blocks(page, "sh") for line in block.replace("\\\n", " ").splitlines())
    return [words[1:] for line in lines if (words := shlex.split(line, comments=True))[:1] == ["downturn"]]


@pytest.mark.parametrize("name", references.PAGES)
def test_the_references_are_up_to_date(name):
    assert (ROOT / "docs" / name).read_text() == references.up_to_date(name), "Run `make docs`."


@pytest.mark.parametrize(
    ("page", "names"),
    [
        ("own-data.md", SNAPSHOT_COLUMNS),
        ("methods/defaults.md", BUILT_IN_DRIVERS),
        ("operations.md", [f"downturn {name}" for name in get_command(app).commands]),
    ],
)
def test_every_column_driver_and_command_is_documented(page, names):
    text = (ROOT / "docs" / page).read_text()
    assert [name for name in names if f"`{name}" not in text] == []


@each_page
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", each.lower()).replace(" ", "-") for each in headings]


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "toml")], ids=lambda page: page.name)
def test_config_examples_are_valid(page):
    base = {"portfolio": {"files": "x.csv"}, "segments": {"x": {"asset_class": "qrre"}}, "macro": {"files": "x.csv"}}
    for block in blocks(page, "toml"):
        example = tomllib.loads(block)
        merged = example | {name: table | example.get(name, {}) for name, table in base.items()}
        if "database" in merged["portfolio"]:
            del merged["portfolio"]["files"]
        merged["segments"] = {name: {"asset_class": "qrre"} | each for name, each in merged["segments"].items()}
        merged["macro"].setdefault(
            "variables", {name: {"kind": "rate"} for name in ("gdp", "unemployment", "house_prices")}
        )
        assert Config.model_validate(merged)


@pytest.mark.parametrize(
    "page",
    [page for page in PAGES if blocks(page, "python") and page.name != "architecture.md"],
    ids=lambda page: page.name,
)
def test_python_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for words in commands(page):
        if words[0] == "scorecard":
            debt, noise = np.random.default_rng(0).logistic(size=(2, 1000))
            pl.DataFrame({"id": range(1000), "debt": debt, "bad": debt + noise > 2}).write_csv(words[1])
            succeeds(*words)
    exec("\n".join(blocks(page, "python")), {})


def test_commands_parse_and_queries_run(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(ROOT / "tests/fixtures/format-1", tmp_path / "workspace"))
    found = [words for page in PAGES for words in commands(page)]
    assert len(found) > 5
    for name, *arguments in found:
        get_command(app).commands[name].make_context(name, list(arguments))
        if name == "sql":
            assert succeeds(name, *arguments, "-w", ".")


def test_the_first_config_example_and_the_init_walk_through_reach_a_report(tmp_path, monkeypatch, prefect_server):
    monkeypatch.chdir(
        write_demo(tmp_path, Bank(accounts=900, months=60, segments=("mortgages",), riskiness=1.5)).parent
    )
    (tmp_path / "downturn.toml").write_text(blocks(ROOT / "docs/configuration.md", "toml")[0])
    assert "Errors: 0" in succeeds("check")
    (tmp_path / "downturn.toml").unlink()
    succeeds("init", *sorted(tmp_path.glob("snapshots/*.csv")), "macro.csv", *tmp_path.glob("scenarios/*.csv"))
    edit(tmp_path / "downturn.toml", "[stress]\n", "[stress]\nchallengers = []\n")
    assert succeeds("run").splitlines()[-1].endswith("reports/2026-09/report.html")
