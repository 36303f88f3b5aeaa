"""Times optbinning on a saved matrix whose last column is the outcome. Runs in optbinning's own environment."""

import json
import sys
import time

import numpy as np
from optbinning import BinningProcess

if __name__ == "__main__":
    data = np.load(sys.argv[1])
    names = [f"x{i}" for i in range(data.shape[1] - 1)]
    start = time.perf_counter()
    process = BinningProcess(names).fit(data[:, :-1], data[:, -1].astype(int))
    seconds = time.perf_counter() - start
    print(json.dumps({"seconds": seconds, "information_value": process.summary()["iv"].astype(float).tolist()}))
