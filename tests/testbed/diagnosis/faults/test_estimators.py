"""Each estimator finds what is planted, and its standard error is its true scatter."""

import math

import numpy as np
import pytest

from nodes.arrays import mean_power
from nodes.phy.frame import FrameFormat
from nodes.phy.levels import TX_PEAK
from nodes.phy.waveforms.single_carrier import SingleCarrier
from testbed.diagnosis.faults import compression, transient
from testbed.diagnosis.faults.noise_figure import GainPoint, largest_step
from testbed.diagnosis.faults.walk import through_a_cable
from testbed.diagnosis.observations import Fitted
from testbed.doctor.loopback.probes import TONE_PERIOD, Probes
from testbed.doctor.loopback.signals import find_burst

RATE, TRIALS = 1_000_000, 60
PROBES = Probes(FrameFormat(), RATE // 4)


@pytest.fixture
def rng():
    return np.random.default_rng(7)


def noise(rng, power, *shape):
    return math.sqrt(power / 2) * (rng.normal(size=shape) + 1j * rng.normal(size=shape))


def assert_scatter(values, truth, deviation):
    """Mean and deviation are within four of their own standard errors."""
    assert np.mean(values) == pytest.approx(truth, abs=4 * deviation / math.sqrt(len(values)))
    assert np.std(values, ddof=1) == pytest.approx(deviation, rel=4 / math.sqrt(2 * len(values)))


def assert_honest(found, truth):
    assert_scatter([e.value for e in found], truth, np.mean([e.error for e in found]))


@pytest.mark.parametrize("rate", [100_000, RATE, 1_250_000, 20 * RATE])
def test_no_probe_is_louder_than_a_source(rate):
    frame = FrameFormat()
    probes = Probes(frame, rate)
    for burst in probes.noise(), probes.tone(probes.length), probes.swell():
        assert np.abs(burst).max() <= TX_PEAK + 1e-6
        assert mean_power(burst) <= frame.ceiling(relay=False)
    assert np.abs(probes.swell()).max() == pytest.approx(TX_PEAK)


@pytest.mark.parametrize("offset", [0.025, -0.2, 0.47])
def test_leakage_and_image_cancel_over_a_block_of_the_tone(offset):
    frame = FrameFormat(waveform=SingleCarrier(samples_per_symbol=64, offset=offset))
    block = Probes(frame, RATE).carrier(TONE_PERIOD)
    assert abs(block.sum()) + abs(np.sum(block**2)) < 1e-4
    assert np.angle(block[1]) / (2 * np.pi) == pytest.approx(offset, abs=1 / TONE_PERIOD)


def test_the_delay_meets_the_cramer_rao_bound(rng):
    sent, snr, delay = PROBES.noise(), 10, 300.37
    bins = np.fft.fftfreq(8192)
    clean = np.fft.ifft(np.fft.fft(sent, bins.size) * np.exp(-2j * np.pi * bins * delay)) * 0.5j
    power = mean_power(sent) / 4 / snr
    found = [find_burst(sent, clean + noise(rng, power, 8192)) for _ in range(TRIALS)]
    delays, snrs = np.transpose(found)
    band = np.ptp(FrameFormat().waveform.band)
    assert_scatter(delays, delay, (2 * sent.size * snr * (2 * np.pi * band) ** 2 / 12) ** -0.5)
    assert snrs.mean() == pytest.approx(snr, rel=4 / math.sqrt(TRIALS * sent.size / 2))


def test_noise_or_silence_is_no_burst(rng):
    assert find_burst(PROBES.noise(), noise(rng, 1, 8192))[1] < 0.01
    assert find_burst(PROBES.noise(), np.zeros(8192, complex))[1] == 0


def test_the_walk_is_told_from_noise_and_drift(rng):
    walk, variance, step_s, span, found, drifts = math.radians(20), 2e-4, 1e-4, 64, [], []
    for _ in range(TRIALS):
        starts = np.cumsum(rng.integers(100, 200, 100))
        path = np.cumsum(rng.normal(0, walk * math.sqrt(step_s), starts[-1] + span))
        phases = path[starts[:, None] + np.arange(span)].mean(axis=1)
        phases += 2 * np.pi * 3 * starts * step_s + rng.normal(0, math.sqrt(variance), 100)
        wrapped = np.angle(np.exp(1j * phases))
        estimate, hertz = through_a_cable(starts * step_s, wrapped, variance, span * step_s)
        found.append(estimate)
        drifts.append(hertz)
    assert_honest(found, 20)
    assert_scatter(drifts, 3, walk / (2 * np.pi) / math.sqrt(99 * 150 * step_s))


def blocks(rng, size, tau):
    """Return 40 bursts from tick 32, with noise and a walk of 10° in a second."""
    ticks = 32 + np.arange(200 * TONE_PERIOD)
    shape = np.exp(size * np.exp(-ticks / tau)).reshape(-1, TONE_PERIOD).mean(axis=1)
    walks = rng.normal(0, math.radians(10) * math.sqrt(TONE_PERIOD / RATE), (40, 200)).cumsum(
        axis=1
    )
    return shape * np.exp(1j * (walks + rng.uniform(0, 7, (40, 1)))) + noise(rng, 1e-4, 40, 200)


def test_the_transient_is_found_under_noise_and_a_walk(rng):
    size = -1.5 * math.log(10) / 20 + 1j * math.radians(20)
    found = [
        transient.estimate(blocks(rng, size, 180), 32, TONE_PERIOD, RATE) for _ in range(TRIALS)
    ]
    assert_honest([each.seconds for each in found], 180e-6)
    assert_honest([each.gain_db for each in found], -1.5)
    assert_honest([each.phase_deg for each in found], 20)


def test_a_few_noisy_bursts_with_a_carrier_offset_show_a_transient_only_if_they_have_one(rng):
    def found(size):
        """As the doctor has them from a link of 0 dB, in steps of 48 symbols."""
        ticks = 192 * (np.arange(64) + 0.5)
        gains = np.exp(size * np.exp(-ticks / 1000) + 1e-4j * ticks) + noise(rng, 1 / 48, 12, 64)
        return transient.estimate(gains, 0, 192, RATE)

    assert not any(found(0) for _ in range(100))
    assert_honest([found(0.7j).phase_deg for _ in range(20)], math.degrees(0.7))


def test_a_walk_alone_is_no_transient(rng):
    assert not any(transient.estimate(blocks(rng, 0, 1), 32, TONE_PERIOD, RATE) for _ in range(20))


@pytest.mark.parametrize("saturation_dbfs", [3, -6, math.inf])
def test_compression_is_found_beside_image_and_leakage(rng, saturation_dbfs):
    sent, saturation = PROBES.swell()[-512:], 10 ** (saturation_dbfs / 10)
    clean = 0.3j * sent / (1 + (np.abs(sent) ** 2 / saturation) ** 2) ** 0.25
    clean += 0.003 * sent.conj() + 0.01
    found = [compression.estimate(clean + noise(rng, 1e-5, 24, 512), sent) for _ in range(30)]
    truth_db = 5 * math.log10(1 + (TX_PEAK**2 / saturation) ** 2)
    assert_honest([each.compression_db for each in found], truth_db)
    saturations = [each.saturation_dbfs for each in found]
    if truth_db:
        assert_scatter(saturations, saturation_dbfs, np.std(saturations))
    else:
        assert set(saturations) == {None}


@pytest.mark.parametrize(("phase", "rise", "at"), [(40, 3, 21), (0, 4, 21), (0, 0, None)])
def test_a_gain_step_is_told_from_the_walk_and_from_a_slope_in_noise(rng, phase, rise, at):
    walked = 170 + rng.normal(0, 10 * math.sqrt(0.04), 40).cumsum()
    points = [
        GainPoint(
            gain,
            Fitted((rise if gain < 21 else 0) + max(10 - gain, 0), 0.07),
            0.04 * gain,
            Fitted(math.remainder(walked[gain] + (phase if gain < 21 else 0), 360), 0.01),
        )
        for gain in range(40)
    ]
    step = largest_step(points, 10)
    assert (step and step.gain_db) == at
    if step:
        assert step.phase_deg.error == pytest.approx(10 * math.sqrt(0.04), rel=1e-3)
        assert step.phase_deg.value == pytest.approx(phase, abs=4 * step.phase_deg.error)
        assert step.noise_db.value == rise
