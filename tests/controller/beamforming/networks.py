"""Random networks and weights for the beamforming tests."""

import numpy as np

from controller.beamforming import Channels, Weights


def gaussian(rng, *shape):
    return (rng.standard_normal(shape) + 1j * rng.standard_normal(shape)) / np.sqrt(2)


def network(seed, relays=4, destinations=6, *, spread_db=0.0, direct=1.0):
    """Return Rayleigh links whose mean gains lie anywhere within `spread_db`, with unit noise."""
    rng = np.random.default_rng(seed)

    def links(*shape):
        return gaussian(rng, *shape) * 10 ** (rng.uniform(-0.5, 0.5, shape) * spread_db / 20)

    return Channels(
        30 * links(relays), 10 * links(destinations, relays), direct * links(destinations)
    )


def random_weights(rng, relays):
    return Weights(gaussian(rng, relays), gaussian(rng, relays), 0.8, *gaussian(rng, 2))


def db(ratio):
    return 10 * np.log10(ratio)
