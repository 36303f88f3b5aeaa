"""A whole default development against optbinning's. OPTBINNING_PYTHON names an interpreter that has optbinning.

`python -m benchmarks.scorecard FILE...` compares test Ginis on CSV files whose last column is the outcome.
"""

import sys

import numpy as np
import polars as pl

from downturn.risk import develop_scorecard

from .binning import DRIVERS, ROWS, optbinning, sample
from .harness import Row, timed

OTHER_SPLITS = 10


def rows() -> list[Row]:
    table, test = sample(), np.arange(ROWS) % 10 >= 7
    seconds, card = timed(lambda: develop_scorecard(table, "bad", test=test), repeats=3)
    work = f"A whole scorecard from {DRIVERS} drivers, {ROWS:,} rows"
    if not (theirs := optbinning(table, [test])):
        return [Row(work, "optbinning", seconds, None, 1 / 5)]
    note = f"test Gini {card.comparison[0].test_gini:.3f} against {theirs[0]['gini']:.3f}"
    return [Row(work, "optbinning", seconds, theirs[0]["seconds"], 1 / 5, note)]


def compare(file: str) -> str:
    """The first split tests the rows whose position ends in 7, 8 or 9. The others test a random 30%."""
    table = pl.read_csv(file, infer_schema_length=None).drop("ID", strict=False)
    places = [
        np.arange(table.height),
        *(np.random.default_rng(i).permutation(table.height) for i in range(OTHER_SPLITS)),
    ]
    tests = [each % 10 >= 7 for each in places]
    ours = [develop_scorecard(table, table.columns[-1], test=test).comparison[0].test_gini for test in tests]
    theirs = [each["gini"] for each in optbinning(table, tests) or ()] or [np.nan] * len(tests)
    ginis = np.array([ours, theirs], dtype=float)
    return " | ".join([file, *(f"{gini:.3f}" for gini in (*ginis[:, 0], *ginis[:, 1:].mean(axis=1)))])


if __name__ == "__main__":
    print("File | Fixed split | optbinning | Ten other splits | optbinning")
    for name in sys.argv[1:]:
        print(compare(name), flush=True)
