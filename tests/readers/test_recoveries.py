from datetime import date

import polars as pl
import pytest

from downturn.readers.recoveries.cut import default_spells, months_in_default, workouts_at
from downturn.readers.recoveries.read import read_recoveries, recognise
from downturn.readers.snapshots.currency import Rates
from downturn.readers.snapshots.lookups import Lookups
from downturn.risk.lgd.workouts import complete
from downturn.risk.months import add_months, parse_month
from downturn.schemas.recoveries import RecoveryFiles

OPENING = date(2020, 1, 31)
ONE_ROW = "account_id,default_date,exposure,recovery,resolution_date\n"
PAYMENTS = "account_id,default_date,exposure,recovery,date,resolution_date\n"
# A letter for each month from January: performing, in default, or written down to nothing.
BOOK = {"a": "pDDD", "b": "ppDDDDDDDDDD", "c": "pDDpppDD0", "d": "DDDDDD"}


def edges(book):
    return pl.DataFrame(
        {
            "account_id": account,
            "snapshot_date": add_months(OPENING, month),
            "segment": "cards" if state == "p" or month == 0 else "workout",
            "_in_default": state == "D",
            "_exposure": 0.0 if state == "0" else 100.0,
            "lgd": 0.4,
            "_ltv": 0.8,
        }
        for account, states in book.items()
        for month, state in enumerate(states)
    )


@pytest.fixture
def known(tmp_path):
    def cut(text, as_of="2020-12", book=BOOK, lookups=None, **options):
        (tmp_path / "r.csv").write_text(text, encoding="utf-8")
        rows, findings = read_recoveries(tmp_path, RecoveryFiles(file="r.csv", **options), lookups or Lookups())
        day = parse_month(as_of)
        cases, more = workouts_at(rows, default_spells(edges(book), day), (OPENING, day), ["cards", "workout"])
        lgds = complete(cases, day, 0).lgd
        return cases.with_columns(lgd=lgds), {(each.check, each.severity): each for each in (*findings, *more)}

    return cut


def test_both_shapes_and_a_european_file_give_the_same_workouts(known):
    one = known(f"{ONE_ROW}a,2020-02-10,100,60,2020-05-31\nb,2020-03-31,100,,\nd,2019-01-31,100,-20,2020-07-31\n")[0]
    many = known(
        "Konto;default_date;exposure;recovery;date;resolution_date\na;10.02.2020;100,0;70,5;31.03.2020;\n"
        "a;10.02.2020;;-10,5;30.04.2020;31.05.2020\nb;31.03.2020;100;;;\nd;31.01.2019;100;-20;31.07.2020;31.07.2020\n",
        columns={"account_id": "Konto"},
    )[0]
    for cases in (one, many):
        assert cases.select("account_id", "segment").rows() == [("a", "cards"), ("b", "cards"), ("d", "cards")]
        assert cases["resolution_date"].to_list() == [date(2020, 5, 31), None, date(2020, 7, 31)]
        assert cases["lgd"].gather([0, 2]).to_list() == pytest.approx([0.4, 1.2])


def test_nothing_after_the_as_of_date_has_any_effect(known):
    then = f"{PAYMENTS}a,2020-02-29,100,10,2020-03-31,{{}}\nb,2020-03-31,100,,,\n"
    later = "a,2020-02-29,100,9e9,2020-05-31,2020-05-31\n" * 2 + "nobody,2020-06-30,100,1,2020-07-31,\n"
    short = {account: states[:4] for account, states in BOOK.items()}
    (cases, findings), whole = (
        known(then.format(""), "2020-04", short),
        known(then.format("2020-05-31") + later, "2020-04"),
    )
    assert cases.equals(whole[0])
    assert findings == whole[1]
    assert cases["paid"].to_list() == [[0.1], [], []]


@pytest.mark.parametrize(
    ("text", "check", "line", "column"),
    [
        (f"{ONE_ROW}a,2020-02-29,100,60,2020-01-31\n", "recovery_before_default", 2, "resolution_date"),
        (f"{PAYMENTS}a,2020-02-29,100,60,2020-01-31,\n", "recovery_before_default", 2, "date"),
        (
            f"{ONE_ROW}a,2020-02-29,100,60,2020-05-31\na,2020-02-03,100,6,2020-05-31\n",
            "duplicate_default",
            2,
            "account_id",
        ),
        (
            f"{PAYMENTS}a,2020-02-29,100,6,2020-05-31,\na,2020-02-29,94,6,2020-06-30,\n",
            "duplicate_default",
            2,
            "account_id",
        ),
        (f"{ONE_ROW}a,2020-02-29,100,,2020-05-31\n", "missing_value", 2, "recovery"),
        (f"{PAYMENTS}a,2020-02-29,100,6,,\n", "missing_value", 2, "date"),
        (f"{ONE_ROW}a,2020-02-29,,6,2020-05-31\n", "missing_value", 2, "exposure"),
        (f"{ONE_ROW}a,,100,6,2020-05-31\n", "missing_value", 2, "default_date"),
        (f"{ONE_ROW}a,2020-02-29,-100,6,2020-05-31\n", "out_of_range", 2, "exposure"),
        (f"{ONE_ROW}a,2020-02-29,100,60%,2020-05-31\n", "not_a_number", 2, "recovery"),
        (f"{ONE_ROW}a,2020-02-29,100,60,soon\n", "not_a_date", 2, "resolution_date"),
        ("account_id,default_date,exposure,recovery\na,2020-02-29,100,60\n", "missing_column", 1, "resolution_date"),
    ],
)
def test_a_contradiction_is_an_error_with_its_place(known, text, check, line, column):
    found = known(text)[1][check, "error"]
    assert (found.file, found.line, found.column) == ("r.csv", line, column)


def test_what_cannot_count_is_left_out_and_counted(known):
    cases, findings = known(
        f"{ONE_ROW}a,2020-02-29,100,60,2020-05-31\na,2020-02-29,100,60,2020-05-31\na,2020-04-30,100,0,2020-05-31\n"
        "nobody,2020-02-29,100,1,2020-05-31\na,2020-11-30,100,1,2020-12-31\nd,2020-01-31,0,0,2020-05-31\n"
        "c,2020-02-29,100,30,\n"
    )
    assert cases.select("account_id", pl.col("paid").list.sum()).rows() == [("a", 0.6), ("b", 0), ("c", 0)]
    assert {key: each.count for key, each in findings.items()} == {
        ("duplicate_recovery", "warning"): 1,
        ("duplicate_default", "warning"): 1,
        ("unknown_default", "warning"): 2,
        ("no_exposure", "warning"): 1,
        ("undated_recovery", "info"): 1,
        ("unrecorded_cure", "warning"): 1,
        ("unlisted_default", "info"): 1,
        ("unlisted_default", "warning"): 1,
    }


@pytest.mark.parametrize(
    ("exposure", "recovery"), [(0.1, 0.06), (10_000, 6_000), (100, 6_000), (100, 0.06), (100, -60)]
)
def test_amounts_in_other_units_are_refused(known, exposure, recovery):
    book = dict.fromkeys("abcdefghijkl", "pDD")
    rows = "".join(f"{account},2020-02-29,{exposure},{recovery},2020-05-31\n" for account in book)
    assert known(ONE_ROW + rows, book=book, decimal=".")[1]["recovery_units", "error"].count == 12


def test_other_currencies_and_old_ids_are_matched_to_the_book(known):
    book, header = dict.fromkeys("abcdefghijkl", "pDD"), f"{ONE_ROW.strip()},currency\n"
    ids = pl.DataFrame({"old": ["old"], "new": ["a"], "since": [date.max]})
    lookups = Lookups(currency="EUR", rates=Rates(fixed={"JPY": 0.00625}), renumbered=ids)
    rows = "".join(f"{account},2020-02-29,16000,4000,2020-05-31,JPY\n" for account in ["old", *"bcdefghijkl"])
    cases, findings = known(header + rows, book=book, lookups=lookups)
    assert (cases["lgd"].to_list(), findings) == ([0.75] * 12, {})
    assert ("recovery_units", "error") in known(header + rows, book=book)[1]
    assert ("recovery_units", "error") in known(f"{ONE_ROW}a,2020-02-29,EUR 100,USD 60,2020-05-31\n")[1]


def test_a_cure_repays_the_balance_and_the_book_closes_what_the_file_cannot(known):
    cases, findings = known(
        "account_id,default_date,exposure,recovery,date\nc,2020-02-29,100,-5,2020-03-15\nc,2020-07-31,100,20,2020-10-31\n"
        "b,2020-03-31,100,30,2020-04-30\n"
    )
    assert cases["resolution_date"].to_list() == [None, date(2020, 4, 30), date(2020, 10, 31)]
    assert cases["cured"].to_list() == [False, True, False]
    assert cases["lgd"][1:].to_list() == pytest.approx([0.05, 0.8])
    assert ("no_resolution_date", "info") in findings
    flagged = known(f"{ONE_ROW.strip()},cured\nc,2020-02-29,100,,2020-04-30,Y\n")[0]
    assert flagged.filter("cured")["lgd"].to_list() == [0]


def test_defaults_older_than_the_book_count_where_their_segment_is_known(known):
    text = f"{ONE_ROW.strip()},segment\nx,2015-02-28,5,1,2016-01-31,cards\ny,2015-02-28,5,1,2016-01-31,\n"
    cases, findings = known(f"{text}d,2018-03-31,100,,,\n", "2020-03", {"d": "DDD"})
    assert cases["account_id"].to_list() == ["d", "x"]
    assert findings["unknown_default", "warning"].line == 3
    as_of = date(2020, 3, 31)
    assert months_in_default(cases, default_spells(edges({"d": "DDD"}), as_of), as_of).rows() == [("d", 24)]


def test_a_recoveries_file_is_told_from_a_snapshot_by_its_headers():
    headers = ["loan_id", "defaulted", "resolved", "balance_at_default", "recovered"]
    names = ["account_id", "default_date", "resolution_date", "exposure", "recovery"]
    assert recognise(headers) == dict(zip(names, headers, strict=True))
    assert recognise(["loan_id", "date", "balance", "defaulted"]) is None
