"""Each state of the dashboard, on real processes."""

import re
import shutil
import signal
import sqlite3
import sys
import time
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
from playwright.sync_api import expect

from controller.results import Status
from testbed.experiments.folder import held
from testbed.experiments.status import StatusFile
from testbed.views.dashboard import watching
from tests.commands import DEADLINE, TESTBED, background, free_address
from tests.records import Planted

pytestmark = pytest.mark.slow

FORMAT_1 = Path(__file__).parents[2] / "records/stored/format-1"
SMALL = "--set", "network={relays: 1, destinations: 1}"


def shows(page, *states):
    """Wait until the banner is just these states, each of which begins with a pattern."""
    patterns = [re.compile(f"^{state}") for state in states]
    expect(page.get_by_role("status")).to_have_text(patterns, timeout=DEADLINE * 1000)


def address_in(text):
    return re.search(r"http://\S+", text)[0]


def test_a_lab_waits_runs_loses_a_relay_pauses_freezes_and_is_killed(page, tmp_path):
    address, config, run = free_address(), tmp_path / "lab.yaml", tmp_path / "run"
    config.write_text(
        "seed: 3\nnetwork: {relays: 2, destinations: 1}\n"
        f"controller: {{address: '{address}', reply_timeout: 4 s, join_timeout: 170 s}}\n"
        f"simulation: {{address: '{free_address()}', patience: 2 s, noise: 0 dBm, "
        "channel: {path: links.npz}}\n"
    )
    np.savez(tmp_path / "links.npz", f=[2, 3j], g=[[1, -1]], d=[0.5])
    with background() as start, watching(run) as url:

        def agent(*names):
            return start(sys.executable, "-m", "nodes", *names, "--controller", address)

        page.goto(url)
        shows(page, "No record")
        start(*TESTBED, "air", config)
        controller = start(*TESTBED, "controller", config, "--json", "--out", run)
        agent("relay-1", "dest-1")
        shows(page, "Waiting for source, relay-2It starts")
        source, relay = agent("source"), agent("relay-2")
        shows(page, "RunningNo node is missing")
        relay.kill()
        shows(page, r"RunningMissing now: relay-2 \(")
        source.kill()
        shows(page, "Paused: waiting for sourceMissing now.*relay-2")
        page.get_by_text("for source to return").wait_for()
        controller.process.send_signal(signal.SIGSTOP)
        shows(page, "Frozen")
        controller.process.send_signal(signal.SIGCONT)
        shows(page, "Paused")
        controller.kill()
        shows(page, "Killed")


def test_after_a_run_with_watch_the_page_has_its_ending_and_no_alarm(page, tmp_path):
    with background() as start:
        run = start(*TESTBED, "run", "--watch", "--json", "--out", tmp_path, *SMALL)
        run.line()
        page.goto(address_in(run.stderr))
        shows(page, "Running")
        run.process.send_signal(signal.SIGINT)
        assert run.finish()[0] == 0
        shows(page, "Ended: interrupted", "The dashboard has closed")
        assert not page.locator(".state.bad").count()


def test_a_live_state_is_hidden_while_the_server_is_silent_and_once_it_is_gone(page, tmp_path):
    Planted(tmp_path)
    with background() as start, held(tmp_path), StatusFile(tmp_path) as file:
        file.follow(lambda: Status("starting", (), {}))
        watch = start(*TESTBED, "watch", tmp_path)
        page.goto(address_in(watch.line()))
        shows(page, "Starting")
        watch.process.send_signal(signal.SIGSTOP)
        shows(page, "Disconnected")
        watch.process.send_signal(signal.SIGCONT)
        shows(page, "Starting")
        watch.kill()
        shows(page, "Disconnected")


def test_a_copy_of_format_1_has_ended_or_without_an_ending_was_killed(page, tmp_path):
    run = shutil.copytree(FORMAT_1, tmp_path / "run")
    with watching(run) as url:
        page.goto(url)
        shows(page, "Ended: done")
        with closing(sqlite3.connect(run / "run.sqlite")) as record, record:
            record.execute("DELETE FROM about WHERE key = 'ending'")
        shows(page, "Killed")


def test_a_browser_that_was_held_up_skips_to_the_newest_round(page, tmp_path):
    replies = []
    page.on("response", lambda reply: "/update" in reply.url and replies.append(reply))
    with Planted(tmp_path) as run, watching(tmp_path) as url:
        run.add({"a": [10, 100]})
        page.goto(url)
        page.get_by_text("1 round.").wait_for()
        debugger = page.context.new_cdp_session(page)
        debugger.send("Debugger.enable")
        debugger.send("Debugger.pause")
        for _ in range(5):
            time.sleep(1)  # the page's period, so that a server that pushed would send each round
            run.add({"a": [10, 100]})
        debugger.send("Debugger.disable")
        page.get_by_text("6 rounds.").wait_for()
    sent = {reply.json()["heading"] for reply in replies[:-1]}
    assert len(sent) <= 3, "the first, the newest, and one that may have been under way"
