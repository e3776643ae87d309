"""The dashboard and the report of 100 destinations, on a phone and on a laptop."""

import io

import numpy as np
import pytest
from matplotlib.image import imread

from testbed.views.dashboard import watching
from testbed.views.report import write_report
from tests import browser
from tests.records import Planted

pytestmark = [pytest.mark.slow, pytest.mark.parametrize("page", [390, 1400], indirect=True)]

SNR_DB = 10 + (np.arange(100) - 41) % 100 / 10  # the worst is dest-42, at 10 dB
SMALLEST_TEXT = """() => {
    const texts = [...document.querySelectorAll("p, td, th, h3")];
    const least = Math.min(...texts.map(each => parseFloat(getComputedStyle(each).fontSize)));
    return least * visualViewport.scale;
}"""
LEAST_SCALE = """() => Math.min(...[...document.querySelectorAll("svg")].map(
    each => each.clientWidth / each.viewBox.baseVal.width * 72 / 96))"""


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    with Planted(tmp_path_factory.mktemp("run"), destinations=100) as planted:
        for _ in range(2):
            planted.add({"a": 10 ** (SNR_DB / 10)})
    return planted.folder


@pytest.fixture(params=["dashboard", "report"])
def opened(request, page, run):
    if request.param == "report":
        report = run / "report.html"
        page.goto((report if report.exists() else write_report([run])).as_uri())
        yield page
        return
    with watching(run, "127.0.0.1") as url:
        page.goto(url)
        yield page
        page.close()


def test_a_page_fits_shows_what_scrolls_and_names_the_destination_that_is_pointed_at(opened):
    page, width = opened, opened.viewport_size["width"]
    strip = browser.figure(page, "destinations").locator(".spot").nth(41)
    assert page.evaluate("[innerWidth, document.documentElement.scrollWidth]") == [width, width]
    assert page.evaluate(SMALLEST_TEXT) >= 12
    assert page.evaluate(LEAST_SCALE) >= 1, "no figure's text is shrunk"
    table = page.locator(".card", has_text="the worst 16 of 100")
    assert table.locator("td").all_inner_texts()[:8:5] == ["dest-42", "dest-43"]

    strip.scroll_into_view_if_needed()
    assert not strip.locator("p").is_visible()
    box = strip.bounding_box()
    point_at = page.touchscreen.tap if width < 500 else page.mouse.move
    point_at(box["x"] + box["width"] / 2, box["y"] + box["height"] / 2)
    assert strip.inner_text() == "dest-42\na: 10\na, predicted: 10.4"

    body = page.locator(".card", has_text="Loss by cause in dB").locator(".body")
    edge = imread(io.BytesIO(body.screenshot()))[5, -3, :3].mean()
    scrolls = body.evaluate("body => body.scrollWidth > body.clientWidth")
    assert (scrolls, edge < 0.7) == (width < 500, width < 500), "a shadow, where there is more"
