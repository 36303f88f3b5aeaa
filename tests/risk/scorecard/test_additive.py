"""The additive model, against simulated truths and independent solvers."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
import statsmodels.api as sm
from scipy.optimize import minimize
from scipy.special import expit, logit
from scipy.stats import multivariate_normal

from downturn.risk import ModelError, Scorecard, ScorecardSettings, auc, develop_scorecard, fit_logit
from downturn.risk.scorecard.additive.fit import fit_shapes
from downturn.risk.scorecard.additive.search import weigh
from downturn.risk.scorecard.additive.terms import number_term
from downturn.risk.scorecard.binning import count_values
from support import shared

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def simulated(rows, seed, kinds=("blank", "count", "u", "spike", "level"), level=-2.5):
    """A table with five columns of noise, and the true log-odds."""
    random = np.random.default_rng(seed)
    plain, income, age = random.normal(size=(3, rows))
    blank, dormant = random.random(rows) < 0.4, random.random(rows) < 0.2
    count = (random.random(rows) < 0.04) * (1 + random.poisson(1, rows))
    use, region = np.where(dormant, 0, random.beta(1, 2, rows)), random.integers(0, 6, rows)
    drivers = {
        "blank": (np.where(blank, np.nan, np.exp(income)), np.where(blank, 1.2, -0.4 * income)),
        "count": (count, 1.1 * count),
        "u": (age, 0.5 * age**2),
        "spike": (use, np.where(dormant, 1.5, 2 * use)),
        "level": (region.astype(str), 0.3 * region),
    }
    truth = 0.4 * plain + sum(drivers[kind][1] for kind in kinds)
    truth += level - truth.mean()
    columns = {"plain": plain} | {kind: drivers[kind][0] for kind in kinds}
    noise = {f"noise{i}": random.normal(size=rows) for i in range(5)}
    return pl.DataFrame(columns | noise | {"y": random.random(rows) < expit(truth)}), truth


@pytest.fixture(scope="module")
def developed():
    table, _ = simulated(6000, 0)
    return table, develop_scorecard(table, "y")


def term_of(values, y, sign="any"):
    return number_term("x", values, y, count_values(values, y), sign, (), ScorecardSettings())


@pytest.mark.parametrize("kinds", [["blank"], ["count"], ["u"], ["spike"], ["blank", "count", "u", "spike", "level"]])
def test_the_default_comes_near_the_true_models_gini(kinds):
    card = develop_scorecard(simulated(6000, 1, kinds)[0], "y")
    fresh, truth = simulated(30_000, 2, kinds)
    assert card.transform == "additive"
    assert set(card.drivers) == {"plain", *kinds}
    assert auc(fresh["y"], card.score(fresh)).gini > auc(fresh["y"], truth).gini - 0.02


@pytest.mark.parametrize("seed", range(8))
def test_noise_gives_no_model(seed):
    table, _ = simulated(2000, seed)
    with pytest.raises(ModelError, match="Chance explains"):
        develop_scorecard(table.with_columns(table["y"].shuffle(seed)), "y")


def test_on_thin_books_the_shrunk_score_is_not_overconfident_and_a_free_fit_would_be():
    fresh, _ = simulated(20_000, 99, level=-3.5)
    cards = [develop_scorecard(simulated(2200, seed, level=-3.5)[0], "y") for seed in range(6)]
    shrunk = np.mean([fit_logit(card.score(fresh), fresh["y"]).coef[1] for card in cards])
    free = np.mean([fit_logit(card.champion.score(card.design(fresh)), fresh["y"]).coef[1] for card in cards])
    assert 0.9 < shrunk < 1.1
    assert free < shrunk - 0.05


@pytest.mark.parametrize("estimator", ["ml", "by", "wby"])
def test_declared_signs_hold_at_every_value(estimator):
    table, _ = simulated(4000, 3)
    signs = {"plain": "-", "blank": "-", "count": "+", "u": "+", "spike": "+"}
    card = develop_scorecard(table, "y", drivers=signs, estimator=estimator)
    assert "declared" in card.reasons["plain"]
    assert {"blank", "count", "u"} <= set(card.drivers)
    grid = np.union1d(np.linspace(-5, 30, 3000), [0, -np.inf, np.inf])
    for name in card.drivers:
        score = card.score(table[[0] * grid.size].with_columns(pl.Series(name, grid)))
        assert (np.diff(score) * (1 if signs[name] == "+" else -1) >= -1e-12).all()


def test_the_points_table_scores_by_hand(developed):
    table, card = developed
    total = np.zeros(table.height)
    for name in card.drivers:
        lines = {line.group.label: line.points for line in card.points if line.driver == name}
        if name == "level":
            total += [lines[level] for level in table[name]]
            continue
        knots = {float(label[3:]): points for label, points in lines.items() if label.startswith("at ")}
        total += np.nan_to_num(np.interp(table[name], list(knots), list(knots.values())), nan=lines["missing"])
    pd = card.predict(table)
    assert total == pytest.approx(600 + 20 * np.log2((1 - pd) / pd / 50))
    assert pd.mean() == pytest.approx(table["y"].mean())


def test_it_repeats_to_the_bit_and_learns_nothing_from_test_rows(developed):
    table, card = developed
    assert Scorecard.model_validate_json(card.model_dump_json()) == develop_scorecard(table, "y")
    longer = pl.concat([table, simulated(500, 5)[0]])
    assert develop_scorecard(longer, "y", test=np.arange(6500) >= 6000).encodings == card.encodings


def test_statsmodels_repeats_the_published_inference(developed):
    table, card = developed
    theirs = sm.Logit(table["y"].to_numpy(), sm.add_constant(card.design(table))).fit(disp=False)
    assert card.champion.coef == pytest.approx(theirs.params, rel=1e-8)
    assert card.champion.std_error == pytest.approx(theirs.bse, rel=1e-8)


def test_the_bounded_fit_is_the_optimum_that_scipy_finds():
    table, _ = simulated(1500, 4)
    y = table["y"].to_numpy().astype(float)
    terms = [term_of(table["u"].to_numpy(), y, "+"), term_of(table["blank"].to_numpy(), y)]
    priors, first = [term.priors[-1] for term in terms], terms[0].size

    def loss(theta):
        parts = theta[1 : 1 + first], theta[1 + first :]
        score = theta[0] + sum(term.values(part) for term, part in zip(terms, parts, strict=True))
        penalty = sum(part @ np.linalg.solve(prior, part) for prior, part in zip(priors, parts, strict=True))
        return np.sum(np.logaddexp(0, score) - y * score) + penalty / 2

    bounds = [(None, None)] + [(0, None)] * first + [(None, None)] * terms[1].size
    best = minimize(loss, np.append(logit(y.mean()), np.zeros(len(bounds) - 1)), bounds=bounds, tol=1e-12).x
    assert (best[1 : 1 + first] == 0).any()
    assert np.concatenate(fit_shapes(terms, priors, y).parameters) == pytest.approx(best[1:], abs=2e-3)


def test_evidence_is_the_log_bayes_factor_of_a_normal_regression():
    random = np.random.default_rng(0)
    term = term_of(random.normal(size=200), np.arange(200) % 2.0)
    x, z = random.normal(size=(30, term.size)), random.normal(size=30)
    with_it = np.mean([multivariate_normal(cov=np.eye(30) + x @ prior @ x.T).pdf(z) for prior in term.priors])
    without = multivariate_normal(cov=np.eye(30)).pdf(z)
    assert weigh(term, x.T @ x, x.T @ z).evidence == pytest.approx(np.log(with_it / without))


def test_a_copy_stays_out_and_a_forced_driver_stays_in(developed):
    table = developed[0].with_columns(copy=pl.col("count") * 2)
    card = develop_scorecard(table, "y", force=["noise0"], settings=ScorecardSettings(max_drivers=4))
    assert len(card.drivers) == 4
    assert "noise0" in card.drivers
    assert len({"count", "copy"} & set(card.drivers)) == 1
    against = develop_scorecard(table, "y", drivers={"count": "-", "plain": "+"}, force=["count"])
    assert [each.driver for each in against.warnings if each.check == "forced"] == ["count"]


def test_a_setting_of_the_papers_method_keeps_that_method(developed):
    settings = ScorecardSettings(missing="mean")
    card = develop_scorecard(developed[0], "y", settings=settings)
    assert card.fits == develop_scorecard(developed[0], "y", "smooth", settings=settings).fits
    assert any(each.check == "method" and "missing" in each.message for each in card.warnings)


@pytest.mark.parametrize("transform", ["additive", "woe"])
def test_a_column_of_only_codes_has_a_group_for_each(developed, transform):
    table = developed[0].with_columns(code=-1 - pl.col("level").cast(int) // 2).drop("level")
    card = develop_scorecard(table, "y", transform, special_values={"code": [-1, -2, -3]})
    points = [line.points for line in card.points if line.driver == "code" and line.group.rows]
    assert len(points) == 3
    assert points == sorted(points)
    assert card.unseen(table.head(2).with_columns(code=pl.Series([-1, 7]))) == {"code": 1}


def test_the_bands_of_pandas_cut_are_categories(developed):
    frame = developed[0].to_pandas()
    frame["u"] = pd.cut(frame["u"], [-2, -1, 0, 1, 2])
    card = develop_scorecard(frame, "y")
    assert {"(-1, 0]", "missing"} <= {line.group.label for line in card.points if line.driver == "u"}


@pytest.mark.slow
def test_the_public_samples_are_ranked_better_than_by_optbinning_and_raise_no_alarm():
    gaps = []
    for name, theirs in {
        "polish-companies.csv.gz": 0.823,
        "taiwan-cards.csv.gz": 0.528,
        "german-credit.csv": 0.565,
    }.items():
        table = pl.read_csv(shared(f"data/samples/{name}"), infer_schema_length=None)
        card = develop_scorecard(table, table.columns[-1], test=np.arange(table.height) % 10 >= 7)
        assert not [each for each in card.warnings if each.check == "leak"]
        gaps.append(card.comparison[0].test_gini - theirs)
    assert np.mean(gaps) >= 0
    assert min(gaps) >= -0.015
