"""Weight-of-evidence binning of 64 simulated drivers against optbinning.

optbinning is no dependency. OPTBINNING_PYTHON names the interpreter of an environment that has it.
"""

import json
import os
import subprocess
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl
from scipy.special import expit

from downturn.risk.scorecard.binning import learn_bins
from downturn.risk.scorecard.settings import ScorecardSettings

from .harness import Row, timed

ROWS, DRIVERS = 30_000, 64


def rows() -> list[Row]:
    table = sample()
    x, y = table.drop("bad").to_numpy(), table["bad"].to_numpy()
    settings = ScorecardSettings()
    seconds, bins = timed(lambda: [learn_bins("x", column, y, "any", (), settings) for column in x.T], repeats=3)
    work = f"WoE binning of {DRIVERS} drivers, {ROWS:,} rows"
    if not (theirs := optbinning(table)):
        return [Row(work, "optbinning", seconds, None, 1 / 10)]
    value = np.array([sum(group.information_value for group in each.groups) for each in bins])
    ratio = value / theirs["information_value"]
    if ratio.min() < 0.9:
        raise AssertionError(f"One driver's bins keep only {ratio.min():.0%} of optbinning's information value.")
    note = f"information values {ratio.min():.2f} to {ratio.max():.2f} times optbinning's"
    return [Row(work, "optbinning", seconds, theirs["seconds"], 1 / 10, note)]


def sample() -> pl.DataFrame:
    """Ratios that share one risk factor. A third are skewed, a third U-shaped in risk, and all have gaps."""
    random = np.random.default_rng(1)
    risk = random.normal(size=ROWS)
    y = (random.random(ROWS) < expit(1.5 * risk - 3.3)).astype(float)
    x = np.asfortranarray(risk[:, None] * random.uniform(0.4, 1, DRIVERS) + random.normal(size=(ROWS, DRIVERS)))
    x[:, ::3] = np.exp(x[:, ::3])
    x[:, 1::3] = np.exp(x[:, 1::3] / 2) * random.choice([-1, 1], x[:, 1::3].shape)
    x[random.random(x.shape) < 0.03] = np.nan
    return pl.DataFrame(x).fill_nan(None).with_columns(bad=y)


def optbinning(table: pl.DataFrame, tests: list[Any] | None = None) -> Any:
    """What `optbinning_baseline.py` prints, or None where optbinning is not installed."""
    if not (python := os.environ.get("OPTBINNING_PYTHON")):
        return None
    with tempfile.TemporaryDirectory() as folder:
        files = [Path(folder) / "sample.csv"]
        table.write_csv(files[0])
        if tests:
            files.append(Path(folder) / "tests.npy")
            np.save(files[1], np.array(tests))
        command = [python, "-P", str(Path(__file__).with_name("optbinning_baseline.py")), *map(str, files)]
        return json.loads(subprocess.run(command, capture_output=True, text=True, check=True).stdout.splitlines()[-1])
