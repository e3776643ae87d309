import numpy as np
import pytest

from nodes.arrays import mean_power
from nodes.messages import Data, Grant, Open, Sound, Track
from nodes.phy.levels import TX_PEAK
from nodes.radios.base import RadioSettings, UnlockedError
from nodes.roles import ROLES
from nodes.transceiver import Transceiver
from testbed import Channels
from tests.air import RATE, air_settings, running_air, simulated_radio
from tests.signals import FRAME

SETTINGS = RadioSettings(backend="simulated", frequency_hz=1.8e9, sample_rate=RATE)


@pytest.fixture(scope="module")
def air():
    channels = Channels([1.0], [[1.0]], [0.0], 1e-6, 1e-6)
    with running_air(air_settings(channels, tx_leakage=0.0)) as address:
        yield address


@pytest.fixture
def cycle(air):
    """Return a function that tracks twice, does a task, and returns what the relay sent."""
    radios = {name: simulated_radio(air, name) for name in ("source", "relay-1")}
    roles, sent = [], []
    for code, (radio, role) in enumerate(zip(radios.values(), ("source", "relay"), strict=True)):
        radio.set_time_at_next_pps(0)
        setup = Open(role, SETTINGS, FRAME, code, 2)
        roles.append(ROLES[role](Transceiver(radio, setup), setup))
    queue = radios["relay-1"].queue_burst
    radios["relay-1"].queue_burst = lambda samples, at: sent.append(samples) or queue(samples, at)

    def perform(amplitude, task):
        for number, each in enumerate([Track(), Track(), task], 1):
            grant = Grant(number, amplitude, each, isinstance(each, Data))
            roles[0].queue(grant)
            radios["source"].idle(FRAME.end(number))
            roles[1].perform(grant)
        return sent

    yield perform
    for radio in radios.values():
        radio.close()


@pytest.mark.parametrize(("limit", "expected"), [(0.001, 0.001), (1.0, FRAME.ceiling(relay=True))])
def test_a_relay_keeps_its_limit_whatever_its_weights(cycle, limit, expected):
    (burst,) = cycle(0.1, Data(0, "qpsk", True, (1e6 + 0j, 1e6j), limit, 40.0))
    assert mean_power(burst) * FRAME.window / FRAME.burst == pytest.approx(expected, rel=1e-3)
    assert np.abs(burst).max() <= TX_PEAK * 1.000001


def test_a_relay_with_no_weight_sends_only_its_code_after_the_frame(cycle):
    (burst,) = cycle(0.1, Data(0, "qpsk", True, advance=40.0, sounding_power=0.002))
    frame, code = np.split(burst, [FRAME.window])
    assert not frame.any()
    assert np.vdot(code, code).real / FRAME.short.burst == pytest.approx(0.002, rel=1e-3)


def test_a_relay_that_does_not_hear_the_source_stays_silent_in_a_sounding(cycle):
    assert cycle(0.0, Sound(0.01, 40.0)) == []


def test_a_relay_that_does_not_hear_the_source_fails_its_frame(cycle):
    with pytest.raises(UnlockedError, match="stayed silent"):
        cycle(0.0, Data(0, "qpsk", True, (1 + 0j, 0j), 0.01, 40.0))
