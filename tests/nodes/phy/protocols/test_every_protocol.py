"""What every relay protocol must do: its symbols give the SNR and the powers that it predicts."""

from pathlib import Path

import numpy as np
import pytest

from nodes.arrays import mean_power
from nodes.messages import Data
from nodes.phy.measurement import measure_snr
from nodes.phy.protocols import PROTOCOLS, load_protocol, protocol_named
from nodes.roles.content import relay_slots, to_forward
from testbed import Channels, Weights
from tests.signals import FRAME, data_bursts, noise

CHANNELS = Channels([2 + 1j, -1 + 3j], [[1 - 1j, 0.5j]], [1.5j], [0.3, 0.6], 0.5)
WEIGHTS = {
    "alamouti": Weights([0.5, 0.3j], [0.2j, -0.4], 1.2, 0.3, 0.5j),
    "direct": Weights([0, 0], [0, 0], 1.2, 1.2j, 0, direct=True),
    "decode-forward": Weights([1, 0.6j], [0.4j, -0.8], 1.2, 0.3, 0.5j, protocol="decode-forward"),
    "limiting": Weights([1, 0.6j], [0, 0], 0.4, 0, 0, protocol="limiting"),
}


@pytest.mark.parametrize("name", [*PROTOCOLS, "limiting"])
def test_the_four_slots_give_the_predicted_snr_and_powers(name):
    load_protocol(Path(__file__).parents[4] / "examples" / "limiting_relay.py")
    protocol, w, c, rng = protocol_named(name), WEIGHTS[name], CHANNELS, np.random.default_rng(0)
    assert w.protocol == name
    snrs, powers, stated = [], [], []
    for seed in range(0, 20, 2):
        u = data_bursts(FRAME, Data(seed, "qpsk", True, protocol=name))
        n = FRAME.symbols
        heard = [
            w.alpha1 * f * u[0] + noise(rng, n, p) for f, p in zip(c.f, c.relay_noise, strict=True)
        ]
        tasks = (Data(seed, "qpsk", True, pair, protocol=name) for pair in np.c_[w.w1, w.w2])
        each = zip(tasks, heard, strict=True)
        relayed = np.array([relay_slots(t, to_forward(FRAME, t, x))[0] for t, x in each])
        first = w.alpha1 * c.d[0] * u[0] + noise(rng, n, 0.5)
        second = c.g[0] @ relayed + c.d[0] * protocol.source_slots(u[-1], w.alpha3, w.alpha4)
        detection = protocol.equalise(FRAME, first, second + noise(rng, n, 0.5))
        assert detection.symbols.shape == detection.noise.shape == u.shape
        snrs.append(measure_snr(detection.symbols.reshape(1, -1), u.reshape(1, -1))[0])
        stated.append(detection.noise.mean() / mean_power(detection.symbols - u))
        powers.append(list(map(mean_power, relayed)))
    assert np.mean(snrs) == pytest.approx(protocol.snr(c, w)[0], rel=0.03)
    assert np.mean(powers, axis=0) == pytest.approx(protocol.relay_powers(c, w), rel=0.03)
    assert np.mean(stated) == pytest.approx(1, abs=0.03)
