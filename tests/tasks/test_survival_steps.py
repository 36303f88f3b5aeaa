import numpy as np
import polars as pl
import pytest
from survival_cases import END, simulated_macro, simulated_panel

from downturn.risk.survival.model import CoxModel
from downturn.risk.survival.settings import CoxSettings
from downturn.schemas.results import TABLES
from downturn.schemas.results.spec import checked
from downturn.store.workspace import Workspace
from downturn.tasks.engines.cox import develop_cox, lifetime_pd
from downturn.tasks.score.accounts import ScoredPanel


@pytest.fixture
def workspace(tmp_path):
    return Workspace(root=tmp_path).created()


def book():
    number = pl.col("account_id").cast(pl.Int64)
    return simulated_panel(1500).with_columns((number % 7).alias('my "rate"'), region=pl.lit("north"), blank=None)


def fitted(workspace, rows, share=1.0, history=True, special_values=None, left_out=(), **choices):
    panel = ScoredPanel(segment="loans", data_end=END, share=share, rows=workspace.save_table(rows), mean_pd={})
    macro = workspace.save_record(simulated_macro()) if history else None
    return develop_cox(workspace, panel, 1, macro, CoxSettings(**choices), special_values, left_out)


def accounts_now():
    now = book().filter(pl.col("snapshot_date") == END)
    return now.with_columns(in_default="_in_default", grade=pl.when("_in_default").then(7).otherwise("_grade"), ead=1.0)


def lifetime(workspace, model, accounts):
    macro = simulated_macro()
    scenarios = {
        name: workspace.save_record(macro.followed_by({each: np.full(36, growth) for each in macro.levels}))
        for name, growth in (("baseline", 3), ("adverse", -4))
    }
    tables = lifetime_pd.function(workspace, "loans", END, model, workspace.save_table(accounts), scenarios).tables
    return {name: checked(name, TABLES[name], workspace.table(blob)) for name, blob in tables.items()}


def test_from_the_panel_to_the_table(workspace):
    table = lifetime(workspace, fitted(workspace, book(), macro=("gdp",)).model, accounts_now())["lifetime_pd"]
    assert table["grade"].unique().sort().to_list() == [1, 2, 3, 4, 5, 6]
    assert table["year"].unique().sort().to_list() == list(range(1, 11))
    pds = table.sort("scenario", "grade", "year")["cumulative_pd"].to_numpy().reshape(2, 6, 10)
    assert (pds[0] > pds[1]).all() and (np.diff(pds, axis=1) > 0).all() and (np.diff(pds, axis=2) > 0).all()


def test_defaults_in_a_period_that_is_left_out_do_not_reach_the_fit(workspace):
    spoiled = book().with_columns(_in_default=pl.col("_in_default") | (pl.col("snapshot_date") == END))
    fits = [fitted(workspace, rows, left_out=((END, END),), macro=("gdp",)) for rows in (book(), spoiled)]
    assert fits[0].model and fits[0] == fits[1]


def test_a_sample_is_declared(workspace):
    model = workspace.record(fitted(workspace, book(), share=0.25, macro=()).model, CoxModel)
    assert "25.0% of those that never default" in str(model)


def test_special_codes_and_missing_ages_are_counted(workspace):
    rate = 'my "rate"'
    blob = fitted(workspace, book(), covariates=("grade", rate), macro=("gdp",), special_values={rate: (0,)}).model
    kept = book().filter(pl.col(rate) != 0)
    assert workspace.record(blob, CoxModel).fit.intervals == len(kept) - kept["account_id"].n_unique()
    accounts = accounts_now().filter(~pl.col("in_default"))
    accounts = accounts.with_columns(_months_on_book=pl.when(pl.col(rate) != 1).then("_months_on_book"))
    messages = " ".join(lifetime(workspace, blob, accounts)["findings"].filter(severity="warning")["message"])
    assert f"{(accounts[rate] == 0).sum()} accounts without a value of {rate} are given its mean" in messages
    assert f"{(accounts[rate] == 1).sum()} accounts without a usable origination date are left out" in messages


def test_a_month_without_ages_gives_a_finding_and_no_table(workspace):
    model = fitted(workspace, book(), macro=()).model
    tables = lifetime(workspace, model, accounts_now().with_columns(_months_on_book=pl.lit(None, pl.Int64)))
    assert list(tables) == ["findings"] and "loans has no lifetime PD" in tables["findings"]["message"][0]


@pytest.mark.parametrize(
    ("change", "choices", "reason"),
    [
        ({}, {"enabled": False}, "switched off"),
        ({"_months_on_book": pl.lit(None, pl.Int64)}, {}, "No account has an origination date"),
        ({}, {"min_events": 5000}, "needs 5,000"),
        ({"_in_default": False}, {}, "hold 0 defaults"),
        ({"_exposure": 0.0}, {}, "two consecutive snapshots"),
        ({"_grade": 3}, {}, "grade is the same in every interval"),
        ({"_grade": pl.lit(None, pl.Int64)}, {}, "No account has a value of grade"),
        ({}, {"covariates": ("region",)}, "region is not a number"),
        ({}, {"covariates": ("blank",)}, "No account has a value of blank"),
        ({}, {"covariates": ("fico",)}, "neither a column nor a feature"),
        ({"age": pl.col("_months_on_book")}, {"covariates": ("grade", "age")}, "age cannot be told apart"),
        ({}, {"macro": ("oil",)}, "needs the macro variable oil"),
        ({}, {"macro": ("gdp",), "history": False}, "no macro history"),
    ],
)
def test_a_model_that_cannot_be_fitted_is_skipped_with_the_reason(workspace, change, choices, reason):
    result = fitted(workspace, book().with_columns(**change), **choices)
    assert result.model is None and reason in result.reason
