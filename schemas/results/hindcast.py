"""The tables of the hindcast, which tests each engine against what happened."""

from .columns import ENGINE, SEGMENT
from .spec import Column, optional, table

ORIGIN = Column("date", "The date from which the engine projected, knowing only the book up to then.")

HINDCAST = {
    "hindcast": table(
        "a segment, engine, origin and year that has an outcome",
        segment=SEGMENT,
        engine=ENGINE,
        origin=ORIGIN,
        year=Column("count", "Years from the origin."),
        projected=Column("fraction", "The engine's default rate, given the economy that followed."),
        low=optional("fraction", "The lower end of its 90% range, as it stood at the origin."),
        high=optional("fraction", "The upper end."),
        realised=Column("fraction", "The rate that followed: (defaults + ½) / (accounts + 1)."),
        no_change=Column("fraction", "The last rate observed at the origin."),
    ),
    "hindcast_scores": table(
        "an engine, segment and year: how it did over all origins",
        engine=ENGINE,
        segment=optional("text", "The segment. Null is all together."),
        year=optional("count", "Years from the origin. Null is all three."),
        pairs=Column("count", "The projected years that have an outcome."),
        origins=Column("count", "The origins that they come from."),
        separate_years=Column("count", "The years among their outcomes that do not overlap."),
        error=Column("number", "The mean absolute difference in log-odds. 0.2 is a miss of about a fifth."),
        bias=Column("number", "The mean difference. Below zero, the engine foresaw too few defaults."),
        no_change_error=Column("number", "The error of assuming that the last rate goes on, over the same pairs."),
        coverage=optional("fraction", "How often the 90% range held the outcome, among pairs that have a range."),
        worst_shortfall=Column("fraction", "The most by which a realised rate exceeded the projected one."),
    ),
    "hindcast_skips": table(
        "a segment, engine and origin at which the engine could not be fitted",
        segment=SEGMENT,
        engine=ENGINE,
        origin=ORIGIN,
        reason=Column("text", "Why."),
    ),
}
