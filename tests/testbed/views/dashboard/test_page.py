"""The dashboard's process, and its page without a browser."""

import socket
import sys
from urllib.parse import urlsplit
from urllib.request import ProxyHandler, build_opener

import psutil
import pytest
from bokeh.document import Document
from bokeh.models import Div, Select

from testbed.errors import InputError
from testbed.views.dashboard import listen
from testbed.views.dashboard.page import MOST_ROUNDS, Page
from tests.commands import DEADLINE, background
from tests.records import Planted

PARENT = """
import sys, time
from testbed.views.dashboard import watching
with watching(sys.argv[1]) as url:
    print(url, flush=True)
    time.sleep(200)
"""


def test_it_listens_on_loopback_alone_and_dies_with_a_killed_parent(tmp_path):
    with background() as start:
        parent = start(sys.executable, "-c", PARENT, tmp_path / "not yet")
        url = parent.line().strip()
        with build_opener(ProxyHandler({})).open(url, timeout=DEADLINE) as reply:
            assert b"static/js/bokeh" in reply.read()
        (child,) = parent.children()
        listening = [c.laddr for c in child.net_connections() if c.status == psutil.CONN_LISTEN]
        address = "127.0.0.1", urlsplit(url).port
        assert listening == [address]
        with socket.create_connection(address, DEADLINE) as held:
            held.sendall(b"GET /static/js/bokeh-api.min.js HTTP/1.1\r\nHost: 127.0.0.1\r\n\r\n")
            assert held.recv(1) == b"H"
            parent.kill()
            while held.recv(1 << 16):  # a living server would keep the connection for an hour
                pass
        assert parent.finish()[0] == -9, "the child held these pipes too"


def test_a_port_that_is_taken_is_refused():
    with listen() as taken, pytest.raises(InputError, match=r"in use\. Try another --port"):
        listen(taken.getsockname()[1])


def test_the_page_waits_for_the_record_and_then_holds_only_so_many_rounds(tmp_path):
    document = Document()
    page = Page(tmp_path, document)

    def drawn(column):
        return document.get_model_by_name("snr-over-time/a").data[column].tolist()

    assert any("No record" in div.text for div in document.select({"type": Div}))
    with Planted(tmp_path) as run:
        run.add({"a": [10, 100]})
        page.refresh()
        assert (drawn("x"), drawn("y")) == ([1], [10])
        models = set(document.models)
        for _ in range(MOST_ROUNDS + 49):
            run.add({"a": [10, 100]})
        page.refresh()
    assert drawn("x") == list(range(51, MOST_ROUNDS + 51))
    assert set(document.models) == models

    rounds = document.select_one({"type": Select, "title": "Rounds"})
    rounds.value = rounds.options[1]
    assert (drawn("x")[0], drawn("x")[-1]) == (1, MOST_ROUNDS + 50)
    assert len(drawn("x")) <= MOST_ROUNDS
    document.select_one({"type": Select, "title": "Destination"}).value = "dest-2"
    assert set(drawn("y")) == {20}


def test_frames_that_failed_or_lacked_a_node_are_drawn_apart(tmp_path):
    with Planted(tmp_path) as run:
        run.add({"a": [10, 100]})
        run.add({"a": [10, 100]}, missing=["relay-1"])
        run.add({"a": [10, 100]}, faults={"a": ["dest-1"]})
    Page(tmp_path, document := Document())
    for label, rounds in {"a": [1], "a, node missing": [2], "a frame left out": [3]}.items():
        assert document.get_model_by_name(f"snr-over-time/{label}").data["x"].tolist() == rounds
    assert any("MISSING: it was late" in div.text for div in document.select({"type": Div}))
