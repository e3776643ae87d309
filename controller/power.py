"""The limits that the radios can keep without clipping, and the powers of the sounding bursts."""

import dataclasses
import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from controller.beamforming import PowerLimits
from controller.errors import RunError
from controller.settings import NetworkSettings, NodeSettings
from nodes.arrays import Reals
from nodes.decibels import from_db, to_db
from nodes.messages import Failure
from nodes.radios.base import RadioInfo


@dataclass(frozen=True)
class PowerPlan:
    """Powers are in the user's unit. Arrays are (1 + R,): the source, and then the relays."""

    full_scale: Reals
    limits: PowerLimits
    """The user's limits, lowered where a radio's peaks would clip."""
    sounding: Reals
    """Each transmitter's power in a sounding burst. The source also tracks at this power."""
    headroom_db: float
    """How much louder than the sounding a data burst can be at any receiver."""
    lowered: dict[str, Failure]
    """What to tell the user about each node whose limit was lowered."""

    @property
    def tracking_amplitude(self) -> float:
        return self.source_amplitude(math.sqrt(self.sounding[0]))

    def source_amplitude(self, alpha1: float) -> float:
        """Return α1 as a share of the source's full scale."""
        return alpha1 / math.sqrt(self.full_scale[0])


def plan_power(
    settings: NetworkSettings, limits: PowerLimits, radios: Mapping[str, RadioInfo]
) -> PowerPlan:
    """Return the plan for these radios, or raise `RunError` if one lacks its calibration."""
    full_scale = np.array([_full_scale(n, radios[n.name], settings) for n in settings.transmitters])
    relays = len(settings.relays)
    asked = most_in_a_slot(limits, relays)
    ceilings = full_scale * [settings.frame.ceiling(relay=n > 0) for n in range(1 + relays)]
    lowered = {
        node.name: Failure(
            "power",
            f"its power is limited to {to_db(ceiling):.1f} {settings.power_unit}, "
            f"{to_db(most / ceiling):.1f} dB below the config, so that its peaks do not clip",
            "For more power, raise its tx_gain.",
        )
        for node, most, ceiling in zip(settings.transmitters, asked, ceilings, strict=True)
        if most > ceiling
    }
    most = np.minimum(asked, ceilings)
    if asked[0] > ceilings[0]:
        limits = dataclasses.replace(limits, source=2 * ceilings[0])
    if np.any(asked[1:] > ceilings[1:]):
        limits = dataclasses.replace(limits, per_relay=most[1:])

    # The source sounds in all four slots. The relays share their sum equally.
    relay_sum = min(limits.relay_sum or math.inf, most[1:].sum())
    sounding = np.array([most[0] / 2, *np.minimum(most[1:], relay_sum / relays)])
    sounding *= min(1.0, (limits.total or math.inf) / (4 * sounding[0] + 2 * sounding[1:].sum()))

    # By Cauchy-Schwarz, a beam is at most Σ (data power / sounding power) times as loud.
    louder = most / sounding
    beam = louder[0] + min(louder[1:].sum(), relay_sum / sounding[1:].min())
    return PowerPlan(full_scale, limits, sounding, to_db(beam), lowered)


def sounding_powers(settings: NetworkSettings, plan: PowerPlan) -> dict[str, float]:
    """Return every node's digital power for its code."""
    names = [node.name for node in settings.transmitters]
    each = dict(zip(names, (plan.sounding / plan.full_scale).tolist(), strict=True))
    if not settings.direct_links:
        each[settings.source.name] = 0.0
    return each | {node.name: 0.0 for node in settings.destinations}


def most_in_a_slot(limits: PowerLimits, relays: int) -> Reals:
    """Return the most that the limits let each transmitter send in one slot, (1 + R,)."""
    half_total = (limits.total or math.inf) / 2
    source = min((limits.source or math.inf) / 2, half_total)
    shared = min(limits.relay_sum or math.inf, half_total)
    return np.array([source, *np.minimum(limits.for_each_relay(relays), shared)])


def _full_scale(node: NodeSettings, radio: RadioInfo, settings: NetworkSettings) -> float:
    if settings.power_unit == "dBFS":
        return 1.0
    dbm = radio.full_scale_dbm if node.full_scale_dbm is None else node.full_scale_dbm
    if dbm is None:
        raise RunError(
            "the limits are in dBm, but its radio has no power calibration",
            "Give its full_scale, or give the limits in dBFS.",
            node=node.name,
        )
    return from_db(dbm)
