"""Scenarios based on others, and a default history given as counts, from the config to the paths."""

from datetime import date

import numpy as np
import pytest

from downturn.readers.project import read_config
from downturn.readers.series.economy import read_economy, sources_of
from downturn.readers.series.macro import read_history
from downturn.risk.macro.rates import series_history
from downturn.risk.macro.settings import StressSettings
from downturn.risk.macro.variations import scaled, shocked
from downturn.schemas.findings import InputError
from downturn.schemas.sources import HistorySource
from support import shared

COUNTS = HistorySource(file="counts.csv", defaults="defaults", accounts="obligors")


def configured(folder, text):
    head = f"""
        [portfolio]
        files = "x.csv"
        [segments.loans]
        asset_class = "other_retail"
        lgd = 0.4
        [macro]
        files = '{shared("data/fed/2025-Table_1A_Historic_Domestic.csv")}'
        variables.unemployment = {{ column = "Unemployment rate", kind = "rate", sign = "+" }}
        variables.house_prices = {{ column = "House Price Index (Level)", kind = "index", sign = "-" }}
        [scenarios]
        crisis = {{ replay = "2007-09", hurdle = 0.06, lgd_multiplier = 1.2, profit_margin = 0.01 }}
    """
    (folder / "downturn.toml").write_text(head + text)
    return read_config(folder / "downturn.toml")


def test_a_scenario_inherits_what_it_leaves_unsaid(tmp_path):
    config = configured(
        tmp_path,
        """worst = { based_on = "worse", shocks = { house_prices = -10 }, pre_provision_profit = 5 }
        worse = { based_on = "crisis", severity = 1.5, lgd_multiplier = 1.3 }
        mild = { based_on = "baseline", shocks = { unemployment = 0.5 } }""",
    )
    worse, worst = config.scenarios["worse"], config.scenarios["worst"]
    assert (worse.profit_margin, worst.profit_margin, worst.lgd_multiplier) == (0.01, None, 1.3)
    assert [config.hurdle(name) for name in ("worst", "mild")] == [0.06, 0.08]
    published = read_economy(tmp_path, sources_of(config))[0]
    paths = published.paths(published.known_at(date(2015, 3, 31)), config.scenarios)[0]
    assert list(paths) == ["crisis", "worst", "worse", "mild"]
    assert paths["worst"] == shocked(scaled(paths["crisis"], 1.5), {"house_prices": -10})


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('a = { based_on = "crises" }', 'Did you mean "crisis"?'),
        ('a = { based_on = "b" }\nb = { based_on = "a" }', "based on itself"),
        ('a = { based_on = "crisis", shocks = { house_price = -10 } }', 'Did you mean "house_prices"?'),
        ('a = { based_on = "crisis", shocks = { house_prices = -0.1 } }', "Write -10"),
        ('a = { based_on = "crisis", shocks = { house_prices = -100 } }', "above -100"),
        ('a = { replay = "2007-09", severity = 2 }', "need `based_on`"),
        ('[stress.leave_out]\npandemic = ["2021-12", "2020-03"]', "ends before it starts"),
        ('[stress.leave_out]\npandemic = ["2020", "2021"]', "YYYY-MM"),
    ],
)
def test_a_mistake_is_named(tmp_path, text, message):
    with pytest.raises(InputError) as error:
        configured(tmp_path, text)
    assert message in str(error.value)


def test_counts_give_rates_with_their_precision():
    source = COUNTS.model_copy(update={"file": "sp_defaults.csv", "filter": {"rating": "B"}})
    series = read_history(shared("reference/sp_defaults.csv").parent, source)[0]
    history = series_history("B", series, date(1991, 12, 31), StressSettings())
    assert (history.period, history.dates[0]) == (12, date(1981, 12, 31))
    assert (history.rates[0], history.last_rate) == pytest.approx((0.5 / 82, 39.5 / 288))
    assert history.weights()[0] < 0.1 * history.weights()[-1]


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("2002,,90", "only one of its two counts"),
        ("2002,91,90", "91 defaults among 90"),
        ("2002,2.5,90", "not a count"),
    ],
)
def test_wrong_counts_are_refused(tmp_path, row, message):
    (tmp_path / "counts.csv").write_text(f"year,defaults,obligors\n2001,1,80\n{row}\n2003,2,70\n")
    with pytest.raises(InputError, match=message):
        read_history(tmp_path, COUNTS)


def test_a_year_without_accounts_has_no_rate(tmp_path):
    (tmp_path / "counts.csv").write_text("year,defaults,obligors\n2001,1,80\n2002,0,0\n2003,70,70\n")
    history = series_history("tiny", read_history(tmp_path, COUNTS)[0], date(2003, 12, 31), StressSettings())
    assert np.array_equal(history.grid_rates(), [1.5 / 81, np.nan, 70.5 / 71], equal_nan=True)
