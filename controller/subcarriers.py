"""How many neighbouring subcarriers can share their weights."""

import numpy as np

from controller.beamforming.containers import Channels, in_subbands, representative
from nodes.decibels import to_db

ALLOWED_LOSS_DB = 0.2
"""What sharing weights may cost, by `sharing_loss_db`."""

_NARROWEST = 3
_HYSTERESIS = 2.0
_RELAY_LOST_DB = 6.0


def widest_subband(channels: Channels, present: int | None = None) -> int:
    """Return the greatest width that the channels allow.

    The `present` width stays unless it is far off, since new subbands lose their warm starts.
    """
    count = channels.rows
    widths = [width for width in range(_NARROWEST, count + 1) if count % width == 0]
    if not widths:
        return count
    if present:
        wider = [width for width in widths if width > present][:1]
        has_room = wider and sharing_loss_db(channels, wider[0]) < ALLOWED_LOSS_DB / _HYSTERESIS
        if not has_room and sharing_loss_db(channels, present) <= ALLOWED_LOSS_DB * _HYSTERESIS:
            return present
    fitting = (w for w in reversed(widths) if sharing_loss_db(channels, w) <= ALLOWED_LOSS_DB)
    return next(fitting, widths[0])


def sharing_loss_db(channels: Channels, width: int) -> float:
    """Estimate what is lost if `width` subcarriers share their weights.

    A beam that is matched to the paths c of a subband's middle keeps |cᴴp|² / ‖c‖²‖p‖² of the
    paths p. A narrow interferer takes its relay from the whole subband.
    """
    f = channels.f / np.sqrt(np.mean(abs(channels.f) ** 2 + 1e-30, axis=0))
    paths = np.concatenate([channels.g * f[:, None], channels.d[..., None]], axis=-1)
    own, middle = in_subbands(paths, width), representative(paths, width)[:, None]
    matched = abs(np.sum(own * middle.conj(), axis=-1)) ** 2
    best = np.sum(abs(own) ** 2, axis=-1) * np.sum(abs(middle) ** 2, axis=-1)
    kept = np.divide(matched, best, out=np.ones_like(best), where=best > 0).mean()
    noise = in_subbands(channels.relay_noise, width)
    lifted_db = to_db(noise.mean(axis=1)) - to_db(noise).mean(axis=1)
    return float(np.minimum(lifted_db, _RELAY_LOST_DB).mean() - to_db(kept))
