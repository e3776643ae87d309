"""`testbed doctor` on the real libuhd, with one fault planted at a time."""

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
    ("node", "fault", "check", "cause", "advice"),
    [
        ("relay-2", {"no_reference": 1}, "reference", "no 10 MHz reference", "REF IN cable"),
        ("dest-1", {"model": "X310", "pps_slip": 1}, "pps", "clock is +1 s off", "PPS"),
        ("relay-1", MISCLOCKED, "radio", "got 1001739.13 S/s", "sample_rate"),
        ("relay-1", {"recv_delay": 0.06}, "turnaround", "host is too slow", "Set frame.gap to"),
        ("relay-2", {"dead_antenna": "tx"}, "transmit antenna", "no node hears it", "TX/RX port"),
        ("dest-2", {"dead_antenna": "rx"}, "receive antenna", "hears no transmitter", "RX2 port"),
    ],
    ids=["no reference", "a second off", "coerced rate", "slow host", "dead tx", "dead rx"],
)
def test_a_fault_is_named_with_its_node_and_no_other_is_accused(
    room, node, fault, check, cause, advice
):
    room.plant(node, **fault)
    status, _, wrong = doctor(room)
    failed = {key for key, finding in wrong.items() if finding["status"] == "failed"}
    assert (status, failed) == (1, {(node, check)})
    assert {subject for subject, _ in wrong} <= {node, "(network)"}
    assert cause in wrong[node, check]["text"]
    assert advice in wrong[node, check]["advice"]
    if "antenna" not in check:
        assert room.lab.medium.last_sent(SERIALS["source"]) is None


def test_a_saturated_receiver_is_named(room):
    room.nodes["relay-1"]["rx_gain"] = 76
    room.gains["source", "relay-1"] *= 10
    status, _, wrong = doctor(room)
    assert (status, list(wrong)) == (1, [("relay-1", "clipping")])
    assert "relay-1.rx_gain=auto" in wrong["relay-1", "clipping"]["advice"]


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
