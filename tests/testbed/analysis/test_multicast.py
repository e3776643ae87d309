"""Each frame's worst SNR and the outage, by Monte Carlo on measurements of a planted truth."""

import pickle
from dataclasses import replace
from types import SimpleNamespace
from weakref import WeakValueDictionary

import numpy as np
import pytest
from scipy.signal import lfilter

from nodes.phy.frame import FrameFormat
from testbed import open_run
from testbed.analysis import Condition, Tally
from testbed.analysis.sums import Sums
from tests.records import Planted
from tests.signals import db

SYMBOLS = 384  # a short frame, whose measurements have a standard error of 0.24 dB at 10 dB
TRIALS = 400


def correlated(rng, rho, rounds, destinations):
    white = rng.normal(size=(rounds + 50, destinations))
    return lfilter([np.sqrt(1 - rho**2)], [1, -rho], white, axis=0)[50:]


def fading(rho):
    """Return Rayleigh fading in dB, with a correlation `rho` between rounds."""
    return lambda rng, n, m: db(np.mean([correlated(rng, rho, n, m) ** 2 for _ in "iq"], axis=0))


# By how much the true SNRs, (rounds, destinations), differ from the prediction of 10 dB.
ROOMS = {
    "tied": lambda rng, n, m: np.zeros((n, m)),
    "nearly tied": lambda rng, n, m: 0.15 * rng.normal(size=(n, m)),
    "tied and fading together": lambda rng, n, m: 2 * correlated(rng, 0.5, n, 1) + np.zeros(m),
    "fast fading": fading(0),
    "slow fading": fading(0.8),
}


def measured_frames(rng, true_db):
    snr = 10 ** (true_db / 10)
    found = snr + np.sqrt((2 * snr + snr**2) / SYMBOLS) * rng.normal(size=snr.shape)
    floor, ones = np.maximum(found, 1 / SYMBOLS), np.ones(snr.shape[1])
    half = 1.96 * np.sqrt((2 * floor + floor**2) / SYMBOLS)
    alike = dict.fromkeys(["bits", "bit_errors", "packets", "packet_errors"], ones)
    alike |= {"bursts": 1, "decoded_snr": np.inf}
    alike |= {"predicted_snr": 10 * ones, "weights": None, "modulation": "qpsk", "out_of_range": ()}
    alike |= {"code_rate": 1.0, "payload_bits": 960}
    alike |= {"subcarriers": None}
    return [
        SimpleNamespace(measured_snr=x, measured_snr_low=x - h, measured_snr_high=x + h, **alike)
        for x, h in zip(found, half, strict=True)
    ]


def sums_for(frame, threshold_db):
    run = SimpleNamespace(destinations=range(frame.bits.size), about={"sample_rate": 1e6})
    run.frame_format, run.code_rate = FrameFormat.from_stored({}), "none"
    return Sums(run, Condition(), threshold_db, "a")


def added_up(threshold_db, **frames):
    sums = sums_for(frames["a"][0], threshold_db)
    sums.add([dict(zip(frames, each, strict=True)) for each in zip(*frames.values(), strict=True)])
    return sums


def result_of(sums, scheme, versus=""):
    return next(r for r in sums.results(Condition()) if (r.scheme, r.versus) == (scheme, versus))


def covered(estimates, truth):
    return np.mean([estimate.low <= truth <= estimate.high for estimate in estimates])


@pytest.mark.slow
@pytest.mark.parametrize("room", ROOMS)
def test_the_worst_snr_is_unbiased_and_the_intervals_cover_the_truth(room):
    rng = np.random.default_rng(0)
    worst_db = (10 + ROOMS[room](rng, 100_000, 6)).min(axis=1)
    threshold_db, results, errors_db = np.percentile(worst_db, 20) - 0.01, [], []
    for _ in range(TRIALS):
        true_db = 10 + ROOMS[room](rng, 40, 6)
        results.append(result_of(added_up(threshold_db, a=measured_frames(rng, true_db)), "a"))
        errors_db.append(results[-1].frame_worst_snr_db.value - true_db.min(axis=1).mean())
    snr = covered([result.frame_worst_snr_db for result in results], worst_db.mean())
    outage = covered([result.outage for result in results], np.mean(worst_db < threshold_db))
    assert abs(np.mean(errors_db)) < 0.1, "the raw minimum of six tied ones is 0.31 dB low"
    assert 0.91 < snr < 0.995
    assert outage > 0.92


def test_a_hundred_tied_destinations_read_true_where_their_raw_minimum_is_far_too_low():
    frames = measured_frames(np.random.default_rng(1), np.full((300, 100), 10.0))
    sums = added_up(9.7, a=frames)
    result = result_of(sums, "a")
    assert np.mean([db(frame.measured_snr.min()) for frame in frames]) < 9.4
    assert result.frame_worst_snr_db.value == pytest.approx(10, abs=0.1)
    assert result.outage.value == 0
    assert result.frame_worst_rate.value == pytest.approx(np.log2(11) / 2, abs=0.02)
    assert sums.histograms["a"].total() == 300


def test_a_paired_difference_is_free_of_shared_fading_and_of_the_bias_of_only_one_scheme():
    rng, gains = np.random.default_rng(2), []
    for _ in range(TRIALS // 4):
        shared_db = 10 + 2 * correlated(rng, 0.5, 40, 1)
        tied, alone = shared_db + np.zeros(6), shared_db + np.array([-1, 5, 5, 5, 5, 5])
        both = added_up(0, a=measured_frames(rng, tied), b=measured_frames(rng, alone))
        gains.append(result_of(both, "a", "b").frame_worst_snr_db)
    assert np.mean([gain.value for gain in gains]) == pytest.approx(1, abs=0.1)
    assert covered(gains, 1) > 0.91
    assert np.median([gain.high - gain.low for gain in gains]) < 0.5, "unpaired it would be 3 dB"


def test_memory_does_not_grow_with_the_rounds(tmp_path):
    rng = np.random.default_rng(3)
    with Planted(tmp_path) as planted:
        planted.add({"a": [10, 10]})
    (frame,) = (run := open_run(tmp_path)).frames()

    def size(rounds):
        """Return the most frames that were held at once, and the bytes that are left."""
        held, counts = WeakValueDictionary(), []

        def frames():
            for number in range(rounds):
                held[number] = snr = rng.normal(10, 0.3, 2)
                counts.append(len(held))
                yield replace(frame, round=number, measured_snr=snr)

        left = len(pickle.dumps(Tally(run, frames())))
        return np.array([max(counts), left])

    assert (size(1024) < 1.1 * size(256)).all()
