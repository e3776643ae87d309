"""Whether a node that is not heard is off the source's carrier by more than it searches."""

import math
from collections.abc import Iterator, Sequence

from controller.network import Network
from controller.results import OUT_OF_RANGE, Sounding
from nodes.messages import Follow, SourceLink
from nodes.phy.sync.acquisition import QUICK_CFO
from testbed.doctor.findings import Finding

_CYCLES = 4
_LEAST_PPM = 3  # a little over a crystal's default
_MOST_PPM = 50  # that radio.frequency_tolerance takes


def check_frequencies(network: Network, soundings: Sequence[Sounding]) -> Iterator[Finding]:
    """If any node went unheard, have every receiver search for the source more widely."""
    settings, links = network.settings, dict[str, SourceLink]()
    if not any(why.kind == OUT_OF_RANGE for each in soundings for why in each.failures.values()):
        return
    receivers, rate = settings.nodes[1:], settings.sample_rate
    for _ in range(_CYCLES):
        links |= network.observe(Follow(QUICK_CFO), (n.name for n in receivers)).results(SourceLink)
    carrier_hz = settings.source.radio.frequency_hz
    widest_ppm = 1e6 * max((abs(link.cfo_hz) for link in links.values()), default=0) / carrier_hz
    # The source's tolerance adds to a receiver's, which leaves room for those that were not found.
    most_ppm = min(math.ceil(5e6 * QUICK_CFO * rate / carrier_hz - 1) / 10, _MOST_PPM)
    ppm = min(max(math.ceil(widest_ppm), _LEAST_PPM), most_ppm)
    tolerance = f"radio.frequency_tolerance={ppm:g} ppm"

    for node in (node for node in receivers if node.name in links):
        offset_hz = links[node.name].cfo_hz
        searched_hz = (node.tolerance.cfo + 1 / settings.frame.window) * rate
        if abs(offset_hz) <= searched_hz:
            continue
        seen = (
            f"it hears the source {offset_hz:+.0f} Hz ({1e6 * offset_hz / carrier_hz:+.1f} ppm) off"
        )
        clocks = {node.radio.clock, settings.source.radio.clock}
        if "internal" in clocks:
            text = f"{seen}, and searches only ±{searched_hz:.0f} Hz"
            yield Finding(node.name, "frequency", "failed", text, f"Set {tolerance}.")
            continue
        wiring = "the 10 MHz at both REF IN ports" if clocks == {"external"} else "both references"
        advice = f"Check {wiring}. To do without, set radio.clock=internal and {tolerance}."
        text = f"{seen}, so the two do not share a reference"
        yield Finding(node.name, "frequency", "failed", text, advice)
