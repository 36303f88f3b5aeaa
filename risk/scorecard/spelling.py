"""How a file wrote a driver's values. A model keeps it, to read other tables as its development read that one."""

from typing import Literal

import polars as pl

from ..records import Record
from .columns import is_text

BLANKS = ("na", "n/a", "null", "nan")
YES_AND_NO = dict.fromkeys(("y", "yes", "t", "true"), 1.0) | dict.fromkeys(("n", "no", "f", "false"), 0.0)


class Spelling(Record):
    """Words are in lower case. The defaults are for a model that did not come from a file."""

    blanks: tuple[str, ...] = BLANKS
    """The texts that stand for no value."""
    words: dict[str, float] = YES_AND_NO
    replacements: tuple[tuple[str, str], ...] = (("%", ""),)
    """Made in this order, they leave a number as a program writes it, though its minus may come last."""
    decimal: Literal[".", ","] = "."

    def label(self, column: pl.Series) -> pl.Series:
        """The column with its blanks as nulls."""
        if not self.blanks:
            return column
        if not is_text(column):
            return (
                column.set(column.cast(pl.Float64).is_in(self.codes).fill_null(False), None) if self.codes else column
            )
        text = column.cast(pl.String).str.strip_chars()
        return text.set(text.str.to_lowercase().is_in(["", *self.blanks]).fill_null(False), None)

    def number(self, column: pl.Series) -> pl.Series:
        """Text as a program writes numbers. What is no number stays text, for the caller to refuse."""
        text = self.label(column)
        if not is_text(text):
            return text
        plain = text = text.cast(pl.String)
        for old, new in self.replacements:
            plain = plain.str.replace_all(old, new, literal=True)
        plain = plain.str.strip_chars().str.replace(r"^(.+)-$", "-$1")
        words = {word: str(value) for word, value in self.words.items()}
        spoken = text.str.to_lowercase().replace_strict(words, default=None, return_dtype=pl.String)
        plain = spoken.fill_null(plain)
        return plain.set(plain.cast(pl.Float64, strict=False).is_in(self.codes).fill_null(False), None)

    @property
    def codes(self) -> list[float]:
        """The blanks that are numbers, such as -999."""
        return pl.Series(self.blanks, dtype=pl.String).cast(pl.Float64, strict=False).drop_nulls().drop_nans().to_list()
