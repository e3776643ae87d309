import pytest

from nodes.phy.sync.fading import FadingDetector


@pytest.mark.parametrize(("amplitudes", "fades"), [((0.1, 0.1), True), ((0.1, 0.2), False)])
def test_a_gain_that_only_follows_the_sources_power_is_no_fading(amplitudes, fades):
    detector = FadingDetector(0.05, 0.012)
    for amplitude, gain in list(zip(amplitudes, (1.0, 0.8), strict=True)) * 10:
        detector.update(amplitude, gain, 1e-6, 0.0, [0.0] * 4)
    assert detector.fades == fades
