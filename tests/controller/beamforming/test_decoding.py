import numpy as np
import pytest

from controller.beamforming import (
    Channels,
    Context,
    PowerLimits,
    call_on_band,
    make_scheme,
    powers,
    solve,
)
from controller.beamforming.context import BurstFormat
from tests.controller.beamforming.networks import db

LIMITS = PowerLimits(source=2, per_relay=1)


def in_a_run(groups, modulation, gains=None):
    context = Context(
        **vars(Context.of(groups[0])) | {"burst_format": BurstFormat(modulation, 2048, gains)}
    )
    return call_on_band(make_scheme("decode-forward"), groups, LIMITS, [context] * len(groups))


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
