"""The long list: which columns are candidates, and the single-factor analysis that screens each."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray
from scipy.special import ndtr, ndtri

from ..records import ModelError, Sign, Vector
from ..validation.discrimination import Tally, auc_of
from .additive.search import alone
from .additive.terms import Term, category_term, number_term
from .binning import count_values, learn_bins, quantile_edges, turns
from .categories import learn_categories, same_rate_p_value
from .columns import is_code, is_number, is_text, labels, numbers, parse_numbers, without_codes
from .encodings import Curve, Encoding
from .leaks import ADVICE, leak
from .newton import separates
from .results import Caution, Driver, Stage, YearGini
from .settings import Direction, ScorecardSettings, Transform
from .smooth import learn_curve, vingtiles

REASONS_SHOWN = 12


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
    term: Term = field(init=False)
    evidence: float = field(init=False)
    """In an additive model: its term, and that term's evidence on its own."""
    against: str = ""
    """How it goes against its declared direction on its own, if it does."""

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


def survivors(candidates: list[Candidate]) -> list[Candidate]:
    """Those that nothing has dropped. It is an error if there is none."""
    for report in (candidate.report for candidate in candidates):
        if report.forced and not report.kept:
            raise ModelError(f"The forced driver {report.name} cannot be used. {report.reason} Stop forcing it.")
    if kept := [candidate for candidate in candidates if candidate.report.kept]:
        return kept
    reasons = "".join(f"\n  {c.name}: {c.report.reason}" for c in candidates[:REASONS_SHOWN])
    more = f"\n  and {len(candidates) - REASONS_SHOWN} more" if len(candidates) > REASONS_SHOWN else ""
    raise ModelError(f"No driver is fit for a model. Add drivers or data, or force one in.{reasons}{more}")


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
        if sign_of_leak := leak(column, self.y, self.settings):
            candidate.warn("leak", f"{sign_of_leak}. {ADVICE}")
        if column.null_count() == len(column):
            candidate.note(missing_share=1.0)
            candidate.drop("unusable", "It has no values in the training rows.")
        elif declared is None and not forced and (reason := _no_driver(column)):
            candidate.drop("unusable", reason)
        elif direction == "category":
            if declared is None and _mostly_numbers(column):
                candidate.warn("type", "is text that is mostly numbers, and is taken as a category. Correct the rest.")
            self._category(candidate, column, codes)
        else:
            self._number(candidate, column, direction, codes)
        return candidate

    def _category(self, candidate: Candidate, column: pl.Series, codes: Sequence[float]) -> None:
        text = labels(column)
        absent = text.is_null() | parse_numbers(text).is_in(list(codes)) if codes else text.is_null()
        candidate.note(missing_share=absent.sum() / len(column))
        if (levels := text.n_unique()) < 2:
            return candidate.drop("unusable", "It is constant.")
        self._check_missing(candidate)
        if self.transform == "additive":
            self._adopt_term(candidate, category_term(column, self.y, self.settings))
            return self._check_years(candidate, candidate.values)
        encoding, p_value = learn_categories(column, self.y, self.settings)
        self._adopt(candidate, encoding, encoding.encode(column))
        if len(encoding.groups) < 3:
            pooled = levels > 1 / max(self.settings.rare_share, 1e-9)
            reason = f"Its {levels:,} levels {'are too rare to judge, or ' * pooled}do not differ in risk."
            return candidate.drop("unusable" if candidate.report.forced else "power", reason)
        return self._check_power(candidate, p_value)

    def _number(self, candidate: Candidate, column: pl.Series, sign: Sign, codes: Sequence[float]) -> None:
        raw = numbers(column)
        values = without_codes(raw, codes)
        counts, smooth = count_values(values, self.y), self.transform == "smooth"
        candidate.note(missing_share=np.isnan(values).mean())
        apart = 0 if smooth else np.isnan(raw).any() + sum(int(is_code(raw, code).any()) for code in codes)
        if not counts.score.size and apart < 2:
            only_codes = 'It has only special codes, which "smooth" treats as missing.'
            return candidate.drop(
                "unusable", only_codes if smooth and codes else "It has no values in the training rows."
            )
        if counts.score.size:
            self._check_missing(candidate)
        if counts.score.size + apart < 2:
            return candidate.drop("unusable", "It is constant.")
        if smooth:
            curve, p_value = learn_curve(column.name, counts, codes, self.settings)
            candidate.note(linearity_p_value=p_value)
            self._adopt(candidate, curve, curve.encode(column))
        elif self.transform == "woe":
            bins = learn_bins(column.name, raw, self.y, sign, codes, self.settings)
            self._adopt(candidate, bins, bins.encode(column))
        else:
            self._adopt_term(candidate, number_term(column.name, raw, self.y, counts, sign, codes, self.settings))
        trend = self._check_order(candidate, counts, sign)
        self._check_shape(candidate, counts, sign)
        if self.transform == "additive":
            return self._check_years(candidate, candidate.values)
        return self._check_power(candidate, 0.0 if smooth else min(trend, self._blind_p_value(raw, counts, codes)))

    def _adopt_term(self, candidate: Candidate, term: Term) -> None:
        """Its shape on its own serves the screen and the chart. The model fits another, beside the other drivers."""
        candidate.term, (candidate.evidence, parameters) = term, alone(term)
        self._adopt(candidate, *term.shaped(parameters))
        if separates(candidate.values, self.y):
            candidate.drop("unusable", _SEPARATES)

    def _check_shape(self, candidate: Candidate, counts: Tally, sign: Sign) -> None:
        if not counts.score.size:
            return
        candidate.note(vingtiles=vingtiles(counts, candidate.encoding, self.settings))
        if self.transform == "additive" and sign == "any":
            return
        candidate.note(monotone=not turns(counts, self.settings))
        if not candidate.report.monotone and (self.transform == "smooth" or sign != "any"):
            cause = 'The transform "smooth"' if sign == "any" else f'A driver that is declared "{sign}"'
            candidate.warn("shape", f"has log-odds that rise and fall. {cause} cannot follow that.")

    def _adopt(self, candidate: Candidate, encoding: Encoding, values: Vector) -> None:
        candidate.encoding, candidate.values = encoding, values
        gini = auc_of(count_values(candidate.filled, self.y), 0.95).gini
        if isinstance(encoding, Curve):
            candidate.sign = {"+": 1, "-": -1}.get(candidate.report.direction, 1 if gini >= 0 else -1)
        else:
            value = sum(group.information_value for group in encoding.groups)
            candidate.note(groups=encoding.groups, information_value=value)
        candidate.note(gini=candidate.sign * gini, treatment=encoding.description)
        if abs(gini) > self.settings.leak_gini:
            candidate.cautions = [each for each in candidate.cautions if each.check != "leak"]
            candidate.warn("leak", f"has a Gini of {abs(gini):.0%} on its own. {ADVICE}")

    def _check_missing(self, candidate: Candidate) -> None:
        limit = {"smooth": self.settings.max_missing, "woe": self.settings.max_missing_woe}.get(self.transform, 1)
        if (share := candidate.report.missing_share or 0) > limit:
            candidate.drop("missing", f"{share:.1%} of its values are missing or special codes, over {limit:.0%}.")

    def _check_order(self, candidate: Candidate, counts: Tally, sign: Sign) -> float:
        """Judges the raw values, since bins hide separation and a wrong direction. Gives their Gini's p-value."""
        bad, good = np.flatnonzero(counts.bad), np.flatnonzero(counts.good)
        if not bad.size or not good.size:
            return 1.0
        if not candidate.report.missing_share and (bad[0] >= good[-1] or bad[-1] <= good[0]):
            candidate.drop("unusable", _SEPARATES)
        power = auc_of(counts, 0.95)
        if {"+": 1, "-": -1, "any": 0}[sign] * power.gini < -self.settings.min_gini:
            found = "lowers" if sign == "+" else "raises"
            candidate.against = f'It is declared "{sign}", but it {found} the risk (Gini {abs(power.gini):.1%}).'
            if self.transform != "additive":
                candidate.drop("direction", candidate.against)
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
        return self._check_years(candidate, values)

    def _check_years(self, candidate: Candidate, values: Vector) -> None:
        years, gini, settings = self._yearly(values), candidate.report.gini or 0, self.settings
        candidate.note(years=years)
        # The additive model keeps weak drivers, which among many years would fail in one by chance.
        tests = max(len(years), 1) if self.transform == "additive" else 1
        critical = ndtri(1 - settings.screen_significance / 2 / tests)
        if reversal := next((year for year in years if year.gini + critical * year.std_error < 0), None):
            candidate.drop("stability", f"In {reversal.year} its Gini is significantly reversed ({reversal.gini:.1%}).")
        if len(years) > 1 and abs(gini - (mean := np.mean([year.gini for year in years]))) > settings.max_gini_gap:
            candidate.warn(
                "cycle",
                f"has a pooled Gini of {gini:.0%} but {mean:.0%} in the average year, so it moves with the cycle.",
            )

    def _yearly(self, values: Vector) -> tuple[YearGini, ...]:
        results = {year: auc_of(count_values(values[rows], self.y[rows]), 0.95) for year, rows in self.years.items()}
        return tuple(
            YearGini(year=year, gini=r.gini, std_error=2 * (r.std_error or 0), rows=r.accounts, defaults=r.defaults)
            for year, r in results.items()
        )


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
