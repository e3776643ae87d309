"""From the reports of a sounding cycle to `Channels`.

Each receiver reports in its own digital unit, along with its noise in that unit, so receivers need
no calibration. Only the transmitters' powers are converted, to the unit of the limits.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from controller.beamforming import Channels
from controller.power import PowerPlan
from controller.schedule import Outcome
from controller.settings import NetworkSettings
from nodes.messages import Report, SoundedLinks, SourceLink
from nodes.phy.sounding import stands_out

_NO_NOISE = "it has not yet measured its noise"


@dataclass(frozen=True)
class Sounding:
    """The channels as estimated in one cycle."""

    cycle: int
    channels: Channels | None
    """`None` if no destination can be reached. A missing relay keeps its place, with f = g = 0."""
    destinations: tuple[str, ...]
    """The rows of `channels`, which leave out the missing destinations."""
    missing: Mapping[str, str]
    """The nodes that are left out, and why."""
    reports: Mapping[str, Report]


def estimate_channels(
    settings: NetworkSettings, plan: PowerPlan, outcome: Outcome, excluded: Mapping[str, str]
) -> Sounding:
    """Return the sounding. `excluded` has the nodes that are left out whatever they report."""
    missing = {**outcome.faults, **excluded}
    f, relay_noise = np.zeros(len(settings.relays)), np.ones(len(settings.relays))
    source_links = outcome.results(SourceLink)
    for r, relay in enumerate(settings.relays):
        link = source_links.get(relay.name)
        if link is None:
            missing.setdefault(relay.name, "it does not hear the source")
        elif not link.noise > 0:
            missing.setdefault(relay.name, _NO_NOISE)
        elif relay.name not in missing:
            f[r], relay_noise[r] = link.f / math.sqrt(plan.full_scale[0]), link.noise

    usable = np.array([settings.direct_links, *(f > 0)])
    rows = {}
    for name, links in outcome.results(SoundedLinks).items():
        if not links.noise > 0:
            missing[name] = _NO_NOISE
        elif not stands_out(np.array(links.gains)[usable], links.variance):
            missing[name] = "its links cannot be told from noise"
        else:
            rows[name] = links
    channels = None
    if rows and settings.source.name not in missing:
        gains = np.array([links.gains for links in rows.values()]) * usable / np.sqrt(plan.sounding)
        noise = [links.noise for links in rows.values()]
        channels = Channels(f, gains[:, 1:], gains[:, 0], relay_noise, noise)
    in_order = {node.name: missing[node.name] for node in settings.nodes if node.name in missing}
    return Sounding(
        outcome.cycle, channels, tuple(rows) if channels else (), in_order, outcome.reports
    )
