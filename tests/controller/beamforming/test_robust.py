from dataclasses import replace

import numpy as np
import pytest

from benchmarks.robust import MOTIONS, Motion, compare
from benchmarks.trials import LIMITS, lab_channels
from controller.beamforming import ChannelError, Channels, check_limits, make_scheme, solve
from tests.controller.beamforming.networks import db, network

pytestmark = pytest.mark.slow  # the solver is compiled first


@pytest.fixture(scope="module")
def labs():
    return [lab_channels(seed, 17, direct=bool(seed)) for seed in range(2)]


def gains_db(channels, motion):
    """Return the gain over the better of rank2 and alamouti: in the median, and at 10% outage."""
    snrs, _ = compare(channels, motion)
    return snrs[2] - snrs[:2].max(axis=0)


@pytest.mark.parametrize("motion", MOTIONS, ids=repr)
def test_it_is_never_far_below_the_better_of_rank2_and_alamouti(labs, motion):
    assert all(gains_db(channels, motion)[0] > -0.3 for channels in labs)


@pytest.mark.parametrize("motion", [Motion(0.7), Motion(1, phase_rad=1)], ids=repr)
def test_it_beats_both_where_the_channels_are_half_known(labs, motion):
    median, tail = np.mean([gains_db(channels, motion) for channels in labs], axis=0)
    assert median > 0.3
    assert tail > 1


def test_with_no_error_it_is_rank2_from_call_to_call():
    plain, robust = make_scheme("rank2"), make_scheme("rank2-robust")
    for channels in map(network, range(3)):
        assert np.array_equal(robust(channels, LIMITS).w2, plain(channels, LIMITS).w2)


def test_once_prediction_has_failed_it_gives_two_relays_orthogonal_beams():
    channels = Channels([30, 30], [[1, 1j]], [0])
    error = ChannelError(0, 0, [[1, 1]], 0, 0)
    for scheme, overlap in [("rank2", 1), ("rank2-robust", 0)]:
        found = solve(channels, LIMITS, scheme=scheme, error=error)
        one, other = (beam / np.linalg.norm(beam) for beam in np.c_[found.w1, found.w2])
        assert abs(np.vdot(one, other)) ** 2 == pytest.approx(overlap, abs=0.1)


def test_it_takes_the_channels_own_variances_and_leaves_absent_links_silent():
    whole, scheme = network(1, destinations=4), make_scheme("rank2-robust")
    whole = replace(whole, f_variance=10, g_variance=50, d_variance=1)
    assert db(scheme(whole, LIMITS).min_snr / solve(whole, LIMITS).min_snr) < -0.05
    fewer = replace(whole, f=whole.f * [1, 0, 1, 1], g=whole.g * np.c_[[1, 1, 0, 1]], d=0 * whole.d)
    found = scheme(fewer, LIMITS)
    check_limits(fewer, LIMITS, found)
    assert (found.w1[1], found.w2[1], found.alpha3, found.alpha4) == (0, 0, 0, 0)
    assert found.unreachable == (2,)


def test_a_receivers_gain_does_not_change_its_answer():
    plain = replace(network(4, relays=3, destinations=3), g_variance=30, d_variance=0.3)
    relay, gain = np.array([1e-6, 1, 1e4]), np.array([1e5, 1e-7, 30])
    scaled = Channels(
        *(plain.f * relay, plain.g * gain[:, None], plain.d * gain, relay**2, gain**2),
        g_variance=plain.g_variance * gain[:, None] ** 2,
        d_variance=plain.d_variance * gain**2,
    )
    one, other = (solve(each, LIMITS, scheme="rank2-robust").snr for each in (plain, scaled))
    assert db(one / other) == pytest.approx(0, abs=0.1)


def test_among_very_many_fading_destinations_it_still_leaves_rank2():
    many = Channels([30, 30], np.ones((2000, 2)), np.zeros(2000))
    error = ChannelError(0, 0, np.ones(many.g.shape), 0, 0)
    found = solve(many, LIMITS, scheme="rank2-robust", error=error, starts=1)
    strong, weak = np.linalg.svd([found.w1, found.w2], compute_uv=False)
    assert weak > 0.7 * strong


def test_an_error_of_another_shape_is_refused():
    with pytest.raises(ValueError, match=r"^error must be for"):
        solve(network(0), LIMITS, scheme="rank2-robust", error=ChannelError(1, 0, [[1]], 0, 0))
