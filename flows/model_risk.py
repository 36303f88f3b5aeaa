"""The twelve CreditPortfolioView variants on their own, without scoring or capital."""

from prefect import flow

from ..readers.project import Project
from ..readers.snapshots.book import against_config, stop_on_errors
from ..schemas.findings import InputError
from ..schemas.results import TABLES
from ..tasks.economy import known_macro
from ..tasks.runtime.tables import Tables
from .runtime.announce import announce_failure, name_run, show_table
from .runtime.plan import planned
from .runtime.schedule import LATEST, month_asked
from .stages.book import cut_book
from .stages.engines import EvidenceAt, study_variants
from .stages.ingest import ingest


@flow(name="model-risk", persist_result=False, on_failure=[announce_failure], on_crashed=[announce_failure])
def model_risk(config: str, workspace: str = "", as_of: str = LATEST) -> Tables:
    """Fit and simulate the twelve CreditPortfolioView variants. The monthly run then finds them in the cache.

    Args:
        config: The path of the config file.
        workspace: The folder that receives store/ and reports/. If empty, the config's folder.
        as_of: The month as YYYY-MM, or "latest" for the latest snapshot.
    """
    with planned(Project.load(config, workspace)) as plan:
        asked = month_asked(as_of, plan.config.schedule)
        book = cut_book(plan, ingest(plan), asked)
        month = book.as_of
        name_run(f"model-risk {month:%Y-%m}")
        stop_on_errors(against_config(book.tape, plan.config))
        macro = plan.run(known_macro, book.series, month)
        if macro.model is None:
            raise InputError(f"The variants cannot be fitted. {macro.reason}", check="macro")
        result = study_variants(plan, EvidenceAt(plan, book, tuple(book.segments(plan.config)), month))
    for name in ("variants", "variant_spread"):
        table = plan.workspace.table(result.tables[name]) if name in result.tables else TABLES[name].of()
        show_table(f"{name.replace('_', '-')}-{month:%Y-%m}", f"{name}, {month:%Y-%m}", table)
    return result
