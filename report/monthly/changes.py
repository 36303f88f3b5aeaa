"""Page one's sentences on what has changed."""

from collections.abc import Iterator

import polars as pl

from ..kit.blocks import Row
from ..kit.formats import count, listed, money, month, percent
from .context import Results
from .portfolio import CAUSES, comparison
from .provisions import provision_sentence
from .verdicts import gap


def changes(results: Results) -> list[str]:
    return [*_capital(results), *filter(None, [provision_sentence(results)]), *_book(results)]


def _capital(results: Results) -> Iterator[str]:
    earlier = results.earlier["verdicts"]
    if earlier.is_empty():
        yield "No earlier month has been published, so the stress test has nothing to be compared with."
        return
    last = max(earlier["as_of"])
    before = {row["scenario"]: row for row in earlier.filter(as_of=last).to_dicts()}
    now = {row["scenario"]: row for row in results.tables["verdicts"].to_dicts()}
    if now and results.lineage.config["capital"]["starting_ratio"] is None:
        start, then = (next(iter(each.values()))["starting_ratio"] for each in (now, before))
        yield f"Since the report for {month(last)}, the CET1 ratio {_moved(then, start)}."
    for name, verdict in now.items():
        if sentence := _verdict(before.get(name), verdict):
            yield f"Under {name}, {sentence}"
    if dropped := [name for name in before if name not in now]:
        yield f"No longer tested: {listed(dropped)}."


def _moved(then: float, now: float) -> str:
    if percent(then) == percent(now):
        return f"is unchanged at {percent(now)}"
    return f"{'rose' if now > then else 'fell'} {gap(now - then)} to {percent(now)}"


def _verdict(before: Row | None, now: Row) -> str | None:
    if before is None:
        return "there is nothing to compare with: the scenario is new."
    if now["engine"] is None:
        return before["engine"] and f"the low point was {percent(before['lowest_ratio'])}; now there is no figure."
    if before["engine"] is None:
        return "there is now a figure; there was none."
    sentences = [f"the low point {_moved(before['lowest_ratio'], now['lowest_ratio'])}."]
    if now["passed"] != before["passed"]:
        short = "It no longer clears the hurdle." if before["passed"] else "It now falls short of the hurdle."
        words = {True: "It now clears the hurdle.", False: short, None: "A pass cannot be confirmed."}
        sentences.append(words[now["passed"]])
    if now["hurdle"] != before["hurdle"]:
        sentences.append(f"The hurdle was {percent(before['hurdle'])}.")
    if now["engine"] != before["engine"]:
        sentences.append(f"The headline passed from {before['engine']} to {now['engine']}.")
    return " ".join(sentences)


def _book(results: Results) -> Iterator[str]:
    split, previous, currency = results.tables["rwa_change"], results.tables["previous_portfolio"], results.currency
    if split.is_empty() or previous.is_empty():
        yield "The book cannot be compared with an earlier snapshot."
        return
    total = split.select(pl.col("opening", "closing", *CAUSES).sum()).row(0, named=True)
    sentences = [
        f"Since {month(previous['date'][0])}, the book's RWA {_grew(total['opening'], total['closing'], currency)}."
    ]
    for sign, word in ((1, "rise"), (-1, "fall")):
        amount, cause = max((sign * total[cause], name) for cause, name in CAUSES.items())
        if round(amount) > 0:
            sentences.append(f"The largest {word}, {money(amount, currency)}, came from {cause}.")
    yield " ".join(sentences)
    then, now, apart = comparison(results)
    moved = "stayed at" if then["defaulted"] == now["defaulted"] else f"went from {count(then['defaulted'])} to"
    yield (
        f"Exposure {_grew(then['ead'], now['ead'], currency)}, and expected loss "
        f"{_grew(then['expected_loss'], now['expected_loss'], currency)}. "
        f"Accounts in default {moved} {count(now['defaulted'])}."
    )
    if apart:
        yield f"These changes leave out {listed(apart, 3)}, which cannot be compared."
    models = previous.join(results.tables["portfolio"], on="segment", maintain_order="left")
    if len(new := models.filter(pl.col("model_id").ne_missing(pl.col("model_id_right")))):
        yield f"A new PD model is in force for {listed(new['segment'], 3)}."


def _grew(then: float, now: float, currency: str) -> str:
    if round(now - then) == 0:
        return f"stayed at {money(now, currency)}"
    share = f" {percent(abs(now / then - 1), 1)}" if then else ""
    return f"{'rose' if now > then else 'fell'}{share} to {money(now, currency)}"
