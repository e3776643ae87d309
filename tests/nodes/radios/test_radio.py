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


def _usrp(request, cleanup):
    lab, host, other_host = map(request.getfixturevalue, ("lab", "host", "other_host"))
    lab.set_air({("51", "D1"): LINK}, NOISE_DBM)
    return (
        cleanup.enter_context(host.open(device("51", power_reference=1), tx_gain_db=70.0)),
        cleanup.enter_context(other_host.open(device("D1"), rx_gain_db=RX_GAIN_DB)),
        lambda **settings: cleanup.enter_context(host.open(device("E1"), **settings)),
    )


@pytest.fixture(
    scope="module",
    params=[_simulated, pytest.param(_usrp, marks=pytest.mark.usrp)],
    ids=["simulated", "usrp"],
)
def pair(request):
    with ExitStack() as cleanup:
        snr_db = to_db(abs(LINK) ** 2) - NOISE_DBM
        yield Pair(*request.param(request, cleanup), snr_db, RX_GAIN_DB, 1.8e9, 0.0)
