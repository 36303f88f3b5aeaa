"""The reports of `downturn hindcast` and `downturn model-risk`: parts of the monthly report, on their own."""

from collections.abc import Callable

from ..kit.blocks import Blocks, empty, groups
from ..kit.formats import month, percent
from ..kit.grids import Cell, grid
from ..kit.page import render
from .book.findings import findings
from .context import Results
from .page_one.record import record_answer
from .stress.hindcast import hindcast
from .stress.model_risk import model_risk


def _paths(results: Results) -> Blocks:
    def rate(row: dict[str, float | None]) -> Cell:
        span = "" if row["low"] is None else f" ({percent(row['low'], 1)} to {percent(row['high'], 1)})"
        return Cell(percent(row["default_rate"]) + span, "figure")

    if results.tables["paths"].is_empty():
        yield empty("No engine could follow a scenario.")
    for (scenario, segment), rows in groups(results.tables["paths"], "scenario", "segment").items():
        yield grid(
            f"Default rates of {segment} under {scenario}",
            {"Engine": "name", "In the band": "flag", "Held at the limit": "flag"}
            | dict.fromkeys(("Year 1", "Year 2", "Year 3"), "fraction"),
            (
                (engine, path["in_band"][0], path["extrapolation"][0], *map(rate, path.to_dicts()))
                for (engine,), path in groups(rows, "engine").items()
            ),
            "The 90% range is in brackets, where the engine has one.",
        )


STUDIES: dict[str, tuple[str, dict[str, Callable[[Results], Blocks]]]] = {
    "hindcast": ("Hindcast", {"How did the method do?": record_answer, "Track record": hindcast}),
    "model-risk": ("Model risk", {"Paths": _paths, "Variants": model_risk, "Findings": findings}),
}


def study_page(study: str, results: Results) -> str:
    name, parts = STUDIES[study]
    sections = {heading: list(blocks(results)) for heading, blocks in parts.items()}
    return render("study.html", title=results.title, subtitle=f"{name}, {month(results.as_of)}", sections=sections)
