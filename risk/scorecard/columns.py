"""A driver's column as numbers or as labels, whatever type it arrives in."""

import difflib
from collections.abc import Iterable

import numpy as np
import polars as pl
from numpy.typing import NDArray

from ..records import ModelError, Vector


def require_columns(frame: pl.DataFrame, names: Iterable[str]) -> None:
    for name in names:
        if name not in frame.columns:
            close = difflib.get_close_matches(name, frame.columns, n=1)
            raise ModelError(
                f"The table has no column {name}. " + (f"Did you mean {close[0]}?" if close else "Add it.")
            )


def is_text(column: pl.Series) -> bool:
    return column.dtype in (pl.String, pl.Categorical, pl.Enum)


def is_number(column: pl.Series) -> bool:
    return column.dtype.is_numeric() or column.dtype in (pl.Boolean, pl.Null)


def parse_numbers(text: pl.Series) -> pl.Series:
    """Null where the text is no number. True and false are 1 and 0."""
    parsed = text.cast(pl.Float64, strict=False)
    if parsed.null_count() == text.null_count():
        return parsed
    return text.str.to_lowercase().replace({"true": "1", "false": "0"}).cast(pl.Float64, strict=False)


def numbers(column: pl.Series) -> Vector:
    """Floats, with NaN for missing. Text is read only if all of it is numbers."""
    if is_number(column) or column.null_count() == len(column):
        return column.cast(pl.Float64).to_numpy()
    if not is_text(column):
        raise ModelError(f"{column.name} is of type {column.dtype}, but it must hold numbers. Derive a number from it.")
    text = labels(column)
    parsed = parse_numbers(text)
    if unread := parsed.null_count() - text.null_count():
        raise ModelError(
            f"{column.name} must hold numbers, but {unread:,} of its values are other text."
            " Correct or blank them, or declare it a category."
        )
    return parsed.to_numpy()


def labels(column: pl.Series) -> pl.Series:
    """Text, with null for missing or blank. The number 1.0 has the same label as the integer 1."""
    if column.dtype.is_float() or column.dtype.is_decimal():
        return column.cast(pl.Float64).fill_nan(None).cast(pl.String).str.strip_suffix(".0").replace("-0", "0")
    if column.dtype.is_nested() or column.dtype in (pl.Object, pl.Binary, pl.Duration):
        raise ModelError(f"{column.name} is of type {column.dtype}, which cannot be a category. Convert it to text.")
    return column.cast(pl.String).str.strip_chars().replace("", None)


def is_code(values: Vector, code: float) -> NDArray[np.bool_]:
    """Where a special code stands, even if the column was once stored in single precision."""
    if code % 1:
        return (values == code) | (values == float(np.float32(code)))
    return values == code


def without_codes(values: Vector, codes: Iterable[float]) -> Vector:
    """The values with NaN for each special code."""
    for code in codes:
        values = np.where(is_code(values, code), np.nan, values)
    return values
