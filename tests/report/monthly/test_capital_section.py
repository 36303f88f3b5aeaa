import pytest
from report_tables import every, results, said

from downturn.report.monthly.capital.part import capital

ADVERSE = {"scenario": "adverse"}


def test_the_causes_of_the_low_point_add_up():
    assert said(capital(results())).startswith(
        "Under adverse, the CET1 ratio falls from 14.00% to 8.00%. In points, by year 2: "
        "−7.00 from credit losses, −1.00 from the rise in RWA and +2.00 from profit."
    )


@pytest.mark.parametrize(
    ("lowest", "words"),
    [
        (0.08, "stays above the whole requirement of 7.00%, under adverse by 1.00 points, or EUR 1.00 million"),
        (0.06, "at worst by 1.00 points, or EUR 1.00 million. Payouts are then capped. Minimum"),
        (0.04, "falls through all of the buffers"),
    ],
)
def test_the_headroom(lowest, words):
    stack = [
        ADVERSE | {"layer": layer, "cumulative": top, "headroom_ratio": lowest - top, "headroom": 1e8 * (lowest - top)}
        for layer, top in (("minimum", 0.045), ("conservation", 0.07))
    ]
    assert words in said(capital(results(requirements=stack)))


def test_the_severity_at_which_the_bank_falls_short_and_the_costliest_variable():
    rungs = [ADVERSE | {"severity": x, "lowest_ratio": 0.14 - 0.06 * x, "loss": 1e6 * (1 + x)} for x in (0, 1, 1.5, 2)]
    alone = every(ADVERSE | {"loss": 1.2e6}, variable=["gdp"]) + every(ADVERSE | {"loss": 3e6}, variable=["prices"])
    text = said(capital(results(sensitivity=rungs + alone)))
    assert "clears the hurdle of adverse at a severity of 1, and falls short at 1.5" in text
    assert "costliest variable is prices: alone, it adds EUR 2.00 million" in text
