"""The development report's scoring table: all that a validator needs to score an account by hand."""

from ...risk.scorecard.encodings import Categories, Curve
from ...risk.scorecard.model import Scorecard
from ..kit.blocks import Blocks, Figures, Folded
from ..kit.grids import Cell, Grid, grid
from .cells import decimal, figure
from .drivers import shape_chart

MOST_LEVELS = 200

_FORMULAS = {
    "linear": "x",
    "log": "ln u",
    "root": "√u",
    "square": "u²",
    "cube": "u³",
    "reciprocal": "−1 / u",
    "rank": "rank of x",
}
_TREATMENTS = {
    "median": "the training median",
    "mean": "the training mean",
    "drop": "the training median, though such rows were left out of the fit",
    "neighbours": "the mean of the nearest groups of training rows, which the model's JSON holds",
}


def scoring_table(scorecard: Scorecard) -> Blocks:
    coef, settings = scorecard.coefficients(), scorecard.settings
    slopes = dict(zip(scorecard.drivers, coef[1:], strict=True))
    yield (
        f"An account's score is the intercept, {_exact(coef[0]).text}, plus each driver's coefficient times its "
        "transformed value. It is the log-odds of default before calibration, so higher is riskier."
    )
    if scorecard.shrunk:
        yield (
            "The transformed value is the effect in the table. For a number between two knots, take the straight line "
            "between their effects; beyond the outer knots, the nearer one's."
        )
        yield Figures([shape_chart(each) for each in scorecard.encodings if not isinstance(each, Curve)])
    curves = [(i, each) for i, each in enumerate(scorecard.encodings) if isinstance(each, Curve)]
    yield grid(
        "Drivers that enter as curves",
        {"Driver": "text", "Lower": "number", "Upper": "number", "Transform": "text", "Origin": "number"}
        | {"Coefficient": "number", "Transformed value if missing": "number", "Special codes": "text"},
        (
            (
                each.name,
                _exact(each.lower),
                _exact(each.upper),
                _FORMULAS[each.shape],
                None if each.shape in ("linear", "rank") else _exact(each.origin),
                _exact(slopes[each.name]),
                None if settings.missing == "neighbours" else _exact(scorecard.imputer.centre[i]),
                ", ".join(_exact(code).text for code in each.special_values) or None,
            )
            for i, each in curves
        ),
        "x is the value, cut off at the lower and upper bounds, and u = (x − origin) / (upper − origin). For a "
        f"missing value or a special code, the transformed value is {_TREATMENTS[settings.missing]}.",
    )
    ranks = [
        (each.name, _exact(knot), _exact(rank))
        for _, each in curves
        for knot, rank in zip(each.knots, each.ranks, strict=True)
    ]
    if ranks:
        columns = {"Driver": "text", "x": "number", "Rank": "number"}
        yield Folded("The ranks, which straight lines join", [grid("", columns, ranks, most=len(ranks))])
    yield _groups(scorecard, slopes)
    if levels := _levels(scorecard):
        yield Folded("The levels in each group of categories", [levels])
    scale = (
        f"{settings.base_points:g} points stand for odds of {settings.base_odds:g} to 1 against default before "
        f"calibration, and every {settings.points_to_double:g} more double them."
    )
    if scorecard.points:
        yield f"An account's points are the sum of one line for each driver. {scale}"
    else:
        yield "There is no table of points, because some drivers are curves. The other transforms give one."


def _exact(value: float) -> Cell:
    """With enough digits to score by."""
    return figure(f"{value:z.9g}".replace("-", "−"))


def _value(scorecard: Scorecard) -> str:
    return "Effect" if scorecard.shrunk else "Weight of evidence"


def _groups(scorecard: Scorecard, slopes: dict[str, float]) -> Grid:
    tables = [each for each in scorecard.encodings if not isinstance(each, Curve)]
    lines = [(table.name, place, group) for table in tables for place, group in enumerate(table.groups)]
    points = [[decimal(line.points, 2)] for line in scorecard.points] or [[] for _ in lines]
    rule = (
        "A knot is counted with the training rows nearest to it, whose default rate also reflects the other drivers."
        " An effect of 0 is the average, and is given to what training did not have."
        if scorecard.shrunk
        else "The weight of evidence is the transformed value. Special codes and missing values are matched before "
        f"intervals. A group of under {scorecard.settings.min_group_rows} training rows scores as the average."
    )
    return grid(
        "Effects" if scorecard.shrunk else "Drivers that enter as groups",
        {"Driver": "text", "Coefficient": "number", "Group": "text", "Rows": "count", "Defaults": "count"}
        | {"Default rate": "fraction", _value(scorecard): "number"}
        | ({"Points": "number"} if scorecard.points else {}),
        (
            (
                *((Cell(""), Cell("")) if place else (name, _exact(slopes[name]))),
                group.label,
                group.rows,
                group.defaults,
                group.defaults / group.rows if group.rows else None,
                decimal(group.woe, 6),
                *earned,
            )
            for (name, place, group), earned in zip(lines, points, strict=True)
        ),
        rule,
        most=len(lines),
    )


def _levels(scorecard: Scorecard) -> Grid:
    rows = []
    for each in (each for each in scorecard.encodings if isinstance(each, Categories)):
        for place, group in enumerate(each.groups):
            levels = [level for level, at in each.levels.items() if at == place]
            rest = [f"{len(levels) - MOST_LEVELS:,} more in the model's JSON"] if len(levels) > MOST_LEVELS else []
            if members := [*levels[:MOST_LEVELS], *rest, *(["(missing)"] if each.missing == place else [])]:
                rows.append((each.name, decimal(group.woe, 6), "; ".join(members)))
    return grid("", {"Driver": "text", _value(scorecard): "number", "Levels": "prose"}, rows)
