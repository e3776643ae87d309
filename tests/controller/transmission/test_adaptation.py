import numpy as np
import pytest

from controller.transmission.adaptation import LEAST_SNR_DB, Adaptation
from nodes.phy.measurement import Measurement
from nodes.phy.modulation import decide_bits, map_bits
from tests.signals import noise


@pytest.mark.parametrize(("modulation", "snr_db"), LEAST_SNR_DB.items())
def test_each_threshold_gives_a_bit_error_rate_of_1e_minus_4(modulation, snr_db):
    rng = np.random.default_rng(0)
    bits = rng.integers(2, size=600_000, dtype=np.uint8)
    symbols = map_bits(bits, modulation)
    decided = decide_bits(symbols + noise(rng, symbols.size, 10 ** (-snr_db / 10)), modulation)
    assert np.mean(decided != bits) == pytest.approx(1e-4, rel=0.4)


def test_the_choice_follows_the_worst_destination_and_what_it_really_measures():
    adaptation, predicted = Adaptation(), {"near": 1e4, "far": 100.0}
    assert adaptation.choose(predicted) == "16qam"
    for _ in range(6):
        adaptation.observe(predicted, {"far": Measurement(20.0, 19.0, 21.0, 0, 0)})
    assert adaptation.choose(predicted) == "qpsk"
    assert adaptation.choose({"far": 0.0}) == "bpsk"
