"""The radio suite, on two radios of the back end `example` and a simulated air."""

import multiprocessing
from contextlib import ExitStack, closing
from dataclasses import replace

import pytest

from nodes.radios.base import RadioSettings
from nodes.radios.registry import open_radio
from nodes.radios.suite.bench import RATE
from nodes.radios.suite.checks import *  # noqa: F403
from nodes.radios.suite.checks import Pair
from testbed import Channels
from testbed.air.oscillator import Quality
from testbed.air.server import AirServer
from testbed.air.settings import AirSettings, Hardware

HARDWARE = Hardware(full_scale_dbm=0.0, saturation=float("inf"), iq_image=0.0, quality=Quality())
AIR = AirSettings(
    address="tcp://127.0.0.1:*",
    seed=0,
    sample_rate=RATE,
    bandwidth_hz=RATE,
    source="source",
    relays=("spare",),
    destinations=("listener",),
    channels=Channels([1e-3], [[1e-3]], [1e-3], 1e-10, 1e-10),
    hardware=dict.fromkeys(("source", "spare", "listener"), HARDWARE),
)


def serve_air(pipe):
    with AirServer(replace(AIR, patience_s=60)) as server:
        pipe.send(server.address)
        server.serve_forever()


@pytest.fixture(scope="module")
def pair():
    ours, theirs = multiprocessing.Pipe()
    air = multiprocessing.get_context("spawn").Process(target=serve_air, args=(theirs,))
    air.start()
    with ExitStack() as cleanup:
        cleanup.callback(air.kill)
        assert ours.poll(60), "the air did not start"
        common = {"frequency_hz": 1.8e9, "sample_rate": RATE, "device": ours.recv()}

        def open_(name="spare", transmits=False, **more):
            settings = RadioSettings(backend="example", transmits=transmits, **common, **more)
            return cleanup.enter_context(closing(open_radio(name, settings)))

        sender, listener = open_("source", True), open_("listener", rx_gain_db=40.0)
        yield Pair(
            sender, listener, open_, snr_db=40, rx_gain_db=40, frequency_hz=1.8e9, full_scale_dbm=0
        )
