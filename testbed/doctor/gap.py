"""How far each radio's phase strays across the gap, which no tracking can make up for."""

import math
from collections.abc import Iterator

from controller.network import Network
from nodes.messages import Follow, SourceLink
from testbed.doctor.findings import NETWORK, Finding
from testbed.doctor.phase import status_of

_CYCLES = 20
_ADVICE = (
    "Shorten frame.gap as far as the turnaround allows, or {}. If its link from the source is "
    "weak, raise the source's power."
)


def check_gap(network: Network) -> Iterator[Finding]:
    """Have every receiver predict the source's phase, as a relay must, and say how well it did.

    Destinations lose their timing by this, so a sounding must come before any further frame.
    """
    settings, links = network.settings, dict[str, SourceLink]()
    receivers = [node.name for node in settings.nodes[1:]]
    for _ in range(_CYCLES):
        links |= network.observe(Follow(), receivers).results(SourceLink)
    relays = [links[node.name].phase_variance for node in settings.relays if node.name in links]
    clocks = {node.name: node.radio.clock for node in settings.nodes}
    for name, link in links.items():
        shared = clocks[name] == settings.source.radio.clock == "external"
        clock = "check its 10 MHz and the source's" if shared else "give it the source's 10 MHz"
        degrees = math.degrees(math.sqrt(link.phase_variance))
        text = f"{degrees:.1f}° rms against the source, which it hears {link.cfo_hz:+z.1f} Hz off"
        status = status_of(degrees) if name in {node.name for node in settings.relays} else "ok"
        yield Finding(
            name, "phase in the gap", status, text, _ADVICE.format(clock) * (status != "ok")
        )
    if relays:
        text = f"expect the beam to lose up to {beam_loss_db(relays):.2f} dB on average"
        yield Finding(NETWORK, "phase in the gap", "ok", text)


def beam_loss_db(variances: list[float]) -> float:
    """Return the mean loss of equal relays with these phase errors, beside one that has none.

    The one stands for the source's own signal in slots 3 and 4.
    """
    coherent = [1.0, *(math.exp(-variance / 2) for variance in variances)]
    power = sum(coherent) ** 2 + sum(1 - each**2 for each in coherent)
    return -10 * math.log10(power / len(coherent) ** 2)
