import numpy as np
import pytest

from testbed import open_run
from testbed.analysis import Tally
from tests.commands import TESTBED, command, json_lines
from tests.streams import VIDEO


def worst_db(line):
    return min(each["measured_snr_db"] for each in line["destinations"].values())


@pytest.mark.slow
def test_changes_are_measured_apart_and_a_resumed_run_goes_on_from_them(tmp_path, start):
    run = start(*TESTBED, "run", VIDEO, "--json", "--out", tmp_path)
    before = [run.round_where() for _ in range(5)]
    for refused in (["modulation=bpsk", "power.total=21 dBm"], ["stream.scheme=rank2"]):
        assert command("set", tmp_path, *refused).returncode == 2
    assert command("set", tmp_path, "modulation=16qam").returncode == 0
    assert command("set", tmp_path, "power.total=14 dBm").returncode == 0
    values = {"power.total": "14 dBm", "modulation": "16qam"}
    after = [run.round_where(lambda line: line["sweep"] == values) for _ in range(5)]
    assert np.mean([*map(worst_db, before)]) - np.mean([*map(worst_db, after)]) == pytest.approx(
        6, abs=1
    )
    run.kill()
    ended = command("set", tmp_path, "modulation=bpsk")
    assert (ended.returncode, "no run is going on" in ended.stderr) == (1, True)

    lines, _ = json_lines("run", "--resume", tmp_path, "--rounds=2")
    assert [(line["sweep"], line["modulation"]) for line in lines] == [(values, "16qam")] * 2
    record = open_run(tmp_path)
    results = Tally(record).results(by_modulation=False)
    points = ["14 dBm, 16qam", "20 dBm, qpsk", "20 dBm, 16qam"]
    assert [str(each.condition) for each in results] == points
    assert results[1].count == sum(not frame.sweep for frame in record.frames())
    events = [each.text for each in record.events() if each.kind == "set"]
    assert events == ["modulation=16qam", "power.total=14 dBm"]


@pytest.mark.slow
def test_a_sweep_takes_a_mark_and_refuses_a_change(tmp_path, start):
    sweep = "--set=sweep.modulation=[bpsk, qpsk]"
    run = start(*TESTBED, "run", VIDEO, "--json", "--out", tmp_path, sweep)
    run.round_where()
    refused = command("set", tmp_path, "relays=[]")
    assert (refused.returncode, "a sweep" in refused.stderr) == (2, True)
    assert command("mark", tmp_path, "the door\x1b is open").returncode == 0
    run.process.terminate()
    assert (run.finish()[0], "\x1b" in run.stderr) == (0, False)
    marks = [each.text for each in open_run(tmp_path).events() if each.kind == "mark"]
    assert marks == ["the door\x1b is open"]
    assert command("mark", tmp_path, "too late").returncode == 1
