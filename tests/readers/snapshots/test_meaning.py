"""Books that read well, and cannot be right."""

from datetime import date

import polars as pl
import pytest
from tapes import SEGMENTS, check, is_clean, tape, total

pytestmark = pytest.mark.slow

ROWS = tape()
FILE = 'files = "loans.csv"\n'
DAYS, IS_LAST = pl.col("days_past_due"), pl.col("snapshot_date") == date(2024, 4, 30)
CANNOT_FIRE = "default_rule_cannot_fire"


def test_clean_books_are_quiet(tmp_path):
    assert is_clean(check(tmp_path, ROWS), ROWS)
    # Too young for any default, and one in which arrears are cured within days.
    young = ROWS.filter(pl.col("snapshot_date") < date(2024, 3, 1)).with_columns((DAYS - 30).clip(0))
    assert is_clean(check(tmp_path, young), young)
    assert is_clean(check(tmp_path, ROWS.with_columns(DAYS * 7 % 23, default_flag=0)), ROWS)
    assert is_clean(check(tmp_path, ROWS.with_columns(DAYS * 7 % 23)), ROWS)


@pytest.mark.parametrize(
    ("change", "remedy", "mended"),
    [
        ({"days_past_due": DAYS // 30}, "31 * days_past_due", 'derive = { days_past_due = "31 * days_past_due" }'),
        ({"days_past_due": DAYS // 30 + (DAYS > 0) * 40}, "months", None),
        ({"days_past_due": DAYS // 30, "default_flag": 0}, "months", None),
        ({"days_past_due": DAYS // 7}, "7 * days_past_due", 'derive = { days_past_due = "7 * days_past_due" }'),
        ({"days_past_due": DAYS.clip(0, 90)}, "days_past_due = 89", "[default]\ndays_past_due = 89"),
        ({"days_past_due": (DAYS // 30 * 30).clip(0, 60)}, "stop at 60", None),
        (
            {"balance": pl.col("balance") / 1000, "past_due_amount": pl.col("balance") * DAYS / 3e6},
            "thousands",
            'derive = { balance = "1000 * balance", past_due_amount = "1000 * past_due_amount" }',
        ),
        ({"past_due_amount": -pl.col("balance") / 10}, "sign", None),
    ],
)
def test_a_default_rule_that_cannot_fire(tmp_path, change, remedy, mended):
    result = check(tmp_path, ROWS.with_columns(**change))
    assert (result.code, result.checks, remedy in result.said) == (0, {CANNOT_FIRE}, True)
    assert mended is None or is_clean(check(tmp_path, None, FILE + mended), ROWS)


def test_where_something_else_marks_defaults(tmp_path):
    flagged = ROWS.with_columns(default_flag=DAYS > 90)
    assert check(tmp_path, flagged.with_columns(DAYS // 30)).checks == {"arrears_units"}
    assert is_clean(check(tmp_path, flagged.with_columns(DAYS.clip(0, 90))), ROWS)
    moved = ROWS.with_columns(segment=pl.when(DAYS > 90).then(pl.lit("cards")).otherwise(pl.lit("mortgages")))
    assert is_clean(check(tmp_path, moved), ROWS)


def renamed(when):
    return ROWS.with_columns(account_id=pl.when(when).then("N" + pl.col("account_id")).otherwise("account_id"))


def test_renumbered_accounts(tmp_path):
    assert check(tmp_path, renamed(IS_LAST & (pl.col("score") < 650))).checks == {"accounts_replaced"}
    assert check(tmp_path, renamed(IS_LAST & (pl.col("segment") == "cards"))).checks == {"renumbered"}
    result = check(tmp_path, renamed(IS_LAST))
    assert (result.code, result.checks, "`renumbered`" in result.said) == (2, {"renumbered"}, True)
    assert is_clean(check(tmp_path, None, FILE + """derive = { account_id = "ltrim(account_id, 'N')" }"""), ROWS)
    ROWS.select(old_id="account_id", new_id="N" + pl.col("account_id")).write_csv(tmp_path / "ids.csv")
    assert is_clean(check(tmp_path, None, FILE + 'renumbered = "ids.csv"'), ROWS)


def test_a_migration_that_stamps_every_loan_as_new(tmp_path):
    granted = pl.when(IS_LAST).then("snapshot_date").otherwise(date(2020, 1, 1))
    assert check(tmp_path, renamed(IS_LAST).with_columns(origination_date=granted)).checks == {"renumbered"}


def test_ids_that_are_dealt_out_anew(tmp_path):
    following = "K" + ((pl.col("account_id").str.slice(1).cast(int) + 2) % 60).cast(pl.String).str.zfill(3)
    rows = ROWS.with_columns(account_id=pl.when(IS_LAST).then(following).otherwise("account_id"))
    assert check(tmp_path, rows).checks == {"accounts_replaced"}
    pairs = ROWS.select(old_id="account_id", new_id=following)
    pairs.write_csv(tmp_path / "ids.csv")
    assert "`date` column" in check(tmp_path, None, FILE + 'renumbered = "ids.csv"').said
    pairs.with_columns(date=pl.lit("2024-04")).write_csv(tmp_path / "ids.csv")
    assert is_clean(check(tmp_path), ROWS)


def test_short_loans_may_all_be_new(tmp_path):
    rows = ROWS.with_columns(
        pl.col("account_id") + pl.col("snapshot_date").cast(pl.String), origination_date="snapshot_date"
    )
    assert is_clean(check(tmp_path, rows), ROWS)


@pytest.mark.parametrize(("month", "score"), [(date(2024, 4, 30), 0), (date(2024, 2, 29), 0), (date(2024, 4, 30), 1)])
def test_a_month_sent_twice(tmp_path, month, score):
    again = ROWS.filter(snapshot_date=month).with_columns(pl.col("score") + score, snapshot_date=date(2024, 5, 31))
    result = check(tmp_path, pl.concat([ROWS, again]))
    assert (result.checks, f"same as in {month:%Y-%m}" in result.said) == ({"repeated_month"}, True)


CURRENCY = pl.col("account_id").str.slice(-1).cast(int).replace_strict({0: "HUF", 1: "USD"}, default="EUR")
PER_EURO = CURRENCY.replace_strict({"HUF": 400.0, "USD": 1.25, "EUR": 1.0})
FOREIGN = ROWS.with_columns((pl.col("balance") * PER_EURO).round(4))
EURO, FIXED = 'currency = "EUR"', "[exchange_rates]\nHUF = 0.0025\nUSD = 0.8"


@pytest.mark.parametrize(
    "change",
    [
        {"currency": CURRENCY},
        {"Währung": CURRENCY.str.to_lowercase()},
        {"booked_in": CURRENCY},
        {"booked_in": CURRENCY.replace({"EUR": "Euro", "USD": "$", "HUF": "Hungarian forint"})},
        {"balance": pl.format("{} {}", pl.col("balance").cast(pl.Decimal(18, 4)), CURRENCY)},
        {
            "balance": pl.format(
                "{}{}",
                CURRENCY.replace({"EUR": "€", "USD": "$", "HUF": "Ft "}),
                pl.col("balance").cast(pl.Decimal(18, 4)),
            )
        },
    ],
)
def test_currencies_are_refused_or_converted(tmp_path, change):
    result = check(tmp_path, FOREIGN.with_columns(**change), top=EURO)
    assert (result.code, "EUR, HUF, USD" in result.said, "[exchange_rates]" in result.said) == (2, True, True)
    assert is_clean(check(tmp_path, None, FILE + FIXED, EURO), ROWS)


def test_codes_that_only_look_like_currencies(tmp_path):
    hours = CURRENCY.replace({"EUR": "FT", "USD": "PT", "HUF": "PT"})
    country = CURRENCY.replace({"EUR": "MKD", "USD": "USA", "HUF": "HUN"})
    assert is_clean(check(tmp_path, ROWS.with_columns(hours=hours, country=country)), ROWS)


def test_a_file_for_each_currency(tmp_path):
    for (code,), rows in FOREIGN.with_columns(ccy=CURRENCY).partition_by("ccy", as_dict=True).items():
        rows.write_csv(tmp_path / f"{code}.csv")
    assert check(tmp_path, None, 'files = "*.csv"').checks == {"mixed_currencies"}


def test_a_currency_that_only_describes_the_loan(tmp_path):
    result = check(
        tmp_path, ROWS.with_columns(currency=CURRENCY), segments=SEGMENTS.replace('"-"', '"-", currency = "category"')
    )
    assert (result.code, result.checks, result.totals[1]) == (0, {"mixed_currencies"}, total(ROWS))
    assert is_clean(check(tmp_path, None, FILE + "[exchange_rates]\nconverted = true"), ROWS)
    rows = ROWS.with_columns(currency=CURRENCY).rename({"balance": "Balance (EUR)"})
    assert is_clean(check(tmp_path, rows, FILE + 'columns = { balance = "Balance (EUR)" }'), ROWS)


@pytest.mark.parametrize("long", [False, True])
def test_each_snapshot_takes_its_own_months_rate(tmp_path, long):
    drift = 1 + pl.col("snapshot_date").dt.month() / 4
    rows = ROWS.with_columns(
        pl.col("balance") * pl.when(CURRENCY == "EUR").then(1).otherwise(PER_EURO * drift), ccy=CURRENCY
    )
    last = ROWS.unique("snapshot_date").select(
        date=pl.col("snapshot_date") - pl.duration(days=2), HUF=400 * drift, USD=1.25 * drift
    )
    rates = pl.concat([last, last.with_columns(pl.col("date").dt.month_start(), pl.col("HUF", "USD") * 2)])

    def run(rates, settings="inverse = true"):
        (rates.unpivot(index="date", variable_name="currency", value_name="rate") if long else rates).write_csv(
            tmp_path / "fx.csv"
        )
        return check(tmp_path, rows, f'{FILE}[exchange_rates]\nfile = "fx.csv"\n{settings}', EURO)

    assert is_clean(run(rates), ROWS)
    assert "no rate for HUF in 2024-04" in run(rates.filter(pl.col("date") < date(2024, 4, 1))).said
    upside_down = run(rates, "")
    assert (upside_down.code, "`inverse`" in upside_down.said) == (2, True)
