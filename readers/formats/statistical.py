"""SAS, Stata and SPSS files, through ReadStat."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date
from typing import Any

import polars as pl

from .limits import refusal
from .unpack import Source

_BLOCK_CELLS = 8_000_000
_SAS_DAYS = r"DATE|DAY|DDMMYY|MMDDYY|YYMM|MMYY|MONYY|YYMON|YYQ|WEEKDAT|WORDDAT|JULIAN|[BE]8601DA|IS8601DA|EURDF|NLDATE"
_CLOCKS = {
    "dta": ((r"%-?t[cC]", 86_400_000), (r"%-?t?d", 1)),
    "sas7bdat": ((r"DATETIME|DATEAMPM|DT|[BE]8601D[TNZ]|IS8601DT|NLDATM|MDYAMPM", 86_400), (_SAS_DAYS, 1)),
    "sav": ((r"[AEJS]?DATE|YMDHMS|MOYR|QYR", 86_400),),
}
"""The display formats that mark a number as a date, each with its ticks in a day. The library knows only a few."""
_CLOCKS["xport"] = _CLOCKS["sas7bdat"]
_STATA_MONTHS = {"m": 1, "q": 3, "h": 6}


@dataclass(frozen=True)
class Dataset:
    source: Source
    encoding: str | None
    names: list[str]
    labels: dict[str, dict[float, str]]
    """The words that stand for each column's codes."""

    def blocks(self) -> Iterator[pl.DataFrame]:
        step, start = _BLOCK_CELLS // max(len(self.names), 1), 0
        while True:
            rows, about = _read(self.source, self.encoding, row_offset=start, row_limit=step)
            if len(rows):
                yield pl.DataFrame([_typed(column, about, self.source.format) for column in rows])
            start += len(rows)
            if len(rows) < step:
                return


def open_dataset(source: Source, encoding: str | None) -> Dataset:
    about = _read(source, encoding, metadataonly=True)[1]
    labels = {
        name: {float(code): str(word) for code, word in words.items() if not isinstance(code, str)}
        for name, words in about.variable_value_labels.items()
    }
    if _is_cut_off(source):
        raise refusal(source.name, "unreadable_file", "The file is cut off. Export or copy it again.")
    return Dataset(source, encoding, about.column_names, {name: words for name, words in labels.items() if words})


def _is_cut_off(source: Source) -> bool:
    """The library reads a transport file as far as it goes, and a Stata file without the labels at its end."""
    with source.path.open("rb") as file:
        is_tagged, size = file.read(11) == b"<stata_dta>", file.seek(0, 2)
        file.seek(max(0, size - 20))
        return bool(size % 80) if source.format == "xport" else is_tagged and b"</stata_dta>" not in file.read()


def _read(source: Source, encoding: str | None, **options: Any) -> tuple[pl.DataFrame, Any]:
    import pyreadstat

    read = getattr(pyreadstat, f"read_{source.format}")
    try:
        rows, about = read(
            str(source.path), encoding=encoding, disable_datetime_conversion=True, output_format="polars", **options
        )
    except (pyreadstat.ReadstatError, pyreadstat.PyreadstatError, UnicodeError) as error:
        message = f"It cannot be read: {str(error).rstrip('.')}. Export it again, or set `encoding`."
        raise refusal(source.name, "unreadable_file", message) from None
    return rows, about


def _typed(column: pl.Series, about: Any, kind: str) -> pl.Series:
    shown = about.original_variable_types.get(column.name) or ""
    if not column.dtype.is_numeric():
        return column
    epoch = pl.lit(date(1582, 10, 14) if kind == "sav" else date(1960, 1, 1))
    if kind == "dta" and (period := re.match(r"%-?t([mqh])", shown)):
        months = (column.cast(pl.Int64, strict=False) + 1) * _STATA_MONTHS[period[1]] - 1
        return pl.select(epoch.dt.offset_by(pl.lit(months.cast(pl.String) + "mo")).dt.month_end().alias(column.name))[
            :, 0
        ]
    if ticks := next((ticks for pattern, ticks in _CLOCKS[kind] if re.match(pattern, shown)), None):
        days = (column / ticks).floor().cast(pl.Int32, strict=False)
        return (days + pl.select(epoch.cast(pl.Int32)).item()).cast(pl.Date)
    # Stata's usual number has seven digits. Widened as it is, 33.91 would become 33.909999847.
    return column.cast(pl.Float32) if about.readstat_variable_types.get(column.name) == "float" else column
