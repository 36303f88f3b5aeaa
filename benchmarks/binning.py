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
from scipy.special import expit

from downturn.risk.records import Matrix, Vector
from downturn.risk.scorecard.binning import learn_bins
from downturn.risk.scorecard.settings import ScorecardSettings

from .harness import Row, timed

ROWS, DRIVERS = 30_000, 64


def rows() -> list[Row]:
    x, y = _sample()
    settings = ScorecardSettings()
    seconds, bins = timed(lambda: [learn_bins("x", column, y, "any", (), settings) for column in x.T], repeats=3)
    work = f"WoE binning of {DRIVERS} drivers, {ROWS:,} rows"
    if not (theirs := _optbinning(x, y)):
        return [Row(work, "optbinning", seconds, None, 1 / 5)]
    value = np.array([sum(group.information_value for group in table.groups) for table in bins])
    ratio = value / theirs["information_value"]
    if ratio.min() < 0.9:
        raise AssertionError(f"One driver's bins keep only {ratio.min():.0%} of optbinning's information value.")
    note = f"information values {ratio.min():.2f} to {ratio.max():.2f} times optbinning's"
    return [Row(work, "optbinning", seconds, theirs["seconds"], 1 / 5, note)]


def _sample() -> tuple[Matrix, Vector]:
    """Ratios that share one risk factor. A third are skewed, a third U-shaped in risk, and all have gaps."""
    random = np.random.default_rng(1)
    risk = random.normal(size=ROWS)
    y = (random.random(ROWS) < expit(1.5 * risk - 3.3)).astype(float)
    x = np.asfortranarray(risk[:, None] * random.uniform(0.4, 1, DRIVERS) + random.normal(size=(ROWS, DRIVERS)))
    x[:, ::3] = np.exp(x[:, ::3])
    x[:, 1::3] = np.exp(x[:, 1::3] / 2) * random.choice([-1, 1], x[:, 1::3].shape)
    x[random.random(x.shape) < 0.03] = np.nan
    return x, y


def _optbinning(x: Matrix, y: Vector) -> Any:
    if not (python := os.environ.get("OPTBINNING_PYTHON")):
        return None
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "sample.npy"
        np.save(path, np.column_stack([x, y]))
        command = [python, "-P", str(Path(__file__).with_name("optbinning_baseline.py")), str(path)]
        return json.loads(subprocess.run(command, capture_output=True, text=True, check=True).stdout.splitlines()[-1])
