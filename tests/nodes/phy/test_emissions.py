import numpy as np
import pytest

from nodes.arrays import mean_power
from nodes.phy.emissions import measure_emissions
from nodes.phy.frame import FrameFormat
from tests import echoes, signals
from tests.signals import db, noise

FRAMES = {"ofdm": echoes.FRAME, "single carrier": signals.FRAME}


def emissions(frame, spoil, seed=0, cfo=0.0):
    """Three transmitters sound at 25 dB through a short echo, and the second is spoilt."""
    modem, codes = frame.modem(), np.array([frame.code(index) for index in range(3)])
    sent = [modem.modulate(code, 0, 0.0, cfo) for code in codes]
    window = sent[0] + 1j * spoil(sent[1]) - sent[2]
    heard = modem.demodulate(window + 0.1j * np.roll(window, 1), 0, 0.0, cfo)
    heard = heard + noise(np.random.default_rng(seed), heard.size, 10**-2.5)
    return measure_emissions(modem, heard, codes)


@pytest.mark.parametrize("cfo", [0.0, 0.0031])
@pytest.mark.parametrize("image_db", [-35, -22])
def test_an_image_is_found_at_its_transmitter_wherever_its_lo_lies(image_db, cfo):
    found = emissions(echoes.FRAME, lambda s: s + 10 ** (image_db / 20) * 1j * s.conj(), cfo=cfo)
    assert db(found[1].image) == pytest.approx(image_db, abs=1.5)
    assert found[0].image == found[2].image == found[1].distortion == 0


def test_an_image_is_not_read_low_in_the_shortest_burst():
    frame = FrameFormat(groups=1, margin=256, waveform=echoes.WAVEFORM)
    found = emissions(frame, lambda s: s + 0.1 * s.conj())
    assert db(found[1].image) == pytest.approx(-20, abs=0.25)


@pytest.mark.parametrize("frame", FRAMES.values(), ids=FRAMES)
def test_a_cubic_amplifiers_distortion_is_found_at_its_transmitter(frame):
    def amplified(samples):
        return samples * (1 - 0.06 * abs(samples) ** 2)

    modem, code = frame.modem(), frame.code(1)
    alone = modem.demodulate(amplified(modem.modulate(code, 0)), 0)
    planted = mean_power(alone / np.mean(alone * code.conj()) - code)
    found = emissions(frame, amplified)
    assert db(found[1].distortion) == pytest.approx(db(planted), abs=2)
    assert found[0].distortion == found[2].distortion == found[1].image == 0


@pytest.mark.parametrize("frame", FRAMES.values(), ids=FRAMES)
def test_clean_transmitters_show_nothing(frame):
    found = [each for seed in range(10) for each in emissions(frame, lambda s: s, seed)]
    assert [(each.image, each.distortion) for each in found] == [(0, 0)] * 30
