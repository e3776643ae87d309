"""Whole runs on UHD's own B200 driver. The gap and the lead are long, to suit a slow host."""

import json
import os
import subprocess

import pytest

from tests.commands import command
from tests.uhd.build import ROOT, find_uhd
from tests.uhd.medium import tx_full_scale_dbm
from tests.usrp.room import (
    OFDM_TOTAL_DBFS,
    SERIALS,
    TOLERANCE_DB,
    TX_GAIN_DB,
    is_whole,
    worst_db,
)

pytestmark = pytest.mark.usrp

CABLES = "from,to,gain_db,phase_deg\nsource,relay-1,-60,0\nrelay-1,dest-1,-70,0\n"
FILLED_IN = {
    "frequency:  ": "frequency: 2.45 GHz",
    "tx_gain:  ": "tx_gain: 60 dB",
    "channel: {model: urban_micro}": "channel: {path: cables.csv}\n  noise: -112 dBm",
    "gap: auto": "gap: 60 ms\n  guard: 5 ms\n  groups: 64",
    "join_timeout: 30 s": "join_timeout: 30 s\n  lead: 60 ms",
}


def emulated(folder, *arguments):
    """Run `testbed` as docs/lab.md does on emulated radios. That makes its own namespace."""
    python = find_uhd().python
    emulate = python, "-m", "tests.uhd.emulate", "lab.yaml", "--"
    return subprocess.run(
        [*emulate, python, "-m", "testbed", *arguments],
        cwd=folder,
        env=os.environ | {"PYTHONPATH": str(ROOT)},
        capture_output=True,
        text=True,
        timeout=200,
    )


def write_lab(folder, changes):
    assert command("init", cwd=folder).returncode == 0
    text = (folder / "lab.yaml").read_text()
    for old, new in (FILLED_IN | changes).items():
        assert old in text
        text = text.replace(old, new, 1)
    (folder / "lab.yaml").write_text(text)
    (folder / "cables.csv").write_text(CABLES)


@pytest.mark.parametrize("clock", ["external", "internal"])
def test_the_manuals_first_day_gives_its_expected_readings(tmp_path, clock):
    write_lab(tmp_path, {"clock: external": f"clock: {clock}"})
    done = emulated(tmp_path, "doctor", "lab.yaml", "--json")
    assert done.returncode == 0, done.stdout + done.stderr
    links = {
        (each["from"], each["to"]): each["snr_db"] for each in json.loads(done.stdout)["links"]
    }
    assert links["source", "relay-1"] == pytest.approx(27.0, abs=0.5)
    assert links["relay-1", "dest-1"] == pytest.approx(14.2, abs=0.5)

    done = emulated(tmp_path, "run", "lab.yaml", "--rounds", "30", "--json")
    assert done.returncode == 0, done.stderr
    assert "Measured on emulated B210 radios" in done.stderr
    lines = [json.loads(line) for line in done.stdout.splitlines()]
    assert worst_db(lines, within_db=0.3) == pytest.approx(14.1, abs=0.3)


def test_a_radio_that_cannot_be_emulated_is_named(tmp_path):
    write_lab(tmp_path, {"serial=0000002": "addr=127.0.0.2"})
    done = emulated(tmp_path, "--version")
    assert (done.returncode, done.stdout) == (2, "")
    assert "relay-1: only B210s are emulated" in done.stderr


def test_ofdm_at_7_68_ms_s_reaches_two_destinations_on_one_b210_with_no_key(room):
    del room.nodes["relay-2"]
    room.use_b210s()
    room.use_wide_ofdm()
    room.config["frame"]["gap"] = room.config["controller"]["lead"] = "150 ms"
    model_db = room.model_db(["relay-1"], tx_full_scale_dbm(TX_GAIN_DB) + OFDM_TOTAL_DBFS)
    assert worst_db(room.run(6), within_db=0.3) == pytest.approx(model_db, abs=TOLERANCE_DB)


def test_a_run_takes_its_only_relay_back_when_it_is_plugged_in_again(room):
    del room.nodes["relay-2"]
    room.use_b210s()
    lab, serial = room.lab, SERIALS["relay-1"]

    with room.running() as run:
        run.round_where(is_whole)
        lab.medium.unplug(serial)
        run.round_where(lambda _: "relay-1: its process aborted" in run.stderr)
        run.lines_so_far()
        lab.medium.plug_in(serial)
        lines = [run.round_where(is_whole) for _ in range(4)]
    assert worst_db(lines) == pytest.approx(room.model_db(["relay-1"]), abs=TOLERANCE_DB)
    assert "uhd::usb_error" in (room.out / "nodes.log").read_text()
