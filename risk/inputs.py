"""Notebook inputs (Polars, pandas, arrays, lists) to the two types that the methods use."""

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
    if type(table).__module__.split(".")[0] == "pandas":
        frame = table.to_frame(table.name or "x1") if table.ndim == 1 else table
        return pl.from_pandas(frame.rename(columns=str))
    array = np.asarray(table, dtype=np.float64)
    if array.ndim not in (1, 2):
        raise ModelError(f"A table has rows and columns, but this one has {array.ndim} dimensions.")
    columns = array[:, None] if array.ndim == 1 else array
    return pl.DataFrame({f"x{i + 1}": columns[:, i] for i in range(columns.shape[1])})


def as_vector(values: Any, name: str) -> Vector:
    """Finite floats in one dimension."""
    try:
        vector = np.asarray(values, dtype=np.float64)
    except (TypeError, ValueError):
        raise ModelError(f"{name} must hold numbers.") from None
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
