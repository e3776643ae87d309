import itertools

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
    return (f"{number:X}" for number in itertools.count(0xA000))
