import os
from urllib.parse import urlsplit

import pytest

from tests import browser
from tests.commands import DEADLINE

_SERVER_GONE = "net::ERR_"
_PHONE = {"is_mobile": True, "has_touch": True, "user_agent": "Mozilla/5.0 Mobile"}


@pytest.fixture
def page(request):
    """A page, which must end with no error and no request beyond loopback.

    Its parameter is its width. Under 500 pixels it is a phone's.
    """
    if not browser.CHROMIUM:
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)(browser.ABSENT)
    errors, requests = [], []
    with browser.chromium() as chromium:
        width = getattr(request, "param", 1400)
        page = chromium.new_page(
            viewport={"width": width, "height": 844}, **_PHONE if width < 500 else {}
        )
        page.set_default_timeout(DEADLINE * 1000)
        page.on("console", lambda said: said.type == "error" and errors.append(said.text))
        page.on("pageerror", lambda error: errors.append(error))
        page.on("dialog", lambda dialog: (errors.append(dialog.message), dialog.dismiss()))
        page.on("request", lambda request: requests.append(request.url))
        yield page
    assert [error for error in errors if _SERVER_GONE not in str(error)] == []
    assert requests
    assert {urlsplit(url).hostname for url in requests} <= {"127.0.0.1", None}
