"""Whether the transmitters' phases hold still against each other, as beamforming needs."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from controller.network import Network
from controller.results import Sounding
from nodes.arrays import Reals, Samples
from testbed.analysis.walk import Walk, relay_walks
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
_WALK_ADVICE = (
    "Its TX and RX synthesisers walk apart, which no reference mends. Let it warm up out of "
    "draughts, and check that its cables and antennas hold still. A shorter frame.cycle loses less."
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
    walks = _walks(network, [s for s in soundings if s.destinations == fullest])
    yield from (_check_walk(network, relay, walk) for relay, walk in walks.items())
    walking = {i for relay, w in walks.items() if w.is_clear for i in (relay, w.against)}
    for index, degrees in enumerate(np.degrees(wander)):
        if math.isfinite(degrees):
            text = f"{degrees:.1f}° rms against the other transmitters, over {seconds:.1f} s"
            name, status = settings.transmitters[index].name, status_of(degrees)
            if not index and walking:
                status = "ok"  # the relays follow the source's phase, so the walk is theirs
            advice = _WALK_ADVICE if index in walking else _ADVICE
            yield Finding(name, "phase stability", status, text, advice * (status != "ok"))
    if not np.isfinite(wander).any():
        text = "no destination hears two transmitters, so no phases are combined"
        yield Finding(NETWORK, "phase stability", "ok", text)


def _walks(network: Network, soundings: Sequence[Sounding]) -> dict[int, Walk]:
    found = [
        (s.cycle, s.channels, s.uncertainty) for s in soundings if s.channels and s.uncertainty
    ]
    links = np.array([np.column_stack([c.d, c.g]) for _, c, _ in found])
    variance = np.array([np.column_stack([c.d_variance, c.g_variance]) for _, c, _ in found])
    locks = np.median([uncertainty.phase_variance for *_, uncertainty in found], axis=0)
    steps_s = np.diff([cycle for cycle, *_ in found]) * network.settings.cycle_s
    return relay_walks(links, variance, np.broadcast_to(locks, links.shape[1:]), steps_s)


def _check_walk(network: Network, relay: int, walk: Walk) -> Finding:
    names, degrees = [n.name for n in network.settings.transmitters], walk.degrees_in(walk.step_s)
    shared = f" together with {names[walk.against]}" * bool(walk.against)
    text = f"{walk.degrees_in(1):.1f}° rms in 1 s{shared}, or {degrees:.1f}° between two soundings"
    if not walk.is_clear:
        text += ", which noise, motion or its lock may explain"
    status = status_of(degrees) if walk.is_clear else "ok"
    return Finding(names[relay], "TX-to-RX walk", status, text, _WALK_ADVICE * (status != "ok"))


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
