"""The paired DeLong test on a million simulated accounts, against R's pROC."""

import math
import tempfile
from pathlib import Path

import numpy as np
from scipy.special import expit

from downturn.risk.validation.discrimination import compare_auc

from .harness import Row, run_r, timed

ROWS = 1_000_000


def rows() -> list[Row]:
    generator = np.random.default_rng(0)
    risk = generator.normal(size=ROWS)
    y = (generator.random(ROWS) < expit(risk - 3.5)).astype(float)
    a, b = risk + generator.normal(0, 0.50, ROWS), risk + generator.normal(0, 0.55, ROWS)
    seconds, ours = timed(lambda: compare_auc(y, a, b))
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "scores.bin"
        np.array([y, a, b]).tofile(path)
        theirs = run_r("delong.R", "pROC", path, str(ROWS))
    z = ours.difference / ours.std_error
    return [
        Row(
            work="Paired DeLong test, 1M rows",
            baseline="R pROC",
            seconds=seconds,
            baseline_seconds=theirs["seconds"] if theirs else None,
            max_ratio=1 / 10,
            note=f"z = {z:.8f}" + (f" against {theirs['z']:.8f}" if theirs else ""),
            within_limits=not theirs or math.isclose(z, theirs["z"], rel_tol=1e-7),
        )
    ]
