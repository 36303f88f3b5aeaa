"""The twelve CreditPortfolioView variants on their own, without scoring or capital."""

from prefect import flow

from ..readers.project import Project
from ..readers.snapshots.book import against_config, stop_on_errors
from ..schemas.findings import InputError
from ..schemas.results import TABLES
from ..tasks.economy import known_macro
from ..tasks.runtime.tables import Tables
from .ingest import known_at
from .runtime.announce import announce_failure, name_run, show_table
from .runtime.plan import planned
from .runtime.schedule import LATEST, inputs_for
from .stress import Evidence, assess_variants, fit_variants, histories


@flow(name="model-risk", persist_result=False, on_failure=[announce_failure], on_crashed=[announce_failure])
def model_risk(config: str, workspace: str = "", as_of: str = LATEST) -> Tables:
    """Fit and simulate the twelve CreditPortfolioView variants. The monthly run then finds them in the cache.

    Args:
        config: The path of the config file.
        workspace: The folder that receives store/ and reports/. If empty, the config's folder.
        as_of: The month as YYYY-MM, or "latest" for the latest snapshot.
    """
    with planned(Project.load(config, workspace)) as plan:
        inputs, month = inputs_for(plan, as_of)
        name_run(f"model-risk {month:%Y-%m}")
        known = known_at(plan, inputs, month)
        stop_on_errors(against_config(known.book, plan.config))
        macro = plan.run(known_macro, known.economy, month)
        if macro.model is None:
            raise InputError(f"The variants cannot be fitted. {macro.reason}", check="macro")
        evidence = Evidence(macro.model, histories(plan, known, known.segments(plan.config)))
        result = assess_variants(plan, evidence, fit_variants(plan, evidence)).result()
    for name in ("variants", "variant_spread"):
        table = plan.workspace.table(result.tables[name]) if name in result.tables else TABLES[name].of()
        show_table(f"{name.replace('_', '-')}-{month:%Y-%m}", f"{name}, {month:%Y-%m}", table)
    return result
