"""The manual's examples run, as do those of the released manual, and its references match the schemas."""

import contextlib
import re
import shlex
import shutil
import tomllib
from pathlib import Path

import numpy as np
import polars as pl
import pytest
import references
from projects import edit, succeeds
from typer.main import get_command

from downturn.cli.main import app
from downturn.schemas.config import Config
from downturn.schemas.inputs import SNAPSHOT_COLUMNS
from downturn.schemas.rules import BUILT_IN_DRIVERS
from support import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
RELEASED = sorted((ROOT / "tests/fixtures/release-examples").glob("*.md"))
TUTORIAL = ROOT / "docs/tutorial.md"
NUMBER = re.compile(r"-?\d[\d,]*(?:\.\d+)?")
REDIRECTION = re.compile(r" > [\w./-]+$")
RUN_ELSEWHERE = ("architecture", "tutorial")


def for_each(pages):
    return pytest.mark.parametrize("page", pages, ids=lambda page: "released-" * (page in RELEASED) + page.name)


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.M | re.S)


def commands_in(block):
    lines = (REDIRECTION.sub("", line) for line in block.replace("\\\n", " ").splitlines())
    return [words[1:] for line in lines if (words := shlex.split(line, comments=True))[:1] == ["downturn"]]


def commands(page):
    return [words for block in blocks(page, "sh") for words in commands_in(block)]


def expanded(word):
    """As a shell expands a pattern of files."""
    return sorted(Path().glob(word)) if word.endswith("*.csv") else [word]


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


def test_the_readme_leads_to_every_page():
    text = (ROOT / "README.md").read_text()
    assert [page.name for page in PAGES[1:] if f"({page.relative_to(ROOT).as_posix()})" not in text] == []


@for_each(PAGES)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", each.lower()).replace(" ", "-") for each in headings]


@for_each([page for page in PAGES + RELEASED if blocks(page, "toml")])
def test_config_examples_are_valid(page):
    base = {"portfolio": {"files": "x.csv"}, "segments": {"x": {"asset_class": "qrre"}}, "macro": {"files": "x.csv"}}
    for block in blocks(page, "toml"):
        example = tomllib.loads(block)
        merged = example | {name: keys | example.get(name, {}) for name, keys in base.items()}
        if "database" in merged["portfolio"]:
            del merged["portfolio"]["files"]
        merged["segments"] = {name: {"asset_class": "qrre"} | each for name, each in merged["segments"].items()}
        merged["macro"].setdefault(
            "variables", {name: {"kind": "rate"} for name in ("gdp", "unemployment", "house_prices")}
        )
        assert Config.model_validate(merged)


@pytest.mark.slow
@for_each([page for page in PAGES + RELEASED if blocks(page, "python") and page.stem not in RUN_ELSEWHERE])
def test_python_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for words in commands(page):
        if words[0] == "scorecard":
            debt, noise = np.random.default_rng(0).logistic(size=(2, 1000))
            pl.DataFrame({"id": range(1000), "debt": debt, "bad": debt + noise > 2}).write_csv(words[1])
            succeeds(*words)
    exec("\n".join(blocks(page, "python")), {})


@pytest.mark.slow
def test_commands_parse_and_queries_run(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(ROOT / "tests/fixtures/format-1", tmp_path / "workspace"))
    found = [words for page in PAGES + RELEASED for words in commands(page)]
    assert len(found) > 5
    for name, *arguments in found:
        get_command(app).commands[name].make_context(name, list(arguments))
        if name == "sql":
            assert succeeds(name, *arguments, "-w", ".")


@pytest.fixture(scope="module")
def tape(tmp_path_factory):
    """The tutorial's folder, after its first step."""
    folder = tmp_path_factory.mktemp("tutorial")
    with contextlib.chdir(folder):
        exec(blocks(TUTORIAL, "python")[0], {})
    return folder / "tape"


@pytest.mark.slow
@for_each([page for page in PAGES + RELEASED if page.name == "configuration.md"])
def test_the_first_config_example_is_enough_for_a_run(page, tape):
    (tape / "example.toml").write_text(blocks(page, "toml")[0])
    printed = succeeds("check", "-c", tape / "example.toml")
    assert "Errors: 0" in printed
    assert "would stop" not in printed


def holds(whole, part):
    return all(holds(whole[key], each) if isinstance(each, dict) else whole[key] == each for key, each in part.items())


def reading(line):
    """A line's words, and its numbers."""
    return NUMBER.sub("#", line).split(), [float(each.replace(",", "")) for each in NUMBER.findall(line)]


@pytest.mark.slow
def test_the_tutorial_prints_what_it_shows(tape, monkeypatch, prefect_server):
    monkeypatch.chdir(tape.parent)
    (init,), *later = map(commands_in, blocks(TUTORIAL, "sh"))
    succeeds(*(each for word in init for each in expanded(word)))
    config, (guessed, added) = Path("downturn.toml"), blocks(TUTORIAL, "toml")
    assert holds(tomllib.loads(config.read_text()), tomllib.loads(guessed))
    edit(config, "[stress]\n", "[stress]\nchallengers = []\n")
    config.write_text(config.read_text() + "\n" + added.partition("\n\n")[2])
    assert holds(tomllib.loads(config.read_text()), tomllib.loads(added))
    for (words,), shown in zip(later, blocks(TUTORIAL, "text"), strict=True):
        printed = succeeds(*words)
        found = [reading(line) for line in printed.splitlines()]
        for line in set(shown.splitlines()) - {"", "..."}:
            text, numbers = reading(line)
            # The last digits of a fit differ between machines and library versions.
            assert (text, pytest.approx(numbers, rel=0.01, abs=0.001)) in found, f"{line}\nis not in\n{printed}"
    assert "under the 5 needed" in Path("reports/2026-09/report.html").read_text()
