"""Bianco-Yohai and its weighted form against R's robustbase, on 116,000 simulated rows of 7 drivers."""

import tempfile
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl
from scipy.special import expit

from downturn.risk.scorecard.logit import Logit, fit_logit
from downturn.risk.scorecard.settings import Estimator

from .harness import Row, run_r, timed

CASES: list[tuple[Estimator, str, str]] = [
    ("by", "Bianco-Yohai, 116,000 x 7, its ML start included", "R `BYlogreg`"),
    ("wby", "Weighted Bianco-Yohai, 116,000 x 7", "R `covMcd` and `BYlogreg`"),
]


def rows() -> list[Row]:
    random = np.random.default_rng(1)
    x = random.normal(size=(116_000, 7)) + 0.5 * random.normal(size=(116_000, 1))
    y = (random.random(len(x)) < expit(x @ [0.8, -0.6, 0.5, -0.4, 0.3, 0.2, -0.1] - 3.5)).astype(float)
    table = []
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "sample.csv"
        pl.DataFrame(np.column_stack([x, y])).write_csv(path)
        for method, work, baseline in CASES:
            seconds, ours = timed(partial(fit_logit, x, y, method), repeats=3)
            theirs = run_r("bianco_yohai.R", "robustbase", path, method)
            note = _agreement(ours, theirs) if theirs else ""
            table.append(Row(work, baseline, seconds, theirs["seconds"] if theirs else None, 1 / 10, note))
    return table


def _agreement(ours: Logit, theirs: dict[str, Any]) -> str:
    gap = np.max(np.abs(ours.coef - theirs["coef"]) / ours.std_error)
    if gap > 1 or (ours.method == "by" and ours.objective > theirs["objective"] + 1e-12):
        raise AssertionError(f"{ours.method} differs from R: {ours.coef} against {theirs['coef']}.")
    if ours.method == "by":
        return f"objective {ours.objective:.9f} against {theirs['objective']:.9f}"
    return f"{ours.rows_used:,} rows kept against {theirs['rows']:,}; coefficients within {gap:.2f} standard errors"
