import numpy as np
import pytest

from nodes.phy.burst import tracking_burst
from nodes.phy.sync.acquisition import Tolerance
from nodes.phy.sync.mirror import is_mirrored
from nodes.phy.window import Sync, Window
from tests import echoes, signals


@pytest.mark.parametrize("frame", [signals.FRAME, echoes.FRAME], ids=["single carrier", "ofdm"])
@pytest.mark.parametrize(("plain", "mirror"), [(10, 1), (1, 10), (0.3, 0), (0, 0.3), (0, 0)])
def test_a_spectrum_is_mirrored_where_the_conjugate_is_the_stronger(frame, plain, mirror):
    modem, known = frame.modem(), tracking_burst(frame)
    sent = modem.modulate(known, 0, 20.0, 0.002)
    samples = (
        plain * sent + mirror * sent.conj() + signals.noise(np.random.default_rng(3), sent.size)
    )
    window = Window(samples.astype(np.complex64), 0, 0, 0)
    found = is_mirrored(modem, window, Sync(1800.0), known[None], Tolerance(0, 0.003), 0.0)
    assert found == (mirror > plain)
