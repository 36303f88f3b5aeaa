"""The stack of capital requirements, and the headroom over each layer."""

import polars as pl

from ...kit.blocks import Blocks, groups, heading
from ...kit.formats import gap, money, percent
from ...kit.grids import grid
from ..context import Results
from ..lookups import amounts_in, with_figures
from ..names import named, spaced

_LAYERS = {
    "minimum": "Minimum",
    "pillar_2": "Pillar 2",
    "conservation": "Conservation buffer",
    "countercyclical": "Countercyclical buffer",
    "systemic": "Systemic buffers",
}


def requirements(results: Results) -> Blocks:
    names = [verdict["scenario"] for verdict in with_figures(results)]
    table = results.tables["requirements"].filter(pl.col("scenario").is_in(names), pl.col("ratio") > 0)
    if table.is_empty():
        return
    yield heading("Against the requirements")
    yield _headroom(results, table)
    columns = [("Layer", "name"), ("Share of RWA", "ratio"), ("Up to", "ratio")]
    columns += [
        each for name in names for each in ((f"{spaced(name)}, points", "points"), (f"{spaced(name)}, amount", "money"))
    ]
    yield grid(
        "Headroom over each layer, at the low point",
        columns,
        (
            (_LAYERS[layer], *rows.select("ratio", "cumulative").row(0), *sum(headroom.rows(), ()))
            for (layer,), rows in groups(table, "layer").items()
            for headroom in [rows.select("headroom_ratio", "headroom")]
        ),
        f"{amounts_in(results)} Verdicts rest on the scenarios' own hurdles, not on this stack.",
    )


def _headroom(results: Results, table: pl.DataFrame) -> str:
    tops = table.group_by("scenario", maintain_order=True).last()
    worst, required = tops.sort("headroom_ratio").row(0, named=True), percent(tops["cumulative"][0])
    size = f"{gap(worst['headroom_ratio'])}, or {money(abs(worst['headroom']), results.currency)}"
    if worst["headroom_ratio"] >= 0:
        text = (
            f"The ratio stays above the whole requirement of {required}, under {spaced(worst['scenario'])} by {size}."
        )
        unsure = results.tables["verdicts"].filter(pl.col("passed").is_null())["scenario"]
        return text + f" That cannot be confirmed under {named(unsure)}." * (len(unsure) > 0)
    binding = table.filter(pl.col("layer").is_in(["minimum", "pillar_2"]), pl.col("headroom_ratio") < 0)["scenario"]
    return (
        f"Under {named(tops.filter(pl.col('headroom_ratio') < 0)['scenario'])}, the ratio falls below the whole "
        f"requirement of {required}, at worst by {size}. Payouts are then capped."
        + f" Under {named(binding)}, it falls through all of the buffers."
        * (len(binding) > 0)
    )
