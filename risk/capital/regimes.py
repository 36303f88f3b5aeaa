"""The capital rules as data. Articles are those of Regulation (EU) 575/2013, for `crr3` as amended by 2024/1623."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from types import MappingProxyType
from typing import Generic, Literal, TypeVar, get_args

from ..records import ModelError

AssetClass = Literal["residential_mortgage", "qrre", "other_retail", "corporate"]
Approach = Literal["irb", "standardised"]
RegimeName = Literal["crr", "crr3"]

ASSET_CLASSES: tuple[AssetClass, ...] = get_args(AssetClass)

T = TypeVar("T")


@dataclass(frozen=True)
class Rule(Generic[T]):
    """A value and the article that sets it. The article is empty where the regime has no such rule."""

    value: T
    article: str


@dataclass(frozen=True)
class Regime:
    scaling: Rule[float]
    pd_floor: Rule[float]
    revolver_pd_floor: Rule[float]
    mortgage_lgd_floor: Rule[float]
    qrre_lgd_floor: Rule[float]
    unsecured_retail_lgd_floor: Rule[float]
    unsecured_corporate_lgd_floor: Rule[float]
    retail_weight: Rule[float]
    unrated_corporate_weight: Rule[float]
    rated_corporate_weights: Rule[tuple[float, ...]]
    """By credit quality step, 1 to 6."""
    mortgage_weight: Rule[float]
    mortgage_value_share: Rule[float]
    """The share of the property's value up to which `mortgage_weight` applies."""
    defaulted_weight: Rule[float]
    provisioned_weight: Rule[float]
    provisioned_share: Rule[float]
    """The provision, as a share of exposure, from which `provisioned_weight` applies."""
    defaulted_mortgage_weight: Rule[float]
    output_floors: Rule[tuple[tuple[int, float], ...]]
    """Rising pairs of a calendar year and the share of standardised RWA in force from then."""

    def lowest_pd(self, asset_class: AssetClass, transactor: bool = False) -> float:
        return (self.revolver_pd_floor if asset_class == "qrre" and not transactor else self.pd_floor).value

    def lowest_lgd(self, asset_class: AssetClass, secured: bool = False) -> float:
        """Zero for secured retail and corporate loans, whose floor depends on collateral that we do not see."""
        return {
            "residential_mortgage": self.mortgage_lgd_floor.value,
            "qrre": self.qrre_lgd_floor.value,
            "other_retail": 0.0 if secured else self.unsecured_retail_lgd_floor.value,
            "corporate": 0.0 if secured else self.unsecured_corporate_lgd_floor.value,
        }[asset_class]

    def output_floor(self, year: int) -> float:
        return max((share for start, share in self.output_floors.value if start <= year), default=0.0)


_NO_FLOOR = Rule(0.0, "")

_CRR = Regime(
    scaling=Rule(1.06, "153(1), 154(1)"),
    pd_floor=Rule(0.0003, "160(1), 163(1)"),
    revolver_pd_floor=Rule(0.0003, "163(1)"),
    mortgage_lgd_floor=_NO_FLOOR,
    qrre_lgd_floor=_NO_FLOOR,
    unsecured_retail_lgd_floor=_NO_FLOOR,
    unsecured_corporate_lgd_floor=_NO_FLOOR,
    retail_weight=Rule(0.75, "123"),
    unrated_corporate_weight=Rule(1.0, "122(2)"),
    rated_corporate_weights=Rule((0.2, 0.5, 1.0, 1.0, 1.5, 1.5), "122(1)"),
    mortgage_weight=Rule(0.35, "125(1)"),
    mortgage_value_share=Rule(0.80, "125(2)"),
    defaulted_weight=Rule(1.5, "127(1)"),
    provisioned_weight=Rule(1.0, "127(1)"),
    provisioned_share=Rule(0.20, "127(1)"),
    defaulted_mortgage_weight=Rule(1.0, "127(3)"),
    output_floors=Rule((), ""),
)

_CRR3 = replace(
    _CRR,
    scaling=Rule(1.0, "153(1), 154(1)"),
    pd_floor=Rule(0.0005, "160(1), 163(1)"),
    revolver_pd_floor=Rule(0.001, "163(1)"),
    mortgage_lgd_floor=Rule(0.05, "164(4)"),
    qrre_lgd_floor=Rule(0.50, "164(4)"),
    unsecured_retail_lgd_floor=Rule(0.30, "164(4)"),
    unsecured_corporate_lgd_floor=Rule(0.25, "161(4)"),
    rated_corporate_weights=Rule((0.2, 0.5, 0.75, 1.0, 1.5, 1.5), "122(1)"),
    mortgage_weight=Rule(0.20, "125(1)"),
    mortgage_value_share=Rule(0.55, "125(1)"),
    output_floors=Rule(
        ((2025, 0.50), (2026, 0.55), (2027, 0.60), (2028, 0.65), (2029, 0.70), (2030, 0.725)), "92(3), 465(1)"
    ),
)

REGIMES: Mapping[str, Regime] = MappingProxyType({"crr": _CRR, "crr3": _CRR3})


def regime_named(name: str) -> Regime:
    if name not in REGIMES:
        raise ModelError(f"There is no regime {name!r}. Choose from {', '.join(REGIMES)}.")
    return REGIMES[name]
