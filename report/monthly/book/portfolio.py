"""The part on the book: its segments and grades, and the change in its RWA."""

from collections.abc import Iterator

import polars as pl

from ....risk.validation.checks import counted
from ...kit.blocks import Blocks, Figures, Row, folded, lead
from ...kit.charts import Axis, Chart
from ...kit.formats import count, money, percent
from ...kit.grids import Grid, grid
from ...kit.marks import BLUE, INK, ORANGE, Bars, Rule
from ..context import Results
from ..lookups import amounts_in, largest_segments, only_largest, remarks, since
from ..names import named
from .vintages import vintages

_CAUSES = {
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


def _comparison(results: Results) -> tuple[Row, Row, list[str]]:
    """The totals then and now, and the segments that are in neither because they have no earlier figures."""
    comparable = pl.col("segment").is_in(results.tables["rwa_change"]["segment"].to_list())
    book = results.tables["portfolio"]
    then = totals(results.tables["previous_portfolio"].filter(comparable))
    return then, totals(book.filter(comparable)), book.filter(~comparable)["segment"].to_list()


def portfolio(results: Results) -> Blocks:
    book = results.tables["portfolio"].sort(["ead", "segment"], descending=[True, False])
    if book.is_empty():
        yield lead("The book holds no account with exposure.")
        return
    whole, currency = totals(book), results.currency
    yield lead(
        f"The book holds {counted(whole['accounts'], 'account')}, with {money(whole['ead'], currency)} of exposure and "
        f"{money(whole['rwa'], currency)} of risk-weighted assets (RWA)."
    )
    yield " ".join(changes(results))
    rows = [*book.to_dicts(), whole | {"segment": "Whole book"}]
    yield grid(
        "",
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
    yield from folded("What moved RWA", *_rwa_change(results))
    yield from folded("Grades", *_grades(results))
    yield from folded("Vintages: how each year's loans have done", *vintages(results))


def changes(results: Results) -> Iterator[str]:
    split, previous, currency = results.tables["rwa_change"], results.tables["previous_portfolio"], results.currency
    if split.is_empty() or previous.is_empty():
        yield "The book cannot be compared with an earlier snapshot."
        return
    total = split.select(pl.col("opening", "closing", *_CAUSES).sum()).row(0, named=True)
    sentences = [f"Since {since(results)}, RWA {_grew(total['opening'], total['closing'], currency)}."]
    for sign, word in ((1, "rise"), (-1, "fall")):
        amount, cause = max((sign * total[cause], name) for cause, name in _CAUSES.items())
        if round(amount) > 0:
            sentences.append(f"The largest {word}, {money(amount, currency)}, came from {cause}.")
    yield " ".join(sentences)
    then, now, apart = _comparison(results)
    moved = "stayed at" if then["defaulted"] == now["defaulted"] else f"went from {count(then['defaulted'])} to"
    yield (
        f"Exposure {_grew(then['ead'], now['ead'], currency)}, and expected loss "
        f"{_grew(then['expected_loss'], now['expected_loss'], currency)}. "
        f"Accounts in default {moved} {count(now['defaulted'])}."
    )
    if apart:
        yield f"These changes leave out {named(apart, 3)}, which cannot be compared."
    models = previous.join(results.tables["portfolio"], on="segment", maintain_order="left")
    if len(new := models.filter(pl.col("model_id").ne_missing(pl.col("model_id_right")))):
        yield f"A new PD model is in force for {named(new['segment'], 3)}."


def _grew(then: float, now: float, currency: str) -> str:
    if round(now - then) == 0:
        return f"stayed at {money(now, currency)}"
    share = f" {percent(abs(now / then - 1), 1)}" if then else ""
    return f"{'rose' if now > then else 'fell'}{share} to {money(now, currency)}"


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
    yield from (_grade_table(name, grades.filter(segment=name)) for name in largest_segments(results, "grades"))
    yield from only_largest(results, "grades")


def _grade_table(segment: str, grades: pl.DataFrame) -> Grid:
    columns = ("label", "upper_pd", "accounts", "ead", "mean_pd", "expected_loss", "rwa")
    return grid(
        f"{segment} by grade",
        {"Grade": "text", "PD up to": "fraction", "Accounts": "count", "Exposure": "money", "Mean PD": "fraction"}
        | {"Expected loss": "money", "RWA": "money"},
        grades.filter(pl.col("accounts") > 0).sort("grade").select(columns).iter_rows(),
    )


def _rwa_change(results: Results) -> Blocks:
    split = results.tables["rwa_change"]
    yield from remarks(results, "rwa_change")
    if split.is_empty():
        return
    columns = ("opening", *_CAUSES, "closing")
    total = split.select(pl.col(columns).sum()).row(0, named=True)
    steps = [total[cause] for cause in _CAUSES]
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
    y = Axis(names=[name[0].upper() + name[1:] for name in _CAUSES.values()])
    zero = Rule(0, colour=INK, style="solid", vertical=True)
    yield Figures([Chart(f"What moved RWA since {since(results)}", [*bars, zero], x, y, size="full")])
    headings = ("Opening", "New business", "Exits", "Exposure", "PD", "Defaults, cures", "Model", "Other", "Closing")
    yield grid(
        "The change by segment",
        {"Segment": "text"} | dict.fromkeys(headings, "money"),
        [*split.select("segment", *columns).iter_rows(), ("Total", *total.values())],
        f"{amounts_in(results)} In report.xlsx the steps add up to the cent. "
        "Both dates are measured under today's settings. Other is LGD, maturity, collateral and ratings.",
        total=True,
    )
