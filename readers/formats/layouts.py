"""The published loan-level layouts of Fannie Mae and Freddie Mac, whose files have no header.

Only fields that identify a loan, show its status, or describe it before any default have a name here. The others, such
as disposal dates, costs and proceeds, are never read, and so cannot become drivers. Later releases only add fields.
"""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

_MONTH_YEAR, _YEAR_MONTH = r"(0?[1-9]|1[0-2])(19|20)\d\d", r"(19|20)\d\d(0[1-9]|1[0-2])"
_SLASHED, _STATUS, _STATE = r"\d\d?/(\d\d/)?\d{4}", r"-?\d{1,3}|X{1,2}|RA?|", r"[A-Z]{2}"


@dataclass(frozen=True)
class Layout:
    """Fields are counted from 1, as in the publishers' guides."""

    widths: range
    fields: Mapping[int, str]
    marks: Mapping[int, str]
    """Patterns by which a row of this layout is recognised."""

    def names(self, width: int) -> list[str | None]:
        return [self.fields.get(position) for position in range(1, width + 1)]

    def fits(self, row: Sequence[str | None]) -> bool:
        cells = [(cell or "").strip() for cell in row]
        return len(row) in self.widths and all(re.fullmatch(mark, cells[at - 1]) for at, mark in self.marks.items())


def _fields(text: str) -> dict[int, str]:
    return {int(position): name for position, name in (pair.split(":") for pair in text.split())}


LAYOUTS = {
    "fannie-mae": Layout(
        range(70, 140),
        _fields(
            "2:account_id 3:snapshot_date 4:channel 9:interest_rate 10:original_upb 12:current_upb 13:term "
            "14:origination_date 19:maturity_date 20:original_ltv 21:original_cltv 22:borrowers 23:dti "
            "24:credit_score 26:first_time_buyer 27:purpose 28:property_type 29:units 30:occupancy 31:state "
            "40:delinquency_status 44:zero_balance_code"
        ),
        {2: r"\w+", 3: _MONTH_YEAR, 40: _STATUS},
    ),
    "fannie-mae-performance": Layout(
        range(28, 32),
        _fields(
            "1:account_id 2:snapshot_date 4:interest_rate 5:current_upb 9:maturity_date "
            "11:delinquency_status 13:zero_balance_code"
        ),
        {1: r"\w+", 2: _SLASHED, 11: _STATUS},
    ),
    "fannie-mae-acquisition": Layout(
        range(22, 26),
        _fields(
            "1:account_id 2:channel 5:original_upb 6:term 7:origination_date 9:original_ltv 10:original_cltv "
            "11:borrowers 12:dti 13:credit_score 14:first_time_buyer 15:purpose 16:property_type 17:units "
            "18:occupancy 19:state"
        ),
        {1: r"\w+", 7: _SLASHED, 19: _STATE},
    ),
    "freddie-mac": Layout(
        range(21, 45),
        _fields(
            "1:account_id 2:snapshot_date 3:current_upb 4:delinquency_status 9:zero_balance_code "
            "11:interest_rate 26:estimated_ltv"
        ),
        {1: r"\w*\d\w*", 2: _YEAR_MONTH, 3: r"[\d.]*", 4: _STATUS, 5: r"-?\d{0,3}"},
    ),
    "freddie-mac-origination": Layout(
        range(25, 45),
        _fields(
            "1:credit_score 2:first_payment_date 3:first_time_buyer 4:maturity_date 7:units 8:occupancy "
            "9:original_cltv 10:dti 11:original_upb 12:original_ltv 14:channel 17:state 18:property_type "
            "20:account_id 21:purpose 22:term 23:borrowers"
        ),
        {1: r"\d{0,4}", 2: _YEAR_MONTH, 4: _YEAR_MONTH, 20: r"\w+"},
    ),
}


def layout_of(row: Sequence[str | None]) -> str | None:
    return next((name for name, layout in LAYOUTS.items() if layout.fits(row)), None)
