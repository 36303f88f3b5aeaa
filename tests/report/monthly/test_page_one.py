import pytest
from report_tables import BEFORE, NO_FIGURE, every, results, verdict, with_earlier

from downturn.report.monthly.attention import alerts
from downturn.report.monthly.changes import changes
from downturn.report.monthly.verdicts import answers, cet1_charts, headline, position

SHORT = {"passed": False, "lowest_ratio": 0.04, "surplus": -1_500_000.0, "band_low": 0.04, "band_high": 0.05}
BASELINE = verdict(scenario="baseline")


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
        ([verdict(engines=1)], "The bank clears its hurdle, but on one model only."),
        ([verdict(**NO_FIGURE)], "The stress test gives no figure this month."),
        ([], "The stress test gives no figure this month."),
    ],
)
def test_the_headline_claims_no_more_than_the_verdicts(verdicts, expected):
    assert headline(verdicts) == expected


def answer(**changes):
    return answers(results(verdicts=[verdict(**changes)]))[0]


def test_a_pass_gives_its_margin_and_who_sets_each_edge():
    found = answer()
    assert (found.light, found.word, found.figure) == ("green", "clears", "8.00%")
    assert found.margin == (
        "The ratio falls to 8.00% in year 2, 2.50 points above the 5.50% hurdle: EUR 2.50 million to spare."
    )
    assert found.certainty == (
        "The models' band runs from 8.00% (satellite) to 10.00% (cox): both clear the hurdle. "
        "Of the 3 run, 1 is left out."
    )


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


def test_the_position_tells_the_bank_from_its_book():
    assert position(results(("a", "b"))) == (
        "The CET1 ratio is 14.00% today: EUR 14.0 million of capital on EUR 100 million of risk-weighted assets (RWA). "
        "The loan book holds 200 accounts, with EUR 400 million of exposure and EUR 200 million of RWA."
    )


def warning(check):
    return [{"severity": "warning", "check": check, "message": "Look at this."}]


@pytest.mark.parametrize(
    ("tables", "expected"),
    [
        ({"verdicts": [verdict(**SHORT)]}, "CET1 is below the hurdle under adverse."),
        ({"verdicts": [verdict(**NO_FIGURE)]}, "That is not a pass."),
        ({"verdicts": [verdict(band_low=0.05, band_low_engine="cox")]}, "under adverse (cox gives 5.00%)"),
        ({"verdicts": [verdict(engines=1)]}, "a single model under adverse"),
        ({"verdicts": [verdict(engine="cox")]}, "The satellite engine is left out"),
        ({"verdicts": [BASELINE, verdict(engine="cox")]}, "from cox, a stand-in"),
        ({"models": [{"segment": "cards", "stale": True, "data_end": BEFORE}]}, "stale for cards (data to February"),
        (
            {"validation": [{"segment": "cards", "sample": "current", "test": "psi", "light": "red"}]},
            "1 red light on population stability, in cards",
        ),
        (
            {"validation": [{"segment": "cards", "sample": "backtest", "test": "jeffreys", "light": "grey"}]},
            "The PDs of cards could not be backtested.",
        ),
        ({"engines": [], "reverse_stress": [{"hurdle": 0.055, "record_lowest_ratio": 0.03}]}, "to 3.00% on cpv-base"),
        ({"findings": warning("satellite")}, "A satellite model is missing. Look at this."),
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


def test_changes_name_the_month_and_the_causes():
    before = verdict(**SHORT, starting_ratio=0.15, hurdle=0.06, engine="cox")
    assert changes(with_earlier(results(), before)) == [
        "Since the report for February 2024, the CET1 ratio fell 1.00 points to 14.00%.",
        "Under adverse, the low point rose 4.00 points to 8.00%. It now clears the hurdle. The hurdle was 6.00%. "
        "The headline passed from cox to satellite.",
        "Since February 2024, the book's RWA rose 25.0% to EUR 100 million. The largest rise, EUR 30.0 million, came "
        "from new business. The largest fall, EUR 15.0 million, came from exits.",
        "Exposure fell 20.0% to EUR 200 million, and expected loss stayed at EUR 1.00 million. "
        "Accounts in default went from 3 to 4.",
    ]


def test_a_figure_that_is_lost_is_a_change():
    month = with_earlier(results(verdicts=[verdict(**NO_FIGURE)]), verdict())
    assert "Under adverse, the low point was 8.00%; now there is no figure." in changes(month)


def test_a_segment_with_no_earlier_figures_is_not_taken_for_growth():
    month, alone = results(("cards", "sme")), results(("cards",))
    month.tables.update({name: alone.tables[name] for name in ("rwa_change", "previous_portfolio")})
    assert changes(month) == [*changes(alone), "These changes leave out sme, which cannot be compared."]
