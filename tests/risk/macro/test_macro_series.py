from datetime import date

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from macro_cases import BOOK_END, COLUMNS, CRISIS, fed_series, mortgages, rows_of

from downturn.risk.macro.data import Series, Variable
from downturn.risk.macro.disaggregate import disaggregate, interpolate
from downturn.risk.macro.history import macro_history
from downturn.risk.macro.rates import rate_history
from downturn.risk.macro.settings import StressSettings
from downturn.risk.months import add_months
from downturn.risk.records import ModelError


@pytest.mark.parametrize("name", ["gdp", "cpi", "unemployment", "house_prices", "equity"])
def test_jakupec_monthly_values_to_the_printed_digit(name):
    quarters = [float(row[name]) for row in rows_of("reference/austria_macro_quarterly.csv")]
    printed = [row[name] for row in rows_of("reference/austria_macro_monthly.csv")]
    digits = max(len(text.partition(".")[2]) for text in printed)
    assert len(printed) == 108
    assert disaggregate(quarters, 3) == pytest.approx([float(text) for text in printed], abs=0.5001 * 10**-digits)


@given(st.lists(st.tuples(st.floats(-100, 100), st.integers(1, 12)), min_size=1, max_size=8))
def test_denton_solves_its_constrained_least_squares(blocks):
    means, lengths = map(np.array, zip(*blocks, strict=True))
    average = np.repeat(np.eye(len(means)) / lengths, lengths, axis=1)
    difference = np.diff(np.eye(lengths.sum()), axis=0)
    system = np.block([[difference.T @ difference, average.T], [average, np.zeros((len(means),) * 2)]])
    expected = np.linalg.solve(system, np.r_[np.zeros(lengths.sum()), means])[: lengths.sum()]
    assert disaggregate(means, lengths) == pytest.approx(expected, abs=1e-7)


def test_an_index_stays_positive_through_a_collapse():
    months = interpolate(np.array([1000.0, 1, 1, 900]), 3, positive=True)
    assert months.min() > 0
    assert months.reshape(4, 3).mean(axis=1) == pytest.approx([1000, 1, 1, 900])


@pytest.mark.parametrize("method", ["denton", "linear"])
def test_unpublished_values_change_nothing(method):
    variables = [variable.model_copy(update={"publication_lag": 2}) for variable in COLUMNS]
    spoiled = {
        name: each.model_copy(update={"values": np.where([day >= CRISIS for day in each.dates], 9e9, each.values)})
        for name, each in fed_series().items()
    }
    history = macro_history(spoiled, variables, CRISIS, method)
    assert history == macro_history(fed_series(), variables, CRISIS, method)
    assert "gdp is known to 2008-09, and forecast to 2008-12." in history.notes


def test_stale_macro_data_is_refused():
    with pytest.raises(ModelError, match="too long before"):
        macro_history(fed_series(), [Variable(name="gdp", kind="growth", sign="-")], date(2027, 1, 31))


def test_rates_are_dated_at_the_end_of_complete_windows():
    history = mortgages(CRISIS)
    assert (history.dates[0], history.dates[-1]) == (date(2004, 3, 31), CRISIS)
    assert history.last_rate == 357.5 / 2423


def test_a_borrowed_history_moves_the_own_rate_in_log_odds():
    dates = tuple(add_months(BOOK_END, 3 * quarter) for quarter in (-2, -1, 0, 1))
    cohort = ("young", [add_months(BOOK_END, -12)], [49], [0], BOOK_END, StressSettings())
    history = rate_history(*cohort, Series(period=3, dates=dates, values=[0.1, 0.3, 0.2, 0.9]))
    assert history.rates.tolist() == [0.1, 0.3, 0.2]
    assert history.anchor(np.array([0.2, 0.5])) == pytest.approx([0.01, 4 / 103])
    with pytest.raises(ModelError, match="percent"):
        rate_history(*cohort, Series(period=3, dates=dates, values=[2, 3, 4, 5]))
