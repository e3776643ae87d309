import pytest

from nodes.radios.base import LostError, RadioError
from nodes.radios.suite.bench import receive
from testbed import Channels
from tests.air import air_settings, running_air, simulated_radio


@pytest.fixture(scope="module")
def air():
    with running_air(air_settings(Channels([1], [[1]], [1]), patience_s=0.5)) as address:
        yield address


def test_a_silent_radio_is_evicted_and_learns_that_it_is_lost(air):
    source, destination = simulated_radio(air, "source"), simulated_radio(air, "dest-1")
    for radio in (source, destination):
        radio.set_time_at_next_pps(0)
    assert receive(destination, 100, 1000).size == 100
    with pytest.raises(LostError, match="silent for too long"):
        source.now()
    source.close()
    destination.close()


def test_a_radio_that_the_air_does_not_know_is_told_why(air):
    with pytest.raises(RadioError, match=r"no radio 'relay-9'.*same config"):
        simulated_radio(air, "relay-9")
