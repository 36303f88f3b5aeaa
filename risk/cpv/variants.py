"""The twelve specifications of Grundke, Pliszka and Tuchscherer (Table 2). Each changes the base model in one way."""

from dataclasses import dataclass
from typing import Literal

Change = Literal["difference", "return", "log_return"]
Link = Literal["logit", "probit"]


@dataclass(frozen=True)
class Variant:
    name: str
    description: str
    change: Change = "difference"
    link: Link = "logit"
    factor_lags: tuple[int, ...] = (0,)
    index_lags: tuple[int, ...] = ()
    estimator: Literal["ols", "gls", "averaging"] = "ols"
    fixed_ar2: bool = False
    shock: Literal["historical", "deviations", "mahalanobis", "mahalanobis_serial"] = "historical"

    @property
    def is_engine(self) -> bool:
        """Whether it is a model of its own, which can follow a scenario, or only another shock to the base model."""
        return self.shock == "historical"


_ROWS = (
    Variant("cpv-base", "Logit index in differences, stepwise least squares, the worst shock on record"),
    Variant("cpv-returns", "Returns in place of differences", change="return"),
    Variant("cpv-log-returns", "Log-returns in place of differences", change="log_return"),
    Variant("cpv-lagged-factors", "Factors may also act one or two years later", factor_lags=(0, 1, 2)),
    Variant("cpv-lagged-index", "Lagged factors and the index's own past", factor_lags=(0, 1, 2), index_lags=(1, 2)),
    Variant("cpv-gls", "Generalised least squares with AR(1) errors", estimator="gls"),
    Variant("cpv-probit", "Probit index in place of logit", link="probit"),
    Variant("cpv-ar2", "Every factor follows an AR(2) process", fixed_ar2=True),
    Variant("cpv-bma", "Factors chosen by Bayesian model averaging", estimator="averaging"),
    Variant("cpv-3sd", "Base model, shocked by three standard deviations", shock="deviations"),
    Variant("cpv-mahalanobis", "Base model, on the worst three-year path that is as plausible", shock="mahalanobis"),
    Variant("cpv-mahalanobis-serial", "The same, with errors correlated across years", shock="mahalanobis_serial"),
)

VARIANTS = {variant.name: variant for variant in _ROWS}
ENGINES = tuple(variant.name for variant in _ROWS if variant.is_engine)
BASE = "cpv-base"
