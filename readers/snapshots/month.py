"""Checks on the typed rows of one month."""

from collections.abc import Iterable, Iterator, Mapping

import polars as pl

from ...schemas.findings import Finding, Severity
from ...schemas.inputs import STATUS_COLUMNS
from ...schemas.names import FILE, LINE, key
from ...schemas.sources import Portfolio
from .rows import DAY, UNMATCHED

HIGH_PD = 0.2
"""A median PD above this, among performing accounts, looks like percent."""
HIGH_LTV = 10
LOW_FRACTION = 0.01
"""A largest PD or LGD under this looks like a fraction that was divided by 100."""

HIGH_SALES = 2_000
"""Median sales above this many million look like thousands, or whole euros."""

Flagged = tuple[pl.Series, str, Severity, str, str]
"""Rows, their column, and the severity, check and message of a finding."""


def check_month(
    rows: pl.DataFrame, portfolio: Portfolio, drivers: Iterable[str], sources: list[tuple[str, Mapping[str, str]]]
) -> tuple[pl.DataFrame, list[Finding]]:
    """The rows with their status settled, and the findings. `sources` has each table's name and headers."""
    status = list(_empty_status(rows, portfolio))
    doubts, findings = (*_unmatched(rows), *_dirt(rows, drivers), *_units(rows, portfolio)), []
    for where, column, severity, check, message in (*status, *doubts):
        if where.any():
            places = rows.select(FILE, LINE).filter(where)
            index, line = places.sort(FILE, LINE).row(0)
            file, headers = sources[index]
            place = {"file": file, "line": line, "column": headers.get(column, column), "count": len(places)}
            findings.append(
                Finding(severity=severity, check=check, message=message, month=rows["snapshot_date"][0], **place)
            )
    if portfolio.missing_status == "performing":
        rows = rows.with_columns(rows[name].fill_null(strategy="zero") for name in STATUS_COLUMNS if name in rows)
    return rows.drop(DAY, UNMATCHED, strict=False), findings


def _empty_status(rows: pl.DataFrame, portfolio: Portfolio) -> Iterator[Flagged]:
    """A segment may do without one of the two columns altogether, but a single empty cell could hide a default."""
    names = [name for name in STATUS_COLUMNS if name in rows]
    if not any(rows[name].has_nulls() for name in names):
        return
    used = rows.select(pl.col(names).is_not_null().any().over("segment"))
    unknown = ~used.select(pl.any_horizontal(names)).to_series()
    for name in names:
        empty = rows[name].is_null()
        if portfolio.missing_status == "performing":
            yield empty, name, "info", "missing_status", "An empty cell was read as performing."
            continue
        message = (
            "An empty cell could hide a default. Fill it in, or, if empty means performing, "
            'set `missing_status = "performing"` under [portfolio].'
        )
        yield empty & (used[name] | unknown), name, "error", "missing_status", message
        message = "This column is empty for a whole segment, whose defaults come from the other status column alone."
        yield empty & ~used[name] & ~unknown, name, "warning", "missing_status", message


def _unmatched(rows: pl.DataFrame) -> Iterator[Flagged]:
    if UNMATCHED in rows:
        is_whole = rows[UNMATCHED].all()
        message = (
            "No account of this month is in the `attributes`. Check that both tables write their ids alike."
            if is_whole
            else "Accounts are not in the `attributes`, so they lack its columns. Add them."
        )
        yield rows[UNMATCHED], "account_id", "error" if is_whole else "warning", "unmatched_accounts", message


def _dirt(rows: pl.DataFrame, drivers: Iterable[str]) -> Iterator[Flagged]:
    columns = set(rows.columns)
    yield rows["balance"] < 0, "balance", "info", "credit_balance", "A negative balance counts as nothing drawn."
    if (rows["balance"] < 0).sum() > max(10, (rows["balance"] > 0).sum()):
        message = "Most balances are negative, and count as nothing drawn. If they are loans, reverse the sign."
        yield rows["balance"] < 0, "balance", "warning", "negative_book", message
    for name in drivers:
        if name in columns and name not in STATUS_COLUMNS and rows[name].has_nulls():
            # A driver of one product is empty for all the others.
            empty = rows[name].is_null()
            users = rows["segment"].filter(~empty).unique().implode()
            used = rows["segment"].is_in(users, nulls_equal=True)
            yield empty & used, name, "info", "missing_driver", "This driver has no value."
    if "origination_date" in rows:
        message = "The account was opened after the month of its snapshot."
        yield rows["origination_date"] > rows["snapshot_date"], "origination_date", "warning", "date_order", message
        if "maturity_date" in rows:
            message = "The account matures before it was opened."
            yield rows["maturity_date"] < rows["origination_date"], "maturity_date", "warning", "date_order", message
    message = "This month's rows are dated on different days. All count as the month's last day."
    yield rows[DAY] != rows[DAY].max(), "snapshot_date", "warning", "several_days", message


def _units(rows: pl.DataFrame, portfolio: Portfolio) -> Iterator[Flagged]:
    if "pd" in rows:
        pds = rows["pd"].filter(rows["pd"] < 1)
        if len(pds) and pds.median() > HIGH_PD:  # type: ignore[operator]
            message = (
                f"Most PDs are above {HIGH_PD:.0%}, so they may be in percent. "
                'If so, set `percent = ["pd"]` under [portfolio].'
            )
            yield rows["pd"] > HIGH_PD, "pd", "warning", "percent", message
    if "annual_sales" in rows and (rows["annual_sales"].median() or 0) > HIGH_SALES:  # type: ignore[operator]
        message = "Sales are read in EUR million, so these firms get no SME relief. If they are smaller, convert them."
        yield rows["annual_sales"] > HIGH_SALES, "annual_sales", "warning", "units", message
    in_percent = set(map(key, portfolio.percent))
    for name in ("pd", "lgd"):
        scaled = name in rows and {name, key(portfolio.columns.get(name, name))} & in_percent
        if scaled and 0 < (rows[name].max() or 0) <= LOW_FRACTION:  # type: ignore[operator]
            message = (
                f"No {name.upper()} is above {LOW_FRACTION:.0%}. "
                "If they were fractions already, take the column out of `percent`."
            )
            yield rows[name] > 0, name, "warning", "percent", message
    if "property_value" in rows and ((rows["balance"] / rows["property_value"]).median() or 0) > HIGH_LTV:  # type: ignore[operator]
        message = f"Most balances are over {HIGH_LTV} times the property value. Give both in the same units."
        yield rows["balance"] > HIGH_LTV * rows["property_value"], "property_value", "warning", "units", message
