import re

import pytest
from report_tables import (
    BEFORE,
    NO_FIGURE,
    every,
    provided,
    results,
    said,
    score,
    section,
    verdict,
    with_earlier,
    words,
)

from downturn.report.monthly.names import ENGINES, plain
from downturn.report.monthly.page import monthly_page
from downturn.report.monthly.page_one.attention import alerts
from downturn.report.monthly.page_one.certainty import certainty
from downturn.report.monthly.page_one.provision import provision_answer
from downturn.report.monthly.page_one.record import record_answer
from downturn.report.monthly.page_one.verdicts import cards, cet1_charts, headline, position
from downturn.risk.macro.judge import Selection, select_engines
from downturn.risk.macro.settings import CPV_ENGINES, StressSettings

SHORT = {"passed": False, "lowest_ratio": 0.04, "surplus": -1_500_000.0, "band_low": 0.04, "band_high": 0.05}
BASELINE = verdict(scenario="baseline")
RANGE = {"range_low": 0.06, "range_high": 0.11, "breach_chance": 0.01}
WIDE = RANGE | {"range_low": 0.02, "breach_chance": 0.2}
UNCONFIRMED = {"passed": None, "at_most": True, "unconfirmed": "Borrow a history."}
ALL_ENGINES = StressSettings().engines


def test_page_one_is_five_questions():
    assert re.findall("<h2[^>]*>(.*?)</h2>", section(monthly_page(results()), "summary")) == [
        "Do we clear the capital hurdle?",
        "How sure is that?",
        "How did the method do last time?",
        "What is the provision?",
        "What needs attention?",
    ]


def code_names(text):
    return re.findall(rf"\b(?:{'|'.join(ENGINES)}|cpv|engines?)\b|\w+_\w+|\bstress\.\w+|NAME|\[", text)


@pytest.mark.parametrize("engine", [*ENGINES, CPV_ENGINES[4]])
def test_page_one_holds_no_code_name(engine):
    untested = Selection(band=(engine,), left_out={}, untested=("credit_cards",), sentence="")
    passed_over = Selection(band=("cox",), left_out={}, passed_over=(engine,), sentence="")
    verdicts = [
        verdict(scenario="house_slump", engine=engine, passed=None, unconfirmed=untested.unconfirmed({})),
        verdict(scenario="b", engine=engine, passed=None, unconfirmed=passed_over.unconfirmed({}, [engine])),
        verdict(scenario="c", **NO_FIGURE | {"message": select_engines([], StressSettings()).sentence}),
        verdict(engine=engine, band_low=0.05, band_low_engine="cpv-gls"),
    ]
    findings = [
        *warning("engine", f"For credit_cards, combined is dynamic alone: {engine} is left out."),
        *warning("satellite", "The satellite would compare 9 models. Lower max_lag."),
        *warning("provisions", "There is no [macro]. Set provisions.interest_rate."),
        *warning("first_seen_in_default"),
    ]
    month = results(("credit_cards",), verdicts=verdicts, findings=findings, hindcast_scores=[score(engine=engine)])
    text = words(section(monthly_page(with_earlier(month, verdict(engine="cox"))), "summary"))
    assert code_names(text) == []
    assert "Borrow a longer history" in text and "house slump" in text


def test_every_engine_but_the_variants_has_a_name_of_its_own():
    assert set(ALL_ENGINES) == {*ENGINES, *CPV_ENGINES}


@pytest.mark.parametrize(
    ("message", "expected"),
    [
        ("It is short. A satellite needs 12.", "It is short. The simple regression needs 12."),
        ("Use the dynamic engine.", "Use the whole-book model."),
        ("Set provisions.interest_rate.", "Set the setting “interest rate”."),
        ("See data/loans_2024.csv, macro.csv and cox.xlsx.", "See data/loans_2024.csv, macro.csv and cox.xlsx."),
        ("Under combined, it rises.", "Under combined, it rises."),
    ],
)
def test_plain_words_spare_files_and_the_users_own_names(message, expected):
    assert plain(message, own={"combined"}) == expected


@pytest.mark.parametrize(
    ("verdicts", "expected"),
    [
        ([verdict()], "The bank clears its hurdle."),
        ([BASELINE, verdict()], "The bank clears both hurdles."),
        ([BASELINE, verdict(band_low=0.05)], "The bank clears both hurdles, but not on every model under adverse."),
        (
            [BASELINE, verdict(**SHORT)],
            "The bank falls short of the hurdle under adverse. It clears the hurdle under baseline.",
        ),
        (
            [verdict(**SHORT | {"band_high": 0.055})],
            "The bank falls short of the hurdle under adverse, though not on every model.",
        ),
        (
            [BASELINE, verdict(**NO_FIGURE)],
            "The bank clears the hurdle under baseline. There is no figure for adverse.",
        ),
        ([verdict(**WIDE)], "The bank clears its hurdle, but not for certain."),
        ([verdict(**UNCONFIRMED)], "A pass cannot be confirmed under adverse."),
        ([verdict(engines=1)], "The bank clears its hurdle, but on one model only."),
        ([verdict(**NO_FIGURE)], "The stress test gives no figure this month."),
        ([], "The stress test gives no figure this month."),
    ],
)
def test_the_headline_claims_no_more_than_the_verdicts(verdicts, expected):
    assert headline(verdicts) == expected


def answer(**changes):
    return cards(results(verdicts=[verdict(**changes)]))[0]


def test_a_pass_gives_its_margin():
    found = answer(**RANGE)
    assert (found.light, found.word, found.figure) == ("green", "clears", "8.00%")
    assert found.margin == "In year 2, 2.50 points above the 5.50% hurdle: EUR 2.50 million to spare."


def test_a_pass_that_is_unconfirmed_is_neither_a_pass_nor_a_breach():
    found = answer(**UNCONFIRMED)
    assert (found.light, found.word, found.figure) == ("amber", "unconfirmed", "at most 8.00%")
    assert "Borrow a history." in found.margin and "to spare" not in found.margin


def test_a_held_breach_is_a_bound():
    found = answer(**SHORT, at_most=True)
    assert found.figure == "at most 4.00%" and found.margin.endswith("at least EUR 1.50 million short.")


def test_a_pass_on_one_model_is_not_green():
    assert (answer(engines=1).light, answer(engines=1).word) == ("amber", "clears, one model")


def test_a_breach_gives_the_shortfall():
    found = answer(**SHORT)
    assert (found.light, found.word) == ("red", "falls short")
    assert found.margin.endswith("1.50 points below the 5.50% hurdle: EUR 1.50 million short.")


def test_a_breach_by_a_hair_is_not_rounded_away():
    assert "<0.01 points below" in answer(**SHORT | {"lowest_ratio": 0.054999}).margin


def test_a_ratio_at_the_hurdle_to_its_last_bit_is_not_in_doubt():
    ratio = 0.055 - 1e-15
    assert answer(lowest_ratio=ratio, band_low=ratio).light == "green"


def test_no_figure_gives_the_remedy_and_no_chart():
    found = answer(**NO_FIGURE)
    assert (found.light, found.word, found.figure, found.chart) == ("grey", "no figure", "", None)
    assert "Borrow a longer history" in found.margin


def test_the_chart_holds_no_extrapolated_path():
    chart = cet1_charts(results())["adverse"]
    line, band = chart.layers[:2]
    assert list(line.y) == list(band.low) == [0.14, 0.11, 0.08, 0.09]
    assert list(band.high) == [0.14, 0.12, 0.10, 0.11]
    assert chart.y.limits[1] < 0.2


@pytest.mark.parametrize(
    ("changes", "texts"),
    [
        (RANGE, ["Fairly sure.", "under 5% 6.0% to 11.0% 8.00% to 10.00% 0 of 2"]),
        ({}, ["there is no range", "not known no range"]),
        (WIDE, ["Not certain. The 90% range crosses the hurdle under adverse.", "about 20%"]),
        (SHORT | WIDE, ["The 90% range crosses the hurdle", "1 of 2"]),
        ({"band_low": 0.05}, ["The models disagree about the hurdle under adverse."]),
        ({"engines": 1}, ["No second model checks the figure", "no band"]),
        (SHORT | WIDE | {"at_most": True}, ["may be lower still", "at least 20% at most 2.0% to 11.0%"]),
        (RANGE | UNCONFIRMED | {"at_most": False}, ["too weak for a pass", "not known"]),
        (NO_FIGURE, ["That is not a pass."]),
    ],
)
def test_how_sure_it_is(changes, texts):
    answered = said(certainty(results(verdicts=[verdict(**changes)])))
    assert [text for text in texts if text not in answered] == []


def test_the_record_gives_its_evidence_and_its_worst_miss():
    assert said(record_answer(results())) == (
        "Better than assuming no change. It was tested on 8 separate years, given the economy that really followed. "
        "It typically missed the default rate by 22% of that rate. Assuming no change missed by 65%. "
        "The outcome fell inside its 90% range 90% of the time. "
        "Its worst underestimate was in cards: from December 2019 it foresaw 2.0% for year 2, and 5.0% defaulted."
    )


@pytest.mark.parametrize(
    ("scores", "text", "alerted"),
    [
        ([], "It has no track record.", True),
        ([score(engine="cox")], "It has no track record.", True),
        ([score(error=0.5)], "No better than assuming no change.", True),
        ([score(coverage=0.6)], "60% of the time, so the range was too narrow.", True),
        ([score(separate_years=2)], "on little evidence. It was tested on 2 separate years", False),
        ([score(no_change_error=1)], "by a factor of 1.22. Assuming no change missed by a factor of 2.7.", False),
    ],
)
def test_the_record_is_not_oversold(scores, text, alerted):
    month = results(hindcast_scores=scores)
    assert text in said(record_answer(month))
    assert [alert.word for alert in alerts(month)] == ["record"] * alerted


def test_the_provision_with_its_change_and_main_cause():
    assert said(provision_answer(results(**provided()))) == (
        "The provision is EUR 3.00 million, or 2.00% of exposure. It rose by EUR 300,000 since February 2024. "
        "The main cause was changes in accounts' risk and balances, which added EUR 300,000. "
        "It weights baseline at 75% and adverse at 25%."
    )
    assert "is at least EUR 3.00 million" in said(provision_answer(results(**provided(basis="held"))))
    assert "no earlier provision" in said(provision_answer(results(**provided() | {"provision_change": ()})))
    assert said(provision_answer(results())).startswith("No provision was computed.")


def warning(check, message="Look at this."):
    return [{"severity": "warning", "check": check, "message": message}]


@pytest.mark.parametrize(
    ("tables", "expected"),
    [
        ({"verdicts": [verdict(**SHORT)]}, "Capital falls below the hurdle under adverse."),
        ({"verdicts": [verdict(**NO_FIGURE)]}, "That is not a pass."),
        ({"verdicts": [verdict(band_low=0.05, band_low_engine="cox")]}, "could still fall short under adverse"),
        ({"verdicts": [verdict(engines=1)]}, "could still fall short under adverse"),
        ({"verdicts": [verdict(**UNCONFIRMED)]}, "There is no verdict under adverse."),
        ({"verdicts": [BASELINE, verdict(engine="cox")]}, "a stand-in, the time-to-default model"),
        ({"findings": warning("lifetime_pd")}, "A lifetime default curve"),
        (
            {"models": [{"segment": "cards", "stale": True, "data_end": BEFORE}]},
            "out of date for cards (data to February",
        ),
        (
            {"validation": [{"segment": "cards", "sample": "current", "test": "psi", "light": "red"}]},
            "1 red light on the mix of borrowers, in cards",
        ),
        (
            {"validation": [{"segment": "cards", "sample": "backtest", "test": "jeffreys", "light": "grey"}]},
            "of cards could not be checked against outcomes.",
        ),
        ({"engines": [], "reverse_stress": [{"hurdle": 0.055, "record_lowest_ratio": 0.03}]}, "to 3.00%, below"),
        ({"findings": warning("satellite")}, "One stress model is missing. Look at this."),
        ({"findings": warning("macro")}, "Look at this."),
        ({"findings": every(warning("duplicate_row")[0], file=["a", "b"])}, "1 warning, on “duplicate row”"),
    ],
)
def test_each_trouble_raises_one_alert(tables, expected):
    (alert,) = alerts(results(**tables))
    assert expected in alert.text


def test_a_clean_month_raises_none_and_red_comes_first():
    assert alerts(results()) == []
    troubled = results(verdicts=[verdict(engines=1)], findings=warning("own_funds"))
    assert [alert.light for alert in alerts(troubled)] == ["red", "amber"]


def test_the_last_report_is_quoted_with_what_has_changed_since():
    before = verdict(**SHORT, starting_ratio=0.15, hurdle=0.06, engine="cox")
    month = with_earlier(results(), before, before | {"scenario": "mild"})
    assert position(month) == (
        "The core capital (CET1) ratio is 14.00% today: EUR 14.0 million on EUR 100 million of risk-weighted assets. "
        "In February 2024 it was 15.00%. No longer tested: mild."
    )
    assert cards(month)[0].margin.endswith(
        "In February 2024 it was 4.00%, which fell short, against a hurdle of 6.00%, on another model."
    )


def test_a_figure_that_is_lost_is_a_change():
    month = with_earlier(results(verdicts=[verdict(**NO_FIGURE)]), verdict())
    assert cards(month)[0].margin.endswith("In February 2024 it was 8.00%, which cleared.")
