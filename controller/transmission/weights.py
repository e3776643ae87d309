"""A frame's weights as they can be sent, and what they should give."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from controller.beamforming import (
    Channels,
    PowerLimits,
    Weights,
    band_powers,
    check_band_limits,
    fit_band_to_limits,
)
from controller.beamforming.context import BurstFormat
from controller.beamforming.decoding import LIKELY, decoding_chance
from controller.beamforming.limits import check_powers
from controller.beamforming.model import check_weights
from controller.results import Sounding
from nodes.arrays import Reals
from nodes.phy.modulation import BITS_PER_SYMBOL, Modulation
from nodes.phy.protocols import ProtocolError, protocol_named
from nodes.phy.protocols.alamouti import second_noise


def as_sent(
    weights: Sequence[Weights], groups: Sequence[Channels], limits: PowerLimits, direct_links: bool
) -> list[Weights]:
    """Return each group's weights without what cannot be sent, or raise `ValueError` at a limit."""
    if len(weights) != len(groups):
        raise ValueError(
            f"weights must be one for each of {len(groups)} groups, not {len(weights)}"
        )
    sent = [_sendable(*pair, direct_links) for pair in zip(weights, groups, strict=True)]
    if len({each.protocol for each in sent}) > 1:
        raise ValueError("all groups of subcarriers must use the same relay protocol")
    check_band_limits(groups, limits, sent)
    return sent


def for_the_latest(
    weights: Sequence[Weights], latest: Sounding, limits: PowerLimits, are_older: bool
) -> tuple[Sequence[Weights], Reals]:
    """Return the weights, scaled into the limits if they `are_older`, and the relays' powers.

    The relays are held to these very powers, so they are checked here, whatever a user's formula
    gave before. Raises `ProtocolError`.
    """
    groups = latest.groups
    if are_older:
        present = [each.scaled(relays=groups[0].f != 0) for each in weights]
        weights = fit_band_to_limits(groups, limits, present)
    used = band_powers(groups, weights)
    try:
        check_powers(used, limits)
    except ValueError as error:
        raise ProtocolError(f"by the relay protocol {weights[0].protocol}, {error}") from error
    return weights, used.per_relay


def predict(sounding: Sounding, weights: Sequence[Weights]) -> dict[str, Reals]:
    """Return each destination's SNR on each subcarrier."""
    assert sounding.forecast is not None
    snrs = sounding.forecast.subcarrier_snr(weights)
    return dict(zip(sounding.destinations, snrs.T, strict=True))


def where_relays_fail(
    sounding: Sounding, weights: Sequence[Weights], data_symbols: int
) -> dict[Modulation, dict[str, Reals]]:
    """Return the SNRs at each modulation that a relay is unlikely to decode, without that relay."""
    if not protocol_named(weights[0].protocol).DECODES:
        return {}
    assert sounding.forecast is not None
    gains = sounding.forecast.relay_gains
    heard = gains * np.repeat([[each.alpha1**2] for each in weights], len(gains) // len(weights), 0)
    chances = {m: decoding_chance(heard, BurstFormat(m, data_symbols)) for m in BITS_PER_SYMBOL}
    return {
        modulation: predict(sounding, [each.scaled(relays=chance >= LIKELY) for each in weights])
        for modulation, chance in chances.items()
        if chance.min() < LIKELY
    }


def relayed_noise(groups: Sequence[Channels], weights: Sequence[Weights]) -> Reals:
    """Return the noise that amplifying relays add at each destination, (M,), over its own."""
    if weights[0].protocol != "alamouti":
        return np.zeros(groups[0].d.size)
    pairs = zip(groups, weights, strict=True)
    return np.asarray(np.mean([second_noise(c, w) / c.destination_noise - 1 for c, w in pairs], 0))


def _sendable(weights: Weights, channels: Channels, direct_links: bool) -> Weights:
    check_weights(channels, weights)
    if weights.direct and not direct_links:
        raise ValueError("direct transmission needs beamforming.direct_links")
    sign = -1 if weights.alpha1 < 0 else 1  # negating all of the source's signal is harmless
    # Relays that decode take the sign off with the link's phase, so theirs must turn too.
    turn = sign if protocol_named(weights.protocol).DECODES else 1
    sent = weights.scaled(sign, turn * (channels.f != 0))
    return sent if direct_links else replace(sent, alpha3=0j, alpha4=0j)
