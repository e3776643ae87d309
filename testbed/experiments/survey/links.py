"""Joining soundings that are minutes apart, by a reference destination that stays where it is.

Transmitter t has a phase φ_t that wanders, and is new when its radio opens. Every destination hears
its link times exp(jφ_t), so a probe's link over the reference's is free of φ_t. What is left is one
phase common to all of a probe's links, which changes no SNR. Each subband has its own φ_t, which
also covers a change in the transmitter's timing. There is no I/O here.

Links are (K, 1 + R): on each of K subcarriers, d and then g, over the receiver's noise amplitude.
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import chdtri

from controller.beamforming.containers import Channels, representative
from controller.results import Sounding
from nodes.arrays import Reals, Samples, phase_only

_STILL_VARIANCE = 1e-3  # relative, of a link's size: what the noise's estimate may add, 0.3 dB rms
_FALSE_ALARMS = 1e-4


def to_destination(sounding: Sounding, name: str) -> Samples | None:
    """Return a destination's links, in this burst alone."""
    if sounding.forecast is None or name not in sounding.destinations:
        return None
    row, heard = sounding.destinations.index(name), sounding.forecast.heard
    links = np.concatenate([heard.d[..., row, None], heard.g[..., row, :]], axis=-1)
    return np.atleast_2d(links / np.sqrt(heard.destination_noise[..., row, None]))


def to_relays(sounding: Sounding) -> Samples:
    """Return f likewise, (K, R)."""
    assert sounding.forecast is not None
    heard = sounding.forecast.heard
    return np.atleast_2d(heard.f / np.sqrt(heard.relay_noise))


def referenced(sounding: Sounding, probe: str, reference: str | None) -> Samples | None:
    """Return a probe's links, less the phases that the reference has in each subband.

    The reference hears the same burst, so even that burst's phase noise drops out.
    """
    links, fixed = to_destination(sounding, probe), to_destination(sounding, reference or "")
    if links is None or fixed is None:
        return links
    width = len(links) // len(sounding.groups)
    return np.asarray(links / phase_only(representative(fixed, width)).repeat(width, axis=0))


def mean(soundings: Iterable[Samples]) -> Samples:
    """Average soundings that each have phases of their own, which all of the last axis shares.

    A zero is a link that was not sounded.
    """
    stack = np.array(list(soundings))
    strongest = np.sum(abs(stack) ** 2, axis=(1, -1), keepdims=True).argmax(axis=0, keepdims=True)
    model = np.take_along_axis(stack, strongest, axis=0)
    stack = stack * phase_only(np.sum(stack.conj() * model, axis=-1, keepdims=True))
    return np.asarray(stack.sum(axis=0) / np.maximum(np.count_nonzero(stack, axis=0), 1))


def mean_f(soundings: Iterable[Samples]) -> Samples:
    """Average f, (K, R), of which each relay has its own phase."""
    return mean(f[..., None] for f in soundings)[..., 0]


def as_channels(
    f: Samples, positions: Sequence[Samples], width: int = 1, variances: ArrayLike = 0.0
) -> Channels:
    """Return positions' links as if each were a destination. `variances` are (1 + R,)."""
    links = np.stack(positions, axis=1)
    g, d, spread = links[..., 1:], links[..., 0], np.broadcast_to(variances, links.shape[1:])
    return Channels(f, g, d, g_variance=spread[:, 1:], d_variance=spread[:, 0], width=width)


def match(first: Samples, second: Samples) -> float:
    """Return (Σ_k |⟨a_k, b_k⟩|)² / (‖a‖² ‖b‖²): 1 at the same place, whatever the probe's gain."""
    norms = float(np.linalg.norm(first) * np.linalg.norm(second))
    return float(abs(np.sum(first.conj() * second, axis=-1)).sum() / norms) ** 2 if norms else 0.0


def are_moving(soundings: Sequence[Sounding], variances: Reals) -> bool:
    """Return whether any receiver's links differ in size by more than noise explains, by χ².

    `variances`, (1 + R,), are of one sounding. Sizes are free of every radio's phase.
    """
    heard: dict[str, list[Samples | None]] = defaultdict(list)
    for sounding in (each for each in soundings if each.forecast):
        heard[""].append(to_relays(sounding))
        for name in sounding.destinations:
            heard[name].append(to_destination(sounding, name))
    for name, links in heard.items():
        sizes = np.sqrt(np.mean(abs(np.array(links)) ** 2, axis=1))
        still = (variances if name else variances[0]) / 2 + _STILL_VARIANCE * sizes.mean(0) ** 2
        freedom = (len(sizes) - 1) * np.count_nonzero(sizes.any(axis=0))
        if freedom and len(sizes) * np.sum(sizes.var(0) / still) > chdtri(freedom, _FALSE_ALARMS):
            return True
    return False
