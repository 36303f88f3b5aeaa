"""The mathematics, and the Python API for notebooks. It touches neither Prefect, files nor the config."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .capital.irb import risk_weight
    from .cpv.averaging import model_average
    from .development import PdModel
    from .lgd.frye_jacobs import frye_jacobs
    from .macro.disaggregate import disaggregate
    from .provisions.ecl import expected_credit_loss
    from .records import ModelError
    from .scorecard.develop import develop_scorecard
    from .scorecard.logit import fit_logit
    from .scorecard.model import Scorecard
    from .scorecard.settings import ScorecardSettings
    from .survival.fit import fit_cox
    from .validation.discrimination import auc, compare_auc, ks

__all__ = [
    "ModelError",
    "PdModel",
    "Scorecard",
    "ScorecardSettings",
    "auc",
    "compare_auc",
    "develop_scorecard",
    "disaggregate",
    "expected_credit_loss",
    "fit_cox",
    "fit_logit",
    "frye_jacobs",
    "ks",
    "model_average",
    "risk_weight",
]

# Loaded on first use: the config imports this package for its settings, and must not wait for SciPy.
_HOMES = {
    "ModelError": "records",
    "PdModel": "development",
    "Scorecard": "scorecard.model",
    "ScorecardSettings": "scorecard.settings",
    "auc": "validation.discrimination",
    "compare_auc": "validation.discrimination",
    "develop_scorecard": "scorecard.develop",
    "disaggregate": "macro.disaggregate",
    "expected_credit_loss": "provisions.ecl",
    "fit_cox": "survival.fit",
    "fit_logit": "scorecard.logit",
    "frye_jacobs": "lgd.frye_jacobs",
    "ks": "validation.discrimination",
    "model_average": "cpv.averaging",
    "risk_weight": "capital.irb",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f".{_HOMES[name]}", __name__), name)


def __dir__() -> list[str]:
    return __all__
