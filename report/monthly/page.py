"""The monthly report as one HTML page: page one, and then a part for each stage of the run."""

from dataclasses import replace

from ..kit.charts import side_by_side
from ..kit.formats import month
from ..kit.page import render
from .basis import basis
from .book.findings import findings
from .book.monitoring import monitoring
from .book.portfolio import portfolio
from .capital.part import capital
from .context import Results
from .page_one.attention import alerts
from .page_one.certainty import certainty
from .page_one.provision import provision_answer
from .page_one.record import record_answer
from .page_one.verdicts import cards, cet1_charts, headline, position
from .provisions.part import provisions
from .stress.economy import economy
from .stress.engines import engines
from .stress.hindcast import hindcast
from .stress.paths import paths
from .trend import trend

PARTS = {
    "findings": ("Data checks", findings),
    "portfolio": ("The book", portfolio),
    "monitoring": ("PD and LGD models", monitoring),
    "scenarios": ("The economy", economy),
    "engines": ("Stress engines", engines),
    "hindcast": ("Track record", hindcast),
    "paths": ("Default rates", paths),
    "provisions": ("Provisions", provisions),
    "capital": ("Capital", capital),
    "trend": ("Trend", trend),
    "assumptions": ("Sources and limits", basis),
}
"""By anchor, in the order of the stages. Each part's first block is its finding."""


def monthly_page(results: Results) -> str:
    return render(
        "monthly.html",
        title=results.title,
        subtitle=f"Monthly report, {month(results.as_of)}",
        headline=headline(results.tables["verdicts"].to_dicts()),
        position=position(results),
        cards=cards(results),
        certainty=list(certainty(results)),
        record=list(record_answer(results)),
        provision=list(provision_answer(results)),
        alerts=alerts(results),
        headings={anchor: name for anchor, (name, _) in PARTS.items()},
        parts={anchor: list(blocks(results)) for anchor, (_, blocks) in PARTS.items()},
    )


def cet1_chart(results: Results) -> str:
    """Page one's chart as an SVG document of its own."""
    charts = [replace(chart, title=scenario) for scenario, chart in cet1_charts(results).items()]
    verdicts = headline(results.tables["verdicts"].to_dicts())
    key = "CET1 ratio: the main model (line), the band of models (shaded) and the hurdle (dashed)"
    return side_by_side(charts, key if charts else verdicts)
