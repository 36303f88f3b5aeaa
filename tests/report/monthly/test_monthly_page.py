import re
import subprocess
import sys
from dataclasses import replace
from xml.etree import ElementTree

import polars as pl
import pytest
from report_tables import HOSTILE, NO_FIGURE, provided, results, said, section, verdict, with_earlier, words

from downturn.report.monthly.book.portfolio import changes
from downturn.report.monthly.context import TREND_TABLES
from downturn.report.monthly.index import index_page
from downturn.report.monthly.page import PARTS, cet1_chart, monthly_page
from downturn.report.monthly.stress.engines import engines
from downturn.report.monthly.studies import study_page
from downturn.risk.validation.checks import INDEPENDENCE_CAVEAT
from downturn.schemas.results import TABLES
from support import chromium

pytestmark = pytest.mark.slow

SCENARIO = "_<i>$y$"


@pytest.fixture(scope="module")
def month():
    book = results(HOSTILE, SCENARIO, **provided(HOSTILE))
    return replace(with_earlier(book, verdict(scenario=SCENARIO, **NO_FIGURE)), title="</title><script>")


@pytest.fixture(scope="module")
def page(month):
    return monthly_page(month)


@pytest.mark.parametrize(
    "anchor", ["portfolio", "monitoring", "engines", "hindcast", "paths", "provisions", "capital", "assumptions"]
)
def test_names_appear_literally(page, anchor):
    assert all(name in words(section(page, anchor)) for name in HOSTILE)


def test_names_are_never_markup_or_mathematics(page):
    assert not re.search("<b>x|<i>|<script", page)
    drawn = words(" ".join(re.findall("<svg.*?</svg>", section(page, "capital"), re.DOTALL)))
    assert all(f"Losses: {name}" in drawn for name in HOSTILE)
    assert SCENARIO in words(re.search('<ul class="legend">.*?</ul>', section(page, "scenarios"))[0])


def test_ids_are_unique_and_every_reference_has_one(page):
    ids = re.findall(r' id="([^"]+)"', page)
    assert len(ids) == len(set(ids))
    assert set(re.findall(r'(?:url\(|href=")#([^)"]+)', page)) <= set(ids)


def test_an_engine_outside_the_band_is_named_and_its_figure_withheld(page):
    assert "77.77%" not in page
    assert "cpv-base" in words(section(page, "engines")).split("Engines left out, and why")[1]
    assert "It moves further than the history." in section(page, "engines")
    assert "not as a result" in section(page, "capital")


def test_an_extrapolated_lifetime_curve_says_so():
    curves = results().tables["lifetime_pd"].drop("as_of").to_dicts()
    page = monthly_page(results(lifetime_pd=[row | {"extrapolation": True} for row in curves]))
    assert "cards under adverse: an extrapolation, not a result" in page
    assert "adverse (extrapolated)" in page


def test_each_part_opens_with_its_finding(page):
    assert all(re.search('</h2>\\s*<p class="lead">', section(page, anchor)) for anchor in PARTS)


def test_unopened_a_book_of_four_segments_is_a_short_read(page):
    shown, folded = page, 1
    while folded:
        shown, folded = re.subn(
            r"<details>(<summary>[^<]*)(?:(?!<details>).)*?</details>", r"\1", shown, flags=re.DOTALL
        )
    assert len(words(shown).split()) < 2_000 < len(words(page).split()) / 2


def test_the_mean_of_two_engines_is_not_counted_as_a_third():
    names = ("combined", "dynamic", "loan-level")
    rows = [{"scenario": "adverse", "engine": name, "in_band": True, "lowest_ratio": 0.08} for name in names]
    month = results(verdicts=[verdict(engine="combined", message="The band holds 3.")], engines=rows)
    assert "Of 3 engines run, 2 count in the band and 1 is the mean of two of those." in said(engines(month))
    assert "0 of 2" in words(page := monthly_page(month)) and "holds 3" not in page


def test_a_fit_that_lifelines_did_not_confirm_is_said_in_the_open():
    note = {"severity": "info", "check": "cox", "message": "lifelines was skipped."}
    assert "lifelines was skipped." in said(engines(results(findings=[note])))


def test_the_vintages_that_are_named_are_drawn():
    rows = [
        {"segment": "cards", "vintage": year, "age": 36, "accounts": 2030 - year, "defaulted": (year - 2000) / 100}
        for year in range(2010, 2020)
    ]
    book = section(monthly_page(results(vintage_defaults=rows)), "portfolio")
    assert "The loans of 2019 did worst" in book and "</i>2019</li>" in book and "</i>2018</li>" not in book


def test_the_book_names_its_changes_and_their_causes():
    assert " ".join(changes(results())) == (
        "Since February 2024, RWA rose 25.0% to EUR 100 million. The largest rise, EUR 30.0 million, came "
        "from new business. The largest fall, EUR 15.0 million, came from exits. "
        "Exposure fell 20.0% to EUR 200 million, and expected loss stayed at EUR 1.00 million. "
        "Accounts in default went from 3 to 4."
    )


def test_a_segment_with_no_earlier_figures_is_not_taken_for_growth():
    month, alone = results(("cards", "sme")), results(("cards",))
    month.tables.update({name: alone.tables[name] for name in ("rwa_change", "previous_portfolio")})
    assert list(changes(month)) == [*changes(alone), "These changes leave out sme, which cannot be compared."]


@pytest.mark.parametrize(("study", "text"), [("hindcast", "tested on 8 separate years"), ("model-risk", "Hausman")])
def test_a_study_needs_no_portfolio(study, text):
    assert text in study_page(study, results(portfolio=(), verdicts=(), engines=()))


def test_the_caveats_are_there(page):
    assert INDEPENDENCE_CAVEAT in words(section(page, "monitoring"))
    limits = words(section(page, "assumptions"))
    assert all(each in limits for each in ("static", "no cures", "is taxed at", "no regulatory approval"))


@pytest.mark.parametrize("name", TABLES)
def test_any_table_may_be_empty(month, name):
    page = monthly_page(replace(month, tables=month.tables | {name: month.tables[name].clear()}))
    assert not re.search(r"\b(None|nan|inf)\b", words(page))


def test_with_every_table_empty_each_part_says_so():
    month = results(**dict.fromkeys(TABLES, ()))
    page = monthly_page(month)
    assert "gives no figure" in section(page, "summary")
    assert all(len(words(section(page, anchor))) > len(name) + 10 for anchor, (name, _) in PARTS.items())
    assert "gives no figure" in cet1_chart(month)


def test_fifty_segments_stay_small_and_are_all_listed():
    names = [f"segment {number}" for number in range(50)]
    page = monthly_page(results(names))
    assert len(page.encode()) < 1_500_000
    assert all(f">{name}<" in section(page, anchor) for name in names for anchor in ("portfolio", "monitoring"))
    assert "the 4 largest of 50 segments" in page
    assert "Losses: 46 other segments" in page


def test_the_same_tables_give_the_same_bytes():
    assert monthly_page(results()) == monthly_page(results())


def test_the_chart_is_a_document_of_its_own(month):
    texts = [each.text for each in ElementTree.fromstring(cet1_chart(month)).findall(".//{*}text")]
    assert {SCENARIO, "8.00%", "Years from March 2024"} <= set(texts)


def index_of(month):
    tables = {name: pl.concat([month.earlier[name], month.tables[name]]) for name in TREND_TABLES}
    return index_page(month.title, month.currency, tables)


def test_the_index_links_each_month_newest_first(month):
    page = index_of(month)
    assert re.findall(r'<td class="date"><a href="([^"]+)"', page) == ["2024-03/report.html", "2024-02/report.html"]
    assert "8.00% clears band 8.00% to 10.00%" in words(page)
    assert "14.00% no figure" in words(page)
    assert "No month has been published" in index_of(results(verdicts=(), portfolio=()))


def test_what_the_command_line_imports_is_light():
    code = "import sys, downturn.report.monthly.page_one.attention; sys.exit('scipy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


def test_the_pages_open_in_a_browser_without_an_error_or_a_request(month, page, tmp_path):
    from playwright.sync_api import sync_playwright

    files = {tmp_path / "index.html": index_of(month), tmp_path / "report.html": page}
    path, requests, complaints = chromium(), [], []
    with sync_playwright() as playwright, playwright.chromium.launch(executable_path=path) as browser:
        tab = browser.new_page(viewport={"width": 1280, "height": 900})
        tab.on("request", lambda request: requests.append(request.url))
        tab.on("console", lambda message: complaints.append(message.text))
        tab.on("pageerror", complaints.append)
        for file, text in files.items():
            file.write_text(text, encoding="utf-8")
            tab.goto(file.as_uri())
            assert tab.inner_text("h1") == month.title
            assert tab.evaluate("document.documentElement.scrollWidth") <= 1280
        assert tab.inner_text(".headline") == "The bank clears its hurdle."
        assert tab.evaluate("document.documentElement.scrollHeight") < 9_000
        assert "Hausman" not in tab.inner_text("main")
        tab.check("#everything")
        assert "Hausman" in tab.inner_text("main")
        tab.set_viewport_size({"width": 390, "height": 800})
        assert tab.evaluate("document.documentElement.scrollWidth") <= 390
    assert complaints == []
    assert requests == [file.as_uri() for file in files]
