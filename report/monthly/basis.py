"""The last part: where the figures come from, the settings of the run, and the method's limits."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

from ...risk.capital.regimes import regime_named
from ...risk.validation.checks import counted
from ...schemas.rules import RETAIL, DefaultRule, SegmentRule
from ..kit.blocks import Blocks, Bullets, Text, folded, lead
from ..kit.formats import listed, percent
from ..kit.grids import Grid, grid
from .context import Results

_LIMITS = (
    "The balance sheet is static. There is no new business, there are no cures, and management takes no action.",
    "Only credit risk is stressed. Profit before losses is an input, and total RWA never falls below its start.",
    "The range moves all years and segments together, which errs wide. It holds no doubt about LGD or profit.",
    "The engines learn from one history. A crisis unlike any in it can fall outside the band and the range.",
    "The models have no regulatory approval. Check the capital rules against those that apply to the bank.",
)


def basis(results: Results) -> Blocks:
    source = results.lineage
    months = sorted(source.snapshots)
    span = f", {months[0]} to {months[-1]}" if months else ""
    yield lead(
        f"The figures come from {counted(len(source.inputs), 'input file')} and {counted(len(months), 'snapshot')}"
        f"{span}. To recompute them and compare, run: downturn verify --as-of {results.as_of:%Y-%m}"
    )
    yield Bullets(_LIMITS)
    yield from folded("The settings of this run", Bullets(list(_settings(results))), *_setting_tables(results))
    yield from folded("Models, input files and software", *_lineage(results))


def _setting_tables(results: Results) -> Iterator[Grid]:
    config = results.lineage.config
    yield grid(
        "Scenarios",
        {"Scenario": "text", "Source": "text", "Hurdle": "fraction", "LGD multiplier": "text"},
        (
            (name, _source(results, name), hurdle, f"{lgd:g}")
            for name, hurdle, lgd in results.tables["verdicts"].select("scenario", "hurdle", "lgd_multiplier").rows()
        ),
    )
    yield grid(
        "Segments",
        {"Segment": "text", "Asset class": "text", "Approach": "text", "LGD": "fraction"}
        | {"Conversion factor": "fraction", "Default-rate history": "text"},
        (
            (
                name,
                "QRRE" if each["asset_class"] == "qrre" else each["asset_class"].replace("_", " "),
                "IRB" if each["approach"] == "irb" else each["approach"],
                each["lgd"],
                each["conversion_factor"],
                f"borrowed from {each['history']['file']}" if each["history"] else "its own",
            )
            for name, each in config["segments"].items()
        ),
        "An account's own LGD or exposure, where the data gives one, replaces the segment's setting. A segment without "
        "an LGD takes it from recoveries or from its accounts. A scenario's LGD multiplier leaves risk weights alone.",
    )


def _settings(results: Results) -> Iterator[str]:
    config = results.lineage.config
    capital = config["capital"]
    floor = regime_named(capital["regime"]).output_floor(results.as_of.year)
    share = f"an output floor of {percent(floor, 1)} of standardised RWA" if floor else "no output floor"
    yield f"Risk weights follow {capital['regime'].upper()}, with {share} in {results.as_of.year}."
    if capital["starting_ratio"] is not None:
        yield f"The starting CET1 ratio is set at {percent(capital['starting_ratio'])}, not taken from own funds."
    else:
        yield f"Own funds come from {capital['file'] or 'the config'}."
    if (margin := capital["profit_margin"]) is not None:
        margins = ", then ".join(map(percent, margin if isinstance(margin, list) else [margin]))
        yield f"Yearly profit before losses is set at {margins} of starting exposure, unless a scenario has its own."
    tax, payout = (percent(capital.get(key, 0), 0) for key in ("tax_rate", "payout"))
    yield f"A year's profit is taxed at {tax}, and {payout} of the rest is paid out, as far as the buffers allow."
    if not config.get("provisions"):
        yield "Without [provisions], a loss is taken in the year of default, and there is no expected-loss shortfall."
    yield f"Risk weights take {percent(capital['pass_through'], 0)} of the rise in the default rate, in log-odds."
    if capital["mean_pd_over"] == "accounts":
        yield (
            "A year's default rate is the mean PD of today's accounts. The riskiest default first, so in years 2 and 3 "
            'the rest default at less than that rate. mean_pd_over = "survivors" is stricter, and raises those losses.'
        )
    else:
        yield "A year's default rate is the mean PD of the accounts that have not yet defaulted."
    yield from _default_rules(config)


def _default_rules(config: dict[str, Any]) -> Iterator[str]:
    common, segments = DefaultRule(**config["default"]), defaultdict[str, list[str]](list)
    for name, segment in config["segments"].items():
        rule = SegmentRule(**segment.get("default", {})).over(common, retail=segment["asset_class"] in RETAIL)
        segments[rule.in_words()].append(name)
    for words, names in segments.items():
        yield words if len(segments) == 1 else f"{', '.join(names)}: {words}"


def _source(results: Results, name: str) -> str:
    if (scenario := results.lineage.config["scenarios"].get(name)) is None:
        return "built in: a forecast" if name == "baseline" else "built in: the worst three years known, replayed"
    if scenario["based_on"]:
        shocks = (f"{variable} {size:+g}".replace("-", "−") for variable, size in scenario["shocks"].items())
        further = f", with a further shock to {listed(shocks)}" if scenario["shocks"] else ""
        return f"{scenario['based_on']} at severity {scenario['severity']:g}{further}"
    if scenario["replay"]:
        return f"the history after {scenario['replay']}, replayed"
    return (
        f"{scenario['file']}, {'started at the as-of date' if scenario['align'] == 'rolling' else 'on its own dates'}"
    )


def _lineage(results: Results) -> Blocks:
    source = results.lineage
    yield "manifest.json, beside this report, holds the whole config and every hash."
    models = ((segment, model or "supplied PDs") for segment, model in source.models.items())
    yield grid("PD models", {"Segment": "text", "Model": "code"}, models)
    yield grid("Input files", {"File": "text", "SHA-256": "code"}, reversed(source.inputs.items()), most=20)
    software = ", ".join(f"{name} {version}" for name, version in source.versions.items())
    yield Text(f"Software: {software}. Code digest: {source.code}.", "note")
