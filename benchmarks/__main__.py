"""`make bench`: every figure beside its baseline, as a Markdown table. `make bench ONLY=cox` runs one file."""

import importlib
import os
import platform
import sys

from .harness import Row

NAMES = (
    "cox",
    "hazard",
    "logit",
    "averaging",
    "delong",
    "binning",
    "scorecard",
    "provisions",
    "capital",
    "reading",
    "rerun",
    "large_book",
)


def line(row: Row) -> str:
    target = _times(row.max_ratio)
    if row.baseline_seconds is None:
        return f"| {row.work} | {row.seconds:.3g} s | {row.baseline} | not installed | | {target} | skipped | |"
    ratio = row.seconds / row.baseline_seconds
    verdict = "met" if ratio <= row.max_ratio and row.within_limits else "**missed**"
    cells = (row.work, f"{row.seconds:.3g} s", row.baseline, f"{row.baseline_seconds:.3g} s", _times(ratio), target)
    return f"| {' | '.join((*cells, verdict, row.note))} |"


def _times(ratio: float) -> str:
    return f"{1 / ratio:.3g}× faster" if ratio < 1 else f"{ratio:.3g}× as long"


def main(names: list[str]) -> None:
    if unknown := set(names) - set(NAMES):
        sys.exit(f"There is no benchmark {', '.join(unknown)}. Choose from {', '.join(NAMES)}.")
    print(f"{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}\n")
    print("| Work | Time | Baseline | Its time | Result | Target | | Notes |\n|---|--:|---|--:|---|---|---|---|")
    for name in names or NAMES:
        for row in importlib.import_module(f"{__package__}.{name}").rows():
            print(line(row), flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
