import pytest

from tests.uhd.lab import open_lab
from tests.usrp.room import Room


@pytest.fixture
def room(tmp_path):
    with open_lab() as lab:
        yield Room(lab, tmp_path)
