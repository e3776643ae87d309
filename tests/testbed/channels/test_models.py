import numpy as np
import pytest

from testbed.channels import draw_channels

# The mean and the standard deviation of a Rayleigh fade, in decibels.
FADE_MEAN_DB = -10 * np.euler_gamma / np.log(10)
FADE_DB = 10 / np.log(10) * np.pi / np.sqrt(6)


def gain_db(links):
    return 20 * np.log10(np.abs(links))


def loss_db(metres):
    return 34.53 + 38 * np.log10(metres)


def test_links_to_relays_have_the_path_loss_at_250_m_and_fade_without_shadowing():
    f = np.array([draw_channels(relays=250, destinations=1, seed=seed).f for seed in range(80)])
    assert gain_db(f).mean() == pytest.approx(FADE_MEAN_DB - loss_db(250), abs=0.15)
    assert gain_db(f).std() == pytest.approx(FADE_DB, abs=0.15)
    assert abs(np.mean(f / np.abs(f))) < 0.03


def test_links_to_destinations_have_the_path_loss_of_the_ring_and_10_db_of_shadowing():
    channels = draw_channels(relays=4, destinations=10_000)
    distance = np.linspace(600, 800, 201)
    to_relay = np.abs(distance[:, None] * np.exp(2j * np.pi * np.arange(360) / 360) - 250)
    for links, loss in [(channels.d, loss_db(distance)), (channels.g, loss_db(to_relay))]:
        assert gain_db(links).mean() == pytest.approx(FADE_MEAN_DB - loss.mean(), abs=0.35)
        assert gain_db(links).var() == pytest.approx(10**2 + FADE_DB**2 + loss.var(), rel=0.05)


def test_the_noise_is_minus_132_dbm_everywhere():
    channels = draw_channels()
    noise = np.r_[channels.relay_noise, channels.destination_noise]
    assert 10 * np.log10(noise) == pytest.approx(np.full(110, -132))


def test_the_seed_fixes_the_draw():
    first, again, other = (draw_channels(seed=seed).g for seed in (1, 1, 2))
    assert np.array_equal(first, again)
    assert not np.any(first == other)


@pytest.mark.parametrize(
    ("name", "value"), [("model", "rural"), ("relays", 0), ("destinations", 10**9), ("seed", 0.5)]
)
def test_a_bad_argument_is_named(name, value):
    with pytest.raises(ValueError, match=f"^{name} "):
        draw_channels(**{name: value})
