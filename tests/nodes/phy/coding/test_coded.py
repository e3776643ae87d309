import numpy as np
import pytest

from nodes.decibels import from_db, to_db
from nodes.messages import Data
from nodes.phy.coding import codec_for
from nodes.phy.coding.base import UNCODED, DataFormat, Detection
from nodes.phy.coding.coded import Coded
from nodes.phy.coding.thresholds import effective_snr_db, waterfall
from nodes.phy.frame import FrameFormat
from nodes.phy.modulation import BITS_PER_SYMBOL, constellation, likelihoods
from nodes.roles.content import measure_frame, to_forward
from tests import echoes
from tests.signals import noise

FRAME = FrameFormat(groups=32)


def passed(codec, variance, frames=40, told=None):
    """Return the share of packets that pass. The decoder is `told` a variance, or the true one."""
    rng, (sent,) = np.random.default_rng(5), codec.encode(1, None)
    variance = np.broadcast_to(variance, sent.shape)
    given = np.broadcast_to(variance if told is None else told, (1, sent.size))
    heard = (Detection(sent[None] + noise(rng, sent.size, variance), given) for _ in range(frames))
    return np.mean([codec.decode(each, 1, test_data=True).passed for each in heard])


@pytest.mark.parametrize("modulation", BITS_PER_SYMBOL)
def test_a_likelihood_compares_the_nearest_points_by_its_symbols_own_noise(modulation):
    rng, points = np.random.default_rng(0), constellation(modulation)
    heard, variance = noise(rng, 50), rng.uniform(0.01, 2, 50)
    labels = np.unpackbits(np.arange(points.size, dtype=np.uint8)[:, None], axis=1)
    distances = abs(heard[:, None] - points) ** 2 / variance[:, None]
    expected = [
        distances[:, bit == 1].min(axis=1) - distances[:, bit == 0].min(axis=1)
        for bit in labels.T[-BITS_PER_SYMBOL[modulation] :]
    ]
    found = likelihoods(heard, variance, modulation)
    assert found == pytest.approx(np.transpose(expected).ravel(), abs=1e-3)


@pytest.mark.parametrize("modulation", BITS_PER_SYMBOL)
@pytest.mark.parametrize("rate", [0.225, 0.6, 0.875, UNCODED])
def test_packets_begin_to_pass_where_the_thresholds_say(modulation, rate):
    data_format = DataFormat(modulation, rate)
    codec, (middle_db, spread_db) = codec_for(FRAME, data_format), waterfall(data_format, 1024)
    assert passed(codec, from_db(-middle_db + 2 * spread_db)) < 0.25
    assert passed(codec, from_db(-middle_db - 3 * spread_db)) > 0.85


def test_a_faded_quarter_of_the_band_costs_what_the_effective_snr_says():
    frame, codec = echoes.FRAME, Coded(echoes.FRAME, "16qam", 1 / 2)
    shape_db = np.where(np.arange(frame.subcarriers) < frame.subcarriers / 4, -20.0, 0.0)
    middle_db = waterfall(DataFormat("16qam", 1 / 2), frame.data_symbols).middle_db
    levels_db = np.arange(0, 20, 0.1)
    effective_db = effective_snr_db(shape_db[:, None] + levels_db, "16qam")
    snr_db = shape_db + np.interp(middle_db, effective_db, levels_db)
    variance = from_db(-snr_db).repeat(frame.symbols // frame.subcarriers)
    assert (passed(codec, variance * 1.25, 10), passed(codec, variance / 1.25, 10)) == (0, 1)


@pytest.mark.parametrize(("frame", "rows"), [(FRAME, 1), (echoes.FRAME, echoes.FRAME.subcarriers)])
def test_a_strong_pulse_costs_only_the_symbols_that_it_hits(frame, rows):
    variance = np.full((rows, frame.symbols // rows), 0.05)
    variance[:, : variance.shape[1] // 6] = 30
    assert passed(Coded(frame, "qpsk", 1 / 2), variance.ravel(), 10, told=variance.mean()) == 1


def test_packets_are_decoded_without_the_seed():
    codec = Coded(FRAME, "qpsk", 1 / 2)
    sent = codec.encode(1, [b"hello"])
    decoded = codec.decode(Detection(sent, np.ones(sent.shape)), 2, test_data=False)
    assert decoded.packets == [b"hello".ljust(codec.packet_bytes, b"\0")]


def test_the_snr_of_a_frame_of_packets_is_the_same_whether_they_pass_or_fail():
    rng, task = np.random.default_rng(2), Data(1, "qpsk", False, packets=[], code_rate=1 / 2)
    (sent,), found = task.codec(FRAME).encode(1, [b"data"]), {0: [], 1: []}
    for _ in range(500):
        heard = (sent + noise(rng, sent.size, from_db(-0.85))).astype(np.complex64)
        measured = measure_frame(FRAME, task, None, heard, np.inf).measurement
        found[measured.packet_errors].append(measured.snr)
    assert min(map(len, found.values())) > 100
    assert to_db(np.mean(found[0]) / np.mean(found[1])) == pytest.approx(0, abs=0.1)


def test_at_3_db_a_relay_forwards_the_very_burst_in_99_frames_of_100():
    rng, forwarded = np.random.default_rng(3), 0
    for seed in range(300):
        task = Data(seed, "qpsk", True, (1 + 0j, 0j), protocol="decode-forward", code_rate=1 / 2)
        (sent,) = task.codec(FRAME).encode(seed, None)
        heard = (1j * sent + noise(rng, sent.size, from_db(-3.0))).astype(np.complex64)
        forwarded += np.array_equal(to_forward(FRAME, task, heard), sent)
    assert forwarded >= 297
