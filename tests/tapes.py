"""Small simulated loan tapes, and `downturn check` on them."""

import json
from datetime import date
from types import SimpleNamespace

import numpy as np
import polars as pl
from projects import downturn

from downturn.risk.months import add_months

SEGMENTS = """
[segments.mortgages]
asset_class = "residential_mortgage"
lgd = 0.2
drivers = { score = "-" }
[segments.cards]
asset_class = "qrre"
lgd = 0.7
drivers = { score = "-" }
[capital]
starting_ratio = 0.14
"""


def tape(accounts=60, months=4):
    """Balances move every month. One account in five falls 30 days further behind with each, from 35 or 65."""
    rng = np.random.default_rng(3)
    size, score = rng.integers(5_000_00, 90_000_00, accounts), rng.integers(500, 800, accounts)
    return pl.DataFrame(
        {
            "snapshot_date": add_months(date(2024, 1, 31), month),
            "account_id": f"K{i:03}",
            "segment": ("mortgages", "cards")[i % 2],
            "balance": int(size[i] - month * (900 + i)) / 100,
            "days_past_due": 0 if i % 5 else 35 + 30 * (month + i % 3 % 2),
            "score": int(score[i]),
        }
        for month in range(months)
        for i in range(accounts)
    )


def total(rows):
    return round(rows["balance"].sum(), 2)


def write_config(folder, portfolio='files = "loans.csv"', top="", segments=SEGMENTS):
    (folder / "downturn.toml").write_text(f"{top}\n[portfolio]\n{portfolio}\n{segments}", encoding="utf-8")


def check(folder, rows=None, *settings, **more):
    """Writes `rows` as loans.csv, and a config if there is none or settings are given."""
    if rows is not None:
        rows.write_csv(folder / "loans.csv")
    if settings or more or not (folder / "downturn.toml").exists():
        write_config(folder, *settings, **more)
    result = downturn("check", "-c", folder, "--json")
    found = json.loads(result.out)
    remarks = [each for each in found["findings"] if each["severity"] != "info"]
    remarks = [each for each in remarks if each["check"] != "first_seen_in_default"]
    return SimpleNamespace(
        code=result.code,
        totals=(found["rows"], round(found["balance"], 2)),
        checks={each["check"] for each in remarks},
        said=" ".join(each["message"] for each in remarks),
        findings=remarks,
        output=result.out + result.err,
    )


def is_clean(result, rows):
    assert (result.said, result.totals) == ("", (len(rows), total(rows))), result.output
    return True
