import pytest

from tests.commands import background


@pytest.fixture
def start():
    with background() as start:
        yield start
