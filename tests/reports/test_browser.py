import re
import shutil

import pytest

from tests.reports.cases import HOSTILE


@pytest.fixture(scope="module")
def opened(folder):
    """The report in Chromium with the network cut, and all that it asked for or complained of."""
    playwright = pytest.importorskip("playwright.sync_api", reason="the browser test needs Playwright")
    chromium = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if not chromium:
        pytest.skip("the browser test needs Chromium or Chrome on the PATH")
    with playwright.sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=chromium)
        page = browser.new_context(offline=True, viewport={"width": 1280, "height": 720}).new_page()
        requests, complaints = [], []
        page.on("request", lambda request: requests.append(request.url))
        for event in ("console", "pageerror", "dialog", "requestfailed"):
            page.on(event, lambda what: complaints.append(what))
        page.goto((folder / "report.html").as_uri())
        yield page, requests, complaints
        browser.close()


def test_it_opens_with_no_network_and_no_console_errors(opened):
    page, requests, complaints = opened
    assert complaints == []
    assert [url for url in requests if not url.startswith("data:")] == [page.url]
    widths = page.evaluate("[...document.images].map(image => image.naturalWidth)")
    assert len(widths) >= 8 and min(widths) > 500
    assert page.evaluate("[...document.links].every(link => document.querySelector(link.hash))")


def test_a_hostile_name_stays_text(opened):
    page = opened[0]
    assert page.locator("h1").text_content() == HOSTILE and page.title().startswith("</script><b>{{7*7}}")
    assert HOSTILE in page.locator("#limits").text_content()
    assert page.locator("b, script, img[src=x]").count() == 0


def test_the_first_screen_has_the_verdict_the_times_and_the_margins(opened):
    for selector in (".verdict", ".headline", "#summary table"):
        box = opened[0].locator(selector).bounding_box()
        assert box["y"] + box["height"] < 720


def test_it_prints_within_the_page(opened):
    page = opened[0]
    assert 3 <= len(re.findall(rb"/Type /Page\b", page.pdf(format="A4"))) <= 10
    page.emulate_media(media="print")
    page.set_viewport_size({"width": 672, "height": 720})  # A4 less its margins
    overflow = page.evaluate("document.documentElement.scrollWidth") - 672
    page.emulate_media(media="screen")
    page.set_viewport_size({"width": 1280, "height": 720})
    assert overflow <= 0
