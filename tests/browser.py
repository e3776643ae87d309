"""The system's Chromium, kept to loopback."""

import contextlib
import shutil

from playwright.sync_api import sync_playwright

_NAMES = ("chromium", "chromium-browser", "google-chrome")
_QUIET = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--disable-quic",
    "--no-first-run",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
]

ABSENT = f"none of {', '.join(_NAMES)} is on the PATH"
CHROMIUM = next(filter(None, map(shutil.which, _NAMES)), None)
POINTS = """name => {
    const source = window.Bokeh?.documents[0]?.get_model_by_name(name);
    return source ? source.get_length() : 0;
}"""
"""JavaScript that counts the points of a series, named `figure/label`."""


@contextlib.contextmanager
def chromium():
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=CHROMIUM, args=_QUIET)
        with contextlib.closing(browser):
            yield browser


def wait_for_points(page, series, least):
    page.wait_for_function(f"([name, least]) => ({POINTS})(name) >= least", arg=[series, least])
    return page.evaluate(POINTS, series)
