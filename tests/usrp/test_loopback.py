"""`testbed doctor --loopback` on the real libuhd. A busy host may be as late as it likes."""

import json

import pytest

from tests.planted_loopback import DELAY, PLANTED, assert_recovers
from tests.uhd.lab import device, open_lab

pytestmark = pytest.mark.usrp

NOISE_DBM, WAY_S = -112, 0.0015


@pytest.fixture
def lab():
    with open_lab() as lab:
        lab.medium.set_air({("A1", "A1"): 0.01j}, NOISE_DBM)
        yield lab


def loopback(lab, folder, *flags, radio=None, **arguments):
    radio = {"backend": "usrp", "frequency": "2.45 GHz", "tx_gain": 45, **(radio or {})}
    network = {"source": {"device": device("A1", **arguments)}}
    (folder / "lab.yaml").write_text(json.dumps({"radio": radio, "network": network}))
    doctor = "doctor", folder / "lab.yaml", "--loopback", "--out", folder / "out", *flags
    return lab.run(lab.uhd.python, "-m", "testbed", *doctor, timeout=220)


def test_each_planted_value_is_recovered(lab, tmp_path):
    delays = {"tx_delay": 20.1, "rx_delay": DELAY - 20.1, "transport_delay": WAY_S}
    flags = "--attenuation", "40dB", "--json"
    done = loopback(lab, tmp_path, *flags, power_reference=1, **delays, **PLANTED)
    assert "35 dB or more" in done.stderr
    report = json.loads(done.stdout)
    print(report["findings"], report["timing"], report["config"])
    assert_recovers(report)
    noise_dbm = float(report["config"]["simulation"]["noise"].removesuffix(" dBm"))
    error_db = report["readings"]["gains"][-1]["noise_db"]["error"]
    assert noise_dbm == pytest.approx(NOISE_DBM - 6.02, abs=5 * error_db + 0.05)

    timing = report["timing"]
    assert timing["leads"][-1]["late"] > 2
    assert not any(lead["unreported"] for lead in timing["leads"])
    assert timing["least_lead_s"] is None or timing["least_lead_s"] > WAY_S
    assert min(timing["turnarounds_s"]) > WAY_S
    assert timing["frame"] is None or timing["frame"]["gap"] > 2 * WAY_S * 1e6


def test_nothing_is_sent_until_the_attenuation_is_given(lab, tmp_path):
    done = loopback(lab, tmp_path)
    assert (done.returncode, lab.medium.last_sent("A1")) == (2, None)
    assert "35 dB or more" in done.stderr


def test_nothing_is_sent_if_one_port_is_to_do_both(lab, tmp_path):
    done = loopback(lab, tmp_path, "--attenuation", "40dB", radio={"rx_antenna": "TX/RX"})
    assert (done.returncode, lab.medium.last_sent("A1")) == (1, None)
    assert "the one port TX/RX" in done.stdout


def test_a_missing_cable_is_named(lab, tmp_path):
    done = loopback(lab, tmp_path, "--attenuation", "40dB", dead_antenna="rx")
    assert done.returncode == 1
    assert "hears nothing" in done.stdout
    assert "joins TX/RX to RX2" in done.stdout
