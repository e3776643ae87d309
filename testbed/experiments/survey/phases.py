"""Joining soundings that are minutes apart, by a reference destination that stays where it is.

Transmitter t has a phase φ_t that wanders, and is new when its radio opens. Every destination hears
its link times exp(jφ_t), so a probe's link over the reference's is free of φ_t. What is left is one
phase common to all of a probe's links, which changes no SNR. With OFDM each group of subcarriers
has its own φ_t, which also covers a change in the transmitter's timing. There is no I/O here.

Links are (K, 1 + R): on each of K subcarriers, d and then g. A single carrier has K = 1.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from controller.beamforming import Channels, Context, PowerLimits, Weights, fit_band_to_limits
from controller.beamforming.band import Contexts
from controller.beamforming.model import representative
from controller.results import Sounding
from nodes.arrays import Samples


def links_of(sounding: Sounding, name: str) -> Samples | None:
    """Return a destination's links over its noise amplitude, in this burst alone."""
    if sounding.forecast is None or name not in sounding.destinations:
        return None
    row, heard = sounding.destinations.index(name), sounding.forecast.heard
    links = np.concatenate([heard.d[..., row, None], heard.g[..., row, :]], axis=-1)
    return np.atleast_2d(links / np.sqrt(heard.destination_noise[..., row, None]))


def phasors(links: Samples) -> Samples:
    return np.asarray(np.exp(1j * np.angle(links)))


def against(links: Samples, reference: Samples, width: int) -> Samples:
    """Return `links` less the phases that `reference` has in each group of `width` subcarriers."""
    return np.asarray(links / phasors(representative(reference, width)).repeat(width, axis=0))


def mean_links(soundings: Iterable[Samples]) -> Samples:
    """Average soundings that each have phases of their own, which all of the last axis shares.

    A zero is a link that was not sounded.
    """
    stack = np.array(list(soundings))
    strongest = np.sum(abs(stack) ** 2, axis=(1, -1), keepdims=True).argmax(axis=0, keepdims=True)
    model = np.take_along_axis(stack, strongest, axis=0)
    stack = stack * phasors(np.sum(stack.conj() * model, axis=-1, keepdims=True))
    return np.asarray(stack.sum(axis=0) / np.maximum(np.count_nonzero(stack, axis=0), 1))


def mean_f(soundings: Iterable[Samples]) -> Samples:
    """Average f, (K, R), of which each relay has its own phase."""
    return mean_links(f[..., None] for f in soundings)[..., 0]


def match(first: Samples, second: Samples) -> float:
    """Return (Σ_k |⟨a_k, b_k⟩|)² / (‖a‖² ‖b‖²): 1 at the same place, whatever the probe's gain."""
    norms = float(np.linalg.norm(first) * np.linalg.norm(second))
    return float(abs(np.sum(first.conj() * second, axis=-1)).sum() / norms) ** 2 if norms else 0.0


@dataclass(frozen=True, eq=False)
class Frozen:
    """A scheme that sends weights which were designed for `f`, (K, R), and for phases of zero.

    Each relay's gain makes up for its receiver's. No probe's sounding has any part in this.
    """

    weights: Sequence[Weights]
    f: Samples
    reference: str | None

    def __call__(
        self, channels: Channels, limits: PowerLimits, context: Context | None = None
    ) -> Weights:
        return self.solve_band([channels], limits, [context])[0]

    def solve_band(
        self, groups: Sequence[Channels], limits: PowerLimits, contexts: Contexts
    ) -> tuple[Weights, ...]:
        names = contexts[0].destinations if contexts[0] else ()
        if self.reference and self.reference not in names:
            raise ValueError(f"the reference {self.reference} has not been heard")
        row = names.index(self.reference) if self.reference else None
        fs = representative(self.f, len(self.f) // len(groups))
        turned = [_for_now(*each, row) for each in zip(self.weights, fs, groups, strict=True)]
        return fit_band_to_limits(groups, limits, turned)


def _for_now(weights: Weights, f: Samples, now: Channels, reference: int | None) -> Weights:
    """The beams are Σ w1* g f and Σ w2* g f*, so a change of f turns w1 and w2 opposite ways."""
    turn = np.ones(1 + f.size, complex)
    if reference is not None:
        turn = phasors(np.r_[now.d[reference], now.g[reference]])
    gain = np.divide(f, now.f, out=np.zeros(f.size, complex), where=now.f != 0)
    return replace(
        weights,
        w1=weights.w1 * turn[1:] * gain.conj(),
        w2=weights.w2 * turn[1:] * gain,
        alpha3=weights.alpha3 * turn[0].conjugate(),
        alpha4=weights.alpha4 * turn[0].conjugate(),
    )
