from datetime import date

import numpy as np
import pytest
from macro_cases import BASELINE, BOOK_END, COLUMNS, CRISIS, FED_END, SEVERE, THREE, fed_macro, fed_scenario, fed_series

from downturn.risk.macro.data import Series
from downturn.risk.macro.scenarios import forecast_path, replay_path, scenario_path, worst_replay_path
from downturn.risk.macro.units import check_units
from downturn.risk.months import add_months
from downturn.risk.records import ModelError


def quarters(path, name):
    return path.levels[name][-36:].reshape(12, 3).mean(axis=1)


def actual(name, day, count=1):
    series = fed_series()[name]
    return series.values[series.dates.index(day) :][:count]


def test_rolling_keeps_growth_distance_and_ratio():
    path, file = fed_scenario(SEVERE, BOOK_END), {name: each.values[:12] for name, each in fed_series(SEVERE).items()}
    assert quarters(path, "gdp") == pytest.approx(file["gdp"])
    assert quarters(path, "unemployment") == pytest.approx(
        file["unemployment"] - 4.1 + actual("unemployment", BOOK_END)
    )
    assert quarters(path, "house_prices") == pytest.approx(
        file["house_prices"] / 322.1 * actual("house_prices", BOOK_END)
    )


def test_rolling_from_the_jump_off_is_the_calendar():
    assert scenario_path(fed_macro(FED_END), fed_series(), fed_series(SEVERE)) == fed_scenario(SEVERE, FED_END)


def test_a_calendar_scenario_that_has_begun_is_joined_and_held():
    path = scenario_path(fed_macro(date(2025, 6, 30)), fed_series(), fed_series(SEVERE))
    assert quarters(path, "gdp")[:11] == pytest.approx(fed_series(SEVERE)["gdp"].values[2:])
    assert "3 months early" in " ".join(path.notes)
    assert "first 6 months had passed" in path.notes[-1]


def test_a_distant_or_incomplete_scenario_is_refused():
    with pytest.raises(ModelError, match="rolling"):
        scenario_path(fed_macro(BOOK_END), fed_series(), fed_series(SEVERE))
    with pytest.raises(ModelError, match="no path for unemployment, house_prices"):
        scenario_path(fed_macro(FED_END, THREE), fed_series(), {"gdp": fed_series(SEVERE)["gdp"]})


def test_a_replay_rolls_the_years_that_followed():
    after = date(2007, 9, 30)
    path = replay_path(fed_macro(BOOK_END), fed_series(), after)
    rates = actual("unemployment", after, 13)
    assert quarters(path, "unemployment") == pytest.approx(rates[1:] - rates[0] + actual("unemployment", BOOK_END))
    with pytest.raises(ModelError, match="cannot be replayed"):
        replay_path(fed_macro(BOOK_END), fed_series(), date(2024, 3, 31))


def test_the_worst_years_are_the_financial_crisis():
    assert "2008-01 to 2010-12" in worst_replay_path(fed_macro(BOOK_END, THREE), fed_series()).notes[0]


@pytest.mark.parametrize("build", [forecast_path, worst_replay_path])
def test_default_scenarios_use_only_what_was_known(build):
    count = fed_series()["gdp"].dates.index(CRISIS) + 1
    cut = {name: Series(period=3, dates=s.dates[:count], values=s.values[:count]) for name, s in fed_series().items()}
    path = build(fed_macro(CRISIS), fed_series())
    assert path == build(fed_macro(CRISIS), cut)
    assert all(np.isfinite(path.mean(name, [add_months(CRISIS, 36)], 36)) for name in cut)


@pytest.mark.parametrize("table", [BASELINE, SEVERE])
def test_the_published_scenarios_raise_no_doubt(table):
    assert check_units(fed_series(), fed_series(table), COLUMNS) == ()


@pytest.mark.parametrize(
    ("name", "factor"), [("gdp", 0.01), ("unemployment", 0.01), ("gdp", 100), ("house_prices", 0.31), ("equity", -1)]
)
def test_other_units_are_refused(name, factor):
    scenario = dict(fed_series(SEVERE))
    scenario[name] = scenario[name].model_copy(update={"values": scenario[name].values * factor})
    with pytest.raises(ModelError, match=name):
        scenario_path(fed_macro(BOOK_END), fed_series(), scenario, "rolling")
