"""`testbed run` on the real libuhd, in real time, against the model at the true channels."""

import json
from collections import Counter

import numpy as np
import pytest

from tests.uhd.lab import device
from tests.uhd.medium import tx_full_scale_dbm
from tests.usrp.room import TOLERANCE_DB, TX_GAIN_DB, worst_db

pytestmark = pytest.mark.usrp

ROUNDS = 6


def test_three_families_work_together_with_two_destinations_on_one_radio(room):
    room.share_a_radio(device("D1", model="X310"))
    for name, model in {"source": "N210", "relay-1": "X310", "relay-2": "N310"}.items():
        room.plant(name, model=model)
    assert worst_db(room.run(ROUNDS)) == pytest.approx(room.model_db(), abs=TOLERANCE_DB)
    assert room.query("SELECT value FROM about WHERE key = 'power_unit'") == [('"dBFS"',)]


def test_the_guard_need_not_hold_a_confirmation_a_sensor_and_the_next_command(room):
    """Here these take 14 ms, which is three guards."""
    room.config["frame"]["gap"] = room.config["controller"]["lead"] = "120 ms"
    for name in room.nodes:
        room.plant(name, transport_delay=0.002, sensor_delay=0.002)
    assert worst_db(room.run(ROUNDS)) == pytest.approx(room.model_db(), abs=TOLERANCE_DB)


def test_limits_in_dbm_hold_on_gpsdo_radios_of_unequal_gain(room):
    """One relay's full scale comes from the config, and the others' from UHD's calibration."""
    room.config["radio"]["clock"] = "gpsdo"
    room.config["power"]["total"] = "-9 dBm"
    for name, gain_db in {"source": TX_GAIN_DB + 8, "relay-1": TX_GAIN_DB - 3}.items():
        room.plant(name, power_reference=1)
        room.nodes[name]["tx_gain"] = gain_db
    room.nodes["relay-2"] |= {"tx_gain": 75, "full_scale": f"{tx_full_scale_dbm(75)} dBm"}

    assert worst_db(room.run(ROUNDS)) == pytest.approx(
        room.model_db(total_dbm=-9), abs=TOLERANCE_DB
    )
    assert room.query("SELECT value FROM about WHERE key = 'power_unit'") == [('"dBm"',)]
    radios = [json.loads(radio) for (radio,) in room.query("SELECT radio FROM radios")]
    assert {radio["details"]["time_source"] for radio in radios} == {"gpsdo"}


def test_limits_in_dbm_are_refused_for_an_uncalibrated_radio(room):
    room.config["power"]["total"] = "-9 dBm"
    done = room.lab.run_testbed("run", room.write(), "--out", room.out)
    assert done.returncode == 1
    assert "source: the limits are in dBm, but its radio has no power calibration" in done.stderr
    assert room.lab.medium.last_sent("50") is None


def test_frames_follow_in_every_cycle_on_weights_two_cycles_old(room):
    """The gap is long, so that this does not depend on the host's speed."""
    room.config["frame"]["gap"], room.config["controller"]["lead_cycles"] = "170 ms", 1
    assert worst_db(room.run(10)) == pytest.approx(room.model_db(), abs=TOLERANCE_DB)
    cycles, ages = zip(*room.query("SELECT cycle, cycle - sounding_cycle FROM frames"), strict=True)
    print(f"{len(cycles)} frames in {cycles[-1] - cycles[0] + 1} cycles, of ages {Counter(ages)}")
    assert min(ages) == 2
    assert 1 in np.diff(cycles), "a busy host may leave cycles out, but not every other"
