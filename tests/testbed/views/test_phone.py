"""The dashboard and the report of 100 destinations, on a phone and on a laptop."""

import numpy as np
import pytest

from testbed.views.dashboard import watching
from testbed.views.report import write_report
from tests import browser
from tests.records import Planted

pytestmark = [pytest.mark.slow, pytest.mark.parametrize("page", [390, 1366], indirect=True)]

SNR_DB = 10 + (np.arange(100) - 41) % 100 / 10  # the worst is dest-42, at 10 dB
SMALLEST_TEXT = """() => {
    const within = root => [...root.querySelectorAll("*")].flatMap(
        each => [each, ...(each.shadowRoot ? within(each.shadowRoot) : [])]);
    const texts = within(document).filter(each => each.matches("p, td, th, h3"));
    const least = Math.min(...texts.map(each => parseFloat(getComputedStyle(each).fontSize)));
    return least * visualViewport.scale;
}"""
FIGURE = """() => {
    const figure = Bokeh.documents[0].get_model_by_name("destinations");
    const view = Bokeh.index.find_one(figure);
    view.el.scrollIntoView({block: "center"});
    const {left, top, right} = view.el.getBoundingClientRect();
    const x = left + view.frame.x_scale.compute(41), y = top + view.frame.bbox.vcenter;
    return {x, y, right};
}"""


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    with Planted(tmp_path_factory.mktemp("run"), destinations=100) as planted:
        for _ in range(2):
            planted.add({"a": 10 ** (SNR_DB / 10)})
    return planted.folder


def check_fit_and_table(page):
    width = page.viewport_size["width"]
    assert page.evaluate("[innerWidth, document.documentElement.scrollWidth]") == [width, width]
    assert page.evaluate(SMALLEST_TEXT) >= 12
    table = page.locator("h3:text('The worst 10 of 100') ~ table")
    assert table.locator("td").all_inner_texts()[:4] == ["dest-42", "10.00", "dest-43", "10.10"]


def point_at(page, x, y):
    (page.touchscreen.tap if page.viewport_size["width"] < 500 else page.mouse.move)(x, y)


def test_the_dashboard_fits_and_names_the_destination_that_is_pointed_at(page, run):
    with watching(run, "127.0.0.1") as url:
        page.goto(url)
        assert browser.wait_for_points(page, "destinations/a", 1) == 100
        page.wait_for_function("Bokeh.documents[0].get_model_by_name('poll').answered > 1")
        check_fit_and_table(page)
        place = page.evaluate(FIGURE)
        assert place["right"] <= page.viewport_size["width"]
        point_at(page, place["x"], place["y"])
        assert page.get_by_text("a, predicted: 10.4").inner_text().startswith("dest-42\n")


def test_the_report_fits_and_names_the_destination_that_is_pointed_at(page, run):
    report = run / "report.html"
    page.goto((report if report.exists() else write_report([run])).as_uri())
    check_fit_and_table(page)
    scales = page.evaluate("[...document.images].map(image => image.width / image.naturalWidth)")
    assert min(scales) >= 1, "no figure's text is shrunk"
    strip = page.locator("[data-figure=destinations] .strips > div").nth(41)
    strip.scroll_into_view_if_needed()
    assert not strip.locator("p").is_visible()
    box = strip.bounding_box()
    point_at(page, box["x"] + box["width"] / 2, box["y"] + box["height"] / 2)
    assert strip.locator("p").is_visible()
    assert strip.inner_text() == "dest-42\na, predicted: 10.4\na: 10"
