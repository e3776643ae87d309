from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import minimize, minimize_scalar

from controller.beamforming import (
    Channels,
    PowerLimits,
    Weights,
    check_limits,
    fit_to_limits,
    powers,
    snr,
    solve,
)
from testbed.channels import draw_channels
from tests.controller.beamforming.networks import db, gaussian, network, problems

LIMITS = PowerLimits.paper(1.0)
both_ranks = pytest.mark.parametrize("scheme", ["rank2", "rank1"])


@both_ranks
@pytest.mark.parametrize("engine", ["fast", "ecos"])
def test_one_relay_gives_the_two_hop_snr(scheme, engine):
    channels = Channels([3 + 4j], [[2j]], [0], relay_noise=0.5, destination_noise=2)
    first, second = (4 / 2) * 25 / 0.5, 3 * 4 / 2
    best = solve(channels, PowerLimits(source=4, per_relay=3), scheme=scheme, engine=engine)
    assert best.min_snr == pytest.approx(first * second / (first + second + 1), rel=1e-4)


@both_ranks
def test_one_destination_under_a_sum_limit_gets_the_sum_of_the_two_hop_snrs(scheme):
    channels = network(0, relays=6, destinations=1, spread_db=20, direct=0)
    first, second = np.abs(channels.f) ** 2 / 2, np.abs(channels.g[0]) ** 2 * 0.3
    best = solve(channels, PowerLimits(source=1, relay_sum=0.3), scheme=scheme, tolerance=1e-6)
    assert best.min_snr == pytest.approx(np.sum(first * second / (first + second + 1)), rel=1e-4)


def test_a_total_limit_is_split_at_the_best_point_between_source_and_relay():
    def loss(source):
        first, second = 400 * source / 2, 25 * (1 - source) / 2
        return -first * second / (first + second + 1)

    expected = minimize_scalar(loss, bounds=(0, 1))
    channels = Channels([20j], [[5]], [0])
    best = solve(channels, PowerLimits(total=1), tolerance=1e-7)
    assert best.min_snr == pytest.approx(-expected.fun, rel=1e-5)
    assert powers(channels, best).source == pytest.approx(expected.x, rel=0.01)


def test_two_beams_serve_destinations_that_one_beam_cannot():
    # The six steering vectors form an octahedron on the Bloch sphere. Two beams give each
    # destination half of the array gain. One beam at best points at the centre of a face.
    g = np.array([[2**0.5, 0], [0, 2**0.5], [1, 1], [1, -1], [1, 1j], [1, -1j]])
    channels = Channels([1e4, 1e4j], g, np.zeros(6))
    limits = PowerLimits(source=2, relay_sum=1)
    assert solve(channels, limits).min_snr == pytest.approx(1, rel=2e-3)
    assert solve(channels, limits, scheme="rank1").min_snr == pytest.approx(1 - 3**-0.5, rel=2e-3)


@both_ranks
@pytest.mark.parametrize("relays", [0, 2])
def test_without_live_relays_the_source_spends_its_limit_on_the_direct_links(scheme, relays):
    channels = Channels(np.zeros(relays), np.ones((2, relays)), [3, 2j])
    best = solve(channels, LIMITS, scheme=scheme)
    assert best.snr == pytest.approx(np.array([9, 4]) * LIMITS.source / 2, rel=1e-5)
    assert not best.w1.any()


def test_the_source_moves_its_power_to_slots_three_and_four_when_the_relay_hears_it_anyway():
    # As α1 tends to zero, relay and source add coherently at their full powers.
    channels = Channels([1e5], [[2j]], [3])
    best = solve(channels, PowerLimits(source=2, per_relay=1))
    assert db(best.min_snr) == pytest.approx(db((2 + 3) ** 2), abs=0.05)
    assert best.alpha1**2 < 0.02


def test_a_relay_that_would_drown_the_destination_in_noise_is_turned_down():
    channels = Channels([30, 0.01], [[10, 1e4]], [0])
    first, second = 900 / 2, 100
    best = solve(channels, PowerLimits(source=1, per_relay=1), starts=1)
    assert db(best.min_snr) == pytest.approx(db(first * second / (first + second + 1)), abs=0.02)


@pytest.mark.parametrize("seed", range(3))
def test_a_general_optimiser_on_the_plain_formulas_finds_nothing_better_nearby(seed):
    channels = network(seed, relays=3, destinations=5, direct=3)
    best = solve(channels, LIMITS, tolerance=1e-7)

    def unpack(x):
        z = x[:16].copy().view(complex)
        return Weights(z[:3] / 100, z[3:6] / 100, x[16], z[6], z[7])

    def slack(x):
        used = powers(channels, unpack(x))
        shares = [used.total, 2 * used.source, 3 * used.relay_sum, *(15 * used.per_relay)]
        return np.r_[snr(channels, unpack(x)) / best.min_snr - x[17], 1 - np.array(shares)]

    start = np.r_[100 * best.w1, 100 * best.w2, best.alpha3, best.alpha4].view(float)
    start = np.r_[start, best.alpha1, 1] * np.random.default_rng(seed).uniform(0.95, 1.05, 18)
    found = minimize(lambda x: -x[17], start, constraints={"type": "ineq", "fun": slack})
    assert db(-found.fun) == pytest.approx(0, abs=0.005)


@settings(max_examples=200, derandomize=True, deadline=None, database=None)
@given(problems(), st.sampled_from(["rank2", "rank1"]))
def test_any_network_gets_feasible_weights_and_no_iteration_lowers_the_snr(problem, scheme):
    channels, limits = problem
    best = solve(channels, limits, scheme=scheme, starts=2)
    check_limits(channels, limits, best)
    assert best.notes == ()
    assert best.snr == pytest.approx(snr(channels, best), rel=1e-9, abs=0)
    assert np.all(np.diff(best.history) >= 0)
    assert best.history[-1] == pytest.approx(best.snr.min(), rel=1e-9, abs=0)
    assert not best.w1[channels.f == 0].any()
    if not channels.d.any():
        assert best.alpha3 == best.alpha4 == 0
    if scheme == "rank1":
        assert not best.w2.any()
        assert best.alpha4 == 0


@settings(max_examples=40, derandomize=True, deadline=None, database=None)
@given(problems())
def test_the_defaults_end_near_the_best_of_many_tight_starts(problem):
    tight = solve(*problem, starts=10, tolerance=1e-6, seed=1)
    assert db(tight.min_snr / solve(*problem).min_snr) < 0.3


@pytest.mark.parametrize(
    ("model", "relays", "destinations", "total"),
    [("room", 4, 48, 1e-4), pytest.param("urban_micro", 10, 100, 100, marks=pytest.mark.slow)],
)
def test_rank_one_needs_no_more_starts_than_its_default(model, relays, destinations, total):
    shortfalls_db = []
    for seed in range(100, 104):
        drawn = draw_channels(model, relays=relays, destinations=destinations, seed=seed)
        problem = replace(drawn, d=0 * drawn.d), PowerLimits.paper(total)
        best = solve(*problem, scheme="rank1", starts=512, seed=1).min_snr
        found = (solve(*problem, scheme="rank1", starts=n).min_snr for n in (None, 16))
        shortfalls_db.append([db(best / each) for each in found])
    by_default, with_few = np.mean(shortfalls_db, axis=0)
    assert by_default < 0.1
    assert with_few > 0.2


def test_the_units_do_not_matter():
    plain = network(3)
    rng = np.random.default_rng(0)
    at_relay, at_destination = 10 ** rng.uniform(-9, 3, 4), 10 ** rng.uniform(-9, 3, 6)
    scaled = Channels(
        plain.f * at_relay / 1e3,
        plain.g * at_destination[:, None] / 1e3,
        plain.d * at_destination / 1e3,
        at_relay**2,
        at_destination**2,
    )
    assert solve(scaled, PowerLimits.paper(1e6)).snr == pytest.approx(
        solve(plain, LIMITS).snr, rel=1e-4
    )


@pytest.mark.parametrize("dead", ["f", "g"])
def test_a_dead_relay_gets_no_weight_and_changes_nothing(dead):
    whole = network(4)
    with_dead = replace(whole, **{dead: getattr(whole, dead) * [1, 0, 1, 1]})
    without = Channels(whole.f[[0, 2, 3]], whole.g[:, [0, 2, 3]], whole.d)
    best = solve(with_dead, LIMITS)
    assert best.w1[1] == best.w2[1] == 0
    assert best.snr == pytest.approx(solve(without, LIMITS).snr)


def test_a_destination_that_cannot_be_reached_does_not_drag_the_others_down():
    whole = network(5, direct=0)
    g = whole.g.copy()
    g[2, 1:] = 0  # it hears only the relay that does not hear the source
    channels = replace(whole, f=whole.f * [0, 1, 1, 1], g=g)
    others = Channels(channels.f, np.delete(g, 2, axis=0), np.zeros(5))
    best = solve(channels, LIMITS)
    assert best.unreachable == (2,)
    assert best.snr[2] == 0
    assert best.min_snr == pytest.approx(solve(others, LIMITS).min_snr)


def test_nothing_is_sent_when_nobody_can_be_reached():
    channels = Channels([1], [[0], [0]], [0, 0])
    best = solve(channels, LIMITS)
    assert (best.unreachable, best.min_snr, powers(channels, best).total) == ((0, 1), 0, 0)


def test_the_seed_fixes_the_answer():
    first, again, other = (solve(network(6), LIMITS, seed=seed) for seed in (1, 1, 2))
    assert np.array_equal(first.w1, again.w1)
    assert not np.allclose(first.w1, other.w1)


def test_a_warm_start_follows_a_small_change_in_few_iterations():
    old, limits = draw_channels(seed=0), PowerLimits.paper(100)
    new = replace(old, g=old.g * (1 + 0.03 * gaussian(np.random.default_rng(0), 100, 10)))
    cold = solve(new, limits, starts=1)
    warm = solve(new, limits, starts=1, warm_start=solve(old, limits))
    assert len(warm.history) <= len(cold.history) / 2
    assert db(warm.min_snr / cold.min_snr) > -0.1


POOR_WARM_STARTS = {
    "silent": lambda c: Weights(0 * c.f, 0 * c.f, 0, 0, 0),
    "source alone": lambda c: Weights(0 * c.f, 0 * c.f, 0.5, 0, 0),
    "infeasible": lambda c: solve(c, PowerLimits.paper(1e4)),
    "one beam": lambda c: solve(c, LIMITS, scheme="rank1"),
    "a relay was dead": lambda c: solve(replace(c, f=c.f * [0, 1, 1, 1]), LIMITS),
    "other channels": lambda c: solve(network(99), LIMITS),
}


@pytest.mark.parametrize("kind", POOR_WARM_STARTS)
def test_a_poor_warm_start_ends_no_lower_than_a_cold_one(kind):
    channels = network(7, destinations=20)
    best = solve(channels, LIMITS, starts=1, warm_start=POOR_WARM_STARTS[kind](channels))
    check_limits(channels, LIMITS, best)
    assert db(best.min_snr / solve(channels, LIMITS, starts=1).min_snr) > -0.1


@both_ranks
@pytest.mark.parametrize("weight", [0, 1e-9])
def test_a_silent_warm_start_is_passed_over_even_where_it_beats_the_random_one(scheme, weight):
    limits, silent = PowerLimits.paper(100), Weights(*np.full((2, 4), weight), 5, 0, 0)
    for seed in range(25):
        channels = draw_channels("urban_micro", relays=4, destinations=4, seed=seed)
        warm = solve(channels, limits, scheme=scheme, starts=1, warm_start=silent)
        assert warm.min_snr == solve(channels, limits, scheme=scheme, starts=1).min_snr


def test_a_warm_start_at_the_optimum_stays_there():
    channels = network(8, destinations=20)
    best = fit_to_limits(channels, LIMITS, solve(channels, LIMITS, tolerance=1e-6))
    again = solve(channels, LIMITS, starts=1, warm_start=best)
    assert len(again.history) == 1
    assert again.w2 == pytest.approx(best.w2, rel=0.02)
