"""The `downturn` command. Each command imports what it needs only when it runs, so that --help is instant."""

import sys
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

app = typer.Typer(
    help="A credit-risk pipeline: PD models, monthly validation, and stressed capital with its model-risk band.",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)

CONFIG = Path("downturn.toml")
Config = Annotated[Path, typer.Option("--config", "-c", help="The config. Paths inside it are relative to it.")]
Workspace = Annotated[
    Path | None, typer.Option("--workspace", "-w", help="Receives store/ and reports/. By default the config's folder.")
]
AsOf = Annotated[str | None, typer.Option(metavar="YYYY-MM", help="The month. By default the latest.")]


class Format(StrEnum):
    table = "table"
    csv = "csv"
    json = "json"


@app.callback(invoke_without_command=True)
def options(version: Annotated[bool, typer.Option("--version", help="Print the version and stop.")] = False) -> None:
    if version:
        from importlib.metadata import version as installed

        print(f"downturn {installed('downturn')}")
        raise typer.Exit


@app.command()
def demo(folder: Annotated[Path, typer.Argument(metavar="[DIR]")] = Path("downturn-demo")) -> None:
    """Write a simulated bank and its config, and run its latest month."""
    from .run import run_demo

    run_demo(folder)


@app.command()
def init(
    files: Annotated[list[Path], typer.Argument(metavar="FILE...", help="Snapshots, macro history and scenarios.")],
    config: Config = CONFIG,
) -> None:
    """Write a commented config from a look at your files."""
    from .init import write_config

    write_config(files, config)
    print(f"Wrote {config}. Review the lines marked as guesses, then run `downturn check`.")


@app.command()
def check(
    config: Config = CONFIG,
    workspace: Workspace = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print the totals and findings as JSON.")] = False,
) -> None:
    """Read and validate every input, and run nothing."""
    from .check import check_inputs

    raise typer.Exit(check_inputs(config, workspace, as_json))


@app.command()
def run(config: Config = CONFIG, workspace: Workspace = None, as_of: AsOf = None) -> None:
    """Score, monitor and stress one month, and publish its report."""
    from .run import run_month

    run_month(config, workspace, as_of)


@app.command()
def sql(
    query: Annotated[str, typer.Argument(help="A SELECT statement. `show tables` lists the tables.")],
    config: Config = CONFIG,
    workspace: Workspace = None,
    form: Annotated[Format, typer.Option("--format", help="JSON is a list of row objects.")] = Format.table,
) -> None:
    """Query the result tables of all published months."""
    from .query import print_query

    print_query(query, config, workspace, form.value)


def main() -> None:
    """Exit codes: 0 done, 2 bad input or config, 1 anything else."""
    try:
        app(prog_name="downturn")
    except Exception as error:
        from .failures import explain

        sys.exit(explain(error))
