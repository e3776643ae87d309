"""A frame's weights as they can be sent, and what they should give."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from controller.beamforming import (
    Channels,
    PowerLimits,
    Powers,
    Weights,
    check_limits,
    fit_to_limits,
    powers,
    subcarrier_snr,
)
from controller.beamforming.band import require_one_each
from controller.beamforming.limits import check_powers
from controller.beamforming.model import check_weights, relay_snr
from controller.results import Sounding
from nodes.arrays import Mask, Reals, Samples
from nodes.phy.protocols import ProtocolError, protocol_named
from nodes.phy.protocols.alamouti import relay_gains


@dataclass(frozen=True)
class Solved:
    """What a scheme made of a sounding."""

    sounding: Sounding
    weights: Weights | None
    """`None` if no destination was reached, or the scheme failed."""
    seconds: float = 0.0
    error: str | None = None


def as_sent(
    weights: Weights | Sequence[Weights],
    channels: Channels,
    limits: PowerLimits,
    direct_links: bool,
) -> Weights:
    """Return a row for each subband, less what cannot be sent, or raise `ValueError` at a limit."""
    band = channels.by_subband
    if isinstance(weights, Sequence):
        require_one_each(band.rows, weights)
        weights = Weights.stack(weights)
    check_weights(band, weights)
    if weights.direct and not direct_links:
        raise ValueError("direct transmission needs beamforming.direct_links")
    weights = weights.repeated(band.rows)
    sign = np.where(weights.alpha1 < 0, -1, 1)  # negating all of the source's signal is harmless
    # Relays that decode take the sign off with the link's phase, so theirs must turn too.
    turn = sign if protocol_named(weights.protocol).DECODES else 1
    sent = weights.scaled(sign, turn * reached_relays(band))
    if not direct_links:
        sent = replace(sent, alpha3=0j, alpha4=0j)
    check_limits(band, limits, sent)
    return sent


def for_the_latest(
    weights: Weights, latest: Channels, limits: PowerLimits, are_older: bool
) -> tuple[Weights, Powers]:
    """Return the weights, scaled into the limits if they `are_older`, and their powers.

    The relays are held to these very powers, so they are checked here, whatever a user's formula
    gave before. Raises `ProtocolError`.
    """
    if are_older:
        weights = fit_to_limits(latest, limits, weights.scaled(relays=reached_relays(latest)))
    used = powers(latest, weights)
    try:
        check_powers(used, limits)
    except ValueError as error:
        raise ProtocolError(f"by the relay protocol {weights.protocol}, {error}") from error
    return weights, used


def per_transmitter(source: ArrayLike, relays: Samples) -> Samples:
    """Return the source's factor and the relays' in one array, (1 + R,) or (S, 1 + R)."""
    return np.concatenate([np.atleast_1d(source), relays], axis=-1)


def reached_relays(channels: Channels) -> Mask:
    """Return which relays the sounding has reached, (R,)."""
    return np.asarray(np.atleast_2d(channels.f).any(axis=0))


def predict(sounding: Sounding, weights: Weights) -> dict[str, Reals]:
    """Return each destination's SNR on each subcarrier."""
    assert sounding.channels is not None
    snrs = subcarrier_snr(sounding.channels, weights)
    return dict(zip(sounding.destinations, snrs.T, strict=True))


def predict_relays(sounding: Sounding, weights: Weights) -> list[Reals]:
    """Return the SNR on each subcarrier of each relay that must decode, since it has a weight."""
    if not protocol_named(weights.protocol).DECODES:
        return []
    channels = sounding.channels
    assert channels is not None
    heard = np.atleast_2d(relay_snr(channels, weights.repeated(channels.rows).alpha1))
    return list(heard.T[np.atleast_2d(relay_gains(weights)).any(axis=0)])
