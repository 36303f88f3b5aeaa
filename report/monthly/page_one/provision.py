"""What is the provision? Its amount, its change and the main cause."""

import polars as pl

from ...kit.blocks import Blocks, lead
from ...kit.formats import listed, money, percent
from ..context import Results
from ..lookups import since
from ..names import spaced
from ..provisions import note

_CAUSES = {
    "remeasurement": "accounts that changed stage",
    "new_loans": "new loans",
    "repaid": "loans repaid",
    "written_off": "defaults written off or recovered",
    "risk": "changes in accounts' risk and balances",
    "scenarios_and_models": "changes in the outlook and the models",
}


def provision_answer(results: Results) -> Blocks:
    if not (sentences := provision_sentences(results)):
        yield lead("No provision was computed.")
        yield "Provisions are not set up for this book. The stress test takes each loss in the year of default."
        return
    yield lead(sentences[0])
    yield from sentences[1:]
    if len(weights := _weighted(results).select("scenario", "weight").unique(maintain_order=True)) > 1:
        yield f"It weights {listed(f'{spaced(name)} at {100 * weight:.4g}%' for name, weight in weights.rows())}."


def provision_sentences(results: Results) -> list[str]:
    """There are none without [provisions]."""
    held, currency = results.tables["provisions"], results.currency
    if held.is_empty():
        return []
    overlays = note.overlays(results)
    amount = float(held["provision"].sum()) + overlays
    least = "at least " if "held" in _weighted(results)["basis"] else ""
    apart = f", including overlays of {money(overlays, currency)}" if overlays else ""
    exposure = float(held["exposure"].sum())
    share = f", or {percent(amount / exposure)} of exposure" if exposure else ""
    sentences = [f"The provision is {least}{money(amount, currency)}{share}{apart}."]
    compared = len(results.tables["provision_change"]) > 0
    sentences.append(_change(results) if compared else "There is no earlier provision to compare it with.")
    if (own := results.tables["provision_reconciliation"]["own_provision"]).count():
        booked = own.fill_null(results.tables["provision_reconciliation"]["provision"]).sum()
        sentences.append(f"The bank's own figure is {money(float(booked), currency)}.")
    return sentences


def _weighted(results: Results) -> pl.DataFrame:
    return results.tables["provision_scenarios"].filter(pl.col("weight") > 0)


def _change(results: Results) -> str:
    causes, currency = _causes(results), results.currency
    change = sum(causes.values())
    if round(change) == 0:
        return f"It has not changed since {since(results)}."
    against, *_, main = sorted(causes, key=lambda name: causes[name] * change)

    def effect(cause: str) -> str:
        return f"{'added' if causes[cause] > 0 else 'took off'} {money(abs(causes[cause]), currency)}"

    # A cause that is larger than the whole change would puzzle the reader without its counterweight.
    offset = f", while {against} {effect(against)}" if abs(causes[main]) > abs(change) + 0.5 else ""
    return (
        f"It {'rose' if change > 0 else 'fell'} by {money(abs(change), currency)} since {since(results)}. "
        f"The main cause was {main}, which {effect(main)}{offset}."
    )


def _causes(results: Results) -> dict[str, float]:
    steps = results.tables["provision_change"]
    causes = {name: float(steps.filter(step=step)["amount"].sum()) for step, name in _CAUSES.items()}
    causes["new defaults"] = float(steps.filter(step="remeasurement", stage=3)["amount"].sum())
    causes[_CAUSES["remeasurement"]] -= causes["new defaults"]
    return causes | {"overlays": note.overlays(results) - note.overlays(results, "opening")}
