"""What a source and a relay hand to their radios when a user's protocol returns anything at all."""

import numpy as np
import pytest

from nodes.arrays import mean_power
from nodes.messages import Data, Grant, Open, SourceLink, Track
from nodes.phy.levels import TX_PEAK
from nodes.phy.protocols import load_protocol
from nodes.roles.cycles import Cycles
from nodes.roles.rehearsal import _Loop
from nodes.transceiver import Transceiver
from testbed.config.load import load_config
from tests.protocols import protocol_file

LIMIT, CODE = 1e-4, 2e-3
WAVEFORMS = {
    "single-carrier": ["frame.groups=16"],
    "ofdm": ["frame={waveform: ofdm, groups: 2}", "radio.sample_rate=1.92 MHz"],
}


class Wire(_Loop):
    """It keeps the latest burst."""

    def check_reference(self):
        pass


@pytest.fixture(scope="module", params=WAVEFORMS)
def network(request):
    return load_config(None, ["network={relays: 1}", *WAVEFORMS[request.param]]).network


def send(network, folder, answer):
    """Yield the source's and the relay's slots 3 and 4, their codes and their reports."""
    both = f"source_slots = relay_slots = lambda x, a, b: {answer}"
    load_protocol(protocol_file(folder, "wild", both))
    frame = network.frame
    setups = [Open(n.role, n.radio, frame, code, 2) for code, n in enumerate(network.transmitters)]
    wire = Wire(setups[0])
    source, relay = (Cycles(Transceiver(wire, each), each) for each in setups)
    sounded = Data(1, "qpsk", True, (1 + 0j, 0j), LIMIT, protocol="wild", sounding_power=CODE)
    for cycle, first in enumerate([Track(), Track(), Track(), Data(1, "qpsk", True)], 1):
        has_data = isinstance(first, Data)
        source.queue(Grant(cycle, 0.1, first, has_data))
        report = relay.perform(Grant(cycle, 0.1, sounded if has_data else first, has_data), print)
    assert isinstance(report.result, SourceLink)
    yield *np.split(wire._burst, [frame.window]), report
    source.queue(grant := Grant(5, 0.1, sounded, True))
    yield *np.split(wire._burst, [frame.window]), source.perform(grant, print)


def power(samples, frame):
    return mean_power(samples) * frame.window / frame.burst


@pytest.mark.parametrize(
    "answer",
    [
        "1e9 * x",
        "np.full(x.shape, 1e3)",
        "1e6 * (np.arange(x.size) == 5).reshape(x.shape)",
        "np.exp(0.2j * (np.arange(x.size) // 96)).reshape(x.shape)",
    ],
)
def test_too_much_power_is_cut_to_the_limit(network, tmp_path, answer):
    for slots, _, report in send(network, tmp_path, answer):
        assert 0.1 * LIMIT < power(slots, network.frame) <= 1.0101 * LIMIT
        assert np.abs(slots).max() <= TX_PEAK * 1.000001
        assert report.protocol_failure.kind == "held"


@pytest.mark.parametrize(
    ("answer", "cause"),
    [
        ("np.where(np.arange(x.size) == 5, np.nan, x)", "returned a NaN"),
        ("x.astype(complex) * 1e300", "a symbol beyond 1e+12"),
        ("np.hstack([x, x])", "returned the shape"),
        ("x[:, 2:]", "returned the shape"),
        ("'loud'", "returned str"),
        ("1 / 0", "raised ZeroDivisionError: division by zero (wild.py, line"),
    ],
)
def test_a_bad_answer_leaves_silence_and_the_sounding_still_goes_out(
    network, tmp_path, answer, cause
):
    for slots, code, report in send(network, tmp_path, answer):
        assert not slots.any()
        assert power(code, network.frame.short) == pytest.approx(CODE, rel=0.03)
        assert cause in report.protocol_failure.text
