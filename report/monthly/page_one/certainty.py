"""How sure is that? The range around the main model's figure, and the band between models."""

from collections.abc import Iterator

from ...kit.blocks import Blocks, Row, Text, lead
from ...kit.formats import percent
from ...kit.grids import Cell, grid
from ..context import Results
from ..lookups import separate_models, short_and_held
from ..names import engine_name, named, spaced
from .verdicts import band_crosses, range_crosses


def certainty(results: Results) -> Blocks:
    verdicts = results.tables["verdicts"].drop_nulls("engine").to_dicts()
    if not verdicts:
        yield lead("There is no figure to be sure of. That is not a pass.")
        return
    doubts = list(_doubts(results.tables["verdicts"].to_dicts()))
    yield lead(f"Not certain. {' '.join(doubts)}" if doubts else _agreement(verdicts))
    if held := [verdict["scenario"] for verdict in verdicts if verdict["at_most"]]:
        yield (
            f"Under {named(held)}, defaults rise further than the history supports. They are held at that limit, "
            "so the low point may be lower still."
        )
    yield grid(
        "",
        {"Scenario": "text", "Chance of falling short": "ratio", "90% range of the low point": "ratio"}
        | {"Band across models": "ratio", "Models that fall short": "ratio"},
        (_row(results, verdict) for verdict in verdicts),
    )
    yield Text(
        f"The main model is {engine_name(verdicts[0]['engine'])}. The chance and the range say how far off it may be "
        "even if the scenario comes true. The band runs from the harshest to the mildest model that passed its tests.",
        "note",
    )


def _doubts(verdicts: list[Row]) -> Iterator[str]:
    figures = [each for each in verdicts if each["engine"]]
    reasons = {
        "There is no figure {}.": [each for each in verdicts if not each["engine"]],
        "The evidence is too weak for a pass {}.": [each for each in figures if each["passed"] is None],
        "The models disagree about the hurdle {}.": list(filter(band_crosses, figures)),
        "The 90% range crosses the hurdle {}.": list(filter(range_crosses, figures)),
        "No second model checks the figure {}.": [each for each in figures if each["engines"] == 1],
    }
    for sentence, where in reasons.items():
        if where:
            everywhere = "in any scenario" if sentence.startswith("No ") else "in every scenario"
            under = f"under {named(each['scenario'] for each in where)}"
            yield sentence.format(everywhere if len(where) == len(verdicts) > 1 else under)


def _agreement(verdicts: list[Row]) -> str:
    if any(verdict["range_low"] is None for verdict in verdicts):
        return "Every model gives the same verdict, but there is no range to say how far off they may be."
    return "Fairly sure. Every model gives the same verdict, and so does the whole 90% range."


def _row(results: Results, verdict: Row) -> list[str | Cell]:
    models, (short, held) = set(separate_models(results, verdict)["engine"]), short_and_held(results, verdict)
    unknown = len(models & held - short)
    span = f"{percent(verdict['range_low'], 1)} to {percent(verdict['range_high'], 1)}"
    band = f"{percent(verdict['band_low'])} to {percent(verdict['band_high'])}"
    texts = (
        _chance(verdict),
        "no range" if verdict["range_low"] is None else "at most " * bool(verdict["at_most"]) + span,
        band if verdict["engines"] > 1 else "no band",
        f"{len(models & short)} of {verdict['engines']}" + f", and {unknown} cannot say" * bool(unknown),
    )
    return [spaced(verdict["scenario"]), *(Cell(text, "figure wraps") for text in texts)]


def _chance(verdict: Row) -> str:
    # Where the model may respond too little, the chance is a lower bound, and a small one would mislead.
    chance, bound = verdict["breach_chance"], verdict["at_most"] or verdict["passed"] is None
    if chance is None or (bound and chance < 0.05):
        return "not known"
    if not 0.05 <= chance <= 0.95:
        return "under 5%" if chance < 0.05 else "over 95%"
    return f"{'at least' if bound else 'about'} {percent(chance, 0)}"
