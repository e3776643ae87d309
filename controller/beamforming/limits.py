"""The four power limits: stating them, checking them, and scaling weights into them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from controller.beamforming.arguments import Floats, positive_number, power_array, require_type
from controller.beamforming.containers import Channels, Weights
from controller.beamforming.model import Powers, powers

ALLOWED_EXCESS = 1e-9  # of a limit, for rounding


@dataclass(frozen=True)
class PowerLimits:
    """Upper limits on the fields of `Powers`. None lifts a limit.

    `total` and `source` are sums over the four slots. `relay_sum` and `per_relay` hold in one slot.
    `per_relay` is one value for all relays, or one for each, which is kept as a tuple.
    """

    total: float | None = None
    source: float | None = None
    relay_sum: float | None = None
    per_relay: float | Sequence[float] | Floats | None = None

    def __post_init__(self) -> None:
        for name in ("total", "source", "relay_sum"):
            if (limit := getattr(self, name)) is not None:
                vars(self)[name] = positive_number(name, limit)
        if self.per_relay is not None:
            shape = np.asarray(self.per_relay, object).shape[:1]
            each = power_array("per_relay", self.per_relay, shape)
            vars(self)["per_relay"] = tuple(each.tolist()) if each.ndim else float(each)

    @classmethod
    def paper(cls, total: float) -> "PowerLimits":
        """Return the paper's shares of `total`."""
        total = positive_number("total", total)
        return cls(total=total, source=total / 2, relay_sum=total / 3, per_relay=total / 15)

    def for_each_relay(self, relays: int) -> Floats:
        """Return `per_relay` as an array, (R,), that is infinite if the limit is lifted."""
        if isinstance(self.per_relay, tuple):
            return power_array("per_relay", self.per_relay, (relays,))
        return np.full(relays, self.per_relay or math.inf)

    def require_bounded(self) -> None:
        """Raise `ValueError` if the source or the relays have no limit: there is no optimum."""
        if self.total is None and self.source is None:
            raise ValueError("limits leave the source's power unbounded. Give source or total")
        if self.total is None and self.relay_sum is None and self.per_relay is None:
            raise ValueError(
                "limits leave the relays' power unbounded. Give per_relay, relay_sum or total"
            )


def check_limits(channels: Channels, limits: PowerLimits, weights: Weights) -> None:
    """Raise `ValueError` unless `weights` are finite, suit `channels` and keep every limit."""
    with np.errstate(over="ignore"):
        check_powers(powers(channels, weights), limits)


def check_powers(used: Powers, limits: PowerLimits) -> None:
    require_type("limits", limits, PowerLimits)
    each = zip(used.per_relay.tolist(), limits.for_each_relay(used.per_relay.size), strict=True)
    for name, power, limit in [
        ("source limit", used.source, limits.source),
        *((f"per_relay limit at index {r}", *pair) for r, pair in enumerate(each)),
        ("relay_sum limit", used.relay_sum, limits.relay_sum),
        ("total limit", used.total, limits.total),
    ]:
        if limit is not None and not power <= limit * (1 + ALLOWED_EXCESS):
            raise ValueError(f"weights exceed the {name}: {power:.10g} against {limit:.10g}")


def fit_to_limits(channels: Channels, limits: PowerLimits, weights: Weights) -> Weights:
    """Return `weights` scaled back into the limits. Weights that keep them are left as they are.

    Each transmitter is first held to its own limit. Those that share a limit then give up the same
    share of their power. Phases, and the ratios within one transmitter, stay.
    """
    used = powers(channels, weights)
    require_type("limits", limits, PowerLimits)
    source = used.source * _share(used.source, limits.source)
    relays = np.minimum(used.per_relay, limits.for_each_relay(used.per_relay.size))
    relays *= _share(relays.sum(), limits.relay_sum)
    shared = _share(source + 2 * relays.sum(), limits.total)

    source_scale = math.sqrt(_share(used.source, source * shared))
    left = used.per_relay
    if source_scale < 1:  # a quieter source may have lowered what the relays forward
        left = powers(channels, weights.scaled(source_scale)).per_relay
    scale = np.sqrt([_share(*pair) for pair in zip(left, relays * shared, strict=True)])
    return weights.scaled(source_scale, scale)


def _share(power: float, limit: float | None) -> float:
    """Return the share of `power` that fits under `limit`."""
    return 1.0 if limit is None or power <= limit else limit / power
