"""The long list: which columns are candidates, and the single-factor analysis that screens each."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray
from scipy.special import ndtr, ndtri

from ..records import Sign, Vector
from ..validation.discrimination import Tally, auc
from .binning import count_values, learn_bins, quantile_edges, turns
from .categories import learn_categories, same_rate_p_value
from .columns import is_code, is_number, is_text, labels, numbers, parse_numbers, without_codes
from .encodings import Bins, Curve, Encoding
from .newton import separates
from .results import Caution, Driver, Stage, YearGini
from .settings import Direction, ScorecardSettings, Transform
from .smooth import learn_curve, vingtiles


@dataclass
class Candidate:
    """A driver on its way through the funnel. It stays at the stage `model` until something drops it."""

    report: Driver
    cautions: list[Caution] = field(default_factory=list)
    encoding: Encoding = field(init=False)
    values: Vector = field(init=False)
    """The transformed training rows, with NaN where the imputer must fill."""
    sign: int = 1
    """The sign that its coefficient must have."""

    @property
    def name(self) -> str:
        return self.report.name

    @property
    def filled(self) -> Vector:
        """The values with the median for missing, by which every treatment is screened."""
        missing = np.isnan(self.values)
        return np.where(missing, np.median(self.values[~missing]), self.values) if missing.any() else self.values

    def note(self, **facts: Any) -> None:
        self.report = Driver(**(dict(self.report) | facts))

    def warn(self, check: Any, message: str) -> None:
        self.cautions.append(Caution(check=check, driver=self.name, message=f"{self.name} {message}"))

    def drop(self, stage: Stage, reason: str) -> None:
        """The first reason stands. A forced driver stays, with a warning, unless it is unusable."""
        if self.report.forced and stage != "unusable":
            self.warn("forced", f"is forced in, and would otherwise be dropped. {reason}")
        elif self.report.kept:
            self.note(stage=stage, reason=reason)


@dataclass(frozen=True)
class Screen:
    """The training outcomes, and the rules that every candidate faces."""

    y: Vector
    years: dict[int, NDArray[np.intp]]
    """The positions of each year's rows."""
    transform: Transform
    settings: ScorecardSettings

    def analyse(
        self, column: pl.Series, declared: Direction | None, codes: Sequence[float], *, forced: bool
    ) -> Candidate:
        direction: Direction = declared or ("category" if is_text(column) else "any")
        candidate = Candidate(Driver(name=column.name, direction=direction, stage="model", reason="", forced=forced))
        if column.null_count() == len(column):
            candidate.note(missing_share=1.0)
            candidate.drop("unusable", "It has no values in the training rows.")
        elif declared is None and not forced and (reason := _no_driver(column)):
            candidate.drop("unusable", reason)
        elif direction == "category":
            if declared is None and _mostly_numbers(column):
                candidate.warn("type", "is text that is mostly numbers, and is taken as a category. Convert it if not.")
            self._category(candidate, column, codes)
        else:
            self._number(candidate, column, direction, codes)
        return candidate

    def _category(self, candidate: Candidate, column: pl.Series, codes: Sequence[float]) -> None:
        encoding, p_value, bad, good = learn_categories(column, self.y, self.settings)
        text = labels(column)
        absent = text.is_null() | parse_numbers(text).is_in(list(codes)) if codes else text.is_null()
        candidate.note(missing_share=absent.sum() / len(column))
        if bad.size < 2:
            return candidate.drop("unusable", "It is constant.")
        self._check_pure_values(candidate, bad, good)
        self._check_missing(candidate)
        self._adopt(candidate, encoding, column)
        if len(encoding.groups) < 3:
            pooled = bad.size > 1 / max(self.settings.rare_share, 1e-9)
            reason = f"Its {bad.size:,} levels {'are too rare to judge, or ' * pooled}do not differ in risk."
            return candidate.drop("unusable" if candidate.report.forced else "power", reason)
        return self._check_power(candidate, p_value)

    def _number(self, candidate: Candidate, column: pl.Series, sign: Sign, codes: Sequence[float]) -> None:
        raw = numbers(column)
        values = without_codes(raw, codes)
        missing, counts = np.isnan(values), count_values(values, self.y)
        candidate.note(missing_share=missing.mean())
        absent = self.y[missing]
        self._check_pure_values(
            candidate, np.append(counts.bad, absent.sum()), np.append(counts.good, (1 - absent).sum())
        )
        if not counts.score.size:
            return candidate.drop("unusable", "It has no values in the training rows.")
        self._check_missing(candidate)
        woe = self.transform == "woe"
        if counts.score.size == 1 and not (woe and missing.any()):
            return candidate.drop("unusable", "It is constant.")
        encoding: Curve | Bins
        if woe:
            encoding = learn_bins(column.name, raw, self.y, sign, codes, self.settings)
        else:
            encoding, p_value = learn_curve(column.name, counts, codes, self.settings)
            candidate.note(linearity_p_value=p_value)
        candidate.note(monotone=not turns(counts, self.settings), vingtiles=vingtiles(counts, encoding, self.settings))
        self._adopt(candidate, encoding, column)
        trend = self._check_order(candidate, np.clip(values, counts.score[0], counts.score[-1]), sign)
        self._check_power(candidate, min(trend, self._blind_p_value(raw, counts, codes)) if woe else 0.0)
        if not candidate.report.monotone and not (woe and sign == "any"):
            candidate.warn(
                "shape", 'has log-odds that rise and fall. Only "woe" with no declared sign can follow that.'
            )
        return None

    def _adopt(self, candidate: Candidate, encoding: Encoding, column: pl.Series) -> None:
        candidate.encoding, candidate.values = encoding, encoding.encode(column)
        gini = auc(self.y, candidate.filled).gini
        if isinstance(encoding, Curve):
            candidate.sign = {"+": 1, "-": -1}.get(candidate.report.direction, 1 if gini >= 0 else -1)
        else:
            value = sum(group.information_value for group in encoding.groups)
            candidate.note(groups=encoding.groups, information_value=value)
        candidate.note(gini=candidate.sign * gini, treatment=encoding.description)
        if abs(gini) > self.settings.leak_gini:
            candidate.warn("leak", f"has a Gini of {abs(gini):.0%} on its own. {_LEAK}")

    def _check_missing(self, candidate: Candidate) -> None:
        limit = self.settings.max_missing_woe if self.transform == "woe" else self.settings.max_missing
        if (share := candidate.report.missing_share or 0) > limit:
            candidate.drop("missing", f"{share:.1%} of its values are missing or special codes, over {limit:.0%}.")

    def _check_pure_values(self, candidate: Candidate, bad: Vector, good: Vector) -> None:
        enough = self.settings.leak_count
        if ((good == 0) & (bad >= enough)).any():
            candidate.warn("leak", f"has a value at which all {bad[good == 0].max():,.0f} rows default. {_LEAK}")
        elif ((bad == 0) & (good * self.y.mean() >= enough)).any():
            candidate.warn("leak", f"has a value at which none of {good[bad == 0].max():,.0f} rows defaults. {_LEAK}")

    def _check_order(self, candidate: Candidate, values: Vector, sign: Sign) -> float:
        """Judges the raw values, since bins hide separation and a wrong direction. Gives their Gini's p-value."""
        present = ~np.isnan(values)
        values, y = values[present], self.y[present]
        if not 0 < y.sum() < y.size:
            return 1.0
        if present.all() and separates(values, y):
            candidate.drop("unusable", _SEPARATES)
        power = auc(y, values)
        if {"+": 1, "-": -1, "any": 0}[sign] * power.gini < -self.settings.min_gini:
            found = "lowers" if sign == "+" else "raises"
            candidate.drop(
                "direction", f'It is declared "{sign}", but it {found} the risk (Gini {abs(power.gini):.1%}).'
            )
        return float(2 * ndtr(-abs(power.value - 0.5) / power.std_error)) if power.std_error else 1.0

    def _blind_p_value(self, raw: Vector, counts: Tally, codes: Sequence[float]) -> float:
        """Of equal default rates in groups drawn without a look at the outcome: quintiles, codes and missing."""
        starts = quantile_edges(counts.bad + counts.good, 5)[:-1]
        apart = [self.y[np.isnan(raw)], *(self.y[is_code(raw, code)] for code in codes)]
        bad = np.append(np.add.reduceat(counts.bad, starts), [part.sum() for part in apart])
        good = np.append(np.add.reduceat(counts.good, starts), [(1 - part).sum() for part in apart])
        return same_rate_p_value(bad[bad + good > 0], good[bad + good > 0])

    def _check_power(self, candidate: Candidate, chance: float) -> None:
        """Groups formed from their default rates give even noise a fair Gini, so `chance` is a p-value without them."""
        values, gini, settings = candidate.sign * candidate.filled, candidate.report.gini or 0, self.settings
        if values.min() == values.max():
            return candidate.drop(
                "unusable" if candidate.report.forced else "power", "No cut of it shows a difference."
            )
        if gini < settings.min_gini:
            candidate.drop("power", f"Its Gini of {gini:.1%} is under {settings.min_gini:.0%}.")
        elif chance >= settings.screen_significance:
            candidate.drop("power", f"Its default rates differ no more than chance would make them (p = {chance:.2f}).")
        if separates(values, self.y):
            candidate.drop("unusable", _SEPARATES)
        years = self._yearly(values)
        candidate.note(years=years)
        critical = ndtri(1 - settings.screen_significance / 2)
        if reversal := next((year for year in years if year.gini + critical * year.std_error < 0), None):
            candidate.drop("stability", f"In {reversal.year} its Gini is significantly reversed ({reversal.gini:.1%}).")
        if len(years) > 1 and abs(gini - (mean := np.mean([year.gini for year in years]))) > settings.max_gini_gap:
            candidate.warn(
                "cycle",
                f"has a pooled Gini of {gini:.0%} but {mean:.0%} in the average year, so it moves with the cycle.",
            )
        return None

    def _yearly(self, values: Vector) -> tuple[YearGini, ...]:
        results = {year: auc(self.y[rows], values[rows]) for year, rows in self.years.items()}
        return tuple(
            YearGini(year=year, gini=r.gini, std_error=2 * (r.std_error or 0), rows=r.accounts, defaults=r.defaults)
            for year, r in results.items()
        )


_LEAK = "Check that it is known before the outcome, and ignore it if not."
_SEPARATES = "It separates defaults from non-defaults, so its coefficient would be infinite."


def _no_driver(column: pl.Series) -> str | None:
    """Why a column that nobody declared is not worth trying."""
    if not (is_number(column) or is_text(column)):
        return f"Its type, {column.dtype}, is neither number nor text."
    if re.search(r"(?i:(^|[\W_])id$)|[a-z]I[Dd]$", column.name):
        return "Its name marks it as an identifier."
    if (column.dtype.is_integer() or is_text(column)) and column.n_unique() == len(column):
        ordered = column.sort()
        if is_text(column) or ordered[-1] - ordered[0] < 3 * len(column):
            return "It numbers or names the rows."
    return None


def _mostly_numbers(column: pl.Series) -> bool:
    distinct = labels(column).drop_nulls().unique()
    return len(distinct) > 20 and parse_numbers(distinct).null_count() < len(distinct) / 5
