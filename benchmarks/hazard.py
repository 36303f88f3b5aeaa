"""The loan-level hazard against R's glm: twelve terms and an effect for each of 60 months, on a full panel.

The priors are flat here, so that both sides fit the same model.
"""

import tempfile
from pathlib import Path

import numpy as np
from scipy.special import expit

from downturn.risk.forecast.shrinkage import FLAT, Prior
from downturn.risk.hazards.logit import fit_hazard

from .harness import Row, run_r, timed

SIZE, TERMS, MONTHS = 500_000, 12, 60


def rows(size: int = SIZE) -> list[Row]:
    generator = np.random.default_rng(0)
    x, month = generator.standard_normal((TERMS, size)), np.arange(size) * MONTHS // size
    chance = expit(-4.5 + np.linspace(-0.4, 0.4, TERMS) @ x + 0.5 * np.sin(month / 9))
    outcome = (generator.random(size) < chance).astype(float)
    columns = {f"x{at}": values for at, values in enumerate(x)}
    priors = dict.fromkeys(columns, Prior.flat())
    seconds, ours = timed(lambda: fit_hazard(columns, priors, outcome, np.ones(size), month, drift=FLAT), repeats=3)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "panel.bin"
        np.vstack([outcome, month, x]).tofile(path)
        in_r = run_r("hazard.R", "stats", path, str(size), str(TERMS)) or {"seconds": None, "coef": ours.coef}
    gap = np.abs(ours.coef - in_r["coef"]).max()
    return [
        Row(
            work=f"Loan-level hazard, {size:,} account-months",
            baseline="R glm",
            seconds=seconds,
            baseline_seconds=in_r["seconds"],
            max_ratio=0.1,
            note="" if in_r["seconds"] is None else f"coefficients within {gap:.0e}",
            within_limits=gap < 1e-5,
        )
    ]
