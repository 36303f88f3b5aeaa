"""The `monitor` stage: whether the models still work, against the accounts as they were scored a year ago."""

from collections.abc import Iterable, Iterator, Mapping

from ...risk.calibration.scale import master_scale
from ...risk.months import add_months
from ...tasks.models.pd import Fitted
from ...tasks.monitor import monitor_segment
from ...tasks.runtime.tables import Tables, WithTables
from ...tasks.score.accounts import Scored
from ...tasks.score.lgd import backtest_lgd
from ..runtime.plan import Pending, Plan, gathered
from ..runtime.progress import stage
from .book import BookToDate
from .models import collateral_prices, lgd_in_force
from .score import ScoredBook, lgd_evidence, lgd_rule, score_at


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
    return WithTables(tables=(*tables, *gathered(_backtest_lgds(plan, book, now.scored, year_ago.scored))))


def _backtest_lgds(
    plan: Plan, book: BookToDate, segments: Iterable[str], year_ago: Mapping[str, Scored]
) -> Iterator[Pending[Tables]]:
    """The LGDs of a year ago can be tested even if the segment had no PD model then."""
    evidence, then = lgd_evidence(plan, book), book.until(add_months(book.as_of, -12))
    tested = [name for name in segments if name in evidence]
    in_force = lgd_in_force(plan, then) if tested and then.tape.parts else {}
    for name in tested:
        rule, settings = lgd_rule(plan, name, in_force.get(name, Fitted())), plan.config.monitoring
        solved = year_ago[name].lgd.curve if name in year_ago else None
        macro = collateral_prices(plan, book, name)
        yield plan.submit(backtest_lgd, name, book.as_of, rule, solved, evidence[name], macro, settings)
