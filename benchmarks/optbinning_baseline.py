"""optbinning on a saved table whose last column is the outcome. Runs in optbinning's own environment.

With a second file, of test masks, it develops a whole scorecard for each: the 15 drivers of highest information value,
as weights of evidence, in scikit-learn's logit. Without one it only bins.
"""

import json
import sys
import time

import numpy as np
import pandas as pd
from optbinning import BinningProcess
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import roc_auc_score


def bin_all(x: pd.DataFrame, y: np.ndarray) -> dict[str, object]:
    start = time.perf_counter()
    process = BinningProcess(list(x)).fit(x, y)
    return {"seconds": time.perf_counter() - start, "information_value": process.summary()["iv"].astype(float).tolist()}


def develop(x: pd.DataFrame, y: np.ndarray, test: np.ndarray) -> dict[str, object]:
    start = time.perf_counter()
    text = [name for name in x if not pd.api.types.is_numeric_dtype(x[name])]
    best = {"iv": {"strategy": "highest", "top": 15}}
    process = BinningProcess(list(x), categorical_variables=text, selection_criteria=best).fit(x[~test], y[~test])
    logit = LogisticRegression(max_iter=1000).fit(process.transform(x[~test], metric_missing="empirical"), y[~test])
    score = logit.decision_function(process.transform(x[test], metric_missing="empirical"))
    return {"seconds": time.perf_counter() - start, "gini": 2 * roc_auc_score(y[test], score) - 1}


if __name__ == "__main__":
    table = pd.read_csv(sys.argv[1])
    drivers, outcome = table.iloc[:, :-1], table.iloc[:, -1].to_numpy().astype(int)
    if len(sys.argv) > 2:
        print(json.dumps([develop(drivers, outcome, test) for test in np.load(sys.argv[2])]))
    else:
        print(json.dumps(bin_all(drivers, outcome)))
