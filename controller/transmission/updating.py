"""Weights that follow their frame's grant. docs/frame.md has the design.

The grant fixes α1, and has the scheme's last weights for any node that the update reaches too
late. So every mixture of the granted and the fresh weights must keep the limits.
"""

import math
from dataclasses import replace

import numpy as np

from controller.beamforming import Channels, PowerLimits, Powers, Weights, powers
from nodes.arrays import Mask, Reals, mean_power
from nodes.phy.protocols import protocol_named

_GRANTED_SHARE = 0.9  # of a shared limit. The rest is for the nodes whose power an update raises


def with_room(weights: Weights, used: Powers, limits: PowerLimits) -> tuple[Weights, Powers]:
    """Return weights for a grant, and their powers: scaled down where a shared limit is near."""
    if weights.direct:  # whose bursts are alike, and whose source shares nothing
        return weights, used
    second = _second_burst(weights, used)
    share = _fitting(second, weights, limits, _GRANTED_SHARE, 0 * second)
    return _with_powers(weights, second, share * second)


def following(
    granted: Weights, used: Powers, fresh: Weights, channels: Channels, limits: PowerLimits
) -> tuple[Weights, Powers] | None:
    """Return `fresh` with the α1 of `granted`, whose powers are `used`, and its own powers.

    Each node keeps the power that `fresh` gives it, as far as the limits hold with the greater of
    its two. It is `None` if `fresh` needs another first burst.
    """
    if (fresh.protocol, fresh.rows) != (granted.protocol, granted.rows):
        return None
    if fresh.direct:
        return (fresh, used) if np.array_equal(fresh.alpha1, granted.alpha1) else None
    arrays = fresh.w1, fresh.w2, granted.alpha1, fresh.alpha3, fresh.alpha4
    moved = Weights.unchecked(arrays, protocol=fresh.protocol)
    band, relay_powers = channels.by_subband, protocol_named(fresh.protocol).relay_powers
    each = (relay_powers(band, weights.repeated(band.rows)) for weights in (fresh, moved))
    moved = moved.scaled(relays=np.sqrt(_ratio(*each)))

    old, wanted = _second_burst(granted, used), _second_burst(moved, powers(band, moved))
    rise = np.maximum(wanted - old, 0)
    rise[0] = min(rise[0], max((limits.source or math.inf) - used.source, 0) / 2)
    allowed = np.minimum(wanted, old + _fitting(rise, granted, limits, 1.0, old) * rise)
    return _with_powers(moved, wanted, allowed)


def is_weakened(sent: tuple[Weights, Powers], solved: tuple[Weights, Powers]) -> bool:
    """Return whether `following` has left a burst less than half of its power."""
    (first, second), (whole_first, whole_second) = (
        (_first_burst(weights), _second_burst(weights, used).sum())
        for weights, used in (sent, solved)
    )
    return bool(first < whole_first / 2 or second < whole_second / 2)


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
    return mean_power(np.ravel(weights.alpha1))


def _second_burst(weights: Weights, used: Powers) -> Reals:
    """Return each transmitter's power in slot 3 or 4, (1 + R,)."""
    source = mean_power(np.ravel(weights.alpha3)) + mean_power(np.ravel(weights.alpha4))
    return np.array([source, *used.per_relay.tolist()])


def _fitting(
    needed: Reals, weights: Weights, limits: PowerLimits, usable: float, taken: Reals
) -> float:
    """Return the share of a second burst's powers that fits beside those that are `taken`.

    The room is the `usable` part of each shared limit, after the first burst of `weights`.
    """
    total = (limits.total or math.inf) / 2 - _first_burst(weights)
    share = 1.0
    for limit, sharing in ((limits.relay_sum or math.inf, slice(1, None)), (total, slice(None))):
        if power := float(needed[sharing].sum()):
            share = min(share, (usable * limit - float(taken[sharing].sum())) / power)
    return max(share, 0.0)


def _ratio(above: Reals, below: Reals) -> Reals:
    """It is 1 where nothing is `below`."""
    return np.asarray(np.divide(above, below, out=np.ones(np.shape(below)), where=below > 0))


def _with_powers(weights: Weights, second: Reals, wanted: Reals) -> tuple[Weights, Powers]:
    """Return `weights`, whose `_second_burst` is `second`, scaled to the `wanted` one."""
    scale = np.sqrt(_ratio(wanted, second))
    source = float(scale[0])
    alphas = weights.alpha1, source * weights.alpha3, source * weights.alpha4
    relays = scale[1:] * weights.w1, scale[1:] * weights.w2
    for each in relays:  # the record has the very arrays that a scheme's history shows
        each.setflags(write=False)
    used = Powers(wanted[1:].astype(float), 2 * (_first_burst(weights) + float(wanted[0])))
    return Weights.unchecked([*relays, *alphas], protocol=weights.protocol), used
