"""The dashboard and the report in a real browser."""

import json
import re
import signal

import pytest

from testbed.views.dashboard import watching
from testbed.views.report import write_report
from tests import browser
from tests.commands import TESTBED, background
from tests.records import plant_hostile

pytestmark = pytest.mark.slow


def test_the_dashboard_gains_points_while_a_run_goes_on(page, tmp_path):
    with background() as start:
        run = start(*TESTBED, "run", "--json", "--out", tmp_path)
        first = json.loads(run.line())["destinations"]
        run.process.send_signal(signal.SIGSTOP)  # or it might have more rounds than a figure holds
        watch = start(*TESTBED, "watch", tmp_path)
        page.goto(re.search(r"http://\S+", watch.line())[0])
        marks = browser.figure(page, "snr-over-time").locator("use")
        later = marks.nth(marks.count() + 20)
        run.process.send_signal(signal.SIGCONT)
        later.wait_for(state="attached")
        assert not page.locator("[data-figure=levels] svg").count(), "it is out of sight"
        page.get_by_label("Destination").select_option("dest-2")
        page.get_by_text("SNR of dest-2").wait_for()
        assert page.get_by_role("cell", name=next(iter(first))).count() > 0

        run.process.send_signal(signal.SIGINT)
        page.get_by_text("Ended: interrupted").wait_for()
        page.close()
        watch.process.send_signal(signal.SIGINT)
        assert (watch.finish()[0], watch.stderr) == (0, "")


def test_a_run_with_watch_serves_its_own_dashboard_and_names_a_planted_loss(page, tmp_path):
    planted = "--set", "simulation.interference={dest-1: -120 dBm}"
    with background() as start:
        run = start(*TESTBED, "run", "--watch", "--json", "--out", tmp_path, *planted)
        run.line()
        page.goto(re.search(r"http://127\S+", run.stderr)[0])
        assert browser.figure(page, "loss-by-destination").locator(".spot").count() == 4
        page.get_by_text("another radio.frequency").wait_for()
        page.close()
        children = run.children()
        run.process.send_signal(signal.SIGINT)
        assert run.finish()[0] == 0
        assert "Largest cause: interference" in run.stderr
        assert not any(child.is_running() for child in children)


def test_text_stays_text_in_the_dashboard_and_the_report(page, tmp_path):
    with watching(tmp_path) as url:
        page.goto(url)
        page.get_by_text("No record").wait_for()
        report = write_report([plant_hostile(tmp_path)])
        for address in (url, report.as_uri()):
            if address != url:
                page.goto(address)
            page.get_by_text("Node health").wait_for()
            browser.figure(page, "destinations")
            assert page.get_by_text('<b id="planted">x</b>').count() >= 6
            assert page.locator("#planted").count() == 0
