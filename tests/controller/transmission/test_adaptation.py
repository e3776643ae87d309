"""Link adaptation, on the real codecs in planted noise."""

from types import SimpleNamespace

import numpy as np
import pytest

from controller.beamforming import Channels, Powers
from controller.transmission.adaptation import Adaptation, outlook_db
from nodes.decibels import from_db, to_db
from nodes.phy.coding import codec_for
from nodes.phy.coding.base import UNCODED, Detection, payload_bits
from nodes.phy.coding.thresholds import waterfall
from nodes.phy.frame import FrameFormat
from nodes.phy.measurement import Measurement, measure_snr
from tests.signals import noise

FRAME = FrameFormat(groups=32)


def run(predicted_db, true_db, modulation="auto", code_rate="auto", flattery_db=0.0, outlook=None):
    """Return each frame's share of packets lost, and its delivered bits for each data symbol."""
    rng, adaptation, found = np.random.default_rng(0), Adaptation(FRAME, modulation, code_rate), []
    predicted = {"a": np.array([from_db(predicted_db)])}
    for n, snr in enumerate(from_db(np.asarray(true_db, float))):
        expected = adaptation.choose(predicted, (), None if outlook is None else outlook[n])
        codec = codec_for(FRAME, expected.data_format)
        sent = codec.encode(1, None)
        heard = Detection(sent + noise(rng, sent.size, 1 / snr), np.full(sent.shape, 1 / snr))
        passed = codec.decode(heard, 1, test_data=True).passed
        measured = measure_snr(heard.symbols, sent)[1][0] * from_db(flattery_db)
        counts = passed.size, np.count_nonzero(~passed)
        adaptation.observe(expected, {"a": Measurement(measured, 0, 0, 0, 0, *counts)})
        found.append([1 - passed.mean(), passed.mean() * payload_bits(codec) / FRAME.data_symbols])
    return np.transpose(found)


def shannon(snr_db):
    return np.log2(1 + from_db(snr_db))


@pytest.mark.parametrize("snr_db", [0, 5, 10, 15])
def test_it_comes_within_3_db_of_shannons_rate(snr_db):
    lost, bits = run(snr_db, [snr_db] * 100)
    assert bits.mean() > shannon(snr_db - 3)
    assert lost.mean() < 0.03


@pytest.mark.parametrize(
    ("error_db", "scatter_db", "flattery_db"),
    [(6, 0, 0), (-4, 0, 0), (1, 0.5, 0), (1, 1, 0), (0, 0, 2)],
)
def test_about_one_packet_in_100_is_lost_when_predictions_are_off(
    error_db, scatter_db, flattery_db
):
    true_db = np.random.default_rng(1).normal(8, scatter_db, 600)
    lost, bits = run(8 + error_db, true_db, flattery_db=flattery_db)
    assert 0.001 < lost[50:].mean() < 0.03
    assert bits[50:].mean() > shannon(8 - 3 - 2 * scatter_db)


def test_an_outlook_is_followed_as_far_as_it_has_come_true():
    fades_db, rumours_db = np.random.default_rng(2).normal(0, 2, (2, 120))
    for true_db, outlook in ((8 + fades_db, 30 + fades_db), (8 + 0 * fades_db, 30 + rumours_db)):
        lost, bits = run(8, true_db, outlook=outlook)
        assert lost[20:].mean() < 0.05
        assert bits[20:].mean() > shannon(true_db[20:] - 3.2).mean()


def test_the_outlook_carries_a_fade_on_and_is_for_the_served_destinations_alone():
    now, then = (Channels([1, 1], [[g, 1j * g], [1e-3, 0]], [0, 0]) for g in (1.0, 0.8))
    forecast = SimpleNamespace(channels=then, present=now)
    sounding = SimpleNamespace(forecast=forecast, destinations=("fading", "left out"))
    found_db = outlook_db(sounding, Powers(np.array([3.0, 3.0]), 1.0), ["fading"])
    assert found_db == pytest.approx(to_db(6 * 0.5**2))


def test_frames_that_no_format_would_survive_do_not_lower_the_rate_of_the_others():
    true_db = np.where(np.arange(300) % 10 == 9, -15, 12)
    _, bits = run(12, true_db)
    assert bits[true_db > 0].mean() > shannon(12 - 3.2)


def test_after_a_long_time_above_the_densest_format_a_fall_costs_few_frames():
    lost, _ = run(25, [25] * 200 + [10] * 50)
    assert lost.sum() < 8


@pytest.mark.parametrize(("predicted_db", "true_db"), [(9, 9), (13, 13), (19, 19), (26, 13)])
def test_uncoded_it_delivers_about_as_much_as_the_best_fixed_modulation(predicted_db, true_db):
    def bits(modulation):
        return run(predicted_db, [true_db] * 60, modulation, UNCODED)[1].mean()

    assert bits("auto") > 0.88 * max(map(bits, ["bpsk", "qpsk", "8psk", "16qam"]))


def test_the_worst_destination_or_decoding_relay_decides_and_a_hopeless_one_gets_the_most_robust():
    def chosen(far, relays=()):
        predicted = {"near": np.array([1e4]), "far": np.array([far])}
        return Adaptation(FRAME, "auto", "auto").choose(predicted, relays).data_format

    assert chosen(1e4) == ("64qam", 8 / 9)
    assert chosen(2.0).modulation == chosen(1e4, [np.array([2.0])]).modulation == "qpsk"
    assert chosen(0.0) == ("bpsk", 1 / 5)


@pytest.mark.parametrize("predicted_db", [-15, -5, 0])
def test_a_few_great_surprises_do_not_make_it_send_what_no_frame_could_carry(predicted_db):
    """One frame in five is 12 dB better than predicted, and even that is too little for 64QAM."""
    adaptation, predicted = (
        Adaptation(FRAME, "auto", "auto"),
        {"a": from_db(np.array([predicted_db]))},
    )
    for surprise_db in [0, 0, 0, 0, 12] * 8:
        expected, true_db = adaptation.choose(predicted), predicted_db + surprise_db
        curve = waterfall(expected.data_format, FRAME.data_symbols)
        assert curve.middle_db < max(predicted_db + 12, 0)
        found = Measurement(from_db(true_db), 0, 0, 0, 0, 1, int(true_db < curve.middle_db))
        adaptation.observe(expected, {"a": found})
