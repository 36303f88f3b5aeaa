import numpy as np
import polars as pl
import pytest
from pytest import approx
from scipy.stats import norm

from downturn.risk.records import ModelError
from downturn.risk.validation.settings import MonitoringSettings
from downturn.risk.validation.stability import Baseline, Stability, baseline, stability

SETTINGS = MonitoringSettings()


def book(accounts, seed):
    generator = np.random.default_rng(seed)
    return pl.DataFrame(
        {
            "ltv": generator.normal(70, 10, accounts),
            "income": np.where(generator.random(accounts) < 0.1, np.nan, generator.lognormal(10, 1, accounts)),
            "late": generator.poisson(0.1, accounts),
            "region": generator.choice([f"r{i}" for i in range(60)], accounts, p=np.arange(1, 61) / 1830),
        }
    )


def compare(then, now, **options):
    frozen = baseline({"x": then}, np.zeros(len(then)), None, SETTINGS, **options)
    return stability(frozen, {"x": now}, np.zeros(len(now)), SETTINGS).check("psi", driver="x")


def test_psi_by_hand():
    check = compare(["a"] * 500 + ["b"] * 300 + [None] * 200, ["a"] * 60 + ["b"] * 100 + [None] * 40)
    assert check.statistic == approx(0.2 * np.log(5 / 3) * 2)
    assert check.light == "amber"


def test_psi_of_a_shifted_normal_matches_its_closed_form():
    grid = norm.ppf((np.arange(100_000) + 0.5) / 100_000)
    shares = np.diff(norm.cdf(norm.ppf(np.linspace(0, 1, 11)) - 0.5))
    assert compare(grid, grid + 0.5).statistic == approx(np.sum((shares - 0.1) * np.log(shares / 0.1)), rel=1e-3)


def test_the_p_value_holds_its_level():
    generator = np.random.default_rng(0)
    p_values = [compare(generator.normal(size=2_000), generator.normal(size=800)).p_value for _ in range(300)]
    assert np.mean(np.less(p_values, 0.1)) == approx(0.1, abs=0.05)


@pytest.mark.parametrize("accounts", [800, 100_000])
def test_only_the_driver_that_drifted_turns_red(accounts):
    then, now = book(20_000, 1), book(accounts, 2)
    frozen = baseline(then, then["income"].fill_nan(0), 0.7, SETTINGS)
    score = now["income"].fill_nan(0)
    assert {check.light for check in stability(frozen, now, score, SETTINGS).checks} == {"green"}
    drifted = stability(frozen, now.with_columns(pl.col("ltv") + 8), score, SETTINGS)
    assert {check.driver: check.light for check in drifted.checks if check.light != "green"} == {"ltv": "red"}
    assert Stability.model_validate_json(drifted.model_dump_json()) == drifted
    assert Baseline.model_validate_json(frozen.model_dump_json()) == frozen


@pytest.mark.parametrize(
    ("then", "now", "where"),
    [
        ([1.0] * 950 + [0.0] * 50, [1.0] * 600 + [0.0] * 400, "up to 0.5"),
        ([0.0] * 950 + [1.0] * 50, [0.0] * 600 + [1.0] * 400, "over 0.5"),
        ([0.0] * 1000, [0.0] * 700 + [5.0] * 300, "over"),
        (list(range(1000)), list(range(1000)) + [None] * 300, "missing"),
        ([None] * 1000, [None] * 700 + [1.0] * 300, "unseen"),
        (["a", "b"] * 500, ["a", "b", "c"] * 300, "unseen"),
    ],
)
def test_changes_that_plain_quantiles_would_miss(then, now, where):
    check = compare(then, now)
    assert check.light == "red"
    assert f'"{where}' in check.sentence


def test_special_codes_count_as_missing():
    assert compare([-9.0, 1.0, 2.0] * 99, [None, 1.0, 2.0] * 99, special_values={"x": [-9]}).statistic == 0


def test_neither_rounding_nor_a_change_of_type_is_drift():
    values = np.repeat([0.1, 0.2, 0.3], 100)
    assert compare(values, values + 1e-12).statistic == compare(values, values - 1e-12).statistic == 0
    assert compare([1, 2, 3] * 99, [1.0, 2.0, 3.0] * 99, categorical=["x"]).statistic == 0


def test_too_little_data_is_grey():
    frozen = baseline(book(1_000, 1), np.arange(1_000), None, SETTINGS)
    assert stability(frozen, book(12, 2), np.arange(12), SETTINGS).light == "grey"
    assert stability(frozen, book(0, 2), [], SETTINGS).light == "grey"
    without = stability(frozen, book(500, 2).drop("ltv"), np.arange(500), SETTINGS)
    assert without.check("psi", driver="ltv").light == "grey"


def test_a_supplied_pd_needs_no_drivers():
    pd = np.linspace(0.001, 0.1, 500)
    result = stability(baseline(None, pd, None, SETTINGS, reference="a year ago"), None, 2 * pd, SETTINGS)
    assert result.light == "red"
    assert "far from that of a year ago" in str(result)


def test_text_in_a_numeric_driver_is_refused():
    with pytest.raises(ModelError, match="x must hold numbers"):
        compare([1.0, 2.0], ["high", "low"])
