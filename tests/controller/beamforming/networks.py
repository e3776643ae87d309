"""Random networks and weights for the beamforming tests."""

from dataclasses import replace

import numpy as np
from hypothesis import strategies as st

from controller.beamforming import Channels, PowerLimits, Weights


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


@st.composite
def problems(draw):
    relays, destinations = draw(st.sampled_from([1, 2, 5])), draw(st.sampled_from([1, 3, 40]))
    channels = network(
        draw(st.integers(0, 10**6)),
        relays,
        destinations,
        spread_db=draw(st.sampled_from([0, 60])),
        direct=draw(st.sampled_from([0, 1e-2, 1, 100])),
    )
    if relays > 1 and draw(st.booleans()):
        channels = replace(channels, f=np.r_[0, channels.f[1:]])
    level = st.floats(0.01, 10)
    each = st.lists(level, min_size=relays, max_size=relays)
    limits = st.builds(
        PowerLimits, *[st.none() | level] * 3, per_relay=st.none() | level | each
    ).filter(lambda p: p.total or (p.source and (p.relay_sum or p.per_relay)))
    return channels, draw(limits)
