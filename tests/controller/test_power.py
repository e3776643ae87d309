import dataclasses

import msgspec
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from controller.beamforming import PowerLimits
from controller.errors import RunError
from controller.power import plan_power
from nodes.radios.base import RadioInfo
from testbed.config.load import load_config
from tests.signals import FRAME

NETWORK = load_config().network
RADIO = RadioInfo(
    model="any",
    serial="1",
    driver="any",
    real_time=True,
    sample_rate=1_000_000,
    rx_frequency_hz=1e9,
    rx_gain_db=0,
    rx_gain_range_db=(0, 76),
)


def plan(limits, full_scale_dbm, unit="dBm", **own):
    radios = {
        node.name: msgspec.structs.replace(RADIO, full_scale_dbm=own.get(node.name, full_scale_dbm))
        for node in NETWORK.nodes
    }
    return plan_power(dataclasses.replace(NETWORK, power_unit=unit), limits, radios)


power = st.floats(1e-3, 1e3)


@settings(derandomize=True, deadline=None)
@given(power, st.none() | power, st.none() | power, st.none() | power, st.floats(-10, 50))
def test_sounding_keeps_every_limit_and_ceiling(
    total, source, relay_sum, per_relay, full_scale_dbm
):
    made = plan(PowerLimits(total, source, relay_sum, per_relay), full_scale_dbm)
    own, relays = made.sounding[0], made.sounding[1:]
    for used, limit in [
        (4 * own + 2 * relays.sum(), total),
        (4 * own, source),
        (relays.sum(), relay_sum),
        (relays.max(), per_relay),
        (own, FRAME.ceiling(relay=False) * made.full_scale[0]),
        (relays.max(), FRAME.ceiling(relay=True) * made.full_scale[1]),
    ]:
        assert 0 < used <= (limit or np.inf) * (1 + 1e-12)


def test_a_limit_that_would_clip_is_lowered_for_that_radio_alone():
    made = plan(PowerLimits.paper(150), 40, **{"relay-2": 20})
    assert made.limits.per_relay == pytest.approx((10, 100 * FRAME.ceiling(relay=True), 10, 10))
    assert list(made.lowered) == ["relay-2"]
    assert "6.9 dBm" in made.lowered["relay-2"].text


def test_limits_in_dbm_need_a_calibration_and_limits_in_dbfs_do_not():
    limits = PowerLimits.paper(10**-0.6)
    with pytest.raises(RunError, match=r"relay-3: .* full_scale, or give the limits in dBFS"):
        plan(limits, 20, **{"relay-3": None})
    assert plan(limits, None, "dBFS").limits == limits
