"""Planted links, heard through phases that are new in every sounding."""

from dataclasses import replace

import numpy as np
import pytest

from controller.results import Forecast, Sounding
from testbed import Channels, PowerLimits, snr, solve
from testbed.survey.phases import for_now, links_of, match, mean_links, phasors
from tests.signals import noise

RNG = np.random.default_rng(0)
F, ANCHOR, POSITIONS = np.array([3.0, 2, 4]), noise(RNG, 4), noise(RNG, 24).reshape(6, 4)
LIMITS, NAMES = PowerLimits.paper(100), ("probe", "anchor")


def sounding(position, phases, relay_gain=1.0):
    """The probe and the reference each have a gain and a phase of their own."""
    own = np.array([5j, -0.1]) * np.exp(2j * np.pi * RNG.random(2))
    rows = np.array([POSITIONS[position], ANCHOR]) * np.exp(1j * phases) * own[:, None]
    channels = Channels(F * relay_gain, rows[:, 1:], rows[:, 0], relay_gain**2, abs(own) ** 2)
    return Sounding(1, Forecast(channels, None, None, channels, channels), NAMES, {}, {})


@pytest.mark.parametrize("scheme", ["rank2", "rank1", "direct"])
def test_frozen_weights_give_their_snr_whatever_the_phases_and_gains_have_become(scheme):
    visits = [sounding(m, RNG.uniform(0, 7, 4)) for m in range(6)]
    links = np.array([links_of(s, "probe") * phasors(links_of(s, "anchor")).conj() for s in visits])
    design = solve(Channels(F, links[:, 1:], links[:, 0]), LIMITS, scheme=scheme)
    true = solve(Channels(F, POSITIONS[:, 1:], POSITIONS[:, 0]), LIMITS, scheme=scheme)
    assert design.min_snr == pytest.approx(true.min_snr, rel=0.02)

    for m in range(6):
        now = sounding(m, RNG.uniform(0, 7, 4), relay_gain=10.0)
        sent = for_now(design, F, "anchor", now.channels, LIMITS, NAMES)
        assert snr(now.channels, sent)[0] == pytest.approx(design.snr[m])


def test_the_weights_learn_nothing_from_the_probe():
    design, sent = solve(Channels(F, POSITIONS[:, 1:], POSITIONS[:, 0]), LIMITS), []
    first = sounding(0, np.zeros(4))
    for g in (first.channels.g, first.channels.g * [[-3, 1j, 0.1], [1, 1, 1]]):
        sent.append(for_now(design, F, "anchor", replace(first.channels, g=g), LIMITS, NAMES).w1)
    np.testing.assert_array_equal(*sent)


def test_the_mean_of_n_soundings_has_one_nth_of_the_error():
    rows = [(ANCHOR + noise(RNG, 4, 1e-4)) * np.exp(1j * turn) for turn in range(400)]
    errors = [1 - match(ANCHOR, mean_links(rows[n : n + 4])) for n in range(0, 400, 4)]
    assert np.mean(errors) == pytest.approx(3 * 1e-4 / 4 / np.sum(abs(ANCHOR) ** 2), rel=0.2)
