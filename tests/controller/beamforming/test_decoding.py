from dataclasses import replace

import numpy as np
import pytest

from controller.beamforming import (
    Channels,
    Context,
    PowerLimits,
    Weights,
    call_on_band,
    check_limits,
    make_scheme,
    powers,
    rate,
    snr,
    solve,
)
from controller.beamforming.context import BurstFormat
from controller.beamforming.model import decoded_snr
from tests.controller.beamforming.networks import db, gaussian

LIMITS = PowerLimits(source=2, per_relay=1)


def in_a_run(groups, modulation, gains=None, limits=LIMITS):
    burst = BurstFormat(modulation, 2048, gains) if modulation else None
    context = replace(Context.of(groups[0]), burst_format=burst)
    return call_on_band(make_scheme("decode-forward"), groups, limits, [context] * len(groups))


def test_a_relay_with_one_faded_subcarrier_is_not_counted_on():
    gains = np.full((72, 2), 900.0)
    gains[30, 1] = 0.5
    (found,) = in_a_run([Channels([30, 30], [[1, 1]], [0])], "qpsk", gains)
    assert (abs(found.w1) + abs(found.w2) > 0).tolist() == [True, False]


def test_the_relays_add_in_phase_at_a_single_destination():
    found = solve(Channels([30, 40j], [[1j, -2]], [0.5]), LIMITS, scheme="decode-forward")
    assert db(found.min_snr) == pytest.approx(db(0.25 + (1 + 2) ** 2), abs=0.01)


def test_the_beams_favour_the_destination_with_the_weaker_direct_link():
    """With 1 to share, 4 p = 1 + 4 (1 − p) gives both 2.5."""
    channels = Channels([30, 30], 2 * np.eye(2), [0, 1])
    found = solve(channels, PowerLimits(source=2, relay_sum=1), scheme="decode-forward")
    assert db(found.min_snr) == pytest.approx(db(2.5), abs=0.05)


@pytest.mark.parametrize(
    ("modulation", "used"), [("bpsk", [1, 1, 1]), ("qpsk", [1, 1, 0]), ("64qam", [1, 0, 0])]
)
def test_a_run_counts_on_the_relays_that_decode_its_modulation_or_else_on_the_best(
    modulation, used
):
    channels = Channels(10 ** (np.array([20, 13, 9]) / 20), [[1, 1, 1]], [0])
    (found,) = in_a_run([channels], modulation)
    assert powers(channels, found).per_relay == pytest.approx(used, abs=0.01)


def test_a_relay_that_fails_in_one_group_of_subcarriers_is_used_in_none():
    groups = [Channels([10, f], [[1, 1]], [0]) for f in (10, 1)]
    assert [each.w1[1] for each in in_a_run(groups, "qpsk")] == [0, 0]


@pytest.mark.parametrize(("second_f", "least"), [(1.5, 4), (2.5, 6.25), (9, 16)])
def test_outside_a_run_a_relay_counts_as_a_receiver(second_f, least):
    found = solve(Channels([10, second_f], [[2, 2]], [0]), LIMITS, scheme="decode-forward")
    assert found.min_snr == pytest.approx(least, rel=0.01)


def test_a_relay_that_decodes_but_would_cap_the_rate_stays_silent():
    channels = Channels([60, 5.4], [[25, 6]], [0])
    (found,) = in_a_run([channels], "qpsk")
    assert powers(channels, found).per_relay == pytest.approx([1, 0], abs=1e-3)
    assert rate(found.min_snr) == pytest.approx(np.log2(1 + 25**2) / 2, abs=1e-3)


def test_the_source_takes_power_from_a_relay_that_cannot_decode_at_its_rate():
    """With 2 α1² + 2 p = 10, the hops' SNRs α1² and 4 p are both 4."""
    found = solve(Channels([1], [[2]], [0]), PowerLimits(total=10), scheme="decode-forward")
    assert db(found.min_snr) == pytest.approx(db(4), abs=0.02)


def test_a_destination_that_only_a_failing_relay_reaches_does_not_silence_the_others():
    (found,) = in_a_run([Channels([30, 0.1], np.eye(2), [0, 0])], "qpsk")
    assert found.snr == pytest.approx([1, 0], abs=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("subbands", [1, 4])
@pytest.mark.parametrize("modulation", ["bpsk", None])
@pytest.mark.parametrize("limits", [PowerLimits.paper(10), PowerLimits(total=10, per_relay=1)])
def test_one_more_relay_never_lowers_the_rate(subbands, modulation, limits):
    for rng in map(np.random.default_rng, range(100, 110)):
        f = gaussian(rng, subbands, 5) * 10 ** rng.uniform(0.5, 1.5, 5)
        f[:, 0] += 20 * f[:, 0] / abs(f[:, 0])  # so that one relay decodes
        g, d = 8 * gaussian(rng, subbands, 3, 5), 2 * gaussian(rng, subbands, 3)
        least = []
        for count in range(1, 6):
            channels = Channels(f[:, :count], g[..., :count], d)
            weights = Weights.stack(in_a_run(channels.subbands, modulation, limits=limits))
            check_limits(channels, limits, weights)
            least.append(min(*snr(channels, weights), decoded_snr(channels, weights)))
        assert np.diff(db(least)).min() > -0.02  # the solver's tolerance
