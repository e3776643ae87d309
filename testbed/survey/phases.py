"""Joining soundings that are minutes apart, by a reference destination that stays where it is.

Transmitter t has a phase φ_t that wanders, and is new when its radio opens. Every destination hears
its link times exp(jφ_t), so a probe's link over the reference's is free of φ_t. What is left is one
phase common to all of a probe's links, which changes no SNR. There is no I/O here.
"""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from controller.beamforming import Channels, PowerLimits, Weights, fit_to_limits
from controller.beamforming.arguments import Complexes
from controller.results import Sounding


def links_of(sounding: Sounding, name: str) -> Complexes | None:
    """Return a destination's d and g over its noise amplitude, (1 + R,), in this burst alone."""
    if sounding.forecast is None or name not in sounding.destinations:
        return None
    row, channels = sounding.destinations.index(name), sounding.forecast.heard
    links = np.r_[channels.d[row], channels.g[row]]
    return np.asarray(links / np.sqrt(channels.destination_noise[row]))


def phasors(links: Complexes) -> Complexes:
    return np.asarray(np.exp(1j * np.angle(links)))


def mean_links(rows: Iterable[Complexes]) -> Complexes:
    """Average rows that each have a phase of their own. A zero is a link that was not sounded."""
    stack = np.array(list(rows))
    stack *= phasors(stack.conj() @ stack[-1])[:, None]
    return np.asarray(stack.sum(axis=0) / np.maximum(np.count_nonzero(stack, axis=0), 1))


def match(first: Complexes, second: Complexes) -> float:
    """Return |⟨a, b⟩|² / (‖a‖² ‖b‖²), which is 1 at the same place whatever the probe's gain."""
    norms = float(np.linalg.norm(first) * np.linalg.norm(second))
    return float(abs(np.vdot(first, second)) / norms) ** 2 if norms else 0.0


def for_now(
    weights: Weights,
    f: Complexes,
    reference: str | None,
    now: Channels,
    limits: PowerLimits,
    destinations: Sequence[str],
) -> Weights:
    """Return weights that were designed for `f` and for phases of zero, as they must be sent.

    Each relay's gain makes up for its receiver's. No probe's sounding has any part in this.
    """
    turn = np.ones(1 + f.size, complex)
    if reference in destinations:
        row = destinations.index(reference)
        turn = phasors(np.r_[now.d[row], now.g[row]])
    elif reference:
        raise ValueError(f"the reference {reference} has not been heard")
    gain = turn[1:] * np.divide(f, now.f, out=np.zeros(f.size, complex), where=now.f != 0)
    turned = replace(
        weights,
        w1=weights.w1 * gain,
        w2=weights.w2 * gain,
        alpha3=weights.alpha3 * turn[0].conjugate(),
        alpha4=weights.alpha4 * turn[0].conjugate(),
    )
    return fit_to_limits(now, limits, turned)
