import tomllib
from functools import cache

import numpy as np
import polars as pl
import pytest
from scipy.special import logit

from downturn.demo.bank import DRIFT, EMPLOYMENT, LAST_MONTH, PRODUCTS, ROLL_RATES, TINY, Bank
from downturn.demo.config import config_text
from downturn.demo.economy import adverse, baseline, economy, history, monthly
from downturn.demo.simulate import Simulation, snapshots
from downturn.risk.cpv.model import fit_cpv
from downturn.risk.macro.data import Series, Variable
from downturn.risk.macro.history import macro_history
from downturn.risk.macro.judge import select_engines, try_engine
from downturn.risk.macro.rates import rate_history
from downturn.risk.macro.satellite import fit_satellite
from downturn.risk.macro.scenarios import scenario_path
from downturn.risk.macro.settings import StressSettings
from downturn.schemas.config import Config
from downturn.schemas.inputs import DTYPES, SNAPSHOT_COLUMNS
from downturn.schemas.rules import RETAIL
from downturn.sql.database import open_book

pytestmark = pytest.mark.slow

KEY = ["account_id", "snapshot_date"]


@cache
def rows(bank):
    """All snapshots without their duplicates, with `month` counted from the last and each account's next arrears."""
    months = [frame.with_columns(month=month) for month, frame in enumerate(snapshots(bank), 1 - bank.months)]
    book = pl.concat(months).unique(KEY).sort(KEY)
    return book.with_columns(next_days=pl.col("days_past_due").shift(-1).over("account_id"))


@cache
def cohorts(bank):
    book = rows(bank).with_columns(late=pl.when(pl.col("days_past_due") > 90).then("month"))
    book = book.with_columns(wait=pl.col("late").backward_fill().over("account_id") - pl.col("month"))
    performing = book.filter(pl.col("late").is_null(), pl.col("month") <= -12)
    return performing.group_by("segment", "snapshot_date").agg(size=pl.len(), defaults=(pl.col("wait") <= 12).sum())


def trials(bank, names):
    config = Config.model_validate(tomllib.loads(config_text(bank, rows(bank).filter(month=0))))
    variables = [Variable(name=name, kind=each.kind, sign=each.sign) for name, each in config.macro.variables.items()]

    def as_series(table):
        return {each.name: Series(period=3, dates=tuple(table["date"]), values=table[each.name]) for each in variables}

    known, settings = history(economy(bank)), config.stress
    macro = macro_history(as_series(known), variables, LAST_MONTH)
    files = {"baseline": baseline(known), "adverse": adverse(known, bank)}
    paths = {name: scenario_path(macro, as_series(known), as_series(file), "rolling") for name, file in files.items()}
    histories = {
        segment: rate_history(segment, own["snapshot_date"], own["size"], own["defaults"], LAST_MONTH, settings)
        for (segment,), own in cohorts(bank).sort("segment").group_by("segment", maintain_order=True)
    }
    for name in names:
        cpv = None if name == "satellite" else fit_cpv(histories, macro, name, config.cpv)
        for segment, rates in histories.items():
            engine = cpv.engine(segment) if cpv else fit_satellite(rates, macro)
            yield try_engine(name, engine, rates, macro, paths, settings)


@pytest.mark.parametrize("bank", [Bank(), TINY], ids=["default", "tiny"])
def test_the_history_supports_both_scenarios(bank):
    found = list(trials(bank, ("satellite", "cpv-base")))
    assert select_engines(found, StressSettings()).band == ("satellite", "cpv-base")
    for trial in found:
        assert not any(path.held_up for path in trial.paths.values())
        assert logit(trial.paths["adverse"].rates.max()) - logit(trial.paths["baseline"].rates.max()) > 0.5


@pytest.mark.parametrize(("bank", "most_rows"), [(Bank(), 600_000), (TINY, 60_000)], ids=["default", "tiny"])
def test_every_segment_can_have_a_model_three_years_before_the_end(bank, most_rows):
    assert len(rows(bank)) == bank.accounts * bank.months < most_rows
    day = pl.col("snapshot_date").dt
    yearly = cohorts(bank).filter(day.month() == 12, day.year() <= 2021).group_by("segment").agg(pl.sum("defaults"))
    assert len(yearly) == len(bank.segments) and yearly["defaults"].min() >= 100


def test_the_book_covers_the_asset_classes_and_fits_the_contract():
    book = rows(Bank())
    assert {PRODUCTS[name].asset_class for name in book["segment"].unique()} == {*RETAIL, "corporate"}
    for name in set(book.columns) & set(SNAPSHOT_COLUMNS):
        column = SNAPSHOT_COLUMNS[name]
        assert book[name].dtype.is_numeric() == DTYPES[column.kind].is_numeric()
    assert book["balance"].min() > 0
    assert (book["origination_date"] <= book["snapshot_date"]).all()
    assert (book["origination_date"] < book["maturity_date"]).all()
    fixed = book.group_by("account_id").agg(pl.col("customer_id", "origination_date").n_unique())
    assert fixed["customer_id"].max() == fixed["origination_date"].max() == 1


def test_the_book_lives():
    book = rows(Bank())
    spans = book.group_by("account_id").agg(first=pl.min("month"), last=pl.max("month"), count=pl.len())
    assert (spans["last"] - spans["first"] + 1 == spans["count"]).all()
    assert (spans["first"] > 1 - Bank().months).mean() > 0.5 and (spans["last"] < 0).mean() > 0.5
    assert (book.filter(month=0).group_by("customer_id").agg(pl.n_unique("segment"))["segment"] > 1).sum() > 100
    assert 0.01 < book["bureau_score"].is_null().mean() < 0.03
    for missed, rate in enumerate(ROLL_RATES, 1):
        bucket = book.filter(pl.col("days_past_due").is_between(30 * missed - 29, 30 * missed))
        assert (bucket["next_days"] > 30 * missed).mean() == pytest.approx(rate, abs=0.02)
        assert (bucket["next_days"] == 0).mean() == pytest.approx(1 - rate, abs=0.02)


@pytest.mark.parametrize("stable", [False, True])
def test_a_logit_recovers_the_true_parameters(stable):
    from statsmodels.api import Logit

    bank = Bank(accounts=4_000, months=60, segments=("cards",), stable=stable, riskiness=0.5)
    # Rows with a misplaced decimal point are left out, as are those with a missing driver.
    book = rows(bank).filter(pl.col("debt_to_income") < 1.2, days_past_due=0).drop_nulls(["next_days", "bureau_score"])
    score = (book["bureau_score"].to_numpy() - 680) / 60
    unemployment, gdp = (monthly(economy(bank), name, book["month"].to_numpy() + 4) for name in ("unemployment", "gdp"))
    effects = {name: effect for name, (_, effect) in EMPLOYMENT.items()}
    terms = {
        "intercept": np.ones(len(book)),
        "score": score,
        "curvature": score**2,
        "debt": book["debt_to_income"] - 0.35,
        "gearing": book["balance"] / book["limit"] - 0.5,
        "unemployment": unemployment - 7,
        "gdp": gdp - 3,
        "occupation": book["occupation"].replace_strict(effects),
        "decoy": book["contacts"],
    }
    fit = Logit((book["next_days"] > 0).to_numpy(), np.column_stack(list(terms.values()))).fit(disp=0)
    truth = dict(bank.truth("cards")) | {"occupation": 1, "decoy": 0}
    assert (truth["unemployment"] == 0) == stable
    assert np.abs((fit.params - [truth[name] for name in terms]) / fit.bse).max() < 3.5


def test_homes_follow_house_prices_and_a_logit_recovers_the_effect_of_ltv():
    from statsmodels.api import Logit

    bank = Bank(accounts=3_000, months=72, segments=("mortgages",), riskiness=1.5)
    book, quarters = rows(bank), economy(bank)
    book = book.with_columns(prices=monthly(quarters, "house_prices", book["month"].to_numpy()))
    real = book.group_by("account_id").agg(value=(pl.col("property_value") / pl.col("prices")).log().std())
    assert real["value"].max() < 0.003 and (book["prices"].max() / book["prices"].min()) > 1.1
    book = book.filter(days_past_due=0).drop_nulls(["next_days", "bureau_score"])
    unemployment = monthly(quarters, "unemployment", book["month"].to_numpy() + 4)
    terms = [book["balance"] / book["property_value"], book["bureau_score"], unemployment, np.ones(len(book))]
    fit = Logit((book["next_days"] > 0).to_numpy(), np.column_stack(terms)).fit(disp=0)
    assert fit.params[0] == pytest.approx(bank.truth("mortgages").gearing, abs=3 * fit.bse[0]) and fit.bse[0] < 0.2


def test_recoveries_are_those_of_the_books_own_defaults_and_slow_workouts_lose_more(tmp_path):
    bank = Bank(accounts=2_500, months=48, riskiness=1.5)
    simulation = Simulation(bank)
    book = pl.concat(simulation.snapshots()).unique(KEY)
    book.write_parquet(tmp_path / "book.parquet")
    config = Config.model_validate(tomllib.loads(config_text(bank, book)))
    with open_book([tmp_path / "book.parquet"], 1, config.definitions) as database:
        defaults = database.connection.sql("from defaults").pl()
    later = defaults.with_columns(pl.col("snapshot_date").dt.offset_by("1mo").dt.month_end())
    # The snapshots cannot show who was on probation when they begin.
    entries = defaults.join(later, on=KEY, how="anti").filter(pl.col("snapshot_date") > bank.dates[5])
    recoveries = simulation.recoveries().filter(pl.col("default_date") > bank.dates[5])
    assert set(recoveries.select("account_id", "default_date").rows()) == set(entries.rows())
    still_open = set(recoveries.filter(pl.col("resolution_date").is_null())["account_id"])
    assert still_open and still_open <= set(defaults.filter(snapshot_date=LAST_MONTH)["account_id"])
    months = (pl.col("resolution_date") - pl.col("default_date")).dt.total_days() / 30.44
    sold = recoveries.filter(pl.col("account_id").str.starts_with("L"), pl.col("recovery") < pl.col("exposure"))
    truth = PRODUCTS["loans"].workout
    expected = (1 - truth.haircut) * (-truth.decay * months).exp() - truth.costs
    means = sold.group_by(slow=months > 6).agg(
        got=(pl.col("recovery") / pl.col("exposure")).mean(), true=expected.mean()
    )
    quick, slow = means.sort("slow")["got"]
    assert [quick, slow] == pytest.approx(means.sort("slow")["true"].to_list(), abs=0.04) and slow < quick - 0.08


def test_drift_moves_one_driver_in_the_last_year_only():
    bank = Bank(accounts=2_000, months=14, segments=("loans",))
    plain, drifted = rows(bank), rows(bank.model_copy(update={"drift": True}))
    assert plain.filter(pl.col("month") <= -12).equals(drifted.filter(pl.col("month") <= -12))
    before, after = plain.filter(month=0), drifted.filter(month=0)
    assert after["debt_to_income"].median() - before["debt_to_income"].median() == pytest.approx(DRIFT, abs=0.02)
    assert after["bureau_score"].mean() == pytest.approx(before["bureau_score"].mean(), abs=5)


@pytest.mark.parametrize("months", [60, 96, 120, 360])
def test_recessions_lie_inside_the_book_and_before_it(months):
    bank = Bank(months=months)
    known = history(economy(bank))
    shrinking = known.filter(pl.col("gdp").rolling_mean(4) < 0)["date"]
    assert known["date"].max() == LAST_MONTH
    assert shrinking.min() < bank.dates[0] and shrinking.max() > bank.dates[12]
