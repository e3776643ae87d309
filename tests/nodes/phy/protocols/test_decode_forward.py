"""One relay on planted links, against the theory of selection decode-and-forward."""

import numpy as np
import pytest
from msgspec.structs import replace
from scipy.stats import norm

from nodes.messages import Data
from nodes.phy.burst import data_places
from nodes.phy.frame import FrameFormat
from nodes.phy.modulation import BITS_PER_SYMBOL
from nodes.phy.protocols import PROTOCOLS, decode_forward
from nodes.roles.content import measure_frame
from tests.signals import FRAME, data_bursts, noise

BITS = 2 * FRAME.data_symbols


def qpsk_ber(snr):
    return norm.sf(np.sqrt(snr))


def send(name, snrs_db, frames):
    """Return each frame's BER, and whether the relay forwarded. The links are f, g and d."""
    protocol, rng, n = PROTOCOLS[name], np.random.default_rng(0), FRAME.symbols
    f, g, d = 10 ** (np.array(snrs_db) / 20) * np.exp([1j, 2j, 3j])
    w1 = np.complex128(1 if protocol.DECODES else 1 / np.sqrt(abs(f) ** 2 + 1))
    found = []
    for seed in range(frames):
        task = Data(seed, "qpsk", True, protocol=name)
        (u,) = data_bursts(FRAME, task)
        x = protocol.receive(FRAME, f * u + noise(rng, n), task.codec(FRAME))
        second = noise(rng, n) + (0 if x is None else g * protocol.relay_slots(x, w1, 0j))
        measured = measure_frame(FRAME, task, d * u + noise(rng, n), second, np.inf).measurement
        found.append((measured.bit_errors / measured.bits, x is not None))
    return np.array(found).T


def test_the_error_rate_with_one_relay_is_that_of_theory():
    """BER = p Q(√(γ_d + γ_g)) + (1 − p) Q(√γ_d), where p = (1 − Q(√γ_f))^bits."""
    snrs_db, frames = (11.2, 5, 2), 400
    f, g, d = 10 ** (np.array(snrs_db) / 10)
    errors, forwarded = send("decode-forward", snrs_db, frames)
    p, helped, alone = (1 - qpsk_ber(f)) ** BITS, qpsk_ber(d + g), qpsk_ber(d)
    scatter = 3 * np.sqrt(p * (1 - p) / frames)
    assert 0.3 < p < 0.7
    assert forwarded.mean() == pytest.approx(p, abs=scatter)
    assert errors[forwarded == 1].mean() == pytest.approx(helped, rel=0.04)
    assert errors[forwarded == 0].mean() == pytest.approx(alone, rel=0.02)
    expected = p * helped + (1 - p) * alone
    assert errors.mean() == pytest.approx(expected, abs=scatter * (alone - helped))


@pytest.mark.parametrize(("first_hop_db", "decodes"), [(13.5, True), (7, False)])
def test_it_beats_amplifying_where_the_relay_decodes_and_loses_where_not(first_hop_db, decodes):
    snrs_db = first_hop_db, 8, 0
    f, g, d = 10 ** (np.array(snrs_db) / 10)
    decoded, amplified = (send(n, snrs_db, 30)[0].mean() for n in ("decode-forward", "alamouti"))
    assert decoded == pytest.approx(qpsk_ber(d + g * decodes), rel=0.15)
    assert amplified == pytest.approx(qpsk_ber(d + f * g / (f + g + 1)), rel=0.15)
    assert (decoded < amplified) == decodes


@pytest.mark.parametrize("modulation", BITS_PER_SYMBOL)
@pytest.mark.parametrize("groups", [17, 64])
@pytest.mark.parametrize("of_a_file", [False, True])
def test_a_relay_checks_any_data_without_the_seed_and_sees_one_wrong_symbol(
    modulation, groups, of_a_file
):
    frame, rng = FrameFormat(groups=groups), np.random.default_rng(groups)
    task = Data(7, modulation, False, protocol="decode-forward")
    codec = task.codec(frame)
    pieces = [rng.bytes(codec.packet_bytes) for _ in range(codec.packets)]
    task = replace(task, packets=pieces if of_a_file else None)
    (u,) = data_bursts(frame, task)
    heard = 0.3j * u + noise(rng, u.size, 1e-6)
    assert np.array_equal(decode_forward.receive(frame, heard, codec), u)
    if of_a_file and pieces:
        assert (
            measure_frame(frame, replace(task, packets=[]), None, heard, np.inf).packets == pieces
        )
    for place in data_places(np.arange(u.size)).ravel()[[0, 300, -1]]:
        hit = np.where(np.arange(u.size) == place, -heard, heard)
        assert decode_forward.receive(frame, hit, codec) is None
