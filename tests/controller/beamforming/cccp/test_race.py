from dataclasses import replace

import numpy as np
import pytest

from controller.beamforming import PowerLimits, check_limits, make_scheme, solve, upper_bound
from controller.beamforming.cccp import batch, conic
from controller.beamforming.cccp.race import Rules
from controller.beamforming.context import Task
from testbed.channels import draw_channels
from tests.controller.beamforming.networks import db, gaussian, network

LIMITS = PowerLimits.paper(100.0)


def iterations(channels, starts, warm_start=None):
    """Return how many subproblems a race solves, and its answer."""

    class Counting(conic.ConicEngine):
        count = 0

        def minimise(self, network, z):
            self.count += 1
            return super().minimise(network, z)

    engine, task = Counting(), Task(channels, np.random.default_rng(0), warm_start)
    (best,) = batch.max_min_cccp([task], LIMITS, Rules(2, starts, 1e-3, np.inf), engine)
    return engine.count, best


def test_the_defaults_end_near_the_bound():
    networks = [draw_channels(relays=6, destinations=30, seed=seed) for seed in range(4)]
    gaps = [db(upper_bound(each, LIMITS) / solve(each, LIMITS).min_snr) for each in networks]
    assert 0 <= np.mean(gaps) < 0.05


def test_a_warm_start_that_holds_ends_the_race_early_and_one_that_does_not_lets_all_run():
    channels = network(0, relays=3, destinations=8)
    cold, best = iterations(channels, 9)
    held, _ = iterations(channels, 9, best)
    turned = replace(channels, g=channels.g * np.exp(0.6j * np.array([1, 0, -1])))
    moved, _ = iterations(turned, 9, best)
    assert held < 0.4 * cold
    assert moved > 0.7 * cold


@pytest.mark.parametrize("name", ["rank2", "rank1"])
@pytest.mark.parametrize("change", [0.03, 0.3, 1.0])
def test_a_scheme_that_follows_moving_channels_loses_nothing_to_cold_solves(name, change):
    rng, scheme, gaps = np.random.default_rng(0), make_scheme(name), []
    channels = network(3, destinations=12)
    for seed in range(40):
        g = np.sqrt(1 - change**2) * channels.g + change * 10 * gaussian(rng, 12, 4)
        channels = replace(channels, g=g)
        cold = solve(channels, LIMITS, scheme=name, seed=seed)
        gaps.append(db(cold.min_snr / scheme(channels, LIMITS).min_snr))
    assert np.mean(gaps) < 0.02


@pytest.mark.parametrize("engine", ["fast", "ecos"])
def test_a_deadline_that_has_passed_leaves_one_iteration_and_says_so(engine):
    channels = network(4, destinations=20)
    best = solve(channels, LIMITS, engine=engine, starts=1, deadline_s=1e-9)
    check_limits(channels, LIMITS, best)
    assert best.history == pytest.approx(solve(channels, LIMITS, starts=1).history[:1], rel=1e-3)
    assert best.notes == ("start 1, iteration 1: the deadline ended the search",)


def test_a_deadline_ends_the_race_too():
    best = solve(network(4), LIMITS, starts=10_000, deadline_s=1e-9)
    assert best.notes == ("start 1, iteration 1: the deadline ended the search",)


def test_a_distant_deadline_changes_nothing():
    best = solve(network(4), LIMITS, deadline_s=3600)
    assert best.notes == ()
    assert np.array_equal(best.w1, solve(network(4), LIMITS).w1)
