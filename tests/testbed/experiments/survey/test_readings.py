"""A reading's standard error, against the scatter of many planted visits."""

import numpy as np
import pytest

from nodes.phy.measurement import Measurement
from testbed.experiments.survey.measuring import standard_error

OWN, SOUNDINGS, VISITS = 1.0, 4, 2000


@pytest.mark.parametrize("frames", [6, 30])
@pytest.mark.parametrize("phase_noise", [0.0, 4.0])
def test_95_percent_of_means_lie_within_two_errors_though_a_visit_shares_one(frames, phase_noise):
    """Each frame's weights are off by the mean error of all soundings up to its own time."""
    rng = np.random.default_rng(0)
    soundings = rng.normal(size=(VISITS, SOUNDINGS + frames - 1))
    averages = soundings.cumsum(axis=1) / np.arange(1, SOUNDINGS + frames)
    phases = rng.normal(size=(VISITS, frames)) - averages[:, SOUNDINGS - 1 :]
    snrs = 100 + OWN * rng.normal(size=phases.shape) + phase_noise * phases
    visits = ([Measurement(x, x - 1.96 * OWN, x + 1.96 * OWN, 0, 0) for x in row] for row in snrs)
    errors = [standard_error(each, SOUNDINGS + frames / 2) for each in visits]
    assert 0.93 < np.mean(abs(snrs.mean(axis=1) - 100) < 1.96 * np.array(errors)) < 0.98
