"""The dashboard's process, and its page without a browser."""

import re
import shutil
import socket
import sys
import time
from urllib.parse import urlsplit
from urllib.request import ProxyHandler, build_opener

import psutil
import pytest
from bokeh.document import Document
from bokeh.models import Div, Select

from controller.results import LogEntry, Status
from testbed import open_run
from testbed.errors import InputError
from testbed.records.status import Liveness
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


def cells(document, title):
    """Return the rows of the table that has this title."""
    html = "".join(div.text for div in document.select({"type": Div}) if f">{title}<" in div.text)
    return [re.findall(r"<td.*?>(.*?)</td>", row) for row in html.split("<tr>")[2:]]


def test_missed_frames_are_counted_over_the_whole_run(tmp_path):
    with Planted(tmp_path) as run:
        run.add({"a": [10, 100], "b": [10, 100]}, missing=["relay-1"])
        run.add({"a": [10, 100]}, sweep={"relays": "relay-1"}, missing=["relay-2"])
        for _ in range(MOST_ROUNDS):
            run.add({"a": [10, 100]})
        page = Page(tmp_path, document := Document())
        run.add({"a": [10, 100]}, out_of_range=["relay-1"])
        page.refresh()
    missed = {name: count for name, _, count in cells(document, "Node health")}
    assert (missed["relay-1"], missed["relay-2"]) == ("3", "0")


def test_the_log_and_the_health_follow_the_status_while_no_round_is_stored(tmp_path, monkeypatch):
    left = LogEntry(time.time(), "source", "left", "left the network")
    run = Planted(tmp_path)
    run.event("stored")
    run.add({"a": [10, 100]}, missing=["relay-1"])
    page = Page(tmp_path, document := Document())
    with_round = LogEntry(open_run(tmp_path).events()[0].time, "", "note", "stored")
    paused = Status("paused", ("source",), {"source": "it is gone"}, (with_round, left))
    monkeypatch.setattr("testbed.views.dashboard.page.liveness", lambda _: Liveness(True, paused))
    page.refresh()
    assert [row[-1] for row in cells(document, "Events")] == ["left the network", "stored"]
    states = {name: state for name, state, _ in cells(document, "Node health")}
    assert (states["source"], states["relay-1"]) == ("MISSING: it is gone", "ok")


@pytest.mark.parametrize("rounds", [0, 2, 3])
def test_nothing_is_left_of_a_run_whose_folder_is_replaced(tmp_path, rounds):
    def plant(snr, count, **trouble):
        shutil.rmtree(tmp_path / "run", ignore_errors=True)
        with Planted(tmp_path / "run") as run:
            for _ in range(count):
                run.add({"a": [snr, snr]}, **trouble)

    plant(10, 2, missing=["relay-1"])
    page = Page(tmp_path / "run", document := Document())
    plant(100, rounds)
    page.refresh()
    drawn = document.get_model_by_name("snr-over-time/a")
    assert (list(drawn.data["y"]) if drawn else []) == [20] * rounds
    assert {row[-1] for row in cells(document, "Node health")} <= {"0"}
    shutil.rmtree(tmp_path / "run")
    page.refresh()
    assert not any("<table" in div.text for div in document.select({"type": Div}))
