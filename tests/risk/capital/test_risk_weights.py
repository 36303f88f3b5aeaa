import json

import numpy as np
import polars as pl
import pytest

from downturn.risk.capital.irb import risk_weight
from downturn.risk.capital.price import fallbacks, price
from downturn.risk.capital.regimes import ASSET_CLASSES, REGIMES
from downturn.risk.capital.settings import Terms
from downturn.risk.records import ModelError
from support import ROOT, shared

BASEL_COLUMNS = {
    "corporate_lgd45_sales50m": ("corporate", 0.45, 50),
    "corporate_sme_lgd45_sales5m": ("corporate", 0.45, 5),
    "mortgage_lgd45": ("residential_mortgage", 0.45, None),
    "mortgage_lgd25": ("residential_mortgage", 0.25, None),
    "other_retail_lgd45": ("other_retail", 0.45, None),
    "other_retail_lgd85": ("other_retail", 0.85, None),
    "qrre_lgd45": ("qrre", 0.45, None),
    "qrre_lgd85": ("qrre", 0.85, None),
}


def accounts(**columns):
    size = len(next(iter(columns.values())))
    usual = {"segment": "s", "in_default": False, "pd": 0.01, "ead": 100.0}
    return pl.DataFrame({name: [value] * size for name, value in usual.items()} | columns)


def standardised(asset_class, regime="crr3", **columns):
    terms = {"s": Terms(asset_class=asset_class, lgd=0.45, approach="standardised")}
    return price(accounts(**columns), terms, regime)["risk_weight"].to_list()


def test_the_152_cells_of_the_basel_table():
    table = pl.read_csv(shared("reference/basel_risk_weights.csv"))
    assert len(table) * len(BASEL_COLUMNS) == 152
    for column, (asset_class, lgd, sales) in BASEL_COLUMNS.items():
        weights = risk_weight(table["pd_pct"] / 100, lgd, asset_class, annual_sales=sales, regime="crr")
        assert 100 * weights / 1.06 == pytest.approx(table[column].to_list(), abs=0.01), column


def test_rosinovas_mortgage_capital():
    weights = risk_weight([0.0493, 0.0425, 0.0644, 0.0845], 0.45, "residential_mortgage", regime="crr")
    assert 0.08 * weights == pytest.approx([0.1248, 0.1154, 0.1427, 0.1615], abs=0.0002)


@pytest.mark.parametrize(
    ("asset_class", "options", "pd", "lgd"),
    [
        ("residential_mortgage", {}, 0.0005, 0.05),
        ("qrre", {}, 0.001, 0.5),
        ("qrre", {"transactor": True}, 0.0005, 0.5),
        ("other_retail", {}, 0.0005, 0.3),
        ("other_retail", {"secured": True}, 0.0005, 0.01),
        ("corporate", {}, 0.0005, 0.25),
        ("corporate", {"secured": True}, 0.0005, 0.01),
    ],
)
def test_crr3_is_crr_at_the_floors_without_the_scaling(asset_class, options, pd, lgd):
    expected = risk_weight(pd, lgd, asset_class, regime="crr") / 1.06
    assert risk_weight(0, 0.01, asset_class, **options) == pytest.approx(expected, rel=1e-12)


def test_maturity_and_sales_are_clipped_and_count_for_corporates_only():
    by_maturity = risk_weight(0.01, 0.45, "corporate", maturity=[0, 1, 5, 30])
    by_sales = risk_weight(0.01, 0.45, "corporate", annual_sales=[0, 5, 50, 900, None])
    assert by_maturity[0] == by_maturity[1] < by_maturity[2] == by_maturity[3]
    assert by_sales[0] == by_sales[1] < by_sales[2] == by_sales[3] == by_sales[4]
    for retail in ASSET_CLASSES[:3]:
        assert risk_weight(0.01, 0.6, retail, maturity=5, annual_sales=5) == risk_weight(0.01, 0.6, retail)


@pytest.mark.parametrize("regime", ["crr", "crr3"])
def test_a_default_weighs_its_unscaled_lgd_above_elbe(regime):
    assert risk_weight(1, 0.45, "corporate", regime=regime) == 0
    assert risk_weight(1, 0.45, "corporate", regime=regime, elbe=[0.35, 0.6]) == pytest.approx([1.25, 0])


def test_a_one_column_table_is_a_vector():
    assert risk_weight(np.full((3, 1), 0.01), [0.6, 0.7, 0.8], "qrre").shape == (3,)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"lgd": 45}, "not percent"),
        ({"pd": [0.1, None]}, "pd has 1 missing"),
        ({"pd": -0.1}, "negative"),
        ({"pd": "high"}, "must hold numbers"),
        ({"pd": [0.1, 0.2], "lgd": [0.3, 0.4, 0.5]}, "shapes differ"),
        ({"asset_class": "mortgage"}, "residential_mortgage"),
        ({"regime": "basel"}, "crr, crr3"),
    ],
)
def test_a_bad_argument_is_named(change, message):
    with pytest.raises(ModelError, match=message):
        risk_weight(**{"pd": 0.01, "lgd": 0.45, "asset_class": "qrre"} | change)


@pytest.mark.parametrize(("regime", "third"), [("crr", 1.0), ("crr3", 0.75)])
def test_standardised_corporates_by_rating(regime, third):
    agency, moodys = ["AA-", "a+", "BBB", "BB -", "B", "CCC+"], ["Aaa", "A3", "Baa1", "Ba2", "B3", "Ca"]
    for ratings in (agency, moodys, [1, 2, 3, 4, 5, 6], [f"CQS {step}" for step in range(1, 7)]):
        assert standardised("corporate", regime, rating=ratings) == [0.2, 0.5, third, 1.0, 1.5, 1.5]
    assert standardised("corporate", regime, rating=[None, "NR", "prime", "7"]) == [1.0] * 4


def test_standardised_mortgages_split_at_a_share_of_the_value():
    values = [400.0, 100.0, 0.0, None]
    crr3, crr = (standardised("residential_mortgage", regime, property_value=values) for regime in ("crr3", "crr"))
    assert crr3 == pytest.approx([0.20, 0.55 * 0.20 + 0.45 * 0.75, 0.75, 0.75])
    assert crr == pytest.approx([0.35, 0.80 * 0.35 + 0.20 * 0.75, 0.75, 0.75])
    assert standardised("residential_mortgage", ead=[0.0, 0.0], property_value=[100.0, None]) == [0.20, 0.75]


def test_standardised_defaults_are_weighted_net_of_their_provision():
    columns = {"in_default": [True] * 3, "elbe": [0.19, 0.20, None]}
    assert standardised("qrre", **columns) == standardised("corporate", **columns)
    assert standardised("qrre", **columns) == pytest.approx([1.5 * 0.81, 0.80, 0.55])
    assert standardised("residential_mortgage", **columns) == pytest.approx([0.81, 0.80, 0.55])


def test_the_lgd_floors_leave_a_standardised_segment_alone():
    terms = {"s": Terms(asset_class="qrre", lgd=0.1, approach="standardised")}
    assert price(accounts(ead=[100.0]), terms)["expected_loss"].item() == pytest.approx(0.1)


def test_an_accounts_own_values_override_the_segments():
    terms = {"s": Terms(asset_class="corporate", lgd=0.45, maturity=3, elbe=0.4)}
    own = {"lgd": [0.6, None] * 2, "maturity": [2.0, None] * 2, "elbe": [0.5, None] * 2}
    priced = price(accounts(in_default=[False, False, True, True], **own), terms)
    expected = [(0.6, 2, None), (0.45, 3, None), (0.6, 2, 0.5), (0.45, 3, 0.4)]
    assert priced.select("lgd", "maturity", "elbe").rows() == expected
    performing = risk_weight(0.01, [0.6, 0.45], "corporate", maturity=[2, 3])
    assert priced["risk_weight"].to_list() == pytest.approx([*performing, 12.5 * 0.1, 12.5 * 0.05])


def test_fallbacks_count_accounts_with_exposure():
    book = accounts(ead=[1.0, 1.0, 0.0], rating=["prime", "A", "prime"], property_value=[None, 0, None])
    (firms,) = fallbacks(book, {"s": Terms(asset_class="corporate", lgd=0.1)})
    (homes,) = fallbacks(book, {"s": Terms(asset_class="residential_mortgage", lgd=0.1)})
    assert (firms.unreadable_rating, firms.no_property_value, firms.lgd_floored) == (1, 0, 2)
    assert (homes.unreadable_rating, homes.no_property_value, homes.lgd_floored) == (0, 2, 0)


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"lgd": [0.5, None]}, "Segment s: 1 accounts have no LGD"),
        ({"lgd": [50.0]}, "not percent"),
        ({"lgd": [0.5], "pd": [None]}, "pd has 1 missing"),
        ({"lgd": [0.5], "ead": [-1.0]}, "ead has 1 negative"),
        ({"segment": ["other"]}, "other has no terms"),
        ({"in_default": [None]}, "in_default is missing"),
    ],
)
def test_an_account_that_cannot_be_priced_is_an_error(columns, message):
    with pytest.raises(ModelError, match=message):
        price(accounts(**columns), {"s": Terms(asset_class="qrre")})


def test_every_rule_in_force_cites_its_article():
    for regime in REGIMES.values():
        assert all(bool(rule.value) == bool(rule.article) for rule in vars(regime).values())


def test_the_weights_of_an_independent_calculator():
    """It takes an unrated institution to be of the best grade, and we take it to be of the worst."""
    cases, differing = json.loads((ROOT / "tests/oracles/weights.json").read_text()), []
    for terms, columns, expected in cases:
        account = accounts(**{name: [value] for name, value in ({"ead": 1.0} | columns).items()})
        found = price(account, {"s": Terms(lgd=0.45, **terms)}, "crr3", 2033)["rwa"].item()
        if found != pytest.approx(expected, rel=1e-9):
            differing.append((terms["asset_class"], columns, found, expected))
    assert (len(cases), differing) == (79, [("institution", {"rating": None}, 1.5, 0.4)])


def test_a_mortgage_of_80_on_a_home_of_100_with_its_value_or_its_ltv():
    for known in ({"property_value": [100.0]}, {"ltv": [0.8]}):
        assert standardised("residential_mortgage", ead=[80.0], **known) == pytest.approx([0.371875])


def test_the_sme_factor_is_on_all_that_a_small_performing_firm_owes():
    book = accounts(
        customer_id=["a", "a", None, None, "large", "unknown", "failed"],
        ead=[1e6, 4e6, 2e6, 2e6, 1e6, 1e6, 1e6],
        annual_sales=[50, 50, 9, 9, 51, None, 9],
        in_default=[False] * 6 + [True],
    )
    terms = Terms(asset_class="corporate", lgd=0.45, elbe=0.3, sme_factor=True)
    relieved, plain = (price(book, {"s": terms.model_copy(update={"sme_factor": x})}) for x in (True, False))
    for name in ("rwa", "standardised_rwa"):
        assert (relieved[name] / plain[name]).to_list() == pytest.approx([0.80595] * 2 + [0.7619] * 2 + [1] * 3)
    assert fallbacks(book, {"s": terms})[0].no_sales == 1


@pytest.mark.parametrize(("regime", "senior"), [("crr", 0.45), ("crr3", 0.40)])
def test_the_foundation_approach_takes_the_supervisors_lgd_for_weights_only(regime, senior):
    book = accounts(in_default=[False, True, False], lgd=[0.2, 0.2, None], elbe=[None, 0.1, None])
    priced = price(book, {"s": Terms(asset_class="corporate", approach="foundation")}, regime)
    assert priced.select("lgd", "loss_lgd").rows() == [(senior, 0.2), (senior, 0.2), (senior, senior)]
    assert priced.select("risk_weight", "expected_loss", "elbe").row(1) == pytest.approx((0, 100 * senior, 0.1))


@pytest.mark.parametrize(
    ("kind", "floor"), [("property", 0.1), ("receivables", 0.1), ("other", 0.15), ("financial", 0)]
)
def test_secured_lgd_floors(kind, floor):
    terms = {"s": Terms(asset_class="other_retail", lgd=0.0, secured_by=kind)}
    assert [price(accounts(ead=[1.0]), terms, regime)["lgd"].item() for regime in ("crr3", "crr")] == [floor, 0]


def test_what_differs_under_crr():
    assert standardised("institution", "crr", rating=[None, 1, 2, 3, 4, 5, 6]) == [1, 0.2, 0.5, 0.5, 1, 1, 1.5]
    line = accounts(balance=[100.0, 100.0], limit=[300.0, None], ead=[250.0, 250.0])
    for commitment, converted in (("committed", 200), ("cancellable", 100)):
        terms = Terms(asset_class="qrre", lgd=0.5, commitment=commitment, transactor_weight=True)
        assert price(line, {"s": terms}, "crr")["standardised_rwa"].to_list() == [0.75 * converted, 0.75 * 250]


def test_the_older_key_for_transactors_gives_no_new_relief():
    terms = {"s": Terms(asset_class="qrre", lgd=0.5, transactor=True)}
    assert price(accounts(ead=[100.0]), terms)["standardised_rwa"].item() == 75


def test_a_sovereign_has_no_pd_floor_and_its_weight_rises_from_nothing():
    weights = risk_weight([0, 1e-7, 2.93e-6, 1e-5, 1e-4, 3e-4], 0.45, "sovereign")
    assert weights[0] == 0 and np.all(np.diff(weights) > 0)
