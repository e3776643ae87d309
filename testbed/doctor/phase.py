"""Whether the transmitters' phases hold still against each other, as beamforming needs."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from controller.network import Network
from controller.results import Sounding
from nodes.arrays import Reals, Samples
from testbed.doctor.findings import NETWORK, Finding, Status
from testbed.doctor.links import WEAKEST_DB

# A beam keeps about exp(−σ²) of its power: these cost 0.3 and 1.2 dB.
_WARNING_DEGREES = 15.0
_FAILING_DEGREES = 30.0
_LEAST_SOUNDINGS = 3
_ADVICE = (
    "Check its clock or its 10 MHz, that its cables are tight, and that nothing moves near "
    "its antennas. Let it warm up."
)


def check_phases(network: Network, soundings: Sequence[Sounding]) -> Iterator[Finding]:
    """Check each transmitter's phase from sounding to sounding."""
    settings = network.settings
    fullest = max((sounding.destinations for sounding in soundings), key=len)
    usable = [(s.cycle, s.channels) for s in soundings if s.channels and s.destinations == fullest]
    if len(usable) < _LEAST_SOUNDINGS:
        return
    gains = np.array(
        [np.column_stack([c.d, c.g]) / np.sqrt(c.destination_noise)[:, None] for _, c in usable]
    )
    wander = phase_wander(gains * np.sqrt(network.plan.sounding), settings.frame.symbols)
    seconds = (usable[-1][0] - usable[0][0]) * settings.frame.cycle / settings.sample_rate
    for node, degrees in zip(settings.transmitters, np.degrees(wander), strict=True):
        if math.isfinite(degrees):
            text = f"{degrees:.1f}° rms against the other transmitters, over {seconds:.1f} s"
            status = status_of(degrees)
            yield Finding(node.name, "phase stability", status, text, _ADVICE * (status != "ok"))
    if not np.isfinite(wander).any():
        text = "no destination hears two transmitters, so no phases are combined"
        yield Finding(NETWORK, "phase stability", "ok", text)


def phase_wander(gains: Samples, symbols: int) -> Reals:
    """Return each transmitter's rms phase in radians, (K,); infinite if it cannot be measured.

    `gains` is (soundings, M, K), scaled so that |gain|² is an SNR, and estimated from `symbols`.
    Only differences count, since a destination's own phase is arbitrary. Each pair of transmitters
    is compared at the destination that hears both best, and the estimates' noise is taken out.
    A transmitter is judged by its steadiest pair, so that one bad radio does not accuse the rest.
    """
    snr = np.mean(np.abs(gains) ** 2, axis=0)
    wander = np.full(gains.shape[2], np.inf)
    for one, other in zip(*np.triu_indices(wander.size, 1), strict=True):
        pair = [one, other]
        best = snr[:, pair].min(axis=1).argmax()
        if snr[best, pair].min() < 10 ** (WEAKEST_DB / 10):
            continue
        turns = np.exp(1j * np.angle(gains[:, best, one] * gains[:, best, other].conj()))
        variance = np.var(np.angle(turns * turns.mean().conj()), ddof=1)
        noise = np.sum(1 / snr[best, pair]) / (2 * symbols)
        wander[pair] = np.minimum(wander[pair], math.sqrt(max(variance - noise, 0)))
    return wander


def status_of(degrees: float) -> Status:
    if degrees > _FAILING_DEGREES:
        return "failed"
    return "warning" if degrees > _WARNING_DEGREES else "ok"
