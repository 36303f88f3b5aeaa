"""The book by segment and grade, and the change in its RWA."""

import polars as pl

from ..kit.blocks import Blocks, Figures, Row, Text, empty, folded, heading
from ..kit.charts import Axis, Chart
from ..kit.formats import money, month
from ..kit.grids import Grid, grid
from ..kit.marks import BLUE, INK, ORANGE, Bars, Rule
from .context import Results
from .lookups import amounts_in, largest_segments, only_largest

CAUSES = {
    "new_business": "new business",
    "exits": "exits",
    "exposure": "drawings and repayments",
    "pd": "changes in PD",
    "defaults": "defaults and cures",
    "model": "model change",
    "other": "other changes",
}
_SUMS = ("accounts", "defaulted", "ead", "expected_loss", "rwa", "standardised_rwa")


def totals(book: pl.DataFrame) -> Row:
    performing = pl.col("accounts") - pl.col("defaulted")
    mean_pd = pl.when(performing.sum() > 0).then((pl.col("mean_pd") * performing).sum() / performing.sum())
    return book.select(pl.col(_SUMS).sum(), mean_pd=mean_pd).row(0, named=True)


def comparison(results: Results) -> tuple[Row, Row, list[str]]:
    """The totals then and now, and the segments that are in neither because they have no earlier figures."""
    comparable = pl.col("segment").is_in(results.tables["rwa_change"]["segment"].to_list())
    book = results.tables["portfolio"]
    then = totals(results.tables["previous_portfolio"].filter(comparable))
    return then, totals(book.filter(comparable)), book.filter(~comparable)["segment"].to_list()


def portfolio(results: Results) -> Blocks:
    book = results.tables["portfolio"].sort(["ead", "segment"], descending=[True, False])
    if book.is_empty():
        yield empty("The book holds no account with exposure.")
        return
    rows = [*book.to_dicts(), totals(book) | {"segment": "Whole book"}]
    yield grid(
        "By segment",
        {"Segment": "text", "Accounts": "count", "In default": "count", "Exposure": "money", "Mean PD": "fraction"}
        | {"Expected loss": "money", "RWA": "money", "Risk weight": "ratio", "Standardised RWA": "money"},
        (
            [row[name] for name in ("segment", "accounts", "defaulted", "ead", "mean_pd", "expected_loss", "rwa")]
            + [row["rwa"] / row["ead"] if row["ead"] else None, row["standardised_rwa"]]
            for row in rows
        ),
        f"{amounts_in(results)} The mean PD is over performing accounts. RWA is before the output floor.",
        total=True,
    )
    yield from _grades(results)
    yield heading("The change in RWA")
    yield from _rwa_change(results)


def _grades(results: Results) -> Blocks:
    grades = results.tables["grades"]
    if grades.is_empty():
        return
    whole = grades.group_by("grade", "label").agg(pl.col("ead", "rwa").sum()).sort("grade")
    places = range(len(whole))
    bars = [
        Bars([place + shift for place in places], whole[column], label, colour=colour, width=0.38)
        for column, label, colour, shift in (("ead", "Exposure", BLUE, -0.2), ("rwa", "RWA", ORANGE, 0.2))
    ]
    x, y = Axis("Grade, from best to default", names=whole["label"].to_list()), Axis(results.currency or "Amount")
    yield Figures([Chart("Exposure and RWA by grade, whole book", bars, x, y, size="full")])
    tables = [_grade_table(name, grades.filter(segment=name)) for name in largest_segments(results, "grades")]
    yield from folded("Each segment by grade", *tables, *only_largest(results, "grades"))


def _grade_table(segment: str, grades: pl.DataFrame) -> Grid:
    columns = ("label", "upper_pd", "accounts", "ead", "mean_pd", "expected_loss", "rwa")
    return grid(
        f"{segment} by grade",
        {"Grade": "text", "PD up to": "fraction", "Accounts": "count", "Exposure": "money", "Mean PD": "fraction"}
        | {"Expected loss": "money", "RWA": "money"},
        grades.filter(pl.col("accounts") > 0).sort("grade").select(columns).iter_rows(),
    )


def _rwa_change(results: Results) -> Blocks:
    split, previous = results.tables["rwa_change"], results.tables["previous_portfolio"]
    for message in results.tables["findings"].filter(check="rwa_change")["message"].head(5):
        yield empty(message)
    if split.is_empty():
        yield empty("There is no earlier snapshot that the book can be compared with.")
        return
    since = month(previous["date"][0]) if len(previous) else "the snapshot before"
    columns = ("opening", *CAUSES, "closing")
    total = split.select(pl.col(columns).sum()).row(0, named=True)
    change = total["closing"] - total["opening"]
    yield Text(
        f"Since {since}, RWA {'fell' if change < 0 else 'rose'} by {money(abs(change), results.currency)} to "
        f"{money(total['closing'], results.currency)}. Both dates are measured under today's settings."
    )
    steps = [total[cause] for cause in CAUSES]
    bars = [
        Bars(
            [place],
            [step],
            colour=ORANGE if step > 0 else BLUE,
            horizontal=True,
            texts=["+" * (step > 0) + money(step)],
        )
        for place, step in enumerate(steps)
    ]
    low, high = min(0, *steps), max(0, *steps)
    room = (high - low) or 1
    x = Axis(
        ", ".join(filter(None, ["Change in RWA", results.currency])), limits=(low - 0.03 * room, high + 0.12 * room)
    )
    y = Axis(names=[name[0].upper() + name[1:] for name in CAUSES.values()])
    zero = Rule(0, colour=INK, style="solid", vertical=True)
    yield Figures([Chart(f"What moved RWA since {since}", [*bars, zero], x, y, size="full")])
    headings = ("Opening", "New business", "Exits", "Exposure", "PD", "Defaults, cures", "Model", "Other", "Closing")
    yield grid(
        "The change by segment",
        {"Segment": "text"} | dict.fromkeys(headings, "money"),
        [*split.select("segment", *columns).iter_rows(), ("Total", *total.values())],
        f"{amounts_in(results)} In report.xlsx the steps add up to the cent. "
        "Other is LGD, maturity, collateral and ratings.",
        total=True,
    )
