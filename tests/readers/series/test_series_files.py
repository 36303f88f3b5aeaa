"""Expected values are as they stand in the published files."""

from datetime import date

import numpy as np
import polars as pl
import pytest

from downturn.readers.sample import read_sample
from downturn.readers.series.macro import read_history, read_macro, read_scenario
from downturn.schemas.findings import InputError
from downturn.schemas.sources import HistorySource, Macro, ScenarioFile
from support import shared

FED = "fed/2025-Table_1A_Historic_Domestic.csv"
BOE = "downloads/boe-2025-bank-capital-stress-test-scenarios.xlsx"
EUROSTAT = "downloads/prc_hpi_q_linear.csv"
WORLD_BANK = "downloads/API_NY.GDP.MKTP.KD.ZG_DS2_en_csv_v2.csv"
AUSTRIA = {"geo": "AT", "unit": "I10_Q", "purchase": "DW_EXST"}


def one(root, file, **settings):
    return read_macro(root, Macro(variables={"x": {"kind": "rate", "file": file, **settings}})).series["x"]


@pytest.mark.parametrize(
    ("file", "settings", "period", "day", "value"),
    [
        (FED, {"column": "real gdp growth"}, 3, date(1976, 3, 31), 9.3),
        (FED, {"column": "Market Volatility Index (Level)"}, 3, date(2024, 12, 31), 27.6),
        ("fred/GDP.csv", {}, 3, date(1947, 3, 31), 243.164),
        ("fred/TB3MS.csv", {}, 1, date(1934, 2, 28), 0.62),
        ("fred/DRCCLACBS.csv", {}, 3, date(2025, 12, 31), 2.94),
        ("fred/DRSFRMACBS.csv", {}, 3, date(1997, 6, 30), 2.28),
        ("downloads/ECB Data Portal.csv", {"column": "FM.M.U2.EUR.4F.BB.U2_10Y.YLD"}, 1, date(1970, 1, 31), 7.7526),
        (
            "downloads/ECB Data Portal.csv",
            {"column": "FM.M.U2.EUR.4F.BB.U2_2Y.YLD", "date_column": "TIME PERIOD"},
            1,
            date(2023, 10, 31),
            3.5287,
        ),
        (EUROSTAT, {"filter": AUSTRIA}, 3, date(2010, 6, 30), 99.89),
        (WORLD_BANK, {"filter": {"Country Code": "ZWE"}}, 12, date(1961, 12, 31), 6.31615726938115),
        (WORLD_BANK, {"column": "Zambia"}, 12, date(1962, 12, 31), -2.49083953982736),
        (BOE, {"column": "UK unemployment rate"}, 3, date(2000, 3, 31), 5.8),
        (BOE, {"column": "UK real GDP", "sheet": "Macroeconomic variables"}, 3, date(2000, 12, 31), 453_447),
        (BOE, {"column": "UK government bond yields 2", "sheet": "Yield curves"}, 3, date(2000, 6, 30), 6.12),
    ],
)
def test_published_files_load_unedited(file, settings, period, day, value):
    series = one(shared("data"), file, **settings)
    assert (series.period, series.values[series.dates.index(day)]) == (period, value)
    assert np.isfinite(series.values).all()


@pytest.mark.parametrize(
    ("table", "first"), [("2A_Supervisory_Baseline", 2.1), ("3A_Supervisory_Severely_Adverse", -8.9)]
)
def test_the_fed_scenarios(table, first):
    macro = Macro(files=FED, variables={"gdp": {"column": "Real GDP growth", "kind": "growth"}})
    scenario = ScenarioFile(file=f"fed/2025-Table_{table}_Domestic.csv")
    found = read_scenario(shared("data"), scenario, macro, read_macro(shared("data"), macro).series)
    path = found.series["gdp"]
    assert (path.dates[0], len(path.dates), path.values[0], found.findings) == (date(2025, 3, 31), 13, first, ())


def test_one_workbook_holds_history_and_scenario():
    macro = Macro(files=BOE, end="2024-12", variables={"cpi": {"column": "UK CPI", "kind": "index"}})
    history = read_macro(shared("data"), macro).series
    path = read_scenario(shared("data"), ScenarioFile(file=BOE, start="2025-01"), macro, history).series["cpi"]
    assert (len(history["cpi"].dates), path.dates[0], len(path.dates)) == (100, date(2025, 3, 31), 20)


@pytest.mark.parametrize(
    ("file", "settings", "advice"),
    [
        (EUROSTAT, {"filter": {"geo": "AT"}}, "`filter`, by purchase"),
        (EUROSTAT, {"filter": {"geo": "DE"}}, '"AT", "SK"'),
        (WORLD_BANK, {}, "`filter`, by Country Name"),
        (FED, {"column": "Unemployment rat"}, 'Did you mean "Unemployment rate"'),
        (FED, {}, "Name it with `column`"),
    ],
)
def test_an_unclear_choice_names_the_setting(file, settings, advice):
    with pytest.raises(InputError, match=advice):
        one(shared("data"), file, **settings)


@pytest.mark.parametrize(
    "text",
    [
        "date,x\n2020-01-01,1.5\n2020-04-01,.\n2020-07-01,3\n",
        "Title\n\n;y;x\nunit;pp;%\nQ3 2020;1;3%\nQ1 2020;2;1,5%\nAverage;1,5;2,25\n",
        "date,series,value\n2020Q1,x,1.5\n2020Q1,y,9\n2020Q3,x,3\n",
        "series,2020Q1,2020Q2,2020Q3\ny,1,2,3\nx,1.5,..,3\n",
        "freq,item\\TIME_PERIOD\t2020-Q1 \t2020-Q2 \t2020-Q3 \nQ,x\t1.5 \t: \t3 p\nQ,y\t1 \t2 \t3 \n",
        "year,quarter,x\n2020,1,1.5\n2020,3,3\n2020,4,\n",
        "month,y,x\n2020-02,1,\n2020-03,1,1.5\n2020-04,1,\n2020-09,1,3\n2020-10,1,\n",
        "Title,x\nCDID,ABMI\n2020,9\n2020 Q1,1.5\n2020 Q3,3\n",
    ],
)
def test_layouts_of_one_series(tmp_path, text):
    (tmp_path / "m.csv").write_text(text)
    series = one(tmp_path, "m.csv", column="x")
    assert series.dates == (date(2020, 3, 31), date(2020, 6, 30), date(2020, 9, 30))
    np.testing.assert_array_equal(series.values, [1.5, np.nan, 3])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("date,x\n2020Q1,1\n2020Q5,2\n2020Q3,3\n", 'line 3, date: "2020Q5" is not a date'),
        ("date,x\n2020Q1,1\n2020Q2,2\n2020Q33,3\n", "line 4, date"),
        ("date,x\n2020Q1,1\n2020Q2,two\n", 'line 3, x: "two" is not a number'),
        ("date,x\n2020Q1,1\n2020Q2,1\n2020Q1,2\n", "2 different values"),
        ("date,x,y\n2020Q1,1,2\n2020Q2,1", "ends in the middle"),
        ("date,x\n1/1/2020,1\n1/4/2020,2\n", "`day_first`"),
        ("2020Q1,1\n2020Q2,2\n2020Q3,2\n", "`header`"),
    ],
)
def test_broken_series(tmp_path, text, message):
    (tmp_path / "m.csv").write_text(text)
    with pytest.raises(InputError, match=message):
        one(tmp_path, "m.csv")


def test_daily_values_are_averaged_over_complete_months(tmp_path):
    days = pl.date_range(date(2020, 1, 1), date(2020, 3, 5), eager=True)
    pl.DataFrame({"date": days, "x": days.dt.day()}).write_csv(tmp_path / "m.csv")
    assert one(tmp_path, "m.csv").values.tolist() == [16, 15]


def test_a_series_in_two_files_must_agree(tmp_path):
    (tmp_path / "a.csv").write_text("date,x\n2019,1\n2020,2\n")
    (tmp_path / "b.csv").write_text("date,x\n2020,2\n2021,3\n")
    assert one(tmp_path, "*.csv").values.tolist() == [1, 2, 3]
    (tmp_path / "c.csv").write_text("date,x\n2021,4\n")
    with pytest.raises(InputError, match="different value"):
        one(tmp_path, "*.csv")


def test_a_scenario_in_other_units_is_refused_until_scaled(tmp_path):
    (tmp_path / "h.csv").write_text("date,u\n2019,5\n2020,6\n")
    (tmp_path / "s.csv").write_text("date,u\n2021,0.0625\n2022,0.08\n")
    macro = Macro(files="h.csv", variables={"u": {"kind": "rate"}})
    history = read_macro(tmp_path, macro).series
    with pytest.raises(InputError, match="scale"):
        read_scenario(tmp_path, ScenarioFile(file="s.csv"), macro, history)
    scaled = read_scenario(tmp_path, ScenarioFile(file="s.csv", scale={"u": 100}), macro, history)
    assert scaled.series["u"].values.tolist() == [6.25, 8]


def test_published_default_rates_become_fractions(tmp_path):
    assert read_history(shared("data"), HistorySource(file="fred/DRSFRMACBS.csv"))[0].values[0] == 0.023
    (tmp_path / "r.csv").write_text("year,rate\n2019,0.4\n2020,0.9\n")
    with pytest.raises(InputError, match="`unit`"):
        read_history(tmp_path, HistorySource(file="r.csv"))
    assert read_history(tmp_path, HistorySource(file="r.csv", unit="percent"))[0].values.tolist() == [0.004, 0.009]


@pytest.mark.parametrize(
    ("file", "target", "shape", "defaults"),
    [("german-credit.csv", "BAD", (1000, 21), 300), ("polish-companies.csv.gz", "bankrupt", (5910, 65), 410)],
)
def test_published_samples(file, target, shape, defaults):
    frame, findings, _ = read_sample(shared(f"data/samples/{file}"), target)
    assert (frame.shape, frame[target].sum(), findings) == (shape, defaults, ())


def test_a_sample_in_another_dialect(tmp_path):
    (path := tmp_path / "s.csv").write_text('"";income;kind;y\n1;1.200,5;a;good\n2;NA;b;bad\n')
    assert read_sample(path, "y")[0].rows() == [(1200.5, "a", 0), (None, "b", 1)]


@pytest.mark.parametrize(
    ("last", "message"), [("5,", "no outcome"), ("5,2", "neither yes nor no"), ("five,1", "line 32, x")]
)
def test_a_sample_with_a_bad_row(tmp_path, last, message):
    (path := tmp_path / "s.csv").write_text("x,y\n" + "".join(f"{i},{i % 2}\n" for i in range(30)) + f"{last}\n")
    with pytest.raises(InputError, match=message):
        read_sample(path, "y")
