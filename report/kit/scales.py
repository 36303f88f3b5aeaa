"""A chart's axes: the limits, the ticks, and where a value lies between the limits."""

import math
from calendar import monthrange
from collections.abc import Iterable, Sequence
from dataclasses import KW_ONLY, dataclass
from datetime import date
from typing import Any, Literal

_MARGIN = 0.05
"""The room beyond the data at each end, as a share of their spread."""
_UNITS = (("tn", 1e12), ("bn", 1e9), ("m", 1e6), ("k", 1e3))


@dataclass(frozen=True)
class Axis:
    label: str = ""
    """What it measures, with the unit."""
    kind: Literal["number", "percent", "whole", "date"] = "number"
    _: KW_ONLY
    log: bool = False
    limits: tuple[float | None, float | None] = (None, None)
    names: Sequence[str] = ()
    """Categories, at 0, 1, 2 and so on. On the y axis they read downwards, and the chart grows to hold them."""


class Scale:
    """An axis fitted to the `values` that it must show."""

    def __init__(self, axis: Axis, values: Iterable[Any], *, vertical: bool = False) -> None:
        self.axis, self._upwards = axis, vertical and not axis.names
        self._low, self._high = self._limits([each for each in map(self._measure, values) if each is not None])

    def place(self, value: Any) -> float | None:
        """In percent of the plot, from its left or its top. None for a value that cannot be drawn."""
        if (measure := self._measure(value)) is None:
            return None
        share = 100 * (measure - self._low) / (self._high - self._low)
        return round(100 - share if self._upwards else share, 2)

    def ticks(self) -> list[tuple[float, str]]:
        """The place and the label of each."""
        labelled: Iterable[tuple[Any, str]]
        if self.axis.names:
            labelled = enumerate(map(short, self.axis.names))
        elif self.axis.kind == "date":
            labelled = _dates(date.fromordinal(int(self._low)), date.fromordinal(int(self._high)))
        else:
            whole = self.axis.kind == "whole"
            values = _powers(self._low, self._high) if self.axis.log else _round_numbers(self._low, self._high, whole)
            labelled = ((value, _label(value, self.axis.kind)) for value in values)
        places = ((self.place(value), text) for value, text in labelled)
        return [(place, text) for place, text in places if place is not None and 0 <= place <= 100]

    def _measure(self, value: Any) -> float | None:
        if isinstance(value, date):
            return value.toordinal()
        if value is None or not math.isfinite(value) or (self.axis.log and value <= 0):
            return None
        return math.log10(value) if self.axis.log else float(value)

    def _limits(self, measures: list[float]) -> tuple[float, float]:
        if self.axis.names:
            return -0.6, len(self.axis.names) - 0.4
        dated, fixed = self.axis.kind == "date", [self._measure(limit) for limit in self.axis.limits]
        known = [*measures, *(limit for limit in fixed if limit is not None)]
        known = known or [date(2000, 1, 1).toordinal() if dated else 0]
        low, high = min(known), max(known)
        flat = high - low <= 1e-9 * abs(high)
        room = (45 if dated else _MARGIN * (abs(high) or 1)) if flat else _MARGIN * (high - low)
        low, high = low - room if fixed[0] is None else fixed[0], high + room if fixed[1] is None else fixed[1]
        return low, high if high > low else low + room


def short(name: str, most: int = 28) -> str:
    return name if len(name) <= most else f"{name[: most - 1]}…"


def _round_numbers(low: float, high: float, whole: bool) -> list[float]:
    least = max((high - low) / 6, 1.0 * whole)
    power = 10.0 ** math.floor(math.log10(least))
    step = next(power * each for each in (1, 2, 5, 10) if power * each >= least)
    return [step * count for count in range(math.floor(low / step), math.ceil(high / step) + 1)]


def _powers(low: float, high: float) -> list[float]:
    """The limits are logarithms."""
    multiples = (1,) if high - low > 2.3 else (1, 2, 5)
    powers = range(math.floor(low), math.ceil(high) + 1, math.ceil((high - low) / 7))
    return [multiple * 10.0**power for power in powers for multiple in multiples]


def _dates(first: date, last: date) -> list[tuple[date, str]]:
    months, years = (last - first).days / 30.4, range(first.year, last.year + 1)
    if step := next((step for step in (1, 2, 3, 6) if months / step <= 4), None):
        # Our dates are month ends, so a month's label stands at its last day.
        ends = (date(year, month, monthrange(year, month)[1]) for year in years for month in range(step, 13, step))
        return [(end, f"{end:%Y-%m}") for end in ends]
    step = next((step for step in (1, 2, 5, 10) if months / step <= 72), 25)
    return [(date(year, 1, 1), str(year)) for year in years if year % step == 0]


def _label(value: float, kind: str) -> str:
    if kind == "percent":
        return f"{100 * value:g}%".replace("-", "−")
    suffix, unit = next((each for each in _UNITS if abs(value) >= max(each[1], 1e4)), ("", 1))
    return f"{value / unit:g}{suffix}".replace("-", "−")
