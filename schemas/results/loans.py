"""The tables that follow loans as they age: vintages, and arrears rolled forward."""

from .columns import SEGMENT
from .spec import Column, table

LOANS = {
    "vintage_defaults": table(
        "a segment, year of origination and age",
        segment=SEGMENT,
        vintage=Column("count", "The year of origination."),
        age=Column("count", "Months on the book."),
        accounts=Column("count", "The sampled accounts at risk in the period up to that age."),
        defaulted=Column("fraction", "The share of the year's loans that had defaulted by then."),
    ),
    "vintage_curves": table(
        "a point on one of a segment's three vintage curves",
        segment=SEGMENT,
        curve=Column("text", "`age`, `vintage` or `calendar`."),
        at=Column("number", "The age in months, the year of origination, or the period's end in years."),
        effect=Column("number", "What it adds to the log-odds of default, about the curve's mean."),
    ),
    "roll_projection": table(
        "a segment and period of the next year",
        segment=SEGMENT,
        months=Column("count", "Months from the as-of date."),
        defaulted=Column("fraction", "The share of performing accounts in default by then, at the latest roll rates."),
    ),
}
