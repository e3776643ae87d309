"""Channels on every subcarrier, and the groups of subcarriers that share their weights.

Each subcarrier's values are stated as if the whole band were like it. So the model's formulas hold
on each as they stand, and a power on the air is the mean over the subcarriers.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from controller.beamforming import Channels, Weights
from nodes.arrays import Reals, Samples
from nodes.phy.protocols import protocol_named

ALLOWED_LOSS_DB = 0.2
"""What sharing weights may cost, by `SubcarrierChannels.sharing_loss_db`."""

_NARROWEST = 3
_HYSTERESIS = 2.0
_RELAY_LOST_DB = 6.0


class _Spread(NamedTuple):
    """Weights with a first axis of subcarriers."""

    w1: Samples
    w2: Samples
    alpha1: Reals
    alpha3: Samples
    alpha4: Samples


@dataclass(frozen=True, eq=False)
class SubcarrierChannels:
    """As `Channels`, with a first axis of K subcarriers. The variances are the band's means."""

    f: Samples
    g: Samples
    d: Samples
    relay_noise: Reals
    destination_noise: Reals
    f_variance: Reals | float = 0.0
    g_variance: Reals | float = 0.0
    d_variance: Reals | float = 0.0

    @classmethod
    def stacked(cls, each: Sequence[Channels]) -> "SubcarrierChannels":
        """Return flat channels as one subcarrier each, without their variances."""
        names = "f", "g", "d", "relay_noise", "destination_noise"
        return cls(*(np.array([getattr(channels, name) for channels in each]) for name in names))

    def snr(self, weights: Sequence[Weights]) -> Reals:
        """Return the SNRs, (K, M), with `weights` for equally wide groups."""
        width = len(self.f) // len(weights)
        fields = (np.array([getattr(each, name) for each in weights]) for name in _Spread._fields)
        spread = _Spread(*(each.reshape(len(weights), -1).repeat(width, 0) for each in fields))
        return protocol_named(weights[0].protocol).snr(self, spread)

    def equivalent_snr(self, weights: Sequence[Weights]) -> Reals:
        """Return the flat SNRs, (M,), that have the same mean of log2(1 + SNR)."""
        return np.asarray(np.expm1(np.log1p(self.snr(weights)).mean(axis=0)))

    def groups(self, width: int, only: int | None = None) -> list[Channels]:
        """Return flat channels that stand for each `width` subcarriers, or `only` for one group.

        A link has its phase in the group's middle and its rms magnitude, and a relay has its mean
        noise. So a relay's power is exact. A destination has its mean noise in decibels, so that
        the others give up little for one subcarrier that it has lost.
        """
        links = (representative(each, width) for each in (self.f, self.g, self.d))
        at_relays = _grouped(self.relay_noise, width).mean(axis=1)
        at_destinations = np.exp(np.log(_grouped(self.destination_noise, width)).mean(axis=1))
        variances = {f"{link}_variance": getattr(self, f"{link}_variance") for link in "fgd"}
        arrays = list(zip(*links, at_relays, at_destinations, strict=True))
        return [
            Channels(*each, **variances) for each in (arrays if only is None else [arrays[only]])
        ]

    def sharing_loss_db(self, width: int) -> float:
        """Estimate what is lost if `width` subcarriers share their weights.

        A beam that is matched to the paths c of a group's middle keeps |cᴴp|² / ‖c‖²‖p‖² of the
        paths p. A narrow interferer takes its relay from the whole group.
        """
        f = self.f / np.sqrt(np.mean(abs(self.f) ** 2 + 1e-30, axis=0))
        paths = np.concatenate([self.g * f[:, None], self.d[..., None]], axis=-1)
        own, middle = _grouped(paths, width), representative(paths, width)[:, None]
        matched = abs(np.sum(own * middle.conj(), axis=-1)) ** 2
        best = np.sum(abs(own) ** 2, axis=-1) * np.sum(abs(middle) ** 2, axis=-1)
        kept = np.divide(matched, best, out=np.ones_like(best), where=best > 0).mean()
        noise_db = 10 * np.log10(_grouped(self.relay_noise, width))
        lifted_db = 10 * np.log10(np.mean(10 ** (noise_db / 10), axis=1)) - noise_db.mean(axis=1)
        return float(-10 * np.log10(kept) + np.minimum(lifted_db, _RELAY_LOST_DB).mean())

    def widest(self, present: int | None = None) -> int:
        """Return the widest groups that the channels allow.

        The `present` width stays unless it is far off, since new groups lose their warm starts.
        """
        count = len(self.f)
        widths = [width for width in range(_NARROWEST, count + 1) if count % width == 0]

        def within(allowed_db: float, among: Sequence[int]) -> int:
            fitting = (w for w in reversed(among) if self.sharing_loss_db(w) <= allowed_db)
            return next(fitting, widths[0])

        if present:
            wider = [width for width in widths if width > present][:1]
            has_room = wider and self.sharing_loss_db(wider[0]) < ALLOWED_LOSS_DB / _HYSTERESIS
            if not has_room and self.sharing_loss_db(present) <= ALLOWED_LOSS_DB * _HYSTERESIS:
                return present
        return within(ALLOWED_LOSS_DB, widths)


def _grouped(values: np.ndarray, width: int) -> np.ndarray:
    return values.reshape(len(values) // width, width, *values.shape[1:])


def representative(links: Samples, width: int) -> Samples:
    """Return a link for each `width` along the first axis: the middle phase, and the rms size."""
    groups = _grouped(links, width)
    middle = groups[:, (width - 1) // 2] + groups[:, width // 2]
    return np.asarray(np.sqrt(np.mean(abs(groups) ** 2, axis=1)) * np.exp(1j * np.angle(middle)))
