"""How a driver's column becomes the number that the logit sees. These tables are both reported and used to score."""

from typing import Annotated, Literal

import numpy as np
import polars as pl
from numpy.typing import NDArray
from pydantic import Field

from ..records import Record, Vector
from .columns import is_code, is_text, labels, numbers, parse_numbers, without_codes

Shape = Literal["linear", "log", "root", "square", "cube", "reciprocal", "rank"]
POWERS: dict[Shape, float] = {"root": 0.5, "square": 2, "cube": 3, "reciprocal": -1}


class Group(Record):
    """A bin, or a group of categories, in the training rows."""

    label: str
    rows: int
    defaults: int
    woe: float
    """ln(share of defaults / share of non-defaults): the group's log-odds less the portfolio's. Higher is riskier.

    In an additive model it is the group's effect beside the other drivers, shrunk, and 0 on average.
    """
    information_value: float


class Curve(Record):
    """A number, cut off at both ends and put through a rising function."""

    kind: Literal["curve"] = "curve"
    name: str
    special_values: tuple[float, ...]
    lower: float
    upper: float
    shape: Shape
    origin: float
    """The log and the powers are taken of (x - origin) / (upper - origin)."""
    knots: tuple[float, ...] = ()
    ranks: tuple[float, ...] = ()
    """The `rank` shape joins the points (knot, rank) by straight lines."""

    def encode(self, column: pl.Series) -> Vector:
        """NaN for missing values and special codes, which the model's imputer fills."""
        return self.apply(without_codes(numbers(column), self.special_values))

    def apply(self, values: Vector) -> Vector:
        x = np.clip(values, self.lower, self.upper)
        if self.shape == "linear":
            return x
        if self.shape == "rank":
            return np.interp(x, self.knots, self.ranks)
        scaled = (x - self.origin) / (self.upper - self.origin)
        return np.log(scaled) if self.shape == "log" else np.sign(POWERS[self.shape]) * scaled ** POWERS[self.shape]

    @property
    def description(self) -> str:
        return f"{self.shape}, cut off at {self.lower:.6g} and {self.upper:.6g}"


class Bins(Record):
    """A number in intervals closed on the left. `groups` has the intervals, then each special code, then missing."""

    kind: Literal["bins"] = "bins"
    name: str
    special_values: tuple[float, ...]
    cuts: tuple[float, ...]
    groups: tuple[Group, ...]

    def locate(self, column: pl.Series) -> NDArray[np.intp]:
        """Each row's position in `groups`."""
        values = numbers(column)
        interval = np.zeros(values.size, dtype=np.uint8)
        for cut in self.cuts:
            interval += values >= cut
        position = interval.astype(np.intp)
        for offset, code in enumerate(self.special_values, start=len(self.cuts) + 1):
            position[is_code(values, code)] = offset
        position[np.isnan(values)] = len(self.groups) - 1
        return position

    def encode(self, column: pl.Series) -> Vector:
        return np.array([group.woe for group in self.groups])[self.locate(column)]

    @property
    def description(self) -> str:
        return f"weight of evidence of {len(self.cuts) + 1} intervals"


class Spline(Record):
    """A number's effects at its knots, joined by straight lines and flat beyond the outer ones.

    `groups` has the knots, each with the rows nearest to it, then each special code, then missing.
    """

    kind: Literal["spline"] = "spline"
    name: str
    special_values: tuple[float, ...]
    knots: tuple[float, ...]
    groups: tuple[Group, ...]

    def place(self, values: Vector) -> Vector:
        """Each row's position in `groups`. 2.25 is a quarter of the way from the third knot to the fourth."""
        position = np.interp(values, self.knots, np.arange(len(self.knots)))
        for offset, code in enumerate(self.special_values, start=len(self.knots)):
            position[is_code(values, code)] = offset
        position[np.isnan(values)] = len(self.knots) + len(self.special_values)
        return position

    def locate(self, column: pl.Series) -> NDArray[np.intp]:
        """Each row's nearest position in `groups`."""
        return np.rint(self.place(numbers(column))).astype(np.intp)

    def encode(self, column: pl.Series) -> Vector:
        effects = [group.woe for group in self.groups]
        return np.interp(self.place(numbers(column)), np.arange(len(effects)), effects)

    @property
    def description(self) -> str:
        return f"a shape through {len(self.knots)} knots" if len(self.knots) > 1 else "an effect for each code or blank"


class Categories(Record):
    """Labels in groups. The last of `groups` is for unseen labels, and scores as the portfolio."""

    kind: Literal["categories"] = "categories"
    name: str
    from_text: bool
    levels: dict[str, int]
    """Each label's position in `groups`."""
    missing: int
    """The position of missing values: the last, if training had none."""
    groups: tuple[Group, ...]

    def locate(self, column: pl.Series) -> NDArray[np.intp]:
        """Each row's position in `groups`."""
        text, unseen = labels(column), len(self.groups) - 1
        position = text.replace_strict(self.levels, default=unseen, return_dtype=pl.Int64)
        if not (self.from_text and is_text(column)) and (position == unseen).any():
            # One side was read as numbers, so "007", "7.0" and 7 are one level; so are true and 1.
            known = parse_numbers(pl.Series(list(self.levels), dtype=pl.String))
            by_value = {key: at for key, at in zip(known, self.levels.values(), strict=True) if key is not None}
            matched = parse_numbers(text).replace_strict(by_value, default=unseen, return_dtype=pl.Int64)
            position = position.zip_with(position != unseen, matched)
        return np.where(text.is_null().to_numpy(), self.missing, position.to_numpy())

    def encode(self, column: pl.Series) -> Vector:
        return np.array([group.woe for group in self.groups])[self.locate(column)]

    @property
    def description(self) -> str:
        return f"log-odds of {len(self.groups) - 1} groups of categories"


Encoding = Annotated[Curve | Bins | Spline | Categories, Field(discriminator="kind")]


def weigh(names: list[str], bad: Vector, good: Vector, min_rows: int) -> tuple[Group, ...]:
    """Groups that partition the rows, with their weights of evidence. One with too few rows scores as the portfolio."""
    woe = np.where(bad + good >= min_rows, evidence(bad, good, bad.sum(), good.sum()), 0.0)
    value = (bad / bad.sum() - good / good.sum()) * woe
    return tuple(
        Group(label=name, rows=int(bad[i] + good[i]), defaults=int(bad[i]), woe=woe[i], information_value=abs(value[i]))
        for i, name in enumerate(names)
    )


def evidence(bad: Vector, good: Vector, all_bad: float, all_good: float) -> Vector:
    """Weights of evidence. A group of one class is given half an account of the rarer class, and the other pro rata."""
    prior = ((bad == 0) | (good == 0)) * 0.5 / min(all_bad, all_good)
    return np.log((bad / all_bad + prior) / (good / all_good + prior))


def exact(value: float) -> str:
    """A number in a label, with every digit that it has."""
    return repr(float(value)).removesuffix(".0")
