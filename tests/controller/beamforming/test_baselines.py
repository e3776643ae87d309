from dataclasses import replace

import numpy as np
import pytest

from controller.beamforming import Channels, PowerLimits, make_scheme, powers, rate, solve
from tests.controller.beamforming.networks import db, network

LIMITS = PowerLimits.paper(1.0)


def test_direct_transmission_spreads_the_sources_limit_over_four_symbols():
    channels = replace(network(0), destination_noise=np.arange(1, 7))
    direct = solve(channels, PowerLimits(total=8, source=12), scheme="direct")
    assert direct.snr == pytest.approx(8 / 4 * np.abs(channels.d) ** 2 / np.arange(1, 7))
    assert powers(channels, direct).total == pytest.approx(8)
    assert rate(3, direct) == pytest.approx(2)


def test_a_destination_that_only_relays_reach_counts_against_direct_transmission():
    direct = solve(Channels([1], [[1], [1], [0]], [1, 0, 0]), LIMITS, scheme="direct")
    assert (direct.min_snr, direct.unreachable) == (0, (2,))


@pytest.mark.parametrize("limits", [LIMITS, PowerLimits(total=1), PowerLimits(1, 0.9, 0.3)])
@pytest.mark.parametrize("seed", range(3))
def test_the_best_relay_does_as_well_as_cccp_with_any_one_relay(seed, limits):
    channels = network(seed, spread_db=20, direct=0)
    alone = [
        solve(replace(channels, f=channels.f * only), limits, tolerance=1e-6).min_snr
        for only in np.eye(4)
    ]
    best = solve(channels, limits, scheme="best-relay")
    assert np.flatnonzero(best.w1).tolist() == [np.argmax(alone)]
    assert db(best.min_snr) == pytest.approx(db(max(alone)), abs=0.01)


def test_where_no_relay_reaches_everyone_the_best_one_reaches_the_most():
    channels = Channels([1, 1], [[100, 0], [0, 1], [0, 1]], [0, 0, 0])
    assert np.flatnonzero(solve(channels, LIMITS, scheme="best-relay").w1).tolist() == [1]


def test_random_phases_share_the_power_among_the_relays_that_are_there():
    channels = replace(network(0, relays=5), f=[1, 20j, 0, 3, 4])
    limits = PowerLimits(total=8, per_relay=[1, 1, 1, 1, 0.1])
    used = powers(channels, solve(channels, limits, scheme="random"))
    assert used.per_relay == pytest.approx([0.5, 0.5, 0, 0.5, 0.1])
    assert used.total == pytest.approx(8)


def test_random_phases_add_the_relays_powers_on_average():
    channels, scheme = network(1, direct=0), make_scheme("random")
    answers = [scheme(channels, LIMITS) for _ in range(1000)]
    forwarded = np.abs(channels.g * answers[0].w1) ** 2
    expected = forwarded @ np.abs(answers[0].alpha1 * channels.f) ** 2 / (1 + forwarded.sum(axis=1))
    assert np.mean([answer.snr for answer in answers], axis=0) == pytest.approx(expected, rel=0.1)


@pytest.mark.parametrize("direct", [0, 1])
def test_alamouti_knows_no_phase_and_adds_two_relays_powers_beside_a_missing_one(direct):
    drawn = network(3, relays=3, direct=direct)
    channels = Channels(drawn.f * [1, 0, 1], drawn.g * [1, 0, 1], drawn.d)
    found = solve(channels, LIMITS, scheme="alamouti")
    blind = Channels(np.abs(channels.f), np.ones_like(channels.g), np.abs(channels.d))
    same = solve(blind, LIMITS, scheme="alamouti")
    assert np.r_[found.w1, found.w2] == pytest.approx(np.r_[same.w1, same.w2])

    source, each = LIMITS.source / 2, LIMITS.per_relay
    assert powers(channels, found).per_relay == pytest.approx([each, 0, each])
    heard = source * np.abs(channels.f) ** 2
    forwarded = np.abs(channels.g) ** 2 * each / (heard + 1)
    relayed = forwarded @ heard / (forwarded.sum(axis=1) + 1)
    assert found.snr == pytest.approx(source * np.abs(channels.d) ** 2 + relayed)
