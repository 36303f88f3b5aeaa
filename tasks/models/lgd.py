"""Developing a segment's LGD model."""

from datetime import date

from ...risk.lgd.estimate import estimate_lgd, prices_at_resolution
from ...risk.lgd.settings import Discounting, LgdChoices
from ...risk.macro.data import MacroPath
from ...risk.records import ModelError, Record
from ...schemas.rules import DefaultRule
from ...store.models import LgdModel
from ...store.workspace import Blob, Workspace
from ..book import Cohort
from ..runtime.cache import step
from .pd import Fitted


class LgdRecipe(Record):
    segment: str
    choices: LgdChoices
    discounting: Discounting
    default: DefaultRule


@step("develop LGD of {recipe.segment} {data_end:%Y-%m}")
def develop_lgd(
    workspace: Workspace,
    data_end: date,
    cases: Blob,
    cohorts: tuple[Cohort, ...],
    macro: Blob | None,
    recipe: LgdRecipe,
) -> Fitted:
    rows, index = workspace.table(cases), recipe.choices.index
    prices = prices_at_resolution(rows, workspace.record(macro, MacroPath), index) if macro and index else None
    # The cohort that starts in a year's last quarter gives the next year's rate.
    rates = {each.date.year + 1: each.rate for each in cohorts if each.date.month >= 10}
    try:
        estimate = estimate_lgd(rows, data_end, recipe.discounting, rates, recipe.choices.sale, prices)
    except ModelError as error:
        return Fitted(reason=str(error))
    return Fitted(model=workspace.save_record(LgdModel(data_end=data_end, estimate=estimate, **dict(recipe))))
