import numpy as np
import pytest

from testbed.channels.room import RayRoom

SENDER = (0.5, 3.0, 1.5)


def links(places, sender=SENDER, **settings):
    return np.array([RayRoom(seed=n, **settings).links([sender], places)[:, 0] for n in range(600)])


def test_the_mean_power_follows_the_path_loss_and_the_line_of_sight_has_its_share():
    heard = links(
        [(2.5, 3, 1.5), (6.5, 3, 1.5)], loss_at_1m_db=40, path_loss_exponent=3, rice_factor=2
    )
    power = np.mean(abs(heard) ** 2, axis=0)
    assert power == pytest.approx(1e-4 / np.array([2, 6]) ** 3, rel=0.1)
    assert abs(heard.mean(axis=0)) ** 2 / power == pytest.approx(2 / 3, abs=0.05)


def test_a_line_of_sight_alone_is_free_space():
    room = RayRoom(seed=0, frequency_hz=1e9, rice_factor=1e12)
    wavelengths = 4 / 0.299792458
    friis = np.exp(-2j * np.pi * wavelengths) / (4 * np.pi * wavelengths)
    assert room.links([SENDER], [(4.5, 3, 1.5)])[0, 0] == pytest.approx(friis, rel=1e-4)


def test_nearby_places_are_related_as_scattering_from_all_sides_has_it():
    """In the middle of a cube that is lit evenly, that is sin(2πr/λ) / (2πr/λ)."""
    shares = np.array([0, 0.1, 0.25, 0.5, 3])
    places = [(5, 5 + share * RayRoom(seed=0).wavelength_m, 5) for share in shares]
    heard = links(places, (-1000, 5, 5), rice_factor=0, size=(10, 10, 10))
    related = (heard * heard[:, :1].conj()).mean(axis=0).real / np.mean(abs(heard) ** 2)
    assert related == pytest.approx(np.sinc(2 * shares), abs=0.12)
