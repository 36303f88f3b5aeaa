from functools import cache

import numpy as np
import pytest
from macro_cases import BOOK_END, cards, fed_macro, fed_series, mortgages
from scipy.optimize import minimize

from downturn.risk.cpv.factors import error_covariance
from downturn.risk.cpv.model import fit_cpv
from downturn.risk.cpv.results import ReverseStress
from downturn.risk.cpv.reverse import reverse_stress
from downturn.risk.cpv.shocks import response_of
from downturn.risk.macro.data import Series
from downturn.risk.macro.scenarios import scenario_path


@cache
def book():
    histories = {"mortgages": mortgages(), "cards": cards(3, BOOK_END)}
    return fit_cpv(histories, fed_macro(BOOK_END)), histories, fed_macro(BOOK_END)


def cet1_ratios(rates, profit=0.02):
    rate = 0.7 * rates["mortgages"] + 0.3 * rates["cards"]
    return np.r_[0.14, (0.14 + np.cumsum(profit - 0.3 * rate)) / np.maximum(1, 0.9 + 3 * rate)]


@pytest.mark.parametrize("profit", [0.02, 0.06])
def test_the_path_fed_back_as_a_scenario_lands_on_the_hurdle(profit):
    model, histories, macro = book()
    result = reverse_stress(*book(), lambda rates, _: cet1_ratios(rates, profit), 0.055)
    file = {name: Series(period=1, dates=result.months, values=values) for name, values in result.levels.items()}
    scenario = scenario_path(macro, fed_series(), file)
    rates = {segment: model.engine(segment).project(history, scenario) for segment, history in histories.items()}
    assert result.status == "found"
    assert cet1_ratios(rates, profit).min() == pytest.approx(0.055, abs=1e-7)
    assert ReverseStress.model_validate_json(result.model_dump_json()) == result


def test_no_optimiser_finds_a_more_plausible_path():
    model, histories, macro = book()
    scale = np.linalg.cholesky(error_covariance(model.drivers, macro, model.step))
    responses = {name: response_of(model.engine(name), model.drivers, histories[name], macro) for name in histories}

    def shortfall(point, year):
        rates = {}
        for name, response in responses.items():
            equation, changes = model.engine(name), response.expected + response.to_factors @ scale @ point
            rates[name] = equation.rates(histories[name], equation.past(histories[name])[-1] + np.cumsum(changes))
        return 100 * (0.055 - cet1_ratios(rates)[year])

    runs = [
        minimize(lambda w: w @ w, np.zeros(len(scale)), constraints={"type": "ineq", "fun": shortfall, "args": (year,)})
        for year in (1, 2, 3)
    ]
    best = min(np.sqrt(run.fun) for run in runs if run.success)
    assert reverse_stress(*book(), lambda rates, _: cet1_ratios(rates), 0.055).path.distance == pytest.approx(
        best, rel=1e-3
    )


def test_the_worst_on_record_is_the_housing_crisis():
    assert reverse_stress(*book(), lambda rates, _: cet1_ratios(rates), 0.055).worst_on_record.first_month.year in (
        2006,
        2007,
    )


@pytest.mark.parametrize(
    ("profit", "hurdle", "status"),
    [(0.02, 0.15, "starts_below"), (-0.05, 0.055, "breached_unstressed"), (0.5, 0.055, "out_of_reach")],
)
def test_it_says_when_there_is_no_path_to_find(profit, hurdle, status):
    assert reverse_stress(*book(), lambda rates, _: cet1_ratios(rates, profit), hurdle).status == status
