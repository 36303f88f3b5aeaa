from datetime import date

import numpy as np
import pytest

from downturn.risk import ModelError, frye_jacobs
from downturn.risk.lgd.response import LgdResponse
from downturn.risk.lgd.sale import SaleCurve
from downturn.risk.macro.data import MacroPath, Variable

CURVE = SaleCurve(haircut=0.25, spread=0.2)
LTVS = np.array([0.6, 0.8, 1.0, 1.2])
SECURED = LgdResponse(kind="collateral", index="homes", curve=CURVE)
CYCLICAL = LgdResponse(kind="frye-jacobs")


def moved(response, lgd, ltv=None, prices=1.0, rate=0.02, **more):
    return response.lgd(np.array(lgd), ltv, prices=prices, default_rate=rate, starting_rate=0.02, **more)


def test_frye_jacobs_gives_the_figures_that_mathworks_publishes():
    found = frye_jacobs([0.05, 0.10, 0.15], [0.08, 0.09, 0.10], [0.40, 0.45, 0.50], 0.2)
    assert found == pytest.approx([0.3197, 0.4151, 0.4971], abs=5e-5)
    assert frye_jacobs(0.08, 0.08, 0.4, 0.2) < 0.4
    assert isinstance(frye_jacobs(0.05, 0.08, 0.4, 0.2), float)


@pytest.mark.parametrize("arguments", [(5, 0.1, 0.4, 0.2), (0.1, np.nan, 0.4, 0.2), (0.1, 0.1, 0.4, 1), ("a", 0, 0, 0)])
def test_frye_jacobs_refuses_what_is_no_fraction(arguments):
    with pytest.raises(ModelError):
        frye_jacobs(*arguments)


def test_a_projection_starts_from_todays_lgd_and_rate():
    assert moved(CYCLICAL, [0.4], rate=0.06) == pytest.approx([0.46784], abs=5e-6)
    assert moved(CYCLICAL, [0, 0.4, 1, 1.2]) == pytest.approx([0, 0.4, 1, 1.2])
    assert moved(CYCLICAL, [0, 1, 1.2], rate=0.5) == pytest.approx([0, 1, 1.2])


def test_the_loss_on_a_sale_gives_the_worked_figures_and_matches_a_simulation():
    today, fallen = [0.014824, 0.112385, 0.255812, 0.375497], [0.153147, 0.344776, 0.475025, 0.562501]
    assert CURVE.lgd(LTVS) == pytest.approx(today, abs=5e-7)
    assert moved(SECURED, CURVE.lgd(LTVS), LTVS, prices=0.7) == pytest.approx(fallen, abs=5e-7)
    proceeds = 0.75 / 0.8 * np.random.default_rng(1).lognormal(-0.02, 0.2, 400_000)
    curve = CURVE.model_copy(update={"cure_rate": 0.3, "costs": 0.05})
    assert curve.lgd(0.8) == pytest.approx(0.7 * np.maximum(1 - proceeds, 0).mean() + 0.05, abs=5e-4)


@pytest.mark.parametrize("response", [LgdResponse(), CYCLICAL, SECURED])
def test_a_harsher_year_never_lowers_an_lgd_and_pools_keep_the_total(response):
    random = np.random.default_rng(2)
    lgd, ltv, exposure = random.uniform(0, 1.3, 20_000), random.lognormal(-0.3, 0.5, 20_000), random.pareto(2, 20_000)
    ltv[:50], ltv[50:60] = np.nan, 0
    years = [moved(response, lgd, ltv, prices, rate) for prices, rate in ((1.5, 0), (1, 0.02), (0.7, 0.1), (0, 1))]
    assert years[1] == pytest.approx(lgd)
    assert np.all(np.diff(years, axis=0) >= -1e-9)
    assert np.min(years) >= 0
    pools = response.pools(lgd, ltv, exposure)
    pooled = moved(response, pools.loss_lgd, pools.ltv, 0.7, 0.1, multiplier=2)[pools.pool]
    assert pooled @ exposure == pytest.approx(2 * years[2] @ exposure, rel=1e-4)


def test_prices_are_those_at_the_sale_and_hold_after_the_path():
    macro = MacroPath(
        variables=(Variable(name="homes", kind="index", sign="-"),),
        start=date(2019, 11, 30),
        as_of=date(2019, 12, 31),
        levels={"homes": np.r_[500, 200 - 2 * np.arange(37)]},
    )
    slow = SECURED.model_copy(update={"curve": CURVE.model_copy(update={"months": 12})})
    assert slow.prices(macro, 4) == pytest.approx([0.815, 0.695, 0.64, 0.64])
    assert CYCLICAL.prices(macro) == pytest.approx([1, 1, 1])
