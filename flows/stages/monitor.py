"""The `monitor` stage: whether the models still work, against the accounts as they were scored a year ago."""

from ...risk.calibration.scale import master_scale
from ...risk.months import add_months
from ...tasks.monitor import monitor_segment
from ...tasks.runtime.tables import WithTables
from ..runtime.plan import Plan, gathered
from ..runtime.progress import stage
from .book import BookToDate
from .lgd import backtest_lgds
from .score import ScoredBook, score_at


@stage("monitor")
def monitor_models(plan: Plan, book: BookToDate, now: ScoredBook) -> WithTables:
    year_ago = score_at(plan, book, add_months(now.date, -12), pds_only=True)
    scale, settings = master_scale(plan.config.calibration), plan.config.monitoring
    tables = gathered(
        plan.submit(
            monitor_segment, now.observed(name), year_ago.observed(name), book.snapshots.period, scale, settings
        )
        for name in now.scored
    )
    return WithTables(tables=(*tables, *gathered(backtest_lgds(plan, book, now.scored, year_ago.scored))))
