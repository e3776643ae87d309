"""The estimator, on reports that are made from planted links."""

import numpy as np
import pytest

from controller.csi.estimator import Estimator
from controller.power import PowerPlan
from controller.results import OUT_OF_RANGE, Outcome
from nodes.messages import Failure, Report, SoundedLinks, SourceLink
from testbed.config.load import load_config
from tests.signals import noise

SETTINGS = load_config(None, ["network.relays=2", "network.destinations=2"]).network
PLAN = PowerPlan(np.array([100.0, 100, 100]), SETTINGS.limits, np.array([4.0, 9, 16]), 0.0, {})
F = np.array([3.0, 5.0])
LINKS = np.array([[0.5, 1j, -2], [0.1j, 1 + 1j, 0.7]])


def outcome(cycle, rng, variance=1e-4, links=LINKS, unlocked=(), failures=None):
    """Each destination has a new phase of its own in each sounding."""
    results = {f"relay-{r + 1}": SourceLink(10 * f, 1e-6, 2.0, 0.0, 0.0) for r, f in enumerate(F)}
    for m, row in enumerate(links * np.sqrt(PLAN.sounding)):
        gains = row * np.exp(2j * np.pi * rng.random()) + noise(rng, 3, variance)
        results[f"dest-{m + 1}"] = SoundedLinks(gains.tolist(), variance, 3.0)
    results |= dict.fromkeys(unlocked)
    reports = {
        n: Report(cycle, r, None, 0) for n, r in results.items() if n not in (failures or {})
    }
    return Outcome(cycle, reports, failures or {})


def errors(channels):
    found = np.column_stack([channels.d, channels.g])
    own_phase = np.angle(np.sum(found * LINKS.conj() * PLAN.sounding, axis=1, keepdims=True))
    return found * np.exp(-1j * own_phase) - LINKS


def test_the_links_come_back_in_the_unit_of_the_limits():
    sounding = Estimator(SETTINGS, PLAN).update(outcome(1, np.random.default_rng(0)), {}, True)
    channels = sounding.channels
    assert channels.f == pytest.approx(F)
    assert np.abs(errors(channels)).max() < 0.02
    assert channels.g_variance[0] == pytest.approx(1e-4 / PLAN.sounding[1:])
    assert (channels.relay_noise[0], channels.destination_noise[0]) == (2, 3)


def test_in_a_still_room_averaging_cuts_the_error_and_the_variance_tells_no_less():
    rng, estimator, squares, told = np.random.default_rng(1), Estimator(SETTINGS, PLAN), [], []
    for cycle in range(5, 1000, 5):
        channels = estimator.update(outcome(cycle, rng, 0.1), {}, True).channels
        squares.append(np.abs(errors(channels)[:, 1]) ** 2)
        told.append(channels.g_variance[:, 0])
    assert np.mean(squares[20:]) < np.mean(told[20:]) < 0.1 / 9 / 4


def test_a_node_out_of_range_is_told_from_one_that_failed():
    rng, late = np.random.default_rng(2), Failure("late", "it was late")
    sounded = outcome(1, rng, links=LINKS * [[1], [0]], unlocked=["relay-1"])
    sounding = Estimator(SETTINGS, PLAN).update(sounded, {}, True)
    assert {n: f.kind for n, f in sounding.failures.items()} == dict.fromkeys(
        ["relay-1", "dest-2"], OUT_OF_RANGE
    )
    assert sounding.destinations == ("dest-1",)
    assert sounding.channels.f[0] == sounding.channels.g[0, 0] == 0

    sounding = Estimator(SETTINGS, PLAN).update(
        outcome(1, rng, failures={"source": late}), {}, True
    )
    assert (sounding.channels, sounding.failures) == (None, {"source": late})


@pytest.mark.parametrize(("variance", "pilots", "again"), [(1e-6, 768, False), (0.1, 3072, True)])
def test_loud_links_get_short_codes_and_weak_ones_another_burst(variance, pilots, again):
    estimator, rng = Estimator(SETTINGS, PLAN), np.random.default_rng(3)
    estimator.update(outcome(1, rng, variance, LINKS * (1 if again else 10)), {}, True)
    assert (estimator.pilots, estimator.wants_more(1)) == (pilots, again)
    assert not estimator.wants_more(SETTINGS.csi.most_bursts)
