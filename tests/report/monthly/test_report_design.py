from datetime import date
from xml.etree import ElementTree

import pytest

from downturn.report.kit.charts import Axis, Chart
from downturn.report.kit.formats import count, listed, money, number, percent, points
from downturn.report.kit.grids import grid, heat_map
from downturn.report.kit.marks import Bars, Line
from downturn.report.kit.scales import Scale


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


def drawn(layer, x, y):
    return [path.get("d") for path in ElementTree.fromstring(Chart("t", [layer], x, y).svg()).iter("path")]


def test_a_line_lies_where_its_values_are_and_breaks_at_a_gap():
    line = Line([0, 1, 2, 3, 4], [0, 0.25, None, float("nan"), 1])
    assert drawn(line, Axis(limits=(0, 4)), Axis(limits=(0, 1))) == ["M0,100 25,75M100,0"]


def test_steps_hold_each_value_until_the_next():
    line = Line([0, 1], [0, 1], style="steps")
    assert drawn(line, Axis(limits=(0, 2)), Axis(limits=(0, 1))) == ["M0,100 50,100 50,0"]


def test_a_bar_runs_from_its_start():
    bar = Bars([0], [-2], start=3, width=0.6, horizontal=True)
    assert drawn(bar, Axis(limits=(0, 4)), Axis(names=["a"])) == ["M75,25 25,25 25,75 75,75"]


@pytest.mark.parametrize(
    ("axis", "values", "labels"),
    [
        (Axis(kind="percent"), [-0.02, 0.07], ["−2%", "0%", "2%", "4%", "6%"]),
        (Axis(limits=(0, None)), [3.1e6], ["0", "1m", "2m", "3m"]),
        (Axis(kind="whole"), [2019, 2021], ["2019", "2020", "2021"]),
        (Axis(kind="percent", log=True), [0, 0.001, 0.5], ["0.1%", "1%", "10%"]),
        (Axis(kind="date"), [date(2008, 6, 30), date(2026, 9, 30)], ["2010", "2015", "2020", "2025"]),
        (Axis(kind="date"), [date(2024, 3, 31)], ["2024-02", "2024-03", "2024-04"]),
        (Axis(kind="whole"), [3, 3], ["3"]),
        (Axis(kind="whole"), [None], ["0"]),
    ],
)
def test_ticks_are_round_and_within_the_limits(axis, values, labels):
    assert [label for _, label in Scale(axis, values).ticks()] == labels


@pytest.mark.filterwarnings("error")
def test_any_script_can_label_a_chart():
    names = ["住宅ローン", "$\\frac$", "a\x01b"]
    svg = Chart('"t"', [Bars([0, 1, 2], [1, 2, 3], horizontal=True)], Axis(), Axis(names=names)).svg()
    assert {*names[:2], "a\ufffdb"} <= {text.text for text in ElementTree.fromstring(svg).findall(".//{*}text")}
