import itertools
from dataclasses import replace

import numpy as np
import pytest

from controller.beamforming import Channels, PowerLimits, Weights, fit_to_limits, powers, snr
from controller.beamforming.limits import check_limits
from controller.transmission.updating import following, is_weakened, mixed, with_room

RELAYS = 3
LIMITS = {
    "the paper's": PowerLimits.paper(100),
    "only a total": PowerLimits(total=20),
    "the relays' sum": PowerLimits(source=30, relay_sum=5, per_relay=3),
    "none shared": PowerLimits(source=30, per_relay=3),
}
TWO_RELAYS, ONE_OF_THEM = Channels([1, 1], [[1, 1]], [1]), Weights([1, 0], [0, 0], 1, 0, 0)
SHARED = PowerLimits(source=9, relay_sum=2)


def gaussian(rng, *shape):
    return rng.normal(size=shape) + 1j * rng.normal(size=shape)


def draw(seed, limits, subbands=1, change=0.3):
    """Return channels, and two neighbouring sets of weights that each reach a limit."""
    rng = np.random.default_rng(seed)
    shapes = (RELAYS,), (2, RELAYS), (2,)
    channels = Channels.stack(
        [Channels(*(3 * gaussian(rng, *shape) for shape in shapes)) for _ in range(subbands)]
    )
    old = 9 * gaussian(rng, subbands, 2 * RELAYS + 3)
    both = []
    for rows in (old, old * (1 + change * gaussian(rng, *old.shape))):
        each = [Weights(*r[3:].reshape(2, -1), abs(r[0]), *r[1:3]) for r in rows]
        both.append(fit_to_limits(channels, limits, Weights.stack(each)))
    return channels, *both


def granted(channels, weights, limits):
    return with_room(weights, powers(channels, weights), limits)


@pytest.mark.parametrize("subbands", [1, 3])
@pytest.mark.parametrize("limits", LIMITS.values(), ids=LIMITS)
def test_whoever_is_late_the_limits_hold_and_the_powers_are_those_sent(limits, subbands):
    for seed in range(8):
        channels, old, new = draw(seed, limits, subbands)
        first = granted(channels, old, limits)
        second = following(*first, new, channels, limits)
        for late in itertools.product([False, True], repeat=1 + RELAYS):
            weights, used = mixed(first, second, np.array(late))
            check_limits(channels, limits, weights)
            assert np.array_equal(weights.alpha1, old.alpha1)
            true = powers(channels, weights)
            assert [*used.per_relay, used.source] == pytest.approx([*true.per_relay, true.source])


@pytest.mark.parametrize("limits", LIMITS.values(), ids=LIMITS)
def test_weights_that_stay_go_out_whole_and_late_they_lose_under_half_a_decibel(limits):
    channels, weights, _ = draw(0, limits)
    first = granted(channels, weights, limits)
    sent, _ = following(*first, weights, channels, limits)
    assert snr(channels, sent) == pytest.approx(snr(channels, weights))
    assert np.all(snr(channels, first[0]) > 0.899 * snr(channels, weights))


def test_without_a_shared_limit_a_grant_has_the_full_power():
    channels, weights, _ = draw(0, LIMITS["none shared"])
    assert granted(channels, weights, LIMITS["none shared"])[0].w1 == pytest.approx(weights.w1)


def test_each_relay_keeps_its_power_and_its_phase_under_another_first_burst():
    limits = LIMITS["none shared"]
    channels, fresh, _ = draw(1, limits)
    old = replace(fresh, alpha1=0.8 * fresh.alpha1)
    sent, used = following(*granted(channels, old, limits), fresh, channels, limits)
    assert used.per_relay == pytest.approx(powers(channels, fresh).per_relay)
    assert np.angle(sent.w1) == pytest.approx(np.angle(fresh.w1))
    assert sent.alpha3 == pytest.approx(fresh.alpha3)


@pytest.mark.parametrize(
    ("fresh", "weakened"),
    [
        (Weights([0, 1], [0, 0], 1, 0, 0), True),
        (Weights([0.1, 0], [0, 0], 2, 0, 0), True),
        (Weights([0.8j, 0.2], [0, 0], 1.2, 0, 0), False),
    ],
    ids=["all power moves to another relay", "a far louder first burst", "a small change"],
)
def test_a_grant_weakens_weights_that_move_much_power(fresh, weakened):
    first = granted(TWO_RELAYS, ONE_OF_THEM, SHARED)
    sent = following(*first, fresh, TWO_RELAYS, SHARED)
    assert is_weakened(sent, (fresh, powers(TWO_RELAYS, fresh))) is weakened


def test_weights_for_another_protocol_do_not_follow_a_grant():
    fresh = replace(ONE_OF_THEM, protocol="decode-forward")
    assert following(*granted(TWO_RELAYS, ONE_OF_THEM, SHARED), fresh, TWO_RELAYS, SHARED) is None


@pytest.mark.parametrize("subbands", [1, 3])
def test_a_scheme_cannot_alter_the_sent_weights_that_its_history_shows_it(subbands):
    limits = LIMITS["none shared"]
    channels, old, new = draw(0, limits, subbands, change=0.01)
    first = granted(channels, old, limits)
    for sent, _ in (first, following(*first, new, channels, limits)):
        for past in sent.split():
            for array in (past.w1, past.w2):
                with pytest.raises(ValueError, match="read-only"):
                    array *= 2
