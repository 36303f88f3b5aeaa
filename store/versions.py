"""What code a result came from."""

import platform
from functools import cache
from importlib.metadata import version
from pathlib import Path

from .files import digest_of

_FOLDERS = ("flows", "readers", "report", "risk", "schemas", "sql", "store", "tasks")
_LIBRARIES = (
    "downturn",
    "duckdb",
    "fastexcel",
    "lifelines",
    "numpy",
    "pandas",
    "pandera",
    "polars",
    "prefect",
    "scipy",
    "statsmodels",
    "xlsxwriter",
)


@cache
def versions() -> dict[str, str]:
    return {"python": platform.python_version()} | {name: version(name) for name in _LIBRARIES}


@cache
def code_digest() -> str:
    """Covers every source, SQL and template file, and the versions of the libraries that compute."""
    root = Path(__file__).parents[1]
    paths = sorted(path for folder in _FOLDERS for path in (root / folder).rglob("*.*") if path.suffix != ".pyc")
    sources = [(path.relative_to(root).as_posix(), digest_of(path.read_bytes())) for path in paths if path.is_file()]
    return digest_of(repr((sources, versions())))


@cache
def sum_in_one_order() -> None:
    """Threaded BLAS sums differ in their last bits with the number of cores, and a model's id would follow them."""
    import scipy.linalg  # noqa: F401
    from threadpoolctl import threadpool_limits

    threadpool_limits(1, user_api="blas")
