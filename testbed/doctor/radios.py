"""Whether each node is there, and its radio opens, locks and keeps the network's time."""

from collections import Counter
from collections.abc import Iterator, Sequence

from controller.agents.events import Event
from controller.network import Network
from nodes import __version__
from nodes.messages import Clock, ReadClock
from nodes.radios.base import RadioInfo
from testbed.doctor.findings import NETWORK, Finding, from_error

_CHECK_OF_FAILURE = {"unlocked": "reference", "clock": "pps"}
_PPS_TOLERANCE = 1  # ticks: an edge may fall on either side of a sample


def check_opening(network: Network) -> Iterator[Finding]:
    """Check each node once the roster has tried to admit it."""
    members, ready, failures = network.fleet.members, network.roster.ready, network.roster.failures
    for name in (node.name for node in network.settings.nodes):
        if name not in members:
            yield Finding(
                name,
                "reachable",
                "failed",
                "no agent of this name answers",
                f"Start `testbed node {name}` with the --controller address that reaches "
                f"{network.fleet.address}, and check its log and any firewall between.",
            )
            continue
        yield Finding(name, "reachable", "ok", "its agent answers")
        yield _check_software(name, members[name].software)
        if name in ready:
            yield from _check_radio(name, ready[name].info)
        else:
            kind = failures[name].kind if name in failures else ""
            check = _CHECK_OF_FAILURE.get(kind, "radio")
            yield from_error(name, check, network.roster.why_absent(name))


def check_clocks(network: Network, events: Sequence[Event]) -> Iterator[Finding]:
    """Check that the radios have kept their lock and their time since they were set."""
    rate, ready = network.settings.sample_rate, network.roster.ready
    sources = {n.name: n.radio.clock for n in network.settings.nodes if n.name in ready}
    shared = {name: ReadClock() for name, source in sources.items() if source != "internal"}
    # Within the second, since the readings may lie on both sides of an edge.
    edges = {
        name: (reply.last_pps + rate // 2) % rate
        for name, reply in network.fleet.ask(shared).items()
        if isinstance(reply, Clock)
    }
    votes = Counter(edges.values())
    unlocked = {e.node: e.text for e in events if e.kind == "unlocked" and "MHz" in e.text}
    for name, source in sources.items():
        if name in unlocked:
            yield from_error(name, "reference", unlocked[name])
        else:
            text = "free-running" if source == "internal" else f"locked to the {source} 10 MHz"
            yield Finding(name, "reference", "ok", text)
        if name in edges:
            yield _check_edge(name, edges[name] - votes.most_common(1)[0][0])


def check_refusals(events: Sequence[Event]) -> Iterator[Finding]:
    """Tell of the agents that were turned away, who may be the missing ones."""
    for text in dict.fromkeys(event.text for event in events if event.kind == "refused"):
        advice = "Check that agent's name, keys and software, or stop it."
        yield Finding(NETWORK, "agents", "warning", text, advice)


def _check_software(name: str, version: str) -> Finding:
    if version == __version__:
        return Finding(name, "software", "ok", f"version {version}")
    text = f"version {version}, and the controller has {__version__}"
    return Finding(name, "software", "warning", text, "Install one version on every host.")


def _check_radio(name: str, radio: RadioInfo) -> Iterator[Finding]:
    yield Finding(name, "radio", "ok", f"{radio.model} {radio.serial}, {radio.driver}")
    master_hz = float(radio.details.get("master_clock_hz", 0))
    decimation = round(master_hz / radio.sample_rate)
    if decimation > 2 and decimation % 4:  # a USRP then lacks its second half-band filter
        yield Finding(
            name,
            "filters",
            "warning",
            f"its master clock is {decimation} times the sample rate, so its CIC filter tilts "
            "the band, which lowers the measured SNR",
            f"Choose a radio.sample_rate that divides {master_hz / 4e6:g} MHz, or add "
            "master_clock_rate=... to the device.",
        )


def _check_edge(name: str, error: int) -> Finding:
    text = f"its latest edge is {error} samples from the network's"
    if abs(error) <= _PPS_TOLERANCE:
        return Finding(name, "pps", "ok", text)
    advice = "Its clock drifts. Take its 10 MHz and its PPS from the same source as the others'."
    return Finding(name, "pps", "failed", text, advice)
