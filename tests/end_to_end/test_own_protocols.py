"""A user's relay protocol in whole runs."""

import csv
import json
import re
import shutil
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from nodes.phy.protocols import load_protocol
from testbed import measure_capture, open_run, start_network
from testbed.errors import InputError
from tests.commands import TESTBED, command, free_address, json_lines
from tests.protocols import install, protocol_file

pytestmark = pytest.mark.slow

EXAMPLES = Path(__file__).parents[2] / "examples"
LINKS = ["source,relay-1,1,0", "source,relay-2,0,1", "relay-1,dest-1,1,0", "relay-2,dest-1,.6,0"]
OFDM = "frame={waveform: ofdm, groups: 2}", "radio={sample_rate: 1.92 MHz, clock: internal}"


def settings(folder, *more):
    (folder / "links.csv").write_text("\n".join(["from,to,re,im", *LINKS, "source,dest-1,.2,0"]))
    channel = f"simulation={{noise: 0 dBm, channel: {{path: '{folder / 'links.csv'}'}}}}"
    return [f"--set={each}" for each in ("network={relays: 2, destinations: 1}", channel, *more)]


def error_db(line):
    found = line["destinations"]["dest-1"]
    return found["measured_snr_db"] - found["predicted_snr_db"]


@pytest.mark.parametrize("waveform", [(), OFDM], ids=["single carrier", "OFDM, running free"])
def test_the_example_and_decode_forward_measure_what_they_predict(tmp_path, waveform):
    given = *settings(tmp_path, *waveform), "--rounds=2", "--out", tmp_path / "run"
    lines, _ = json_lines("run", EXAMPLES / "limiting_relay.yaml", *given)
    assert [line["scheme"] for line in lines] == 2 * ["rank1", "decode-forward", "limiting"]
    assert list(map(error_db, lines)) == pytest.approx([0] * 6, abs=0.5)
    assert [bool(x["destinations"]["dest-1"]["loss_db"]) for x in lines] == 2 * [True, True, False]


def test_its_run_is_viewed_without_it_and_is_resumed_and_demodulated_with_its_copy(tmp_path):
    file, run = protocol_file(tmp_path, "stored"), tmp_path / "run"
    given = settings(tmp_path, f"beamforming.schemes=[{{name: '{file}:weights', label: mine}}]")
    (line,), printed = json_lines("run", *given, "--rounds=1", "--capture=dest-1", "--out", run)
    assert "has no loss budget" in printed
    assert "Cause" not in printed
    file.unlink()

    assert command("report", run).returncode == 0
    assert command("export", run, "--to", tmp_path / "out.csv").returncode == 0
    with (tmp_path / "out.csv").open(encoding="utf-8-sig") as sheet:
        (row,) = csv.DictReader(sheet)
    measured = 10 ** (line["destinations"]["dest-1"]["measured_snr_db"] / 10)
    assert (row["protocol"], float(row["rate"])) == (
        "stored",
        pytest.approx(np.log2(1 + measured) / 2),
    )

    capture = run / "captures" / "round-1_mine_dest-1"
    with pytest.raises(InputError, match="no relay protocol 'stored'"):
        measure_capture(capture)
    found = measure_capture(capture, run / "schemes" / "stored.py")
    assert found.snr == pytest.approx(measured, rel=0.01)

    (line,), _ = json_lines("run", "--resume", run, "--rounds=1")
    assert (line["round"], error_db(line)) == (2, pytest.approx(0, abs=0.5))


def test_relays_that_send_less_than_its_formula_says_lower_only_the_measured_snr(tmp_path):
    halved = "whole = relay_slots\nrelay_slots = lambda x, w1, w2: whole(x, w1 / 2, w2 / 2)"
    scheme = f"{protocol_file(tmp_path, 'halved', halved)}:weights"
    given = settings(tmp_path, f"beamforming.schemes={json.dumps([scheme])}")
    lines, _ = json_lines("run", *given, "--rounds=4", "--seed=1", "--out", tmp_path / "run")

    def snr_db(relay_mw):
        """The source sends 25 mW in a slot, so a relay's input is 25 parts signal and 1 noise."""
        relayed = 1.6**2 * relay_mw * 25 / 26 / (1 + (1 + 0.6**2) * relay_mw / 26)
        return 10 * np.log10(0.2**2 * 25 + relayed)

    predicted, measured = (
        np.mean([line["destinations"]["dest-1"][f"{kind}_snr_db"] for line in lines])
        for kind in ("predicted", "measured")
    )
    assert [predicted, measured] == pytest.approx([snr_db(20 / 3), snr_db(5 / 3)], abs=0.3)


def test_its_failure_costs_only_its_own_frame_and_is_named(tmp_path):
    failing = {
        "source_slots": "source",
        "relay_slots": "relay-1, relay-2",
        "detect": "dest-1",
        "snr": "ProtocolError",
        "relay_powers": "ProtocolError",
    }
    files = [protocol_file(tmp_path, part, f"{part} = lambda *_: 1 / 0") for part in failing]
    names = [f"{file}:weights" for file in files]
    schemes = f"beamforming.schemes={json.dumps([*names, 'best-relay'])}"
    given = settings(tmp_path, schemes, "controller.lead_cycles=1")  # all weights are of one age
    done = command("run", *given, "--rounds=3", "--json", "--out", tmp_path / "run")
    lines = [json.loads(line) for line in done.stdout.splitlines()]

    assert (done.returncode, len(lines)) == (1, 18)
    assert not any(line["missing"] for line in lines)
    for number, (part, where) in enumerate(failing.items()):
        for line in lines[number::6]:
            cause = f"{where}: in the relay protocol {part}, {part} raised ZeroDivisionError"
            assert line["error"].startswith(cause)
            assert line["destinations"]["dest-1"]["measured_snr_db"] is None
    assert list(map(error_db, lines[5::6])) == pytest.approx([0] * 3, abs=0.5)
    run = open_run(tmp_path / "run")
    cycles = sorted(each.sounding_cycle for each in run.frames())
    assert set(np.diff(cycles)) == {1}  # no cycle was spent on finding a node again
    assert all(each.channels.g.all() for each in run.soundings())


def test_a_relay_that_is_held_below_what_it_returned_is_named_once(tmp_path):
    loud = "_usual = relay_slots\nrelay_slots = lambda *given: 2 * _usual(*given)"
    named = f"beamforming.schemes=['{protocol_file(tmp_path, 'loud', loud)}:weights']"
    lines, text = json_lines(
        "run", *settings(tmp_path, named), "--rounds=2", "--out", tmp_path / "run"
    )
    told = re.findall(r"(\S+): the relay protocol loud returned (\S+) dB more", text)
    assert {name: float(db) for name, db in told} == pytest.approx(
        {"relay-1": 6, "relay-2": 6}, abs=0.2
    )
    assert len(told) == 2
    assert list(map(error_db, lines)) == pytest.approx([0, 0], abs=0.5)


def test_a_host_without_it_or_with_another_version_is_named_at_the_start_and_later(tmp_path, start):
    file, address = protocol_file(tmp_path, "shared"), free_address()
    (other := tmp_path / "other").mkdir()
    edited = protocol_file(other, "shared", "# edited")
    (config := tmp_path / "lab.yaml").write_text("beamforming: {schemes: ['shared.py:weights']}")
    addresses = f"controller.address={address}", f"simulation.address={free_address()}"
    given = config, *settings(tmp_path, *addresses)

    def nodes(*arguments):
        return start(sys.executable, "-m", "nodes", "--controller", address, *arguments)

    start(*TESTBED, "air", *given)
    nodes("source", "dest-1", "--protocol", shutil.copy(file, other / "copy.py"))
    wrong = nodes("relay-1"), nodes("relay-2", "--protocol", edited)
    done = command("controller", *given, "--out", tmp_path / "refused")
    assert done.returncode == 1
    assert "relay-1: this host has no relay protocol 'shared'" in done.stderr
    assert "relay-2: this host has version" in done.stderr
    assert open_run(tmp_path / "refused").last_round == 0

    for each in wrong:
        each.kill()
    right = [nodes(name, "--protocol", file) for name in ("relay-1", "relay-2")]
    controller = start(*TESTBED, "controller", *given, "--json", "--out", tmp_path / "run")
    assert error_db(controller.round_where()) == pytest.approx(0, abs=0.5)
    right[1].kill()
    nodes("relay-2", "--protocol", edited)
    line = controller.round_where(lambda x: "has version" in x["reasons"].get("relay-2", ""))
    assert line["missing"] == ["relay-2"]


SECOND_STREAM = """
from ..helper import QUARTER

BURSTS = 2
relay_slots = lambda x, w1, w2: 0 * x
relay_powers = lambda channels, weights: np.zeros(channels.f.size)
source_slots = lambda u, alpha3, alpha4: alpha3 * u
from nodes.phy.protocols.direct import equalise as detect, snr

def weights(channels, limits):
    alpha = (limits.source * QUARTER) ** 0.5
    return Weights(0 * channels.f, 0 * channels.f, alpha, alpha, 0, protocol=PROTOCOL)
"""


def test_a_script_sends_an_installed_protocol_whose_second_burst_has_new_symbols(
    tmp_path, monkeypatch
):
    (package := tmp_path / "lab_package" / "inner").mkdir(parents=True)
    (package.parent / "helper.py").write_text("QUARTER = 0.25")
    protocol_file(package, "twice", SECOND_STREAM)
    install(tmp_path, "twice = lab_package.inner.twice")
    monkeypatch.syspath_prepend(tmp_path)
    named = "beamforming.schemes=['lab_package.inner.twice:weights']"
    given = [each.removeprefix("--set=") for each in settings(tmp_path, named)]
    with start_network(overrides=given, out=tmp_path / "run", record=True) as network:
        channels, scheme = network.sound().channels, sys.modules["lab_package.inner.twice"].weights
        sent = network.transmit(weights := scheme(channels, network.limits))
        load_protocol(protocol_file(tmp_path, "unlisted"))
        with pytest.raises(ValueError, match="unlisted is not one of this run"):
            network.transmit(replace(weights, protocol="unlisted"))
    found = sent.measurements["dest-1"]
    assert (found.bits, found.snr) == (3072, pytest.approx(12.5 * 0.2**2, rel=0.15))
    assert next(open_run(tmp_path / "run").frames()).rate(1.0) == 1
