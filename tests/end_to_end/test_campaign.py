"""Sweeps with steps, and scripts that record, on one planted link."""

import csv
import json
import subprocess
import sys

import pytest
from threadpoolctl import ThreadpoolController

from testbed import Channels, PowerLimits, open_run, solve, start_network
from testbed.analysis import Tally
from testbed.errors import InputError
from testbed.experiments.resume import resumed_config
from testbed.export import export_runs
from tests.commands import DEADLINE, TESTBED, free_address, json_lines, until
from tests.signals import db
from tests.stored import rows

BLAS = ThreadpoolController().select(user_api="blas")

# It notes each call, and fails at 10 dB while a file named `stuck` exists.
ATTENUATOR = """\
import pathlib, sys
here = pathlib.Path(__file__).parent
with (here / "calls").open("a") as calls:
    print(sys.argv[1], file=calls)
sys.exit(3 * (sys.argv[1] == "10" and (here / "stuck").exists()))
"""


@pytest.fixture
def config(tmp_path):
    (tmp_path / "links.csv").write_text("from,to,re,im\nsource,a,100,0\na,dest-1,4,0")
    (tmp_path / "lab.yaml").write_text(
        "network: {relays: [a], destinations: 1}\nframe: {groups: 32}\n"
        "simulation: {noise: 0 dBm, channel: {path: links.csv}}\n"
    )
    return tmp_path / "lab.yaml"


def true_db(attenuation_db=0, total_dbm=20):
    channels = Channels([100], [[4 * 10 ** (-attenuation_db / 20)]], [0])
    return db(solve(channels, PowerLimits.paper(10 ** (total_dbm / 10))).min_snr)


@pytest.mark.slow
def test_each_step_is_measured_at_its_own_setting_and_a_failed_one_after_resuming(config, tmp_path):
    (tmp_path / "attenuator.py").write_text(ATTENUATOR)
    (tmp_path / "stuck").touch()
    move = json.dumps([sys.executable, str(tmp_path / "attenuator.py"), "{attenuation}"])
    sweep = f"--set=sweep={{attenuation: [0, 10 dB, 5], power: [15 dBm, 20 dBm], move: {move}}}"
    out = tmp_path / "run"
    lines, text = json_lines("run", config, sweep, "--rounds=1", "--out", out)
    assert (tmp_path / "calls").read_text().split() == ["0", "10", "10", "5"]
    assert list(open_run(out).steps_not_reached) == ["attenuation 10 dB"]
    assert "Marked steps" in text
    assert rows(out, "SELECT DISTINCT epoch FROM radios") == [(1,)]

    (tmp_path / "stuck").unlink()
    lines += json_lines("run", "--resume", out)[0]
    assert (tmp_path / "calls").read_text().split()[4:] == ["10"]
    assert open_run(out).steps_not_reached == {}
    points = [(attenuation, total) for attenuation in (0, 5, 10) for total in (15, 20)]
    for line, (attenuation, total) in zip(lines, points, strict=True):
        assert line["sweep"] == {"attenuation": f"{attenuation} dB", "power.total": f"{total} dBm"}
        measured = line["destinations"]["dest-1"]["measured_snr_db"]
        assert measured == pytest.approx(true_db(attenuation, total), abs=0.7)


@pytest.mark.slow
def test_by_hand_a_skipped_step_gets_no_round_and_links_that_stay_are_told_of(config, tmp_path):
    sweep = "--set=sweep={placement: [door, desk, sofa], move: manual}"
    done = subprocess.run(
        [*TESTBED, "run", config, sweep, "--rounds=1", "--out", tmp_path / "run", "--json"],
        **{"input": "\ns\n\n", "capture_output": True, "text": True, "timeout": DEADLINE},
    )
    assert done.returncode == 0, done.stderr
    placements = [json.loads(line)["sweep"]["placement"] for line in done.stdout.splitlines()]
    assert placements == ["door", "sofa"]
    assert open_run(tmp_path / "run").steps_not_reached == {"placement desk": "it was skipped"}
    assert done.stderr.index("do not change with sweep.placement") < done.stderr.index("Set place")
    assert "Across the placements" in done.stderr


def test_a_script_leaves_a_record_of_all_that_it_sent_even_if_it_fails(config, tmp_path):
    out, sent = tmp_path / "run", []

    def script():
        with start_network(config, out=out, record=True, tags={"room": 12}) as network:
            assert {pool["num_threads"] for pool in BLAS.info()} == {1}
            network.sound()
            network.at(setting="2 m")
            channels = network.sound().channels
            quarter = solve(channels, PowerLimits.paper(25))
            sent.append(network.transmit(solve(channels, network.limits)))
            sent.extend(network.transmit(quarter, scheme="quarter") for _ in range(2))
            raise KeyError("mine")

    with BLAS.limit(limits=2), pytest.raises(KeyError):
        script()
    run = open_run(out)
    assert (run.tags, run.ending) == ({"room": "12"}, "failed: KeyError: 'mine'")
    export_runs([out], tmp_path / "x.csv")
    table = list(csv.DictReader((tmp_path / "x.csv").read_text("utf-8-sig").splitlines()))
    assert [(row["round"], row["scheme"], row["sweep.setting"]) for row in table] == [
        (number, scheme, "2 m")
        for number, scheme in [("2", "script"), ("2", "quarter"), ("3", "quarter")]
    ]
    assert [float(row["measured_snr_db"]) for row in table] == pytest.approx(
        [db(frame.measurements["dest-1"].snr) for frame in sent]
    )
    (paired,) = (result for result in Tally(run).results() if result.versus)
    assert paired.frame_worst_snr_db.value == pytest.approx(db(4), abs=0.7)
    with pytest.raises(InputError, match="a script made"):
        resumed_config(out, None, [], seed=None, rounds=None)


@pytest.mark.slow
def test_a_step_whose_relay_has_died_waits_for_it_and_has_all_its_rounds(tmp_path, start):
    air, controller = free_address(), free_address()
    (config := tmp_path / "lab.yaml").write_text(
        "rounds: 2\nnetwork: {relays: [a, b], destinations: 1}\nframe: {groups: 16}\n"
        f"simulation: {{address: '{air}'}}\ncontroller: {{address: '{controller}'}}\n"
        "sweep: {setting: [one, two], move: manual}"
    )
    node, out = (*TESTBED, "node", "--controller", controller), tmp_path / "run"
    start(*TESTBED, "air", config, "--out", tmp_path / "air")
    start(*node, "source", "a", "dest-1")
    relay = start(*node, "b")
    run = start(*TESTBED, "controller", config, "--out", out, "--json", stdin=subprocess.PIPE)
    with run.process.stdin as typed:
        print(file=typed, flush=True)
        until(lambda: "Set setting two" in run.stderr)
        relay.kill()
        print(file=typed, flush=True)
    until(lambda: "b: left out" in run.stderr)
    start(*node, "b")
    status, lines = run.finish()
    whole = [line["sweep"]["setting"] for line in map(json.loads, lines) if not line["missing"]]
    assert (status, whole) == (0, ["one", "one", "two", "two"])
