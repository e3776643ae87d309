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


@contextlib.contextmanager
def chromium():
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=CHROMIUM, args=_QUIET)
        with contextlib.closing(browser):
            yield browser


def figure(page, key):
    """Scroll to a figure of either page, and return it once it is drawn."""
    card = page.locator(f'[data-figure="{key}"]')
    card.scroll_into_view_if_needed()
    card.locator("svg").wait_for()
    return card
