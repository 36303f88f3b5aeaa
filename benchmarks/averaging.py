"""Exact model averaging against the enumeration of R's BMS, on simulated data."""

import tempfile
import tracemalloc
from pathlib import Path

import numpy as np

from downturn.risk.cpv.averaging import model_average
from downturn.risk.records import Matrix, Vector

from .harness import Row, run_r, timed

OBSERVATIONS = 60


def simulated(candidates: int) -> tuple[Matrix, Vector]:
    rng = np.random.default_rng(candidates)
    x = rng.normal(size=(OBSERVATIONS, candidates)) + 0.7 * rng.normal(size=(OBSERVATIONS, 1))
    return x, x[:, :3] @ [1, -0.5, 0.25] + rng.normal(size=OBSERVATIONS)


def rows() -> list[Row]:
    x, y = simulated(16)
    seconds, ours = timed(lambda: model_average(x, y), repeats=3)
    with tempfile.TemporaryDirectory() as folder:
        np.savetxt(Path(folder) / "data.csv", np.column_stack([y, x]), delimiter=",")
        theirs = run_r("averaging.R", "BMS", Path(folder) / "data.csv")
    gap = float(np.abs(ours.inclusion - theirs["inclusion"]).max()) if theirs else 0.0
    tracemalloc.start()
    wide_seconds, _ = timed(lambda: model_average(*simulated(22)))
    peak = tracemalloc.get_traced_memory()[1] / 1e9
    tracemalloc.stop()
    agreement = f"inclusion probabilities within {gap:.0e}; " if theirs else ""
    return [
        Row(
            work="Model averaging, 16 candidates",
            baseline="R BMS enumeration",
            seconds=seconds,
            baseline_seconds=theirs["seconds"] if theirs else None,
            max_ratio=0.01,
            note=f"{agreement}22 candidates take {wide_seconds:.1f} s and {peak:.2f} GB",
            within_limits=gap < 1e-8 and peak < 2,
        )
    ]
