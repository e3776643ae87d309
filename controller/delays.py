"""Each transmitter's delay, from when its code reached the destinations."""

from collections.abc import Iterable, Sequence

import numpy as np

from nodes.arrays import Reals
from nodes.phy.sounding import Arrival


def lateness(heard: Iterable[Sequence[Arrival]], codes: int) -> Reals:
    """Return how many ticks each transmitter is behind the source, (codes,).

    Fits arrival = the destination's delay + the transmitter's, weighted by SNR. Transmitters that
    no destination ties to the source are aligned with each other, around their own mean.
    """
    normal, right = np.zeros((codes, codes)), np.zeros(codes)
    for arrivals in heard:
        snrs, delays = np.zeros(codes), np.zeros(codes)
        for arrival in arrivals:
            snrs[arrival.code], delays[arrival.code] = arrival.snr, arrival.delay
        if len(arrivals) > 1:
            # What is left of the weights once this destination's own delay is eliminated.
            weights = np.diag(snrs) - np.outer(snrs, snrs) / snrs.sum()
            normal += weights
            right += weights @ delays
    fitted = np.linalg.lstsq(normal, right, rcond=1e-11)[0]
    return np.asarray(fitted - fitted[0])
