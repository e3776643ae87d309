"""A receiver that is further off the source's carrier than it searches, and so hears nothing."""

import math
from collections.abc import Iterator, Mapping

from controller.settings import NetworkSettings
from nodes.messages import SourceLink
from nodes.phy.sync.acquisition import QUICK_CFO
from testbed.findings import Finding

_LEAST_PPM = 3  # a little over a crystal's default
_MOST_PPM = 50  # that radio.frequency_tolerance takes


def check(settings: NetworkSettings, links: Mapping[str, SourceLink]) -> Iterator[Finding]:
    """`links` are from the receivers that found the source within `QUICK_CFO`."""
    rate, carrier_hz = settings.sample_rate, settings.source.radio.frequency_hz
    offsets_ppm = {name: 1e6 * link.cfo_hz / carrier_hz for name, link in links.items()}
    widest_ppm = max(map(abs, offsets_ppm.values()), default=0)
    # The source's tolerance adds to a receiver's, which leaves room for those that were not found.
    most_ppm = min(math.ceil(5e6 * QUICK_CFO * rate / carrier_hz - 1) / 10, _MOST_PPM)
    ppm = min(max(math.ceil(widest_ppm), _LEAST_PPM), most_ppm)
    tolerance = f"radio.frequency_tolerance={ppm:g} ppm"

    for node in (node for node in settings.nodes if node.name in links):
        offset_hz = links[node.name].cfo_hz
        searched_hz = (node.tolerance.cfo + 1 / settings.frame.window) * rate
        if abs(offset_hz) <= searched_hz:
            continue
        text = f"it hears the source {offset_hz:+.0f} Hz ({offsets_ppm[node.name]:+.1f} ppm) off"
        clocks = {node.radio.clock, settings.source.radio.clock}
        if "internal" in clocks:
            text, advice = f"{text}, and searches only ±{searched_hz:.0f} Hz", f"Set {tolerance}."
        else:
            text += ", so the two do not share a reference"
            wires = "the 10 MHz at both REF IN ports" if clocks == {"external"} else "both clocks"
            advice = f"Check {wires}. To do without, set radio.clock=internal and {tolerance}."
        yield Finding(node.name, "frequency", "failed", text, advice)
