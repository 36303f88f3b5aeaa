import polars as pl
import pytest

from downturn.demo.bank import SEGMENTS, Bank
from downturn.demo.write import write_demo
from downturn.readers.project import read_config
from downturn.schemas.findings import InputError

SMALL = Bank(accounts=60, months=11)


def contents(folder):
    return {str(path.relative_to(folder)): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.mark.parametrize("segments", [SEGMENTS, ("sme",), ("cards", "mortgages")])
def test_the_config_describes_the_files(tmp_path, segments):
    config = read_config(write_demo(tmp_path, SMALL.model_copy(update={"segments": segments})))
    files = sorted(tmp_path.glob(config.portfolio.files[0]))
    last = pl.read_csv(files[-1])
    assert "simulated" in config.title and config.capital.cet1 > config.capital.pre_provision_profit > 0
    assert (len(files), len(last), files[-1].name) == (11, 60, "loans_2026-09.csv")
    assert set(last["segment"]) == set(config.segments) == set(segments)
    for name in (*config.macro.files, *(scenario.file for scenario in config.scenarios.values() if scenario.file)):
        assert pl.read_csv(tmp_path / name).columns == ["date", *config.macro.variables]
    assert pl.read_csv(files[1]).is_duplicated().sum() == 6


def test_the_seed_decides_every_byte(tmp_path):
    banks = {"one": SMALL, "same": SMALL, "other": SMALL.model_copy(update={"seed": 1})}
    one, same, other = (contents(write_demo(tmp_path / name, bank).parent) for name, bank in banks.items())
    assert one == same
    assert one["snapshots/loans_2026-09.csv"] != other["snapshots/loans_2026-09.csv"]


def test_a_second_run_keeps_edits_and_restores_what_is_missing(tmp_path):
    config = write_demo(tmp_path, SMALL)
    for path in (config, tmp_path / "scenarios/adverse.csv", tmp_path / "snapshots/loans_2026-01.csv"):
        path.write_text("edited")
    edited = contents(tmp_path)
    assert write_demo(tmp_path, SMALL) == config and contents(tmp_path) == edited
    (tmp_path / "snapshots/loans_2026-05.csv").unlink()
    write_demo(tmp_path, SMALL)
    assert contents(tmp_path) == edited


@pytest.mark.parametrize("name", ["downturn.toml", "macro.csv", "scenarios/adverse.csv", "snapshots/loans_1999-01.csv"])
def test_a_users_file_stops_it_before_anything_is_written(tmp_path, name):
    (tmp_path / name).parent.mkdir(exist_ok=True)
    (tmp_path / name).write_text("mine")
    with pytest.raises(InputError, match="not the demo's own"):
        write_demo(tmp_path, SMALL)
    assert contents(tmp_path) == {name: b"mine"}


def test_another_banks_folder_and_a_plain_file_are_refused(tmp_path):
    config = write_demo(tmp_path, SMALL)
    with pytest.raises(InputError, match="different simulated bank"):
        write_demo(tmp_path, SMALL.model_copy(update={"drift": True}))
    with pytest.raises(InputError, match="cannot be written"):
        write_demo(config, SMALL)
