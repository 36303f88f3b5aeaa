"""The series in a file, and whether they are macro variables or exchange rates."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date
from pathlib import Path

import numpy as np
import polars as pl

from ...risk.months import month_end
from ...schemas.findings import InputError
from ...schemas.names import key
from ...schemas.sources import ExchangeRates, SeriesOptions
from ..formats.currencies import CODES
from ..series.find import WINDOW, SeriesFile
from ..series.frequency import regular
from ..snapshots.currency import rates_in


@dataclass(frozen=True)
class SeriesSurvey:
    """`typical` is the median of each series. A file whose series need a `filter` has none, and `advice` instead."""

    typical: dict[str, float]
    first: date | None = None
    last: date | None = None
    advice: str = ""
    history_ends: date | None = None
    """The last date above a row that says "Projections", in a file that holds both."""


@dataclass(frozen=True)
class RatesSurvey:
    typical: dict[str, float]


def survey_series(path: Path, options: SeriesOptions) -> SeriesSurvey | RatesSurvey | None:
    """None if the table has no dates."""
    try:
        file = SeriesFile(path, path.name, options, ())
    except InputError as error:
        if error.findings[0].check in ("missing_column", "header"):
            return None
        raise
    numeric = file.numeric_columns(file.rows)
    if rates := _rates(file, numeric):
        return rates
    typical, days, advice = {}, list[date](), ""
    labels: Mapping[str | None, str] = {name: name for name in numeric}
    for label, name in ({None: path.name.split(".")[0]} if file.periods else labels).items():
        try:
            series = regular(file.series(label, {}, optional=label is None))[0]
        except InputError as error:
            advice = advice or error.findings[0].message
        else:
            typical[name] = float(np.nanmedian(series.values))
            days += series.dates
    if file.periods and typical:
        return SeriesSurvey({}, advice="It holds one series: give the variable this `file` and no `column`.")
    return SeriesSurvey(typical, min(days, default=None), max(days, default=None), advice, _history_ends(file))


def _rates(file: SeriesFile, numeric: list[str]) -> RatesSurvey | None:
    is_wide = sum(name.upper() in CODES for name in numeric) > len(numeric) / 2
    is_long = len(numeric) == 1 and re.search(r"rate|fx|kurs", key(numeric[0])) and len(file.columns) <= 4
    try:
        found = dict(rates_in(file, ExchangeRates(file=file.name))) if is_wide or is_long else {}
    except InputError:
        return None
    typical = {code: float(np.median(rows["value"].to_numpy())) for code, rows in found.items() if code in CODES}
    return RatesSurvey(typical) if typical else None


def _history_ends(file: SeriesFile) -> date | None:
    if file.date_column is None:
        return None
    labels = file.rows[file.date_column].cast(pl.String)
    marked = labels.str.contains(r"(?i)^\s*(?:stress )?(?:projections?|forecasts?)\s*$").arg_true()
    last = file.cells.periods(labels.head(marked[0]), WINDOW)[0].values.to_frame().max().item() if len(marked) else None
    return month_end(last) if last else None
