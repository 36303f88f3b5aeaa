"""What the fields of Fannie Mae's and Freddie Mac's loan-level files mean as a snapshot."""

from typing import Any

from .status import Derived

_CODES = ("delinquency_status", "zero_balance_code")
_DERIVED = {
    "balance": Derived(
        "case when zero_balance_code is not null then 0 else coalesce(nullif(current_upb, 0), original_upb) end",
        "a new loan's balance is withheld for some months, so the original one stands in",
        ("current_upb", "zero_balance_code"),
    ),
    "days_past_due": Derived(
        "case when coalesce(delinquency_status, 'X') in ('X', 'XX', 'R', 'RA') then 0 "
        "else 31 * greatest(delinquency_status, 0) end",
        "the status counts months, and three are over 90 days. An unknown status counts as current",
        _CODES,
    ),
    "default_flag": Derived(
        "coalesce(delinquency_status in ('R', 'RA') or zero_balance_code in (2, 3, 9, 15, 97, 98), false)",
        "a repossession, a short or third-party sale, a sale as non-performing, or another credit event",
        _CODES,
    ),
    "property_value": Derived(
        "100 * original_upb / nullif(nullif(original_ltv, 999), 0)",
        "the value at origination. It understates today's LTV where prices have fallen since",
    ),
    "origination_date": Derived(
        "first_payment_date - interval 2 month", "the files give only the first payment", ("first_payment_date",)
    ),
}
_NEEDS = {"property_value": "original_ltv", "origination_date": "first_payment_date"}

UNKNOWN = {"credit_score": 9999, "dti": 999, "original_ltv": 999, "original_cltv": 999, "estimated_ltv": 999}
UNKNOWN |= {"units": 99, "borrowers": 99}
"""Freddie Mac's codes for a value that is not known. Fannie Mae leaves such a field empty."""


def agency_options(layout: str) -> dict[str, Any]:
    """The file options that the layout needs, which no sample of it is sure to show."""
    dates: dict[str, dict[str, Any]] = {
        "fannie-mae": {"date_format": "%m%Y"},
        "fannie-mae-performance": {"day_first": False},
    }
    return {"header": layout, "decimal": ".", **dates.get(layout, {})}


def agency_columns(fields: set[str]) -> dict[str, Derived]:
    """The derived columns that these fields allow: all of them, unless the origination file is missing."""
    derived = {name: each for name, each in _DERIVED.items() if _NEEDS.get(name, "current_upb") in fields}
    if "original_upb" not in fields:
        derived["balance"] = Derived("coalesce(current_upb, 0)", "a withheld balance counts as 0", ("current_upb",))
    return derived
