"""Numbers as people write them."""

from typing import Literal

import polars as pl

from .currencies import MARK

Mark = Literal[".", ","]

_AMBIGUOUS = r"^-?[1-9]\d{0,2}[.,]\d{3}$"


def _pattern(mark: Mark) -> str:
    group = "[,' ]" if mark == "." else "[.' ]"
    whole = rf"\d+|[1-9]\d{{0,2}}(?:{group}\d{{3}})+|[1-9]\d?(?:{group}\d\d)+{group}\d{{3}}"
    return rf"^-?(?:(?:{whole})(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eE][-+]?\d+)?$"


def bare(text: pl.Series) -> pl.Series:
    """Trimmed text without currency and percent signs, and with any minus in front."""
    if not text.str.contains(r"[^-0-9.,]|-$").any():
        return text
    return (
        text.str.replace(r'^="(.*)"$', "$1")
        .str.replace_many(["−", "–", "’", "\u00a0", "\u202f", "\u2009"], ["-", "-", "'", " ", " ", " "])
        .str.replace(rf"\s*(?:{MARK}|%)\s*([-)]?)$|^([-+(]?)\s*(?:{MARK}|%)\s*", "$1$2")
        .str.replace(r"^\(\s*(.*?)\s*\)$|^([^-+].*?)\s*-$|^-\s+(.*)$", "-$1$2$3")
        .str.strip_prefix("+")
        .str.strip_prefix("'")
    )


def is_ambiguous(text: pl.Series) -> pl.Series:
    """Where bare text, such as 1,234, is a number under either decimal mark, but not the same one."""
    return text.str.contains(_AMBIGUOUS).fill_null(False)


def unmistakable(text: pl.Series) -> pl.Series:
    """Numbers that a program wrote as text. A fourth decimal keeps a true 1.234 apart from one that may mean 1234."""
    return text.str.replace(r"^(-?[1-9]\d{0,2}\.\d{3})$", "${1}0")


def votes(text: pl.Series) -> dict[Mark, int]:
    """How many values of bare text can be read with only this decimal mark."""
    # 03.2015 is a month.
    text = text.filter(text.str.contains(r"[.,]") & ~text.str.contains(r"^(?:0[1-9]|1[0-2])\.(?:19|20)\d\d$"))
    point, comma = text.str.contains(_pattern(".")), text.str.contains(_pattern(","))
    return {".": int((point & ~comma).sum()), ",": int((comma & ~point).sum())}


def votes_as_written(cells: pl.Series) -> dict[Mark, int]:
    """The same for untouched cells. Only those with a mark and a digit are worth baring."""
    return votes(bare(cells.filter(cells.str.contains(r"[0-9][.,]|[.,][0-9]")).str.strip_chars()))


def plain(text: pl.Series, mark: Mark) -> pl.Series:
    """Bare text as a program writes numbers, or null where it is no number under this mark."""
    valid = text.set(~text.str.contains(_pattern(mark)).fill_null(True), None)
    return valid.str.replace_many(["'", " ", ",", "."], ["", "", "", "."] if mark == "." else ["", "", ".", ""])


def hundredth(values: pl.Series) -> pl.Series:
    """Percent to a fraction by moving the decimal point, so that 2.9 gives the very float that 0.029 does."""
    moved = (values.cast(pl.String) + "e-2").cast(pl.Float64, strict=False)
    return moved.fill_null(values / 100)
