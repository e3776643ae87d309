"""`auto` against each fixed modulation, on symbols with planted noise."""

import numpy as np
import pytest

from controller.results import Budget
from controller.transmission.adaptation import Adaptation
from nodes.phy.modulation import BITS_PER_SYMBOL
from tests.signals import db, first_burst, measure, noise


def goodput(fixed, predicted_db, true_db, pulse_db=-100, frames=60):
    """Return the packets that pass in a frame. Pulses of 250 symbols fill a quarter of the time."""
    rng, adaptation, passed = np.random.default_rng(0), Adaptation(), 0
    predicted, floor = {"a": 10 ** (predicted_db / 10)}, 10 ** (-true_db / 10)
    for seed in range(frames):
        modulation = fixed or adaptation.choose(predicted)
        bits, u = first_burst(seed, modulation)
        on = np.repeat(rng.random(13) < 0.25, 250)[: u.size]
        heard = u + noise(rng, u.size, floor) + on * noise(rng, u.size, 10 ** (pulse_db / 10))
        found = measure(heard, u, bits, modulation)
        budget = Budget({"interference": db(1 + on.mean() * 10 ** (pulse_db / 10) / floor)}, [])
        adaptation.observe(modulation, predicted, {"a": found}, {"a": budget})
        passed += found.packets - found.packet_errors
    return passed / frames


@pytest.mark.parametrize(
    "channel",
    [(9, 9), (13, 13), (17.5, 17.5), (24, 24), (26, 13), (20, 20, -3), (20, 20, -12)],
    ids=str,
)
def test_auto_delivers_about_as_much_as_the_best_fixed_modulation(channel):
    best = max(goodput(modulation, *channel) for modulation in BITS_PER_SYMBOL)
    assert goodput(None, *channel) > 0.88 * best


def test_the_worst_destination_decides_and_a_hopeless_one_gets_the_most_robust():
    assert Adaptation().choose({"near": 1e4, "far": 100.0}) == "16qam"
    assert Adaptation().choose({"near": 1e4, "far": 0.0}) == "bpsk"
