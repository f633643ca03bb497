"""Every kind of page, opened from its file in Chromium."""

import os
import re
import shutil

import pytest
from results import KINDS, write_page

from gdpstan.report.page import Page, Section

LAPTOP, PHONE = {"width": 1366, "height": 768}, {"width": 390, "height": 844}
A4_BETWEEN_MARGINS = {"width": 680, "height": 1009}
CUT_TABLES = "[...document.querySelectorAll('header .scroll')].some(box => box.scrollWidth > box.clientWidth)"
OFFLINE = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]


@pytest.fixture(scope="module")
def tab():
    playwright = pytest.importorskip("playwright.sync_api")
    if not (chromium := shutil.which("chromium") or shutil.which("google-chrome")):
        pytest.skip("needs chromium on the PATH")
    is_root = hasattr(os, "geteuid") and os.geteuid() == 0  # Then Chromium cannot start in its sandbox.
    with playwright.sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=chromium, args=OFFLINE, chromium_sandbox=not is_root)
        yield browser.new_page()
        browser.close()


def faults(tab, file):
    tab.goto(file.as_uri())
    found = tab.evaluate(
        "[...document.images].filter(image => !image.naturalWidth).map(image => 'broken ' + image.alt)"
    )
    for screen, first in [(LAPTOP, "header"), (PHONE, ".evidence table, h1, .badge")]:
        tab.set_viewport_size(screen)
        if tab.evaluate("document.documentElement.scrollWidth") > screen["width"]:
            found.append(f"scrolls sideways at {screen['width']}")
        if screen == LAPTOP and tab.evaluate(CUT_TABLES):
            found.append("a table on the first screen is cut")
        bottoms = tab.locator(first).evaluate_all("parts => parts.map(part => part.getBoundingClientRect().bottom)")
        if max(bottoms) > screen["height"]:
            found.append(f"the answer leaves the first screen at {screen['width']}")
    return found


@pytest.mark.parametrize("kind", KINDS)
def test_the_answer_is_on_the_first_screen(tab, kind, tmp_path):
    assert not faults(tab, write_page(kind, tmp_path, drawn=kind == "revisions"))
    assert all(tab.locator(f"header {part}").first.is_visible() for part in ("h1", "table", "img"))
    assert not tab.locator("script").count()


def sheets(tab):
    return len(re.findall(rb"/Type\s*/Page\b", tab.pdf(format="A4")))


@pytest.mark.parametrize("kind", ["weekly", "scenario"])
def test_the_first_screen_prints_on_one_sheet_of_a4(tab, kind, tmp_path):
    tab.goto(write_page(kind, tmp_path, drawn=False).as_uri())
    tab.set_viewport_size(A4_BETWEEN_MARGINS)
    tab.emulate_media(media="print")
    try:
        assert tab.evaluate("document.documentElement.scrollWidth") <= A4_BETWEEN_MARGINS["width"]
        tab.evaluate("document.querySelector('.body').remove()")
        assert sheets(tab) == 1
        tab.evaluate("document.querySelector('h1').append(' and more'.repeat(150))")
        assert sheets(tab) > 1
    finally:
        tab.emulate_media(media="null")


def test_the_committee_sees_the_briefing_and_a_failed_sampler_above_it(tab, tmp_path):
    tab.set_viewport_size(LAPTOP)
    tab.goto(write_page("weekly", tmp_path, drawn=False).as_uri())
    first_screen = tab.locator("header").inner_text()
    assert all(words in first_screen for words in ("As of 15 July 1995", "What moved it", "The year's growth"))
    failure = tab.locator(".failure")
    assert "FAILED" in failure.inner_text() and failure.bounding_box()["y"] < tab.locator("h1").bounding_box()["y"]


def test_faults_are_noticed(tab, tmp_path):
    Page("Too much", "", [Section("Plain")], ["A warning."] * 40).write(tmp_path)
    file = tmp_path / "report.html"
    planted = '<main><img alt="chart" src="data:image/png;base64,AAAA"><pre>' + "wide " * 100 + "</pre>"
    file.write_text(file.read_text(encoding="utf-8").replace("<main>", planted), encoding="utf-8")
    assert {"broken chart", "the answer leaves the first screen at 1366", "scrolls sideways at 390"} <= {
        *faults(tab, file)
    }
