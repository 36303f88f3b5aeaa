"""The tables of the stress test."""

from .columns import ENGINE, SEGMENT
from .spec import Column, optional, table

STRESS = {
    "macro": table(
        "a scenario, macro variable and month",
        scenario=optional("text", "The scenario. Null is the history."),
        variable=Column("text", "The variable."),
        kind=Column("text", "`growth`, `rate` or `index`."),
        date=Column("date", "The month."),
        level=Column("number", "Its level."),
        value=optional("number", "As models take it: an index as its growth over 12 months, in percent."),
    ),
    "replays": table(
        "an engine and segment: the worst episode in the history, replayed",
        engine=ENGINE,
        segment=SEGMENT,
        start=Column("date", "The start of the episode."),
        end=Column("date", "Its end."),
        start_rate=Column("fraction", "The default rate at the start."),
        observed=Column("fraction", "The rate at the end."),
        projected=Column("fraction", "The engine's highest rate in the episode."),
        share=Column("ratio", "The share of the rise in log-odds that it reproduces."),
    ),
    "satellites": table(
        "a segment's satellite model",
        segment=SEGMENT,
        link=Column("text", "The link."),
        observations=Column("count", "The dates that it was fitted on."),
        r_squared=Column("number", "Its R²."),
        asset_correlation=optional("fraction", "That of the Merton model, with the probit link."),
    ),
    "residual_correlations": table(
        "a pair of segments",
        segment=SEGMENT,
        other_segment=SEGMENT,
        correlation=optional("number", "Between their satellite models' residuals."),
    ),
}
