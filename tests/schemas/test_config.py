import polars as pl
import pytest

from downturn.readers.project import Project, read_config
from downturn.schemas.findings import InputError
from downturn.schemas.results import TABLES
from downturn.schemas.results.spec import checked
from support import shared

MINIMAL = '[portfolio]\nfiles = "x.csv"\n[segments.loans]\nasset_class = "other_retail"\nlgd = 0.4\n'


@pytest.mark.parametrize("name", ["downturn.toml", "full.toml"])
def test_the_example_configs_load(name):
    config = read_config(shared(f"data/us-mortgages/{name}"))
    assert (config.segments["mortgages"].lgd, config.hurdle("severely_adverse")) == (0.35, 0.055)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("estimater = 'by'", 'segments.loans.estimater is not a setting. Did you mean "estimator"?'),
        ("cox = { macros = [] }", 'Did you mean "macro"?'),
        ("history = { file = 'a', colum = 'b' }", 'Did you mean "column"?'),
        ("[scenario.x]", 'Did you mean "scenarios"?'),
        ("transform = 'smoth'", 'Did you mean "smooth"?'),
        ("elbe = 45", "Write a fraction"),
        ("elbe = nan", "finite"),
        ("[segments.cards]", "segments.cards.asset_class is needed."),
        ("[capital]\ncet1 = 5\nstarting_ratio = 0.1", "give only one of cet1 and starting_ratio"),
        ("[schedule]\ntimezone = 'Vienna'", "is not a time zone"),
        ("[scenarios.x]\nreplay = '2007-09'", "scenarios need macro variables"),
        ("[scenarios.x]\nhurdle = 0.1", "give either `file` or `replay`"),
        ("cox = { macro = ['gdp'] }", 'names "gdp", which [macro.variables] lacks'),
        ("lgd = ", "not valid TOML"),
    ],
)
def test_a_mistake_is_named_with_its_remedy(tmp_path, text, message):
    (tmp_path / "downturn.toml").write_text(MINIMAL + text)
    with pytest.raises(InputError) as error:
        Project.load(tmp_path / "downturn.toml")
    assert message in str(error.value)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_config_saved_on_windows_loads(tmp_path, encoding):
    (tmp_path / "downturn.toml").write_text(f'title = "Zürich"\n{MINIMAL}', encoding=encoding, newline="\r\n")
    assert Project.load(tmp_path).config.title == "Zürich"


@pytest.mark.parametrize("rate", [float("nan"), 1.5, None])
def test_an_impossible_figure_cannot_be_published(rate):
    row = {"segment": "a", "variant": "b", "shock": "c", "year": 1, "mean": 0.1, "q999": 0.2}
    spec = TABLES["model_risk"]
    assert isinstance(checked("model_risk", spec, spec.of([row])), pl.DataFrame)
    with pytest.raises(Exception, match="mean"):
        checked("model_risk", spec, spec.of([row | {"mean": rate}]))
