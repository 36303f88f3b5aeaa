"""The engines on their own, with or without a loan tape: their scenario paths, and the CreditPortfolioView study."""

from prefect import flow

from ..readers.project import Project
from .runtime.announce import announce_failure, name_run, show_table
from .runtime.plan import planned
from .runtime.schedule import LATEST, month_asked
from .stages.book import book_or_series
from .stages.economy import known_economy, require_macro
from .stages.engines import fit_engines
from .stages.hindcast import hindcast_engines
from .stages.paths import project_paths
from .stages.publish import Study, publish_study


@flow(name="model-risk", persist_result=False, on_failure=[announce_failure], on_crashed=[announce_failure])
def model_risk(config: str, workspace: str = "", as_of: str = LATEST) -> Study:
    """Give each engine's default rates under each scenario, and simulate the twelve CreditPortfolioView variants.

    Args:
        config: The path of the config file.
        workspace: The folder that receives store/ and reports/. If empty, the config's folder.
        as_of: The month as YYYY-MM, or "latest" for the latest snapshot.
    """
    with planned(Project.load(config, workspace, needs_book=False)) as plan:
        book = book_or_series(plan, month_asked(as_of, plan.config.schedule))
        name_run(f"model-risk {book.as_of:%Y-%m}")
        require_macro(plan, book)
        economy = known_economy(plan, book)
        engines = fit_engines(plan, book, book.segments(plan.config), always_study=True)
        paths = project_paths(plan, None, economy, engines, hindcast_engines(plan, book).spreads)
        study = publish_study(plan, "model-risk", book, [economy, engines, paths])
    for name in ("paths", "variants", "variant_spread"):
        table = plan.workspace.table(study.tables[name])
        show_table(f"{name.replace('_', '-')}-{book.as_of:%Y-%m}", f"{name}, {book.as_of:%Y-%m}", table)
    return study
