"""The simulated bank as the files that a user would bring."""

import os
from pathlib import Path

import polars as pl

from ..schemas.findings import InputError
from .bank import Bank
from .config import config_text
from .economy import adverse, baseline, economy, history
from .simulate import Simulation

_MARKER = ".downturn-demo"
"""Holds the options of the bank that a folder belongs to."""


def write_demo(folder: Path, bank: Bank = Bank()) -> Path:  # noqa: B008
    """Write those of the bank's files that `folder` lacks, and return the config's path. No file is overwritten."""
    config, recoveries = folder / "downturn.toml", folder / "recoveries.csv"
    series = [folder / name for name in ("macro.csv", "scenarios/baseline.csv", "scenarios/adverse.csv")]
    months = [folder / "snapshots" / f"loans_{day:%Y-%m}.csv" for day in bank.dates]
    try:
        _claim(folder, bank, [config, recoveries, *series, *sorted(folder.glob("snapshots/loans_*.csv"))])
        if all(path.exists() for path in (config, recoveries, *series, *months)):
            return config
        known = history(economy(bank))
        for path, table in zip(series, (known, baseline(known), adverse(known, bank)), strict=True):
            _write_new(path, table)
        simulation = Simulation(bank)
        for path, table in zip(months, simulation.snapshots(), strict=True):
            _write_new(path, table)
        _write_new(recoveries, simulation.recoveries())
        _write_new(config, config_text(bank, table))
    except OSError as error:
        reason = error.strerror or error
        raise InputError(f"The demo cannot be written to {folder} ({reason}). Name another folder.", "demo") from None
    return config


def _claim(folder: Path, bank: Bank, paths: list[Path]) -> None:
    marker, options = folder / _MARKER, bank.model_dump_json()
    if marker.exists():
        if marker.read_bytes() != options.encode():
            raise InputError(f"{folder} holds a different simulated bank. Name another folder, or delete it.", "demo")
    elif foreign := next((path for path in paths if os.path.lexists(path)), None):
        raise InputError(f"{foreign} is not the demo's own file. Name a new or empty folder.", "demo")
    _write_new(marker, options)


def _write_new(path: Path, content: pl.DataFrame | str) -> None:
    """Whole or not at all, so that a file left by an interrupted run is never taken for a user's edit."""
    if path.exists():
        return
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f".{path.name}.{os.getpid()}.partial")
    try:
        if isinstance(content, str):
            partial.write_bytes(content.encode())
        else:
            content.write_csv(partial)
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)
