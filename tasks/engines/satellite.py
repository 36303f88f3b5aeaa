"""The `satellite` engine: each segment's default rate regressed on the economy."""

from ...risk.macro.data import MacroPath
from ...risk.macro.satellite import Satellite, fit_satellite, residual_correlation
from ...risk.macro.settings import SatelliteSettings
from ...risk.records import ModelError
from ...store.workspace import Blob, Workspace
from ..economy import Histories
from ..models.pd import Fitted
from ..runtime.cache import step
from ..runtime.tables import notes, save_tables
from .fitted import Engines


@step("fit satellite")
def fit_satellites(workspace: Workspace, histories: Histories, macro: Blob, settings: SatelliteSettings) -> Engines:
    path, reasons, models = workspace.record(macro, MacroPath), dict(histories.reasons), {}
    for segment, history in histories.segments.items():
        try:
            models[segment] = fit_satellite(history, path, settings)
        except ModelError as error:
            reasons[segment] = str(error)
    fitted = {segment: Fitted(model=workspace.save_record(model)) for segment, model in models.items()}
    fitted |= {segment: Fitted(reason=reason) for segment, reason in reasons.items()}
    tables = save_tables(
        workspace,
        [
            *notes("satellite", reasons.values(), "warning"),
            *notes("satellite", (note for model in models.values() for note in model.notes)),
        ],
        satellites=[
            dict(model) | {"observations": len(model.dates), "asset_correlation": model.asset_correlation}
            for model in models.values()
        ],
        residual_correlations=[
            {"segment": pair.first, "other_segment": pair.second, "correlation": pair.correlation}
            for pair in residual_correlation(models.values())
        ],
    )
    return Engines(name="satellite", segments=fitted, tables=tables)


def load(workspace: Workspace, model: Blob, segment: str) -> Satellite:
    return workspace.record(model, Satellite)
