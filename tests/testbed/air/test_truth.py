"""Whether a resumed run has the channels that it began with."""

from dataclasses import replace

import numpy as np
import pytest

from testbed import Channels
from testbed.air.truth import agrees

LINKS = Channels([1e-5, 2e-5j], [[1e-6, 1e-12]], [0], 6e-14, 6e-14)


@pytest.fixture
def run(tmp_path):
    (tmp_path / "air").mkdir()
    names = "f", "g", "d", "relay_noise", "destination_noise"
    np.savez(tmp_path / "air" / "channels.npz", **{name: getattr(LINKS, name) for name in names})
    return tmp_path


def test_another_machines_rounding_is_no_other_channel(run):
    noise = np.nextafter(LINKS.relay_noise, 1)
    assert agrees(run, replace(LINKS, f=LINKS.f * (1 + 1e-7), g=LINKS.g + 1e-14, relay_noise=noise))


@pytest.mark.parametrize(
    "other",
    [
        {"f": LINKS.f * 1.001},
        {"f": LINKS.f * np.exp([0, 0.001j])},
        {"g": [[1e-6, 1e-11]]},
        {"d": [1e-12]},
        {"destination_noise": 6.01e-14},
        {"g": [[1e-6, 1e-12]] * 2, "d": [0, 0], "destination_noise": 6e-14},
    ],
    ids=["0.01 dB", "a milliradian", "a weak link", "a new link", "noise", "one more node"],
)
def test_channels_that_differ_are_told_apart(run, other):
    assert not agrees(run, replace(LINKS, **other, g_variance=0, d_variance=0))
