import pytest
from report_tables import every, results, verdict

from downturn.report.monthly.capital import capital
from downturn.report.monthly.verdicts import answers, headline

ADVERSE = {"scenario": "adverse"}


def said(month):
    return " ".join(block for block in capital(month) if isinstance(block, str))


def test_a_pass_that_is_unconfirmed_is_neither_a_pass_nor_a_breach():
    unsure = verdict(passed=None, at_most=True, unconfirmed="Borrow a history.")
    (answer,) = answers(results(verdicts=[unsure]))
    assert headline([unsure]) == "A pass cannot be confirmed under adverse."
    assert (answer.light, answer.word, answer.figure) == ("amber", "unconfirmed", "at most 8.00%")
    assert "Borrow a history." in answer.margin and "to spare" not in answer.margin


@pytest.mark.parametrize(
    ("changes", "light", "words"),
    [
        ({"range_low": 0.06, "breach_chance": 0.01}, "green", "6.0% to 11.0%, and the chance of a breach is under 5%"),
        ({"range_low": 0.02, "breach_chance": 0.2}, "amber", "is about 20%"),
        ({"range_low": 0.02, "breach_chance": 0.6, "passed": False, "at_most": True}, "red", "is at least 60%"),
    ],
)
def test_the_range_and_the_chance(changes, light, words):
    (answer,) = answers(results(verdicts=[verdict(range_high=0.11, **changes)]))
    assert answer.light == light and words in answer.certainty


@pytest.mark.parametrize(
    ("lowest", "words"),
    [
        (0.08, "stays above the whole requirement of 7.00%, under adverse by 1.00 points, or EUR 1.00 million"),
        (0.06, "at worst by 1.00 points, or EUR 1.00 million. Payouts are then capped. By"),
        (0.04, "falls through all of the buffers"),
    ],
)
def test_the_headroom(lowest, words):
    stack = [
        ADVERSE | {"layer": layer, "cumulative": top, "headroom_ratio": lowest - top, "headroom": 1e8 * (lowest - top)}
        for layer, top in (("minimum", 0.045), ("conservation", 0.07))
    ]
    assert words in said(results(requirements=stack))


def test_the_severity_at_which_the_bank_falls_short_and_the_costliest_variable():
    rungs = [ADVERSE | {"severity": x, "lowest_ratio": 0.14 - 0.06 * x, "loss": 1e6 * (1 + x)} for x in (0, 1, 1.5, 2)]
    alone = every(ADVERSE | {"loss": 1.2e6}, variable=["gdp"]) + every(ADVERSE | {"loss": 3e6}, variable=["prices"])
    text = said(results(sensitivity=rungs + alone))
    assert "clears the hurdle of adverse at a severity of 1, and falls short at 1.5" in text
    assert "prices costs the most: it adds EUR 2.00 million" in text
