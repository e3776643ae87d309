import itertools
from contextlib import ExitStack

import pytest

from tests.uhd.lab import open_lab
from tests.uhd.remote import RadioHost


@pytest.fixture(scope="session")
def lab():
    with open_lab() as lab:
        yield lab


@pytest.fixture(scope="session")
def host(lab):
    return RadioHost(lab)


@pytest.fixture(scope="session")
def other_host(lab):
    return RadioHost(lab)


@pytest.fixture(scope="session")
def serials():
    """An endless supply of serials, so that no test meets another's radio."""
    return (f"{number:X}" for number in itertools.count(0x32A0000))


@pytest.fixture
def b210(lab, serials):
    """Plugs in a new B210 for the test, and returns its serial. Close it before the test ends."""
    with ExitStack() as cleanup:

        def plug_in():
            lab.medium.plug_in(serial := next(serials))
            cleanup.callback(lab.medium.unplug, serial)
            return serial

        yield plug_in
