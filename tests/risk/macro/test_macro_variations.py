from datetime import date

import numpy as np
import pytest
from macro_cases import BOOK_END, SEVERE, THREE, fed_macro, fed_scenario, fed_series, mortgages

from downturn.risk.cpv.model import fit_cpv
from downturn.risk.cpv.variants import ENGINES
from downturn.risk.forecast.dynamic import fit_dynamic
from downturn.risk.macro.data import Series
from downturn.risk.macro.judge import try_engine
from downturn.risk.macro.satellite import fit_satellite
from downturn.risk.macro.scenarios import realised_path, scenario_path
from downturn.risk.macro.settings import StressSettings
from downturn.risk.macro.variations import alone, scaled, shocked


def future(path, name):
    return path.levels[name][-36:]


def test_severity_multiplies_the_adverse_distance_from_calm():
    base = fed_scenario(SEVERE, BOOK_END, THREE)
    double, now = scaled(base, 2), {name: levels[-37] for name, levels in base.levels.items()}
    assert scaled(base, 1) == base
    assert future(double, "unemployment") - future(base, "unemployment") == pytest.approx(
        future(base, "unemployment") - now["unemployment"]
    )
    fall = future(base, "house_prices") / now["house_prices"]
    assert future(double, "house_prices") / now["house_prices"] == pytest.approx(fall**2)
    assert future(double, "gdp").min() == pytest.approx(2 * future(base, "gdp").min() - base.levels["gdp"][:-36].mean())
    assert future(double, "gdp").max() == future(base, "gdp").max()


def test_shocks_build_up_over_a_year_and_stay():
    base = fed_scenario(SEVERE, BOOK_END, THREE)
    path = shocked(base, {"house_prices": -10, "unemployment": 2})
    assert (future(path, "house_prices") / future(base, "house_prices"))[[5, 11, 35]] == pytest.approx(
        [0.9**0.5, 0.9, 0.9]
    )
    assert (future(path, "unemployment") - future(base, "unemployment"))[[5, 11, 35]] == pytest.approx([1, 2, 2])
    assert np.array_equal(future(path, "gdp"), future(base, "gdp"))


def test_one_variable_alone_leaves_the_others_calm():
    base = fed_scenario(SEVERE, BOOK_END, THREE)
    path = alone(base, "house_prices")
    assert np.array_equal(future(path, "house_prices"), future(base, "house_prices"))
    assert future(path, "unemployment") == pytest.approx(base.levels["unemployment"][-37])


def test_the_realised_economy_equals_a_file_of_it():
    macro, series = fed_macro(date(2007, 12, 31), THREE), fed_series()
    first = series["gdp"].dates.index(date(2008, 3, 31))
    rows = slice(first, first + 12)
    file = {name: Series(period=3, dates=each.dates[rows], values=each.values[rows]) for name, each in series.items()}
    for name in THREE:
        assert future(realised_path(macro, series), name) == pytest.approx(
            future(scenario_path(macro, series, file), name)
        )


@pytest.mark.parametrize("year", range(2008, 2015))
def test_no_engine_loses_fewer_accounts_up_the_ladder(year):
    day, settings = date(year, 12, 31), StressSettings()
    history, macro = mortgages(day), fed_macro(day, THREE)
    ladder = {str(each): scaled(fed_scenario(SEVERE, day, THREE), each) for each in (0, 0.5, 1, 1.25, 1.5, 2, 3, 6)}
    engines = {
        name: model.engine("mortgages") for name in ENGINES if (model := fit_cpv([history], macro, name)).equations
    }
    engines |= {"satellite": fit_satellite(history, macro), "dynamic": fit_dynamic(history, macro)}
    trials = [try_engine(name, engine, history, macro, ladder, settings) for name, engine in engines.items()]
    qualified = [trial for trial in trials if not trial.objections(settings)]
    assert {"satellite", "dynamic"} <= {trial.engine for trial in qualified}
    for trial in qualified:
        survivors = np.array([np.cumprod(1 - path.rates) for path in trial.paths.values()])
        assert np.all(np.diff(survivors, axis=0) <= 1e-12), trial.engine
        assert np.all(np.diff([int(path.held_up) for path in trial.paths.values()]) >= 0), trial.engine
