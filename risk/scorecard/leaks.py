"""Signs that a column was written after the outcome, and that a whole model is too good to be true."""

from collections.abc import Iterator, Sequence

import numpy as np
import polars as pl

from ..records import Vector
from .binning import count_values
from .columns import is_number, is_text, labels
from .results import Caution, Comparison, Diagnostics, Driver
from .settings import ScorecardSettings

ADVICE = "Check that it is known before the outcome, and ignore it if not."

PURE = 0.99
"""Rows this nearly all defaults are suspect. Honest warning signs, such as a missing report, reach 96%."""
NEARLY_PURE = 0.95
"""The same for a column that is zero, or has another usual value, for nearly all but defaults."""
FEWEST_ROWS, CHANCE = 10, 1e-6
"""A few such rows suffice if all default, and the sample's default rate would so seldom bring that about."""
MODEL_GINI = 0.95
"""Good application scorecards reach 60%, and behavioural ones 90%."""
LEADING_GINI = 0.6
"""In a model that is too good, the drivers with such a Gini of their own are named."""


def leak(column: pl.Series, y: Vector, settings: ScorecardSettings) -> str | None:
    """What is suspect in a column of any type, as the rest of a sentence about it."""
    if is_number(column):
        values = column.cast(pl.Float64).to_numpy()
        blank = np.isnan(values)
        distinct, bad, good = count_values(values, y)
        rows = bad + good
    else:
        text = labels(column) if is_text(column) else column.is_not_null().cast(pl.Int8).replace(0, None)
        blank = text.is_null().to_numpy()
        table = pl.DataFrame({"level": text, "y": y}).drop_nulls().group_by("level").agg(pl.len(), pl.sum("y"))
        rows, bad = (each.to_numpy() for each in table.sort("level").drop("level"))
    rows, rate, enough = rows.astype(float), y.mean(), settings.leak_count
    fewest = max(min(FEWEST_ROWS, enough), np.log(CHANCE) / np.log(rate))

    def defaults(rows: Vector, bad: Vector, share: float = PURE) -> Vector:
        """Where so many default that it is suspect, the number of rows. Elsewhere 0."""
        return rows * ((rows >= enough) & (bad >= share * rows) & (rate < 0.8) | (bad == rows) & (rows >= fewest))

    def none(rows: Vector, bad: Vector) -> Vector:
        return rows * ((bad == 0) & (rows * rate >= enough))

    for state, where in (("is blank", blank), ("has a value", ~blank)):
        size, failed = np.array(float(where.sum())), y[where].sum()
        if defaults(size, failed):
            return f"{state} in {size:,.0f} rows, and {_of_them(failed, size)} default"
        if none(size, failed):
            return f"{state} in {size:,.0f} rows, and none of them defaults"
    if rows.size < 2:
        return None
    usual = int((rows - bad).argmax())
    size, failed = np.array(rows.sum() - rows[usual]), bad.sum() - bad[usual]
    if defaults(size, failed, NEARLY_PURE):
        what = "is not zero" if is_number(column) and distinct[usual] == 0 else "differs from its usual value"
        return f"{what} in {size:,.0f} rows, and {_of_them(failed, size)} default"
    common = np.flatnonzero(rows >= min(FEWEST_ROWS, enough))
    if (pure := defaults(rows[common], bad[common])).any():
        return f"has a value in {pure.max():,.0f} rows, and {_of_them(bad[common][pure.argmax()], pure.max())} default"
    if (pure := none(rows[common], bad[common])).any():
        return f"has a value at which none of {pure.max():,.0f} rows defaults"
    for end, order in (("lowest", 1), ("highest", -1)) if is_number(column) else ():
        sizes, failures = (np.cumsum(each[::order][: int(y.sum() / PURE) + 1]) for each in (rows, bad))
        # A strong honest driver also has a short tail of defaults only, but it is a small part of them all.
        if (pure := defaults(sizes, failures) * (failures >= max(enough, y.sum() / 5))).any():
            most = _of_them(failures[pure.argmax()], pure.max())
            return f"has its {end} values in {pure.max():,.0f} rows, and {most} default"
    return None


def question_model(
    drivers: Sequence[Driver],
    result: Comparison,
    diagnostics: Diagnostics,
    found: Sequence[Caution],
    settings: ScorecardSettings,
) -> Iterator[Caution]:
    """Columns can leak together, as the amounts lent and repaid do. Where one is known to leak, the bar is lower."""
    named = {each.driver for each in found if each.check == "leak"}
    gini = min(result.train_gini, 1 if result.test_gini is None else result.test_gini)
    if gini <= (settings.leak_gini if named else max(MODEL_GINI, settings.leak_gini)):
        return
    for each in drivers:
        if each.name not in named and (each.gini or 0) > LEADING_GINI:
            message = f"{each.name} has a Gini of {each.gini:.0%} on its own, in a model that is too good. {ADVICE}"
            yield Caution(check="leak", driver=each.name, message=message)
    terms = sorted(diagnostics.terms, key=lambda term: -term.likelihood_ratio)
    leading = ", ".join(term.driver for term in terms if term.likelihood_ratio >= terms[0].likelihood_ratio / 5)
    message = (
        f"The model's Gini of {gini:.0%} is too good to be true: columns written after the outcome give such figures."
        f" It rests mainly on {leading}. Do not use it until each is known to come before the outcome."
    )
    yield Caution(check="leak", driver=None, message=message)


def _of_them(defaults: float, rows: float | Vector) -> str:
    return "all of them" if defaults == rows else f"{defaults:,.0f} of them"
