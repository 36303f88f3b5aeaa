"""The `downturn` command. Each command imports what it needs only when it runs, so that --help is instant."""

import gc
import sys
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

app = typer.Typer(
    help="A credit-risk pipeline: PD and LGD models, provisions, and stressed capital with its track record.",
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
ModelName = Annotated[str, typer.Argument(metavar="MODEL", help="A model.json, or an id from `downturn models`.")]
Out = Annotated[Path | None, typer.Option(metavar="FILE", help="Write to this file, not to the terminal.")]
Read = Annotated[
    list[str] | None, typer.Option(metavar="KEY=VALUE", help="How the file is written, such as missing=-9.")
]
AsOf = Annotated[str | None, typer.Option(metavar="YYYY-MM", help="The month. By default the latest.")]


class Format(StrEnum):
    table = "table"
    csv = "csv"
    json = "json"


class Transform(StrEnum):
    additive = "additive"
    smooth = "smooth"
    woe = "woe"


class Estimator(StrEnum):
    ml = "ml"
    by = "by"
    wby = "wby"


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
    files: Annotated[
        list[Path] | None, typer.Argument(metavar="FILE...", help="Snapshots, recoveries, macro history and scenarios.")
    ] = None,
    config: Config = CONFIG,
    database: Annotated[str | None, typer.Option(help="The environment variable that holds a database's URL.")] = None,
    query: Annotated[str | None, typer.Option(help="The SELECT that gives its snapshots.")] = None,
) -> None:
    """Write a commented config from a look at your files."""
    from .init import write_config

    write_config(files or [], config, database, query)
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
def develop(config: Config = CONFIG, workspace: Workspace = None, as_of: AsOf = None) -> None:
    """Develop each segment's models, and write the development report."""
    from .develop import develop_book

    raise typer.Exit(develop_book(config, workspace, as_of))


@app.command()
def scorecard(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A row for each borrower.")],
    target: Annotated[str, typer.Option(metavar="COLUMN", help="The outcome: 1 for a default, else 0. See --bad.")],
    bad: Annotated[list[str] | None, typer.Option(metavar="VALUE", help="An outcome that is a default.")] = None,
    ignore: Annotated[list[str] | None, typer.Option(metavar="COLUMN", help="Not a driver. Commas part names.")] = None,
    force: Annotated[list[str] | None, typer.Option(metavar="COLUMN", help="A driver whatever the tests say.")] = None,
    declare: Annotated[
        list[str] | None, typer.Option(metavar="COLUMN=KIND", help="+ raises the risk, - lowers it; or any, category.")
    ] = None,
    special: Annotated[
        list[str] | None, typer.Option(metavar="COLUMN=CODES", help="Numbers that are not amounts, such as -1,999.")
    ] = None,
    transform: Annotated[
        Transform | None, typer.Option(help="Shapes fitted together (the default), monotone curves, or bins.")
    ] = None,
    estimator: Annotated[Estimator, typer.Option(help="The champion. All three are reported.")] = Estimator.ml,
    read: Read = None,
    settings: Annotated[
        list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="A key of [scorecard], such as seed=1.")
    ] = None,
    workspace: Annotated[Path, typer.Option("--workspace", "-w", help="Receives reports/.")] = Path(),
) -> None:
    """Develop a PD model on a flat sample, with no config.

    --bad, --ignore, --force, --declare, --special, --read and --set can be repeated.
    """
    from .scorecard import Options, develop_sample

    options = Options(
        target=target,
        bad=bad or [],
        ignore=ignore or [],
        force=force or [],
        declare=declare or [],
        special=special or [],
        read=read or [],
        settings=settings or [],
        transform=transform.value if transform else None,
        estimator=estimator.value,
    )
    develop_sample(file, options, workspace)


@app.command()
def score(
    model: ModelName,
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A table with the model's drivers.")],
    out: Out = None,
    read: Read = None,
    config: Config = CONFIG,
    workspace: Workspace = None,
) -> None:
    """Add a PD, a grade and the costliest drivers to each row of a file, as CSV."""
    from .score import score_file

    score_file(model, file, out, read or [], config, workspace)


@app.command()
def export(
    model: ModelName,
    table: Annotated[str, typer.Option(metavar="NAME", help="The table that the query reads.")] = "loans",
    out: Out = None,
    config: Config = CONFIG,
    workspace: Workspace = None,
) -> None:
    """Write a PD model as plain SQL, for scoring in a database."""
    from .score import export_model

    export_model(model, table, out, config, workspace)


@app.command()
def hindcast(
    config: Config = CONFIG,
    workspace: Workspace = None,
    as_of: AsOf = None,
    first: Annotated[
        str | None, typer.Option("--from", metavar="YYYY-MM", help="The first origin. By default, one a year.")
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print the rows of the table `hindcast`.")] = False,
) -> None:
    """Test every stress engine against what really happened."""
    from .studies import run_hindcast

    run_hindcast(config, workspace, as_of, first, as_json)


@app.command()
def model_risk(config: Config = CONFIG, workspace: Workspace = None, as_of: AsOf = None) -> None:
    """Show each engine's scenario paths, and the CreditPortfolioView study."""
    from .studies import run_model_risk

    run_model_risk(config, workspace, as_of)


@app.command()
def backfill(
    first: Annotated[str, typer.Option("--from", metavar="YYYY-MM", help="The first month.")],
    last: Annotated[str, typer.Option("--to", metavar="YYYY-MM", help="The last month.")],
    config: Config = CONFIG,
    workspace: Workspace = None,
) -> None:
    """Publish every snapshot in a range of months."""
    from .run import run_backfill

    raise typer.Exit(run_backfill(config, workspace, first, last))


@app.command()
def serve(
    config: Config = CONFIG,
    workspace: Workspace = None,
    port: Annotated[int, typer.Option(min=1, max=65535, help="The port of the UI and the API.")] = 4200,
    host: Annotated[str, typer.Option(help="Any but a loopback address needs a password.")] = "127.0.0.1",
) -> None:
    """Start the Prefect UI and the monthly schedule.

    For a password, set PREFECT_SERVER_API_AUTH_STRING to user:password. To use a server that is already running, set
    PREFECT_API_URL.
    """
    from .serve import serve_project

    serve_project(config, workspace, host, port)


@app.command()
def models(config: Config = CONFIG, workspace: Workspace = None) -> None:
    """List the stored PD and LGD models."""
    from .stored import list_models

    list_models(config, workspace)


@app.command()
def verify(config: Config = CONFIG, workspace: Workspace = None, as_of: AsOf = None) -> None:
    """Recompute a published month without the cache, and compare."""
    from .stored import verify_month

    raise typer.Exit(verify_month(config, workspace, as_of))


@app.command()
def prune(
    config: Config = CONFIG,
    workspace: Workspace = None,
    keep_days: Annotated[float, typer.Option(min=0, help="Keep what was computed in this many days.")] = 0,
) -> None:
    """Empty the cache. Models, and all that is published, stay."""
    from .stored import prune_cache

    prune_cache(config, workspace, keep_days)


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
    # Prefect's imports make a million objects, and Python would walk them all for garbage again and again.
    gc.set_threshold(50_000, 20, 100)
    try:
        app(prog_name="downturn")
    except Exception as error:
        from .failures import explain

        sys.exit(explain(error))
