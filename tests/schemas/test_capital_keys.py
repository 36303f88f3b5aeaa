import pytest
from projects import downturn

BOOK = '[portfolio]\nfiles = "loans.csv"\n[segments.firms]\nlgd = 0.4\n'
FIRMS = 'asset_class = "corporate"\n'
SCENARIO = '[macro]\nfiles = "m.csv"\n[macro.variables]\ngdp = { kind = "growth", sign = "-" }\n[scenarios.slump]\n'


@pytest.mark.parametrize(
    ("text", "named"),
    [
        ('asset_class = "bank"', ("segments.firms.asset_class", "institution")),
        ('asset_class = "qrre"\napproach = "foundation"', ("segments.firms", "does not exist in retail")),
        ('asset_class = "sovereign"\nsme_factor = true', ("segments.firms", "sme_factor")),
        (FIRMS + "[capital]\ntax_rate = 30", ("capital.tax_rate",)),
        (FIRMS + "[capital]\npayout = -0.1", ("capital.payout",)),
        (FIRMS + "[capital.requirements]\nconservation = 2.5", ("capital.requirements.conservation",)),
        (FIRMS + "[capital.requirements]\ncountercyclical = 0.5", ("capital.requirements.countercyclical",)),
        (FIRMS + "[capital]\npre_provision_profit = [1, 2]", ("capital.pre_provision_profit", "3 years")),
        (FIRMS + "[capital]\nprofit_margin = [0.02, 2, 0.02]", ("capital.profit_margin", "not percent")),
        (FIRMS + "[capital]\nprofit_margin = nan", ("capital.profit_margin",)),
        (FIRMS + SCENARIO + 'file = "s.csv"\nprofit_margin = [0.1]', ("scenarios.slump.profit_margin", "3 years")),
    ],
)
def test_a_wrong_capital_key_is_named(tmp_path, text, named):
    (tmp_path / "downturn.toml").write_text(BOOK + text)
    result = downturn("check", "-c", tmp_path / "downturn.toml")
    assert result.code == 2 and all(words in " ".join((result.out + result.err).split()) for words in named), result
