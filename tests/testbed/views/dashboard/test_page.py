"""The dashboard's process, and its page without a browser."""

import http.client
import re
import shutil
import signal
import socket
import sys
import time
from contextlib import ExitStack, closing, suppress
from urllib.parse import urlsplit
from urllib.request import ProxyHandler, build_opener

import psutil
import pytest

from controller.results import LogEntry, Status
from testbed import open_run
from testbed.errors import InputError
from testbed.records.status import Liveness
from testbed.views.dashboard import listen
from testbed.views.dashboard.page import MOST_ROUNDS, Page
from tests.commands import DEADLINE, TESTBED, background
from tests.records import Planted

PARENT = """
import sys, time
from testbed.views.dashboard import watching
with watching(sys.argv[1]) as url:
    print(url, flush=True)
    time.sleep(200)
"""


def test_it_serves_loopback_alone_under_its_own_name_and_dies_with_a_killed_parent(tmp_path):
    with background() as start:
        parent = start(sys.executable, "-c", PARENT, tmp_path / "not yet")
        url = parent.line().strip()
        with build_opener(ProxyHandler({})).open(url, timeout=DEADLINE) as reply:
            assert b"page.js" in reply.read()
        for host, status in {"localhost:1": 200, "other.example": 404}.items():
            with closing(http.client.HTTPConnection(urlsplit(url).netloc, timeout=DEADLINE)) as to:
                to.request("GET", "/", headers={"Host": host})
                assert to.getresponse().status == status
        (child,) = parent.children()
        assert child.nice() > psutil.Process().nice() or child.nice() == 19
        listening = [c.laddr for c in child.net_connections() if c.status == psutil.CONN_LISTEN]
        address = "127.0.0.1", urlsplit(url).port
        assert listening == [address]
        with socket.create_connection(address, DEADLINE) as held:
            held.sendall(b"GET /page.js HTTP/1.1\r\n")
            parent.kill()
            with suppress(ConnectionResetError):
                assert held.recv(1) == b""
        assert parent.finish()[0] == -9, "the child held these pipes too"


@pytest.mark.slow
def test_ctrl_c_ends_watch_in_order_while_figures_are_being_drawn(tmp_path):
    with Planted(tmp_path) as run:
        for _ in range(MOST_ROUNDS):
            run.add({"a": [10, 100]})
    with background() as start, ExitStack() as requests:
        watch = start(*TESTBED, "watch", tmp_path)
        url = re.search(r"http://\S+", watch.line())[0]
        for name in ("update", "figure?key=snr-over-time"):
            build_opener(ProxyHandler({})).open(url + name, timeout=DEADLINE).close()
        for _ in range(4):
            to = http.client.HTTPConnection(urlsplit(url).netloc, timeout=DEADLINE)
            requests.enter_context(closing(to)).request("GET", "/figure?key=snr-over-time")
        time.sleep(0.1)
        watch.process.send_signal(signal.SIGINT)
        assert (watch.finish()[0], watch.stderr) == (0, "")


def test_a_port_that_is_taken_is_refused():
    with listen() as taken, pytest.raises(InputError, match=r"in use\. Try another --port"):
        listen(taken.getsockname()[1])


def drawn(page, label="a"):
    """Return the rounds and the SNRs of a series over time, after an update."""
    page.update()
    plot = page.elements.get("snr-over-time")
    found = [
        (s.x.tolist(), s.y.tolist()) for s in (plot.series if plot else ()) if s.label == label
    ]
    return found[0] if found else ([], [])


def cells(page, title):
    page.update()
    return page.elements[title].rows if title in page.elements else []


def test_the_page_waits_for_the_record_and_then_holds_only_so_many_rounds(tmp_path):
    page = Page(tmp_path)
    assert "No record" in page.update().state
    with Planted(tmp_path) as run:
        run.add({"a": [10, 100]})
        assert drawn(page) == ([1], [10])
        for _ in range(MOST_ROUNDS + 49):
            run.add({"a": [10, 100]})
    assert drawn(page)[0] == list(range(51, MOST_ROUNDS + 51))
    rounds, snr_db = drawn(Page(tmp_path, whole=True, destination="dest-2"))
    assert (rounds[0], rounds[-1], set(snr_db)) == (1, MOST_ROUNDS + 50, {20})
    assert len(rounds) <= MOST_ROUNDS


def test_only_a_figure_that_changed_gets_a_new_version(tmp_path):
    page, versions = Page(tmp_path), []
    with Planted(tmp_path) as run:
        for _ in range(2):
            run.add({"a": [10, 100]})
            versions.append({card.key: card.version for card in page.update().cards})
    assert versions[0]["spectra"] == versions[1]["spectra"] != ""
    assert versions[0]["snr-over-time"] != versions[1]["snr-over-time"]


def test_frames_that_failed_or_lacked_a_node_are_drawn_apart(tmp_path):
    with Planted(tmp_path) as run:
        run.add({"a": [10, 100]})
        run.add({"a": [10, 100]}, missing=["relay-1"])
        run.add({"a": [10, 100]}, faults={"a": ["dest-1"]})
    page = Page(tmp_path)
    for label, rounds in {"a": [1], "a, node missing": [2], "a, left out": [3]}.items():
        assert drawn(page, label)[0] == rounds
    assert cells(page, "Node health")[0][1] == "MISSING: it was late"


def test_missed_frames_are_counted_over_the_whole_run(tmp_path):
    with Planted(tmp_path) as run:
        run.add({"a": [10, 100], "b": [10, 100]}, missing=["relay-1"])
        run.add({"a": [10, 100]}, sweep={"relays": "relay-1"}, missing=["relay-2"])
        for _ in range(MOST_ROUNDS):
            run.add({"a": [10, 100]})
        (page := Page(tmp_path)).update()
        run.add({"a": [10, 100]}, out_of_range=["relay-1"])
    missed = {name: count for name, _, count in cells(page, "Node health")}
    assert (missed["relay-1"], missed["relay-2"]) == ("3", "0")


def test_the_log_and_the_health_follow_the_status_while_no_round_is_stored(tmp_path, monkeypatch):
    left = LogEntry(time.time(), "source", "left", "left the network")
    run = Planted(tmp_path)
    run.event("stored")
    run.add({"a": [10, 100]}, missing=["relay-1"])
    (page := Page(tmp_path)).update()
    with_round = LogEntry(open_run(tmp_path).events()[0].time, "", "note", "stored")
    paused = Status("paused", ("source",), {"source": "it is gone"}, (with_round, left))
    monkeypatch.setattr("testbed.views.dashboard.page.liveness", lambda _: Liveness(True, paused))
    assert [row[-1] for row in cells(page, "Events")] == ["left the network", "stored"]
    states = {name: state for name, state, _ in cells(page, "Node health")}
    assert (states["source"], states["relay-1"]) == ("MISSING: it is gone", "ok")


@pytest.mark.parametrize("rounds", [0, 2, 3])
def test_nothing_is_left_of_a_run_whose_folder_is_replaced(tmp_path, rounds):
    def plant(snr, count, **trouble):
        shutil.rmtree(tmp_path / "run", ignore_errors=True)
        with Planted(tmp_path / "run") as run:
            for _ in range(count):
                run.add({"a": [snr, snr]}, **trouble)

    plant(10, 2, missing=["relay-1"])
    (page := Page(tmp_path / "run")).update()
    plant(100, rounds)
    assert drawn(page)[1] == [20] * rounds
    assert {row[-1] for row in cells(page, "Node health")} <= {"0"}
    shutil.rmtree(tmp_path / "run")
    assert page.update().cards == []
