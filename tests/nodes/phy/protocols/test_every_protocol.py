"""What every relay protocol must do: its symbols give the SNR and the powers that it predicts."""

import numpy as np
import pytest

from nodes.arrays import mean_power
from nodes.phy.measurement import snr_interval
from nodes.phy.protocols import PROTOCOLS
from testbed import Channels, Weights
from tests.signals import FRAME, first_burst, noise

CHANNELS = Channels([2 + 1j, -1 + 3j], [[1 - 1j, 0.5j]], [1.5j], [1.0, 2.0], 0.5)
WEIGHTS = {
    "alamouti": Weights([0.5, 0.3j], [0.2j, -0.4], 1.2, 0.3, 0.5j),
    "direct": Weights([0, 0], [0, 0], 1.2, 1.2j, 0, direct=True),
}


@pytest.mark.parametrize("name", PROTOCOLS)
def test_the_four_slots_give_the_predicted_snr_and_powers(name):
    protocol, w, c, rng = PROTOCOLS[name], WEIGHTS[name], CHANNELS, np.random.default_rng(0)
    assert w.protocol == name
    snrs, powers = [], []
    for seed in range(0, 20, 2):
        u = np.array([first_burst(seed + burst)[1] for burst in range(protocol.BURSTS)])
        n = FRAME.symbols
        heard = [
            w.alpha1 * f * u[0] + noise(rng, n, p) for f, p in zip(c.f, c.relay_noise, strict=True)
        ]
        relayed = np.array(list(map(protocol.relay_slots, heard, w.w1, w.w2)))
        first = w.alpha1 * c.d[0] * u[0] + noise(rng, n, 0.5)
        second = c.g[0] @ relayed + c.d[0] * protocol.source_slots(u[-1], w.alpha3, w.alpha4)
        detected = protocol.detect(FRAME, first, second + noise(rng, n, 0.5))
        assert detected.shape == u.shape
        snrs.append(snr_interval(detected.ravel(), u.ravel())[0])
        powers.append(list(map(mean_power, relayed)))
    assert np.mean(snrs) == pytest.approx(protocol.snr(c, w)[0], rel=0.03)
    assert np.mean(powers, axis=0) == pytest.approx(protocol.relay_powers(c, w), rel=0.03)
