import numpy as np
import pytest
from msgspec.structs import replace

from nodes.messages import Data
from nodes.roles.content import measure_frame
from tests.signals import FRAME, data_bursts, db, noise


def frame_of_packets(modulation):
    listening = Data(1, modulation, False, packets=[])
    codec = listening.codec(FRAME)
    pieces = [bytes([n]) * codec.packet_bytes for n in range(codec.packets)]
    return pieces, data_bursts(FRAME, replace(listening, packets=pieces))[0], listening


@pytest.mark.parametrize("modulation", ["bpsk", "8psk", "64qam"])
def test_only_the_packet_that_was_hit_is_lost(modulation):
    pieces, u, listening = frame_of_packets(modulation)
    u[3] *= -1
    found = measure_frame(
        FRAME, listening, None, u + noise(np.random.default_rng(0), u.size, 1e-4), 1e-4
    )
    assert found.packets == pieces[1:]
    assert db(found.measurement.snr) == pytest.approx(40, abs=0.5)


@pytest.mark.parametrize("snr_db", [-5, 10, 30])
def test_the_snr_of_unknown_data_is_not_flattered_and_its_interval_covers(snr_db):
    """At -5 dB no packet passes, and raw decisions would read 7 dB high."""
    rng, truth = np.random.default_rng(1), 10 ** (snr_db / 10)
    _, u, listening = frame_of_packets("qpsk")
    heard = (u + noise(rng, u.size, 1 / truth) for _ in range(200))
    found = [measure_frame(FRAME, listening, None, each, np.inf).measurement for each in heard]
    assert db(np.mean([each.snr for each in found])) == pytest.approx(snr_db, abs=0.1)
    assert 0.9 <= np.mean([each.snr_low < truth < each.snr_high for each in found]) <= 0.99


def test_packets_that_pass_between_pulses_of_interference_do_not_flatter_the_snr():
    rng, errors = np.random.default_rng(2), []
    _, u, listening = frame_of_packets("qpsk")
    for _ in range(60):
        pulses = np.repeat(rng.random(12) < 0.15, 256)
        disturbance = noise(rng, u.size, 0.01) + pulses * noise(rng, u.size, 0.5)
        found = measure_frame(FRAME, listening, None, u + disturbance, np.inf).measurement
        errors.append(db(found.snr * np.mean(np.abs(disturbance) ** 2)))
    assert np.mean(errors) == pytest.approx(0, abs=0.2)
