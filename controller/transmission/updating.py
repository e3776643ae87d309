"""Weights that follow their frame's grant. docs/frame.md has the design.

The grant fixes α1, and has the scheme's last weights for any node that the update reaches too
late. So every mixture of the granted and the fresh weights must keep the limits.
"""

import math
from dataclasses import replace

import numpy as np

from controller.beamforming import Channels, PowerLimits, Powers, Weights, powers
from nodes.arrays import Mask, Reals
from nodes.phy.protocols import protocol_named

_GRANTED_SHARE = 0.9  # of a shared limit. The rest is for the nodes whose power an update raises
_LEAST_KEPT = 0.5  # of the fresh weights' power, in each burst


def with_room(weights: Weights, used: Powers, limits: PowerLimits) -> tuple[Weights, Powers]:
    """Return weights for a grant, and their powers: scaled down where a shared limit is near."""
    if weights.direct:  # whose bursts are alike, and whose source shares nothing
        return weights, used
    second = _second_burst(weights, used)
    share = _fitting(_GRANTED_SHARE * _room(weights, limits), _shared(second))
    return _with_powers(weights, second, share * second)


def following(
    granted: Weights, used: Powers, fresh: Weights, channels: Channels, limits: PowerLimits
) -> tuple[Weights, Powers] | None:
    """Return `fresh` with the α1 of `granted`, whose powers are `used`, and its own powers.

    Each node keeps the power that `fresh` gives it, as far as the limits hold with the greater of
    its two. It is `None` if too little of `fresh` would be left.
    """
    if (fresh.protocol, fresh.rows) != (granted.protocol, granted.rows):
        return None
    if fresh.direct:
        return (fresh, used) if np.array_equal(fresh.alpha1, granted.alpha1) else None
    moved = Weights(
        fresh.w1, fresh.w2, granted.alpha1, fresh.alpha3, fresh.alpha4, protocol=fresh.protocol
    )
    band, relay_powers = channels.by_subband, protocol_named(fresh.protocol).relay_powers
    each = (relay_powers(band, weights.repeated(band.rows)) for weights in (fresh, moved))
    moved = moved.scaled(relays=np.sqrt(_ratio(*each)))

    old, wanted = _second_burst(granted, used), _second_burst(moved, powers(band, moved))
    rise = (wanted - old).clip(0)
    rise[0] = min(rise[0], max((limits.source or math.inf) - used.source, 0) / 2)
    share = _fitting(_room(granted, limits) - _shared(old), _shared(rise))
    allowed = np.minimum(wanted, old + share * rise)
    first, solved = _first_burst(granted), _first_burst(fresh)
    if allowed.sum() < _LEAST_KEPT * wanted.sum() or first < _LEAST_KEPT * solved:
        return None
    return _with_powers(moved, wanted, allowed)


def mixed(
    granted: tuple[Weights, Powers], fresh: tuple[Weights, Powers], late: Mask
) -> tuple[Weights, Powers]:
    """Return what is sent if some are `late` for the update. The source comes first in that."""
    source, of_source = granted if late[0] else fresh
    (old, old_powers), (new, new_powers) = granted, fresh
    w1, w2 = np.where(late[1:], old.w1, new.w1), np.where(late[1:], old.w2, new.w2)
    per_relay = np.where(late[1:], old_powers.per_relay, new_powers.per_relay)
    return replace(source, w1=w1, w2=w2), Powers(per_relay, of_source.source)


def _first_burst(weights: Weights) -> float:
    return float(np.mean(np.square(weights.alpha1)))


def _second_burst(weights: Weights, used: Powers) -> Reals:
    """Return each transmitter's power in slot 3 or 4, (1 + R,)."""
    return np.append(np.mean(abs(weights.alpha3) ** 2 + abs(weights.alpha4) ** 2), used.per_relay)


def _shared(second: Reals) -> Reals:
    """Return what the relays, and what all transmitters, send together."""
    return np.array([second[1:].sum(), second.sum()])


def _room(weights: Weights, limits: PowerLimits) -> Reals:
    """Return the limits on `_shared`, after the first burst of `weights`."""
    total = (limits.total or math.inf) / 2 - _first_burst(weights)
    return np.array([limits.relay_sum or math.inf, total])


def _fitting(room: Reals, needed: Reals) -> float:
    """Return the share of `needed` for which there is `room`."""
    return float(_ratio(room, needed).min().clip(0, 1))


def _ratio(above: Reals, below: Reals) -> Reals:
    """It is 1 where nothing is `below`."""
    return np.asarray(np.divide(above, below, out=np.ones(np.shape(below)), where=below > 0))


def _with_powers(weights: Weights, second: Reals, wanted: Reals) -> tuple[Weights, Powers]:
    """Return `weights`, whose `_second_burst` is `second`, scaled to the `wanted` one."""
    scale = np.sqrt(_ratio(wanted, second))
    alphas = weights.alpha1, scale[0] * weights.alpha3, scale[0] * weights.alpha4
    relays = scale[1:] * weights.w1, scale[1:] * weights.w2
    used = Powers(wanted[1:].astype(float), 2 * (_first_burst(weights) + float(wanted[0])))
    return Weights(*relays, *alphas, protocol=weights.protocol), used
