"""Control totals at the foot of a file. They show rows that were lost on the way."""

import re
from decimal import Decimal

import polars as pl

from ...schemas.findings import Finding
from ...schemas.names import LINE
from ..formats.cells import Cells
from ..formats.rows import Body

_STAMP = re.compile(r"(?:19|20)\d\d(?:0[1-9]|1[0-2])(?:[0-3]\d(?:\d{4}|\d{6})?)?")


def compare_totals(body: Body, cells: Cells, header: str | None, balance: Decimal) -> list[Finding]:
    """`balance` is the sum of the column `header` as it was written. A derived balance has no such column."""
    rows = body.rows_read - body.rows_skipped
    tolerance = max(1.0, 0.005 * rows**0.5)
    problems = []
    if header and body.totals and body.totals[-1][LINE] > body.last_line:
        stated = cells.number(pl.Series(header, [row[header] for row in body.totals])).values.drop_nulls()
        if len(stated) and min(abs(stated[-1] - float(balance)), abs(sum(stated) - float(balance))) > tolerance:
            problems.append(
                (body.totals[-1][LINE], f"The total is {stated[-1]:,.2f}, but the rows add up to {balance:,.2f}.")
            )
    # Files that were put end to end have a trailer each, and none of them counts all the rows.
    if len(body.trailers) == 1:
        line, texts = body.trailers[0]
        written = pl.Series("trailer", [text for text in texts if not _STAMP.fullmatch(text)], pl.String)
        figures = cells.number(written).values.drop_nulls().to_list()
        # Mainframes leave out the decimal point.
        sums = [each for each in figures if min(abs(each / scale - float(balance)) for scale in (1, 100)) <= tolerance]
        counts = [each for each in figures if each % 1 == 0 and each not in sums]
        # Some trailers count every line of the file.
        framed = body.rows_read + body.table.header.skip
        if counts and not any(each in (rows, framed) for each in figures):
            problems.append((line, f"The trailer counts {counts[0]:,.0f} rows, but the file has {rows:,}."))
        elif header and not sums and (amounts := [each for each in figures if each not in (rows, framed)]):
            problems.append(
                (line, f"The trailer's total is {max(amounts):,.2f}, but the rows add up to {balance:,.2f}.")
            )
    messages = ((line, f"{problem} Check that no row is missing.") for line, problem in problems)
    return [
        Finding(
            severity="warning", check="total_differs", message=message, file=body.table.name, line=line, column=header
        )
        for line, message in messages
    ]
