"""`testbed doctor` on the real libuhd, with each fault planted at a node of its own."""

import json
import re

import numpy as np
import pytest

from tests.usrp.room import (
    NOISE_DBM,
    NOISE_VARIANCE,
    SERIALS,
    TOTAL_DBFS,
    power_variance,
    tolerance_db,
)

pytestmark = pytest.mark.usrp

OF_SPEED = ("turnaround", "guard", "streaming")
MISCLOCKED = {"model": "X310", "master_clock_rate": 184.32e6}

# By node and check: the test device's arguments, and parts of the finding's text and advice.
IN_OPENING = {
    ("relay-1", "radio"): (MISCLOCKED, "got 1001739.13 S/s", "sample_rate"),
    ("relay-2", "reference"): ({"no_reference": 1}, "no 10 MHz reference", "REF IN cable"),
    ("dest-1", "pps"): ({"model": "X310", "pps_slip": 1}, "clock is +1 s off", "PPS"),
}
OF_A_HOST = {
    ("relay-1", "turnaround"): ({"recv_delay": 0.06}, "host is too slow", "Set frame.gap to"),
}
ON_THE_AIR = {
    ("relay-1", "clipping"): ({}, "its receiver clips", "relay-1.rx_gain=auto"),
    ("relay-2", "transmit antenna"): ({"dead_antenna": "tx"}, "no node hears it", "TX/RX port"),
    ("dest-2", "receive antenna"): ({"dead_antenna": "rx"}, "hears no transmitter", "RX2 port"),
}


def doctor(room, *flags):
    """Return the exit status, the JSON, and what is not ok by node and check.

    A warning about the host's speed is left out, since it may be true.
    """
    done = room.lab.run_testbed("doctor", room.write(), "--json", "--out", room.out, *flags)
    assert done.stdout, done.stderr
    report = json.loads(done.stdout)
    wrong = {
        (f["subject"], f["check"]): f
        for f in report["findings"]
        if f["status"] == "failed" or (f["status"] == "warning" and f["check"] not in OF_SPEED)
    }
    return done.returncode, report, wrong


def test_a_healthy_network_has_no_finding_and_its_links_are_the_planted_ones(room):
    status, report, wrong = doctor(room)
    assert (status, wrong) == (0, {})

    texts = {(f["subject"], f["check"]): f["text"] for f in report["findings"]}
    for name in SERIALS:
        assert "UHD 4." in texts[name, "radio"]
        assert {(name, "reference"), (name, "pps"), (name, "turnaround")} <= texts.keys()
        assert "before the guard ends" in texts[name, "guard"]
    assert {("relay-2", "phase stability"), ("dest-2", "trial")} <= texts.keys()
    two, gain = map(float, re.findall(r"[+-]?\d+\.\d", texts["(network)", "rank two"]))
    rounded_db = 0.05 + tolerance_db(NOISE_VARIANCE, power_variance(10))  # one sounding, of 10 dB
    assert two == pytest.approx(room.model_db(), abs=rounded_db)
    assert gain == pytest.approx(room.model_db() - room.model_db(scheme="rank1"), abs=0.3)

    # The source sounds in four slots with half the total, and a relay with a fifteenth.
    assert len(report["links"]) == len(room.gains)
    for link in report["links"]:
        sent_dbm = TOTAL_DBFS - 10 * np.log10(8 if link["from"] == "source" else 15)
        gain_db = 20 * np.log10(abs(room.gains[link["from"], link["to"]]))
        snr_db = sent_dbm + gain_db - NOISE_DBM + 6.02
        within_db = tolerance_db(NOISE_VARIANCE, power_variance(10 ** (snr_db / 10), bursts=6))
        assert link["snr_db"] == pytest.approx(snr_db, abs=within_db)


@pytest.mark.parametrize(
    ("faults", "transmits"),
    [(IN_OPENING, False), (OF_A_HOST, False), (ON_THE_AIR, True)],
    ids=["opening", "slow host", "antennas"],
)
def test_each_fault_is_named_with_its_node_and_no_other_is_accused(room, faults, transmits):
    for (node, _), (arguments, _, _) in faults.items():
        room.plant(node, **arguments)
    if ("relay-1", "clipping") in faults:
        room.nodes["relay-1"]["rx_gain"] = 76
        room.gains["source", "relay-1"] *= 10
    status, _, wrong = doctor(room)
    assert (status, wrong.keys() - {("(network)", "links")}) == (1, faults.keys())
    for key, (_, cause, advice) in faults.items():
        assert wrong[key]["status"] == "failed"
        assert cause in wrong[key]["text"]
        assert advice in wrong[key]["advice"]
    assert (room.lab.medium.last_sent(SERIALS["source"]) is not None) == transmits


def test_listening_only_sends_nothing_and_shows_what_a_receiver_alone_can(room):
    room.plant("dest-1", interferer=250e3)
    room.plant("relay-2", model="N310")
    room.plant("dest-2", daughterboard="UBX")
    status, report, wrong = doctor(room, "--listen-only")

    assert status == 0
    assert set(wrong) == {
        ("dest-1", "interference"),
        ("dest-2", "calibration"),
        ("relay-2", "filters"),
    }
    assert "run uhd_cal_rx_iq_balance on its host" in wrong["dest-2", "calibration"]["advice"]
    assert "2450.250 MHz" in wrong["dest-1", "interference"]["text"]
    assert [room.lab.medium.last_sent(serial) for serial in SERIALS.values()] == [None] * 5
    assert {radio["tx_gain_db"] for radio in report["radios"].values()} == {None}
    spectra = np.genfromtxt(room.out / "spectra.csv", None, delimiter=",", names=True)
    assert set(spectra["node"]) == set(SERIALS)
    assert tuple(spectra[spectra["power_dbfs"].argmax()])[:2] == ("dest-1", 2450.25e6)


def test_the_host_check_prints_yaml_for_each_radio_and_saves_its_findings(room):
    room.lab.medium.plug_in("A1")
    done = room.lab.run_testbed("doctor", "--host", "--out", room.out)
    assert done.returncode == 0, done.stderr
    assert 'radio-1: {device: "type=b200,serial=A1"}' in done.stdout
    assert json.loads((room.out / "findings.json").read_text())["found"][0]["model"] == "B210"
