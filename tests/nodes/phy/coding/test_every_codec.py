"""What every codec must do, through the interface alone."""

import numpy as np
import pytest

from nodes.phy.coding.base import Detection
from nodes.phy.coding.coded import Coded
from nodes.phy.coding.uncoded import Uncoded
from nodes.phy.frame import FrameFormat
from tests import echoes
from tests.signals import FRAME, noise

SHORT, LONG = FrameFormat(groups=20), FrameFormat(groups=131)

pytestmark = pytest.mark.parametrize(
    "codec",
    [
        Uncoded(FRAME, "bpsk", bursts=2),
        Uncoded(FRAME, "8psk", checked=True),
        Uncoded(echoes.FRAME, "64qam", checked=True),
        Uncoded(SHORT, "bpsk", checked=True),
        Coded(SHORT, "bpsk", 1 / 5, bursts=2),
        Coded(FRAME, "8psk", 0.37),
        Coded(FRAME, "16qam", 8 / 9),
        Coded(LONG, "64qam", 3 / 4),
        Coded(echoes.FRAME, "qpsk", 1 / 4),
    ],
)


def detected(symbols, power):
    errors = noise(np.random.default_rng(0), symbols.shape, power)
    return Detection(symbols + errors, np.full(symbols.shape, power))


def test_payloads_come_back_filled_up_with_zeros_and_give_the_symbols_that_were_sent(codec):
    rng = np.random.default_rng(1)
    payloads = [b"short", *(rng.bytes(codec.packet_bytes) for _ in range(codec.packets - 1))]
    sent = codec.encode(3, payloads)
    decoded = codec.decode(detected(sent, 1e-4), 3, test_data=False)
    assert decoded.packets == [each.ljust(codec.packet_bytes, b"\0") for each in payloads]
    assert decoded.passed.tolist() == [True] * codec.packets
    assert np.array_equal(decoded.sent, sent)


def test_a_payload_of_zeros_gives_random_symbols(codec):
    sent = codec.encode(4, [b""] * codec.packets)
    assert abs(sent.mean()) < 4 / np.sqrt(sent.size)


def test_the_test_data_of_another_seed_have_half_their_bits_wrong(codec):
    detection = detected(codec.encode(5, None), 1e-4)
    right, wrong = (codec.decode(detection, seed, test_data=True) for seed in (5, 6))
    assert (right.bit_errors.sum(), right.passed.sum()) == (0, codec.packets)
    assert wrong.bit_errors.sum() / wrong.bits == pytest.approx(0.5, abs=2 / np.sqrt(wrong.bits))


@pytest.mark.parametrize("scale", [1.0, 0.0, np.nan, np.inf, 1e30])
def test_noise_zeros_nans_and_infinities_give_no_packet(codec, scale):
    heard = detected(0 * codec.encode(7, None), 1.0)
    detection = Detection((scale * heard.symbols.view(float)).view(complex), heard.noise)
    decoded = codec.decode(detection, 7, test_data=False)
    assert (decoded.packets, decoded.passed.tolist()) == ([], [False] * codec.packets)
    assert codec.regenerate(detection) is None
