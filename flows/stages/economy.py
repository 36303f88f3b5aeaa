"""The `economy` stage: the macro history as it was known at the date, and the scenarios that continue it."""

from dataclasses import dataclass

from ...schemas.findings import InputError
from ...store.workspace import Blob
from ...tasks.economy import Scenarios, build_scenarios, known_macro
from ...tasks.runtime.tables import WithTables
from ..runtime.plan import Plan
from ..runtime.progress import stage
from .book import BookToDate


@dataclass(frozen=True)
class Economy(WithTables):
    macro: Blob | None
    """The monthly history, unless none is configured."""
    scenarios: Scenarios


@stage("economy")
def known_economy(plan: Plan, book: BookToDate) -> Economy:
    macro = plan.run(known_macro, book.series, book.as_of)
    scenarios = plan.run(build_scenarios, book.as_of, book.series, macro, plan.config.scenarios)
    return Economy(macro=macro.model, scenarios=scenarios, tables=(scenarios.tables,))


@stage("economy")
def require_macro(plan: Plan, book: BookToDate) -> None:
    if reason := plan.run(known_macro, book.series, book.as_of).reason:
        raise InputError(f"The engines cannot be fitted. {reason}", check="macro")
