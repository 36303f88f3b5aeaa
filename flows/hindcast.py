"""The hindcast on its own: how each engine would have done, with or without a loan tape."""

import polars as pl
from prefect import flow

from ..readers.project import Project
from ..schemas.findings import InputError
from ..schemas.months import month_parameter
from .runtime.announce import announce_failure, name_run, show_table
from .runtime.plan import planned
from .runtime.schedule import LATEST, month_asked
from .stages.book import book_or_series
from .stages.economy import require_macro
from .stages.hindcast import hindcast_engines
from .stages.publish import Study, publish_study


@flow(persist_result=False, on_failure=[announce_failure], on_crashed=[announce_failure])
def hindcast(config: str, workspace: str = "", as_of: str = LATEST, first: str = "") -> Study:
    """Fit every engine at past dates, give it the economy that followed, and compare with the defaults that followed.

    Args:
        config: The path of the config file.
        workspace: The folder that receives store/ and reports/. If empty, the config's folder.
        as_of: The last month of data to use, as YYYY-MM, or "latest".
        first: Test from every snapshot since this month, as YYYY-MM. If empty, from one a year.
    """
    since = month_parameter("first", first) if first else None
    with planned(Project.load(config, workspace, needs_book=False)) as plan:
        book = book_or_series(plan, month_asked(as_of, plan.config.schedule))
        name_run(f"hindcast {book.as_of:%Y-%m}")
        if since and since > book.as_of:
            raise InputError(f"The hindcast cannot start in {first}: the data end in {book.as_of:%Y-%m}.", "usage")
        require_macro(plan, book)
        study = publish_study(plan, "hindcast", book, [hindcast_engines(plan, book, since)])
    scores = plan.workspace.table(study.tables["hindcast_scores"]).filter(
        pl.col("segment").is_null(), pl.col("year").is_null()
    )
    shown = scores.select("engine", "pairs", "separate_years", "error", "no_change_error", "coverage")
    show_table(f"hindcast-{book.as_of:%Y-%m}", f"The engines' record, {book.as_of:%Y-%m}", shown)
    return study
