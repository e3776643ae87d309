"""Sending weights that were solved minutes ago, for the phases and gains that the radios have now.

How a weight must follow a link's phase depends on the relay protocol. The beams of relays that
amplify are Σ w1* g f and Σ w2* g f*, and those of relays that decode have no f. So the rule is read
from the protocol's own formula: it is the one under which new phases change no SNR.
"""

import itertools
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from controller.beamforming import (
    Channels,
    PowerLimits,
    Weights,
    fit_to_limits,
    powers,
    snr,
)
from controller.beamforming.band import BandScheme, Contexts
from nodes.arrays import Samples, phase_only


class _Rule(NamedTuple):
    """The powers of a link's change of phase by which each weight turns."""

    w1_g: int
    w1_f: int
    w2_g: int
    w2_f: int
    alpha_d: int

    def turned(self, weights: Weights, links: Samples, f: Samples) -> Weights:
        """`links`, (S, 1 + R), and `f`, (S, R), are the changes of phase in each subband."""
        d, g = links[:, :1], links[:, 1:]
        return Weights(
            weights.w1 * g**self.w1_g * f**self.w1_f,
            weights.w2 * g**self.w2_g * f**self.w2_f,
            weights.alpha1,
            weights.alpha3 * d**self.alpha_d,
            weights.alpha4 * d**self.alpha_d,
            protocol=weights.protocol,
        )


class Frozen(BandScheme):
    """A scheme that sends weights which were designed for `f`, (K, R), and for phases of zero.

    Each relay sends the power that it was designed to. No probe's sounding has any part in this.
    """

    def __init__(self, weights: Weights, f: Samples, reference: str | None) -> None:
        """Raises `ValueError` if the protocol's weights cannot follow the phases."""
        self._weights, self._reference = weights, reference
        rng = np.random.default_rng(0)
        links = rng.normal(size=(len(f), 2, 1 + f.shape[1], 2)) @ [1, 1j]
        trial = Channels(f, links[..., 1:], links[..., 0], width=len(f) // weights.rows).by_subband
        self._f, self._powers = np.atleast_2d(trial.f), powers(trial, weights).per_relay
        self._rule = _rule_of(weights, trial, rng)

    def solve_band(
        self, groups: Sequence[Channels], limits: PowerLimits, contexts: Contexts
    ) -> tuple[Weights, ...]:
        now, names = Channels.stack(groups), contexts[0].destinations if contexts[0] else ()
        links = np.ones((len(groups), 1 + self._powers.size), complex)
        if self._reference:
            if self._reference not in names:
                raise ValueError(f"the reference {self._reference} has not been heard")
            row = names.index(self._reference)
            links = phase_only(np.array([np.r_[each.d[row], each.g[row]] for each in groups]))
        weights = self._rule.turned(self._weights, links, phase_only(now.f * self._f.conj()))
        used = powers(now, weights).per_relay * np.atleast_2d(now.f).any(axis=0)
        gains = np.divide(self._powers, used, out=np.zeros(used.size), where=used > 0)
        return fit_to_limits(now, limits, weights.scaled(relays=np.sqrt(gains))).split()


def _rule_of(weights: Weights, channels: Channels, rng: np.random.Generator) -> _Rule:
    """Where f is real, the relay has taken its phase off, and it stays real."""
    f = np.atleast_2d(channels.f)
    links = np.exp(2j * np.pi * rng.random((1, 1 + f.shape[1])))
    f_turns = np.where(f.imag != 0, np.exp(2j * np.pi * rng.random(f.shape)), 1)
    turned = replace(
        channels,
        f=(f * f_turns).reshape(channels.f.shape),
        g=channels.g * links[0, 1:],
        d=channels.d * links[0, 0],
    )
    links, wanted = links.repeat(len(f), axis=0), snr(channels, weights)
    for each in itertools.product((1, -1), (1, 0, -1), (1, -1), (-1, 0, 1), (-1, 1)):
        rule = _Rule(*each)
        if np.allclose(snr(turned, rule.turned(weights, links, f_turns)), wanted, atol=0):
            return rule
    raise ValueError(
        f"by the formula of the relay protocol {weights.protocol}, no turn of its weights makes up "
        "for a transmitter's new phase, so they cannot be frozen"
    )
