"""The whole pipeline on a simulated book of a million accounts and 60 monthly CSV files. It needs 15 GB of disk."""

from pathlib import Path
from tempfile import TemporaryDirectory

import duckdb
import polars as pl

from downturn.demo.bank import Bank
from downturn.demo.write import write_demo
from downturn.store.runs import Runs
from downturn.store.workspace import Workspace

from .harness import Row, timed
from .processes import DOWNTURN, Measured, measure

ACCOUNTS, MONTHS, GIGABYTES = 1_000_000, 60, 6


def rows() -> list[Row]:
    with TemporaryDirectory() as scratch:
        tenth, _ = _first_run(Path(scratch) / "tenth", ACCOUNTS // 10)
        folder = Path(scratch) / "whole"
        first, held_back = _first_run(folder, ACCOUNTS)
        files = sorted(folder.glob("snapshots/*.csv"))
        copy, _ = timed(lambda: _copy(files, folder / "copy.parquet"))
        engines = _checked(folder, files[-1])
        scenario = folder / "scenarios" / "adverse.csv"
        pl.read_csv(scenario).with_columns(pl.col("unemployment") + 0.5).write_csv(scenario)
        changed = measure(*DOWNTURN, "run", "-c", folder)
        held_back.rename(folder / "snapshots" / held_back.name)
        following = measure(*DOWNTURN, "run", "-c", folder)
        _checked(folder, folder / "snapshots" / held_back.name)
    note = f"; {engines} engines; accounts equal DuckDB's count"
    return [
        _row("First run, 1M accounts × 60 months", first, "DuckDB, CSV to Parquet", copy, 5, note),
        _row("The next month", following, "the first run", first.seconds, 1 / 6),
        _row("The same month with one scenario changed", changed, "the first run", first.seconds, 1 / 10),
        Row("That first run", "a tenth of the accounts", first.seconds, tenth.seconds, 10),
    ]


def _row(work: str, run: Measured, baseline: str, its_seconds: float, target: float, note: str = "") -> Row:
    memory = f"{run.gigabytes:.1f} GB at peak"
    return Row(work, baseline, run.seconds, its_seconds, target, memory + note, run.gigabytes <= GIGABYTES)


def _first_run(folder: Path, accounts: int) -> tuple[Measured, Path]:
    """Also returns the file of the month after, which the run did not see."""
    config = write_demo(folder, Bank(accounts=accounts, months=MONTHS + 1))
    latest = max(folder.glob("snapshots/*.csv"))
    held_back = latest.rename(folder / latest.name)
    return measure(*DOWNTURN, "run", "-c", config), held_back


def _copy(files: list[Path], target: Path) -> None:
    with duckdb.connect(config={"autoinstall_known_extensions": False}) as connection:
        for path in files:
            connection.read_csv(str(path)).write_parquet(str(target))


def _checked(folder: Path, latest: Path) -> int:
    """The number of engines with a capital path."""
    runs = Runs(Workspace(root=folder))
    manifest = runs.published()[-1]
    counted = duckdb.execute(
        'select count(distinct account_id) from read_csv(?) where balance > 0 or "limit"::double > 0', [str(latest)]
    )
    assert runs.table(manifest, "portfolio").select(pl.col("accounts").sum()).rows() == counted.fetchall()
    return runs.table(manifest, "capital")["engine"].n_unique()
