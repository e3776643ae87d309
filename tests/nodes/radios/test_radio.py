"""The built-in back ends pass the radio suite."""

from contextlib import ExitStack, closing

import numpy as np
import pytest

from controller.beamforming import Channels
from nodes.decibels import to_db
from nodes.radios.suite.checks import *  # noqa: F403
from nodes.radios.suite.checks import Pair
from tests.air import air_settings, running_air, simulated_radio
from tests.uhd.lab import device

LINK = 1e-3 * np.exp(1j)
NOISE_DBM = -100.0  # in one sample
RX_GAIN_DB = 40.0


def _simulated(_, cleanup):
    noise = 10 ** (NOISE_DBM / 10) / 4
    channels = Channels([LINK], [[LINK]], [LINK], relay_noise=noise, destination_noise=noise)
    address = cleanup.enter_context(running_air(air_settings(channels, patience_s=60)))

    def open_(name, **settings):
        return cleanup.enter_context(closing(simulated_radio(address, name, **settings)))

    return (
        open_("source"),
        open_("dest-1", transmits=False, rx_gain_db=RX_GAIN_DB),
        lambda **settings: open_("relay-1", **{"transmits": False} | settings),
    )


def _test_device(request, cleanup):
    devices = device("51", power_reference=1), device("D1"), device("E1")
    return _usrp(request, cleanup, ("51", "D1"), devices)


def _b210(request, cleanup):
    medium, serials = request.getfixturevalue("lab").medium, ("52", "D2", "E2")
    for serial in serials:
        cleanup.callback(medium.unplug, serial)
    return _usrp(request, cleanup, serials[:2], list(map(medium.plug_in, serials)))


def _usrp(request, cleanup, ends, devices):
    lab, host, other_host = map(request.getfixturevalue, ("lab", "host", "other_host"))
    lab.medium.set_air({ends: LINK}, NOISE_DBM)
    sender, listener, spare = devices
    return (
        cleanup.enter_context(host.open(sender, tx_gain_db=70.0)),
        cleanup.enter_context(other_host.open(listener, rx_gain_db=RX_GAIN_DB)),
        lambda **settings: cleanup.enter_context(host.open(spare, **settings)),
    )


@pytest.fixture(
    scope="module",
    params=[
        pytest.param(_simulated, id="simulated"),
        pytest.param(_test_device, id="n210", marks=pytest.mark.usrp),
        pytest.param(_b210, id="b210", marks=pytest.mark.usrp),
    ],
)
def pair(request):
    with ExitStack() as cleanup:
        snr_db = to_db(abs(LINK) ** 2) - NOISE_DBM
        full_scale_dbm = None if request.param is _b210 else 0.0  # which is not calibrated
        yield Pair(*request.param(request, cleanup), snr_db, RX_GAIN_DB, 1.8e9, full_scale_dbm)
