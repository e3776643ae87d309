"""A real air in a process of its own, for tests that use simulated radios directly."""

import math
import multiprocessing
from contextlib import contextmanager

from nodes.radios.base import RadioSettings
from nodes.radios.registry import open_radio
from testbed.air.oscillator import Quality
from testbed.air.server import AirServer
from testbed.air.settings import AirSettings, Hardware
from tests.commands import DEADLINE

RATE = 1_000_000


def air_settings(channels, *, seed=0, patience_s=5.0, **hardware):
    """Settings for `source`, `relay-N` and `dest-N`, with full scale at 0 dBm unless given.

    Amplifiers, mixers and oscillators are perfect unless given.
    """
    relays = tuple(f"relay-{r + 1}" for r in range(channels.f.size))
    destinations = tuple(f"dest-{m + 1}" for m in range(channels.d.size))
    perfect = {"full_scale_dbm": 0.0, "saturation": math.inf, "iq_image": 0.0, "quality": Quality()}
    each = Hardware(**perfect | hardware)
    return AirSettings(
        address="tcp://127.0.0.1:*",
        seed=seed,
        sample_rate=RATE,
        bandwidth_hz=RATE / 4,
        source="source",
        relays=relays,
        destinations=destinations,
        channels=channels,
        hardware=dict.fromkeys(("source", *relays, *destinations), each),
        patience_s=patience_s,
    )


def _serve(settings, pipe):
    with AirServer(settings) as server:
        pipe.send(server.address)
        server.serve_forever()


@contextmanager
def running_air(settings):
    """Yield the address of an air."""
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload([__name__])  # so that only the first air waits for imports
    ours, theirs = context.Pipe()
    process = context.Process(target=_serve, args=(settings, theirs), daemon=True)
    process.start()
    try:
        assert ours.poll(DEADLINE), "the air did not start"
        yield ours.recv()
    finally:
        process.kill()
        process.join(10)


def simulated_radio(address, name, keys=None, **settings):
    base = {"backend": "simulated", "frequency_hz": 1.8e9, "sample_rate": RATE, "device": address}
    return open_radio(name, RadioSettings(**base | settings), keys)
