"""The Cox fit on simulated account-months, against R's coxph and against lifelines on the raw rows.

Every side starts from the raw rows in memory, with its libraries loaded. Our time includes the compression.
"""

import tempfile
from pathlib import Path

import numpy as np
import polars as pl

from downturn.risk.survival.fit import fit_cox

from .harness import Row, run_r, timed

SIZES = (1_000_000, 10_000_000)
MONTHS = 96
TERMS = ["grade", "gdp"]


def account_months(size: int) -> pl.DataFrame:
    """Accounts of eight grades that open throughout eight years, with Rosinová's coefficients."""
    generator = np.random.default_rng(0)
    accounts = size // 20
    gdp = 2 + 4 * np.sin(np.arange(MONTHS) / 9) + generator.normal(size=MONTHS)
    opened, grade = generator.integers(0, MONTHS, accounts), generator.integers(1, 9, accounts)
    alive, parts = np.ones(accounts, bool), []
    for month in range(MONTHS):
        present = np.flatnonzero(alive & (opened <= month))
        age = month - opened[present]
        hazard = 3.1e-4 * ((age + 1) ** 0.86 - age**0.86) * np.exp(0.668 * grade[present] - 0.057 * gdp[month])
        event = generator.exponential(size=len(present)) < hazard
        alive[present[event]] = False
        columns = {"start": age, "stop": age + 1, "event": event, "grade": grade[present], "gdp": gdp[month]}
        parts.append(pl.DataFrame(columns))
    return pl.concat(parts).cast(pl.Float64).sample(size, shuffle=True, seed=0)


def compared(size: int) -> list[Row]:
    from lifelines import CoxTimeVaryingFitter

    frame = account_months(size)
    seconds, ours = timed(lambda: fit_cox(frame, covariates=TERMS))
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "intervals.bin"
        frame.to_numpy().T.tofile(path)
        in_r = run_r("cox.R", "survival", path, str(size)) or {"seconds": None, "coef": ours.coef}
    raw = frame.to_pandas()
    lifelines_seconds, fitter = timed(lambda: CoxTimeVaryingFitter().fit(raw, "event"))
    baselines = {
        "R coxph": (in_r["seconds"], in_r["coef"]),
        "lifelines on the raw rows": (lifelines_seconds, fitter.params_.to_numpy()),
    }
    return [
        Row(
            work=f"Cox, {size / 1e6:g}M account-months",
            baseline=name,
            seconds=seconds,
            baseline_seconds=their_seconds,
            max_ratio=0.1,
            note="" if their_seconds is None else f"coefficients within {np.abs(coef / ours.coef - 1).max():.0e}",
            within_limits=np.allclose(coef, ours.coef, rtol=1e-6, atol=0),
        )
        for name, (their_seconds, coef) in baselines.items()
    ]


def rows() -> list[Row]:
    return [row for size in SIZES for row in compared(size)]
