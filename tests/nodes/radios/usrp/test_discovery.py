import sys
import uuid

import pytest

from nodes.radios.base import RadioError
from nodes.radios.usrp import discovery


@pytest.mark.skipif(sys.platform != "linux", reason="the lock is an abstract socket")
def test_the_wait_for_the_hosts_lock_ends_and_the_lock_is_freed_by_an_error(monkeypatch):
    monkeypatch.setattr(discovery, "_LOCK_NAME", f"\0{uuid.uuid4()}")
    with (
        pytest.raises(RadioError, match="another radio on this host has been opening"),
        discovery.host_lock(),
        discovery.host_lock(0.05),
    ):
        pass
    with discovery.host_lock(0):
        pass
