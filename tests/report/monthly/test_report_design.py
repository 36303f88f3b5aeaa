from concurrent.futures import ThreadPoolExecutor
from xml.etree import ElementTree

import matplotlib
import pytest

from downturn.report.kit.charts import Axis, Chart
from downturn.report.kit.formats import count, listed, money, number, percent, points
from downturn.report.kit.grids import grid, heat_map
from downturn.report.kit.marks import Bars, Line


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (percent(None), "–"),
        (percent(0), "0.00%"),
        (percent(1e-6), "<0.01%"),
        (percent(-0.0199), "−1.99%"),
        (points(0.025), "+2.50"),
        (points(-1e-17), "0.00"),
        (count(-0.2), "0"),
        (money(999_700, "EUR"), "EUR 1.00 million"),
        (money(-12_340_000), "−12.3 million"),
        (money(4.5e11), "450 billion"),
        (money(950.4), "950"),
        (number(0.012), "0.01200"),
        (number(-12345.6), "−12,346"),
        (listed("a"), "a"),
        (listed("aba"), "a and b"),
        (listed("abcde", 3), "a, b and 3 more"),
    ],
)
def test_formats(text, expected):
    assert text == expected


def test_a_long_table_is_cut_but_keeps_its_total():
    table = grid("", {"n": "count"}, [[n] for n in range(10)], total=True, most=3)
    assert ([row[0].text for row in table.rows], table.left_off) == (["0", "1", "9"], 7)


def test_a_heat_map_shows_shares_of_each_row():
    labels = {1: "A", 2: "B"}
    (row,) = heat_map("", "From", labels, labels | {None: "Left"}, {(1, 1): 3, (1, None): 1}).rows
    assert [cell.text for cell in row] == ["A", "75.0%", "", "25.0%", "4"]


def test_a_chart_is_the_same_in_any_thread_and_under_any_settings():
    chart = Chart("t", [Line([1, 2, 3], [0.1, None, 0.3], style="marked")], Axis("x"), Axis("y", "percent"))
    expected = chart.svg()
    with matplotlib.rc_context({"lines.markeredgewidth": 9}), ThreadPoolExecutor(4) as pool:
        assert set(pool.map(Chart.svg, [chart] * 4)) == {expected}
        assert matplotlib.rcParams["lines.markeredgewidth"] == 9


@pytest.mark.filterwarnings("error")
def test_any_script_can_label_a_chart():
    names = ["住宅ローン", "$\\frac$", "a\x01b"]
    svg = Chart('"t"', [Bars([0, 1, 2], [1, 2, 3], horizontal=True)], Axis(), Axis(names=names)).svg()
    assert {*names[:2], "a\ufffdb"} <= {text.text for text in ElementTree.fromstring(svg).findall(".//{*}text")}
