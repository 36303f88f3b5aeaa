import ast
import subprocess
import sys
import tomllib

import pytest
from projects import without_server

from support import ROOT

LAYERS = ["cli", "flows", "tasks", "report", "readers", "store", "sql", "schemas", "risk"]


def imports(path):
    """The top-level folders and the libraries that a module imports."""
    package = path.relative_to(ROOT).parts[:-1]
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".")[0] for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            base = package[: len(package) - node.level + 1] if node.level else ()
            yield (*base, *(node.module or node.names[0].name).split("."))[0]


@pytest.mark.parametrize("layer", LAYERS)
def test_imports_point_down(layer):
    forbidden = {"pickle", "downturn", *LAYERS[: LAYERS.index(layer)]}
    forbidden |= {"demo"} if layer != "cli" else set()
    forbidden |= {"prefect"} if layer not in ("flows", "tasks") else set()
    forbidden |= {"pathlib", "duckdb", "os"} if layer in ("risk", "schemas") else set()
    found = {(path.name, name) for path in (ROOT / layer).rglob("*.py") for name in imports(path) if name in forbidden}
    assert not found


def test_every_package_is_in_the_wheel():
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]["packages"]
    folders = {path.parent.relative_to(ROOT) for top in (*LAYERS, "demo") for path in (ROOT / top).rglob("*.py")}
    assert sorted(listed) == sorted(".".join(("downturn", *folder.parts)) for folder in folders)


def loaded_by(code):
    script = f"import sys\n{code}\nprint(*sys.modules)"
    return subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout.split()


def test_help_waits_for_no_heavy_import():
    assert not {"prefect", "polars", "numpy", "pydantic", "duckdb"} & {*loaded_by("import downturn.cli.main")}


@pytest.mark.slow
def test_an_unchanged_month_waits_for_no_mathematics():
    slow = {"scipy", "pandas", "pandera", "statsmodels", "matplotlib"}
    assert not slow & {*loaded_by("import downturn.cli.run, downturn.flows.monthly")}


@pytest.mark.slow
def test_the_notebook_api_and_the_light_commands_do_not_load_prefect():
    modules = "downturn.cli.check, downturn.cli.init, downturn.cli.query, downturn.cli.failures"
    assert "prefect" not in loaded_by(f"from downturn.risk import *\nimport {modules}")


@pytest.mark.slow
def test_telemetry_is_off_before_prefect_loads():
    script = (
        "import downturn.flows.monthly\nfrom prefect.settings import get_current_settings\ns = get_current_settings()\n"
        "print(s.server.analytics_enabled, s.cloud.enable_orchestration_telemetry, s.telemetry.enable_resource_metrics)"
    )
    # DO_NOT_TRACK stays set, so that nothing is sent even if this test fails.
    environment = without_server() | {"DO_NOT_TRACK": "1"}
    result = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, env=environment, check=True)
    assert result.stdout.split() == ["False"] * 3
