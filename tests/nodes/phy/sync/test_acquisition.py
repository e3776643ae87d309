import numpy as np
import pytest
from scipy import fft

from nodes.phy.frame import FrameFormat
from nodes.phy.sync.acquisition import Tolerance, acquire
from nodes.phy.window import Sync, Window
from tests.signals import with_noise

CARRIER = 100.0  # cycles per tick, so low that a burst slides far


def search(groups, tolerance, snr_db=None, delay=0.0, cfo=0.0, length=None):
    """Plant a code in noise, or with no SNR noise alone, and search for it."""
    frame = FrameFormat(groups=groups)
    modem, burst = frame.modem(carrier=CARRIER), frame.code(1, length)
    sent = 0 if snr_db is None else 10 ** (snr_db / 20)
    heard = with_noise(np.random.default_rng(groups), sent * modem.modulate(burst, 0, delay, cfo))
    return acquire(modem, Window(heard, 0, 0, 0), Sync(CARRIER), burst[None], tolerance)


@pytest.mark.parametrize(("snr_db", "length"), [(20, None), (-18, None), (0, 3000)])
def test_a_long_burst_that_slides_is_found_in_pieces(snr_db, length):
    found = search(256, Tolerance(3000, 0.008), snr_db, -2100.3, 0.00777, length)
    assert found.lag == pytest.approx(-2100.3, abs=0.4)
    assert found.cfo == pytest.approx(0.00777, abs=3e-6)


def test_noise_alone_is_not_found_at_a_cost_in_proportion_to_the_burst(monkeypatch):
    points, ifft = [], fft.ifft

    def counting(values, **options):
        points[-1] += values.size
        return ifft(values, **options)

    monkeypatch.setattr(fft, "ifft", counting)
    for groups in (64, 512):
        points.append(0)
        assert search(groups, Tolerance(4000, 0.003)) is None
    assert 6 < points[1] / points[0] < 10


@pytest.mark.parametrize("cfo", [-0.145, 0.06, 0.11])
def test_an_offset_beyond_the_matched_filter_is_found(cfo):
    found = search(16, Tolerance(300, 0.15), -8, 200.0, cfo)
    assert (found.lag, found.cfo) == (pytest.approx(200, abs=0.5), pytest.approx(cfo, abs=3e-5))
