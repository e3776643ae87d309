"""Whether each node is there, and its radio opens, locks and keeps the network's time."""

from collections import Counter
from collections.abc import Iterator, Sequence

from controller.agents.events import Event
from controller.agents.states import State
from controller.network import Network
from nodes import __version__
from nodes.radios.base import RadioInfo
from testbed.doctor.listening import ready
from testbed.findings import NETWORK, Finding, from_failure, warning_if

_CHECK_OF_FAILURE = {"unlocked": "reference", "clock": "pps"}
_PPS_TOLERANCE = 1  # ticks: an edge may fall on either side of a sample


def check_opening(network: Network) -> Iterator[Finding]:
    """Check each node once the network has tried to open its radio."""
    for name, node in network.nodes.items():
        if node.state is State.ABSENT:
            yield Finding(
                name,
                "reachable",
                "failed",
                "no agent of this name answers",
                f"Start `testbed node {name}` with the --controller address that reaches "
                f"{network.address}, and check its log and any firewall between.",
            )
            continue
        yield Finding(name, "reachable", "ok", "its agent answers")
        yield _check_software(name, node.software)
        if node.state is State.READY and node.opening:
            yield from _check_radio(name, node.opening.info)
        else:
            yield from_failure(
                name, _CHECK_OF_FAILURE.get(node.failure.kind, "radio"), node.failure
            )


def check_clocks(network: Network, events: Sequence[Event]) -> Iterator[Finding]:
    """Check that the radios have kept their lock and their time since they were set."""
    rate, names = network.settings.sample_rate, ready(network)
    sources = {n.name: n.radio.clock for n in network.settings.nodes if n.name in names}
    clocks = network.read_clocks(name for name, source in sources.items() if source != "internal")
    # Within the second, since the readings may lie on both sides of an edge.
    edges = {name: (clock.last_pps + rate // 2) % rate for name, clock in clocks.items()}
    votes = Counter(edges.values())
    unlocked = {
        e.node: e.failure for e in events if e.failure and e.failure.values.get("to") == "reference"
    }
    for name, source in sources.items():
        if name in unlocked:
            yield from_failure(name, "reference", unlocked[name])
        else:
            text = "free-running" if source == "internal" else f"locked to the {source} 10 MHz"
            yield Finding(name, "reference", "ok", text)
        if name in edges:
            yield _check_edge(name, edges[name] - votes.most_common(1)[0][0])


def check_agents(events: Sequence[Event]) -> Iterator[Finding]:
    """Tell of the agents that were turned away, and of those that left during the checks."""
    advice = "Check that agent's name, keys and software, or stop it."
    for text in dict.fromkeys(event.text for event in events if event.kind == "refused"):
        yield Finding(NETWORK, "agents", "warning", text, advice)
    advice = "Some of its checks may be missing. See its agent's log, and its host's connection."
    for name, text in {event.node: event.text for event in events if event.kind == "left"}.items():
        yield Finding(name, "connection", "failed", f"during the checks it {text}", advice)


def _check_software(name: str, version: str) -> Finding:
    text, status = f"version {version}", warning_if(version != __version__)
    if status != "ok":
        text += f", and the controller has {__version__}"
    return Finding(name, "software", status, text, "Install one version on every host.")


def _check_radio(name: str, radio: RadioInfo) -> Iterator[Finding]:
    yield Finding(name, "radio", "ok", f"{radio.model} {radio.serial}, {radio.driver}")
    missing = (radio.details.get(f"{side}_missing_calibrations", "") for side in ("rx", "tx"))
    if programs := " ".join(missing).split():
        yield Finding(
            name,
            "calibration",
            "warning",
            "its daughterboard is not calibrated, so its IQ image and LO leakage are uncorrected",
            f"With nothing on its ports, run {', '.join(programs)} on its host. An agent under "
            "systemd looks for the results in /etc/testbed/cal.",
        )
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
    advice = "Its clock drifts. Take its 10 MHz and its PPS from the same source as the others'."
    return Finding(name, "pps", "ok" if abs(error) <= _PPS_TOLERANCE else "failed", text, advice)
