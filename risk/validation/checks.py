"""A test's result with its traffic light, and the rules that set the light."""

from collections.abc import Iterable
from typing import Literal

from ..records import Record
from .settings import MonitoringSettings

Light = Literal["green", "amber", "red", "grey"]
"""Grey is not testable: too little data or history."""

Test = Literal[
    "jeffreys",
    "binomial",
    "hosmer_lemeshow",
    "brier",
    "spiegelhalter",
    "auc",
    "ks",
    "auc_change",
    "psi",
    "herfindahl",
    "upper_bandwidth",
    "lower_bandwidth",
    "net_downgrades",
    "roll_rate",
    "lgd",
    "downturn_lgd",
]

INDEPENDENCE_CAVEAT = (
    "The calibration tests assume that accounts default independently, so they turn red in any recession,"
    " even for PDs that are right on average over the cycle."
)
"""To be shown beside the calibration tests."""

MONTHLY = ("backtest", "current")
"""The samples that each run tests anew. The others are those of the model's development."""

_MILD_TO_SEVERE: tuple[Light, ...] = ("grey", "green", "amber", "red")


class Check(Record):
    """One row of the validation table."""

    sample: str
    """"train", "test", "out_of_time", "backtest" (last year's PDs) or "current" (this month's book)."""
    test: Test
    grade: int | None = None
    """None is the whole sample."""
    driver: str | None = None
    """For the PSI; None is the score."""
    statistic: float | None = None
    p_value: float | None = None
    """Of this test alone, before any allowance for the number of grades."""
    light: Light
    sentence: str

    def __str__(self) -> str:
        return f"{self.light:<5}  {self.test:<15}  {self.sentence}"


class Checked(Record):
    """A result that carries traffic lights."""

    checks: tuple[Check, ...]

    @property
    def light(self) -> Light:
        return worst(check.light for check in self.checks)

    def check(self, test: Test, grade: int | None = None, driver: str | None = None) -> Check:
        return {(check.test, check.grade, check.driver): check for check in self.checks}[test, grade, driver]

    def __str__(self) -> str:
        return "\n".join(map(str, self.checks))


def not_testable(sample: str, test: Test, sentence: str) -> Check:
    """A grey row, such as for a backtest when no model was in force a year ago."""
    return Check(sample=sample, test=test, light="grey", sentence=sentence)


def worst(lights: Iterable[Light]) -> Light:
    """Grey only if nothing could be tested."""
    return max(lights, key=_MILD_TO_SEVERE.index, default="grey")


def mildest(*lights: Light) -> Light:
    return min(lights, key=_MILD_TO_SEVERE.index)


def by_size(value: float, amber: float, red: float) -> Light:
    return "red" if value >= red else "amber" if value >= amber else "green"


def by_p_value(p_value: float, settings: MonitoringSettings) -> Light:
    return "red" if p_value < settings.p_red else "amber" if p_value < settings.p_amber else "green"


def by_p_value_and_gap(p_value: float, gap: float, settings: MonitoringSettings) -> Light:
    """On a large book any miss is significant, and on a small one any miss is large, so a light needs both."""
    return mildest(by_p_value(p_value, settings), by_size(gap, settings.gap_amber, settings.gap_red))


def counted(number: float, noun: str) -> str:
    return f"{number:,.0f} {noun}{'' if number == 1 else 's'}"
