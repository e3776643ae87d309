from dataclasses import FrozenInstanceError, replace

import numpy as np
import pytest

from controller.beamforming import Channels, Weights, powers, rate, snr, subcarrier_snr
from tests.controller.beamforming.networks import db, gaussian, random_weights

SYMBOLS = 100_000


@pytest.fixture(scope="module")
def four_slots():
    """Send QPSK through the four slots. Return the inputs, and what was sent and received."""
    rng = np.random.default_rng(1)
    f, g, d = 2 * gaussian(rng, 3), gaussian(rng, 4, 3), gaussian(rng, 4)
    channels = Channels(f, g, d, [0.5, 1, 2], [0.3, 1, 2, 4])
    w = random_weights(rng, 3)
    s1, s2 = np.exp(1j * np.pi / 2 * (rng.integers(4, size=(2, SYMBOLS)) + 0.5))

    source = np.array(
        [
            w.alpha1 * s1,
            w.alpha1 * s2.conj(),
            w.alpha3 * s1 + w.alpha4 * s2,
            -w.alpha4 * s1.conj() + w.alpha3 * s2.conj(),
        ]
    )[..., None]
    x1, x2 = source[:2] * f + gaussian(rng, 2, SYMBOLS, 3) * np.sqrt(channels.relay_noise)
    a, b = w.w1.conj(), w.w2.conj()
    relays = np.array([0 * x1, 0 * x1, a * x1 + b * x2.conj(), a * x2 - b * x1.conj()])
    noise = gaussian(rng, 4, SYMBOLS, 4) * np.sqrt(channels.destination_noise)
    return channels, w, (s1, s2), source, relays, source * d + relays @ g.T + noise


def test_the_snr_formula_is_what_the_best_linear_detector_gets_from_the_four_slots(four_slots):
    channels, weights, symbols, _, _, received = four_slots
    for m, predicted in enumerate(snr(channels, weights)):
        # The detector is fitted to the samples, so it shares nothing with the formula.
        heard = np.vstack([received[..., m], received[..., m].conj()]).T
        for sent in symbols:
            _, (squared_error,), *_ = np.linalg.lstsq(heard, sent, rcond=None)
            assert db(SYMBOLS / squared_error - 1) == pytest.approx(db(predicted), abs=0.1)


def test_the_powers_are_those_of_the_transmitted_symbols(four_slots):
    channels, weights, _, source, relays, _ = four_slots
    used = powers(channels, weights)
    from_source, from_relays = (np.mean(np.abs(sent) ** 2, axis=1) for sent in (source, relays))
    assert used.per_relay == pytest.approx(from_relays[2], rel=0.02)
    assert used.relay_sum == pytest.approx(from_relays[3].sum(), rel=0.02)
    assert used.source == pytest.approx(from_source.sum(), rel=0.02)
    assert used.total == pytest.approx(from_source.sum() + from_relays.sum(), rel=0.02)


def test_channels_do_not_change_after_construction():
    f = np.ones(2, dtype=complex)
    channels = Channels(f, [[1, 2]], [3], relay_noise=2)
    f[0] = 5
    assert channels.f.tolist() == [1, 1]
    assert channels.relay_noise.tolist() == [2, 2]
    with pytest.raises(ValueError, match="read-only"):
        channels.g[0, 0] = 0
    with pytest.raises(FrozenInstanceError):
        channels.d = np.zeros(1)


def test_error_variances_are_broadcast_and_kept_and_leave_the_snr_alone():
    links = {"f": [1, 2], "g": [[1, 2j]], "d": [3]}
    exact, estimated = Channels(**links), Channels(**links, f_variance=[1, 2], g_variance=0.5)
    kept = estimated.without_direct_links()
    assert kept.f_variance.tolist() == [1, 2]
    assert kept.g_variance.tolist() == [[0.5, 0.5]]
    assert kept.d_variance.tolist() == [0]
    weights = random_weights(np.random.default_rng(0), 2)
    assert snr(estimated, weights) == snr(exact, weights)


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("f", [1, np.nan]),
        ("f", [[1, 2]]),
        ("f", ["1", "2"]),
        ("g", [[1], [2]]),
        ("g", [[1, 2], [3]]),
        ("d", [np.inf]),
        ("relay_noise", 0),
        ("relay_noise", [1, 1, 1]),
        ("destination_noise", -132),
        ("destination_noise", 1j),
        ("f_variance", -1),
        ("g_variance", [1, 1]),
        ("d_variance", np.nan),
    ],
)
def test_bad_channels_are_refused_by_name(name, value):
    with pytest.raises(ValueError, match=f"^{name} "):
        Channels(**{"f": [1, 2], "g": [[1, 2]], "d": [1], name: value})


@pytest.mark.parametrize(("name", "value"), [("w2", [1]), ("alpha1", 1j), ("alpha3", [1, 2])])
def test_bad_weights_are_refused_by_name(name, value):
    good = {"w1": [1, 2], "w2": [1, 2], "alpha1": 1, "alpha3": 0, "alpha4": 0}
    with pytest.raises(ValueError, match=f"^{name} "):
        Weights(**{**good, name: value})


def test_the_flag_and_the_protocols_name_each_choose_direct_transmission():
    plain, channels = Weights([0], [0], 1, 1, 0), Channels([1], [[1]], [2])
    named = Weights([0], [0], 1, 1, 0, protocol="direct")
    for direct in named, replace(plain, direct=True), replace(plain, protocol="direct"):
        assert (direct.direct, direct.scaled(2).protocol) == (True, "direct")
        assert rate(snr(channels, direct), direct) == pytest.approx(np.log2(1 + 4))
        assert replace(direct, direct=False).protocol == "alamouti"
    with pytest.raises(ValueError, match="direct weights must have w1"):
        Weights([1], [0], 1, 1, 0, protocol="direct")


def test_a_band_gives_each_subcarrier_the_snr_and_the_power_of_its_flat_channels():
    rng = np.random.default_rng(2)
    flat = [
        Channels(gaussian(rng, 3), gaussian(rng, 4, 3), gaussian(rng, 4), k + 1) for k in range(6)
    ]
    each = [random_weights(rng, 3) for _ in range(2)]
    band, weights = replace(Channels.stack(flat), width=3), Weights.stack(each)
    pairs = [(channels, each[k // 3]) for k, channels in enumerate(flat)]
    snrs, used = np.array([snr(*pair) for pair in pairs]), [powers(*pair) for pair in pairs]
    assert subcarrier_snr(band, weights) == pytest.approx(snrs)
    assert rate(snr(band, weights)) == pytest.approx(rate(snrs).mean(axis=0))
    assert powers(band, weights).total == pytest.approx(np.mean([p.total for p in used]))
    assert [channels.g.shape for channels in band.subbands] == [(4, 3)] * 2
    with pytest.raises(ValueError, match="one for each of 2 subbands, not 3"):
        snr(band, Weights.stack([*each, each[0]]))


def test_a_band_of_one_row_is_flat():
    channels, weights = (
        Channels([[1, 2]], [[[1, 2]]], [[3]]),
        Weights([[1, 2]], [[0, 0]], [1], 0, 0),
    )
    assert (channels.g.shape, channels.relay_noise.shape, weights.w1.shape) == ((1, 2), (2,), (2,))
    assert type(weights.alpha1) is float
