"""The monthly report as one HTML page."""

from dataclasses import replace

from ..kit.charts import side_by_side
from ..kit.formats import month
from ..kit.page import render
from . import basis
from .attention import alerts
from .capital import capital
from .changes import changes
from .context import Results
from .engines import engines
from .hindcast import hindcast, record_sentence
from .lgd import lgd
from .lifetime import lifetime
from .model_risk import model_risk
from .monitoring import monitoring
from .portfolio import portfolio
from .provisions import provisions
from .reverse import reverse_stress
from .scenarios import scenarios
from .trend import trend
from .verdicts import answers, cet1_charts, headline, position
from .vintages import vintages

SECTIONS = {
    "capital": ("Capital", capital),
    "provisions": ("Provisions", provisions),
    "lgd": ("Loss given default", lgd),
    "scenarios": ("Scenarios", scenarios),
    "engines": ("Engines", engines),
    "hindcast": ("Track record", hindcast),
    "reverse": ("Reverse stress", reverse_stress),
    "portfolio": ("Portfolio", portfolio),
    "trend": ("Trend", trend),
    "monitoring": ("Monitoring", monitoring),
    "vintages": ("Vintages", vintages),
    "lifetime": ("Lifetime PD", lifetime),
    "model-risk": ("Model risk", model_risk),
    "findings": ("Data quality", basis.findings),
    "assumptions": ("Assumptions", basis.assumptions),
    "lineage": ("Lineage", basis.lineage),
}
"""By anchor, what follows page one."""


def monthly_page(results: Results) -> str:
    return render(
        "monthly.html",
        title=results.title,
        subtitle=f"Monthly report, {month(results.as_of)}",
        headline=headline(results.tables["verdicts"].to_dicts()),
        position=position(results),
        record=record_sentence(results),
        answers=answers(results),
        changes=changes(results),
        alerts=alerts(results),
        headings={anchor: name for anchor, (name, _) in SECTIONS.items()},
        sections={anchor: list(blocks(results)) for anchor, (_, blocks) in SECTIONS.items()},
    )


def cet1_chart(results: Results) -> str:
    """Page one's chart as an SVG document of its own."""
    charts = [replace(chart, title=scenario) for scenario, chart in cet1_charts(results).items()]
    verdicts = headline(results.tables["verdicts"].to_dicts())
    key = "CET1 ratio: the headline (line), the models' band (shaded) and the hurdle (dashed)"
    return side_by_side(charts, key if charts else verdicts)
