"""The `dynamic` engine: each segment's default rate on its own past and on the economy."""

from ...risk.forecast.dynamic import Dynamic, fit_dynamic
from ...risk.macro.data import MacroPath
from ...risk.records import ModelError
from ...store.workspace import Blob, Workspace
from ..economy import Histories
from ..models.pd import Fitted
from ..runtime.cache import step
from .fitted import Engines


@step("fit dynamic")
def fit_dynamics(workspace: Workspace, histories: Histories, macro: Blob) -> Engines:
    path = workspace.record(macro, MacroPath)
    fitted = {segment: Fitted(reason=reason) for segment, reason in histories.reasons.items()}
    for segment, history in histories.segments.items():
        try:
            fitted[segment] = Fitted(model=workspace.save_record(fit_dynamic(history, path)))
        except ModelError as error:
            fitted[segment] = Fitted(reason=str(error))
    return Engines(name="dynamic", segments=fitted)


def load(workspace: Workspace, model: Blob, segment: str) -> Dynamic:
    return workspace.record(model, Dynamic)
