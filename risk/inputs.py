"""Notebook inputs (Polars, pandas, arrays, lists) to the two types that the methods use."""

from itertools import pairwise
from typing import Any

import numpy as np
import polars as pl

from .records import ModelError, Vector


def as_frame(table: Any) -> pl.DataFrame:
    """A Polars frame. The columns of a bare array are named x1, x2 and so on."""
    if isinstance(table, pl.DataFrame):
        return table
    if isinstance(table, pl.LazyFrame):
        return table.collect()
    if isinstance(table, pl.Series):
        return table.to_frame(table.name or "x1")
    if isinstance(table, dict):
        return pl.DataFrame(table)
    if _is_pandas(table):
        frame = table.to_frame(table.name or "x1") if table.ndim == 1 else table
        if len(repeated := frame.columns[frame.columns.duplicated()]):
            raise ModelError(f"Several columns are named {repeated[0]}. Rename or drop all but one.")
        return pl.DataFrame([_from_pandas(str(name), column) for name, column in frame.items()])
    array = _floats(table, "A table without column names")
    if array.ndim not in (1, 2):
        raise ModelError(f"A table has rows and columns, but this one has {array.ndim} dimensions.")
    columns = array[:, None] if array.ndim == 1 else array
    return pl.DataFrame({f"x{i + 1}": columns[:, i] for i in range(columns.shape[1])})


def as_vector(values: Any, name: str) -> Vector:
    """Finite floats in one dimension."""
    vector = _floats(values, name)
    if vector.ndim == 2 and vector.shape[1] == 1:
        vector = vector[:, 0]
    if vector.ndim != 1:
        raise ModelError(f"{name} must be one column of numbers, not an array of shape {vector.shape}.")
    if bad := np.count_nonzero(~np.isfinite(vector)):
        raise ModelError(f"{name} has {bad:,} missing or infinite values. Drop or fill them first.")
    return vector


def as_outcome(values: Any, name: str) -> Vector:
    """Zeros and ones, where one is a default."""
    outcome = as_vector(values, name)
    if np.any((outcome != 0) & (outcome != 1)):
        raise ModelError(f"{name} must hold only 0 and 1, where 1 is a default.")
    return outcome


def require_same_order(**inputs: Any) -> None:
    """Rows are paired by position, where pandas users expect them to be paired by label."""
    indexes = {name: each.index for name, each in inputs.items() if _is_pandas(each) and hasattr(each, "index")}
    for (first, labels), (second, others) in pairwise(indexes.items()):
        if len(labels) == len(others) and not labels.equals(others) and labels.isin(others).all():
            raise ModelError(f"{first} and {second} have their rows in different orders. Sort both by their index.")


def _is_pandas(value: Any) -> bool:
    return type(value).__module__.split(".")[0] == "pandas"


def _from_pandas(name: str, column: Any) -> pl.Series:
    if str(getattr(column.dtype, "categories", column).dtype).startswith("interval"):
        # The bands of pandas' `cut` are categories, and Polars would make pairs of them.
        column = column.astype(str).where(column.notna(), None)
    try:
        return pl.Series(name, pl.from_pandas(column))
    except (TypeError, ValueError):
        raise ModelError(f"{name} mixes values of several types. Make them all numbers, or all text.") from None


def _floats(values: Any, name: str) -> Vector:
    try:
        if np.ma.isMaskedArray(values):
            return np.asarray(np.ma.filled(values.astype(np.float64), np.nan))
        return np.asarray(values, dtype=np.float64)
    except (TypeError, ValueError):
        raise ModelError(f"{name} must hold numbers.") from None
