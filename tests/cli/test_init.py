import pytest

from downturn.cli.init import write_config
from downturn.readers.files import find_files
from downturn.readers.project import read_config
from downturn.readers.series.macro import read_macro, read_scenario
from downturn.readers.snapshots.read import read_snapshots
from downturn.schemas.findings import InputError
from support import shared


def test_the_mortgage_book_and_the_fed_files_give_the_published_config(tmp_path):
    write_config([shared("data/fed"), shared("data/us-mortgages/loans.csv.gz")], path := tmp_path / "downturn.toml")
    config, published = read_config(path), read_config(shared("data/us-mortgages/downturn.toml"))
    assert config.portfolio.columns == published.portfolio.columns
    assert config.macro.variables == published.macro.variables
    assert config.scenarios.keys() == published.scenarios.keys()
    segment = config.segments["mortgages"]
    assert segment.asset_class == "residential_mortgage"
    assert (segment.drivers["fico"], segment.drivers["state"], "paid_off" in segment.drivers) == (
        "-",
        "category",
        False,
    )
    history = read_macro(tmp_path, config.macro).series
    assert all(read_scenario(tmp_path, each, config.macro, history).series for each in config.scenarios.values())
    assert all("GUESS" in line for line in path.read_text().splitlines() if line.startswith(("lgd", "account_id")))


def test_monthly_files_in_a_local_dialect(tmp_path):
    for month in ("2024-01", "2024-02", "2024-03"):
        rows = "".join(f"{i:04};{('Credit cards', 'SME')[i % 2]};1.20{i},50;{30 * i};2,5;{i},5\n" for i in range(8))
        (tmp_path / f"tape_{month}.csv").write_text(f"Account No;Product;Balance (EUR);DPD;PD;Größe\n{rows}", "cp1252")
    write_config(sorted(tmp_path.glob("*.csv")), tmp_path / "downturn.toml")
    config = read_config(tmp_path / "downturn.toml")
    portfolio = config.portfolio
    assert (portfolio.files, portfolio.percent, portfolio.date_from_name) == (("tape_*.csv",), ("pd",), True)
    assert {name: each.asset_class for name, each in config.segments.items()} == {
        "Credit cards": "qrre",
        "SME": "corporate",
    }
    path = find_files(tmp_path, portfolio.files)[0]
    assert config.segments["SME"].estimator == "supplied"
    result = read_snapshots(path, path.name, portfolio, config.segments["SME"].drivers, tmp_path / "out")
    assert (result.errors, result.parts[0].balance, result.parts[0].columns["Größe"]) == ((), 9632, "number")


def test_what_cannot_be_guessed_is_left_to_decide(tmp_path):
    (tmp_path / "a.csv").write_text("date,loan_id,owed,default\n01/02/2024,1,5,0\n01/02/2024,2,6,\n")
    write_config([tmp_path / "a.csv"], path := tmp_path / "downturn.toml")
    open_points = [line.split()[1] for line in path.read_text().splitlines() if "DECIDE:" in line]
    assert open_points == ["day_first", "missing_status", "balance"]


def test_it_needs_snapshots_and_overwrites_nothing(tmp_path):
    (tmp_path / "m.csv").write_text("date,gdp\n2020,1\n2021,2\n")
    with pytest.raises(InputError, match="loan snapshots"):
        write_config([tmp_path / "m.csv"], tmp_path / "downturn.toml")
    with pytest.raises(InputError, match="exists already"):
        write_config([tmp_path / "m.csv"], tmp_path / "m.csv")
