import numpy as np
import pytest
from msgspec.structs import replace

from nodes import messages as m
from nodes.phy.emissions import Emission
from nodes.phy.frame import FrameFormat
from nodes.phy.measurement import Measurement
from nodes.phy.sounding import Arrival, Response
from nodes.radios.base import RadioSettings
from tests.controller.plane import Plane

RADIO = RadioSettings(backend="simulated", frequency_hz=2.45e9, sample_rate=1_000_000, device="")
SETUP = m.Open("destination", RADIO, FrameFormat(), 0, 2)
RESPONSE = Response.flat([1, 1], 0.1)
LINKS = m.SoundedLinks([1 + 0j, 1 + 0j], 0.1, 1.0, RESPONSE)
MEASURED = m.Measured(Measurement(1, 1, 1, 0, 8), b"", (None, None), [], LINKS, bytes(4), bytes(4))
REPORT = m.Report(0, MEASURED, None, 0.0)


def report_of(result):
    return replace(REPORT, result=result)


def with_response(response):
    return report_of(replace(MEASURED, links=replace(LINKS, response=response)))


def answer(reply):
    """Return what the controller takes the reply for, and what it logs."""
    with Plane(["a"]) as plane:
        agent = plane.peer("a")
        plane.dispatcher.tell({"a": SETUP})
        request = plane.dispatcher.request({"a": m.Fetch(0)})
        agent.reply(agent.expect(m.Fetch), reply)
        return plane.collect(request)["a"], plane.events.drain()


def test_a_report_that_fits_the_network_is_passed_on():
    assert answer(REPORT) == (REPORT, [])


@pytest.mark.parametrize(
    ("reply", "part"),
    [
        (with_response(Response.flat([1, 1, 1], 0.1)), "response"),
        (with_response(replace(RESPONSE, variance=b"")), "response"),
        (with_response(replace(RESPONSE, narrow_noise=bytes(3))), "response"),
        (with_response(Response.of(np.ones((1, 2)), np.ones(2), np.ones(2))), "response"),
        (report_of(m.SourceLink(1, 1, 1, 0, 0, response=RESPONSE)), "response"),
        (report_of(replace(LINKS, gains=[1 + 0j])), "links"),
        (report_of(replace(LINKS, emissions=[Emission(2, 9, 0, 0)])), "emissions"),
        (report_of(m.Arrivals([Arrival(-1, 0, 9)])), "arrivals"),
        (report_of(replace(MEASURED, constellation=bytes(7))), "constellation"),
        (report_of(replace(MEASURED, subcarrier_snr=bytes(8))), "subcarriers"),
        (replace(REPORT, spectrum=bytes(8)), "spectrum"),
        (m.Captured([m.Excerpt(bytes(9), True, 0, 0, 0)]), "samples"),
    ],
)
def test_an_array_of_the_wrong_size_is_a_failure_of_its_node(reply, part):
    failure, (event,) = answer(reply)
    assert (failure.kind, event.node) == ("malformed", "a")
    assert f"the {part} in it" in event.text
