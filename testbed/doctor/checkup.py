"""`testbed doctor CONFIG`: every check of a network, in the order in which they are safe."""

import dataclasses
import time
from dataclasses import dataclass, field
from pathlib import Path

import msgspec

from controller.agents.events import Event
from controller.errors import RunError
from controller.network import Network
from controller.results import Sounding
from controller.settings import CsiSettings, NetworkSettings, NodeSettings
from nodes.arrays import Reals
from nodes.radios.base import RadioInfo
from testbed.config.load import Config
from testbed.doctor import (
    echoes,
    frequency,
    gains,
    gap,
    links,
    pace,
    phase,
    radios,
    receivers,
    transient,
)
from testbed.doctor.findings import NETWORK, Finding, from_failure, worst_status
from testbed.doctor.scan import scan, set_gains_by_noise
from testbed.doctor.trial import Trial
from testbed.experiments.network import open_network

_SOUNDING_SECONDS = 3.0
_LEAST_SOUNDINGS = 6
_MOST_SOUNDING_SECONDS = 60.0  # of this host's time, for a large simulated network


@dataclass
class Checkup:
    """All that the doctor learnt."""

    settings: NetworkSettings
    findings: list[Finding] = field(default_factory=list)
    link_snrs_db: dict[links.Link, float | None] = field(default_factory=dict)
    """`None` for a link that cannot be told from noise."""
    spectra: dict[str, Reals] = field(default_factory=dict)
    """What each node hears while none transmits. See `power_spectrum`."""
    radios: dict[str, RadioInfo] = field(default_factory=dict)
    events: list[Event] = field(default_factory=list)


def examine(config: Config, folder: Path, *, launch: bool, listen_only: bool) -> Checkup:
    """Check the network. Nothing is transmitted unless every node passes while it only listens."""
    if listen_only:
        config = dataclasses.replace(config, network=_without_transmitters(config.network))
    frame, width = config.network.frame, config.network.csi.group_width
    each_alone = CsiSettings(pilots=frame.symbols, averaging=False, group_width=width)
    config = dataclasses.replace(
        config, network=dataclasses.replace(config.network, csi=each_alone)
    )
    checkup = Checkup(config.network)
    with open_network(config, folder, launch=launch) as network:
        trial = None if listen_only else Trial()
        network.await_agents()  # those who are absent are a finding
        network.open_radios()
        names, checkup.radios = list(network.nodes), network.radios
        opening = list(radios.check_opening(network))
        before = scan(network)

        soundings: list[Sounding] = []
        if trial and worst_status([*opening, *pace.check_pace(network, before)]) == "failed":
            text, advice = "not checked, and nothing was transmitted", "Mend the failures first."
            checkup.findings.append(Finding(NETWORK, "links", "warning", text, advice))
        elif trial:
            soundings = _check_air(network, trial, checkup)

        set_gains_by_noise(network, names[:1] if soundings else names)
        after = scan(network)
        checkup.spectra = receivers.mean_spectra(after)
        checkup.events = network.take_events()
        checkup.findings[:0] = [
            *opening,
            *radios.check_clocks(network, checkup.events),
            *pace.check_pace(network, [*before, *after], soundings),
            *receivers.check_receivers(network, after, soundings),
            *radios.check_refusals(checkup.events),
            *radios.check_departures(checkup.events),
            *gains.check_gains(network, after, soundings),
        ]
    place = {name: index for index, name in enumerate(names)}
    checkup.findings.sort(key=lambda finding: place.get(finding.subject, len(place)))
    return checkup


def _check_air(network: Network, trial: Trial, checkup: Checkup) -> list[Sounding]:
    """Add what only transmitting can show, and return the soundings."""
    findings = checkup.findings
    try:
        network.start()
    except RunError as error:
        findings.append(from_failure(str(error.values.get("node", NETWORK)), "power", error))
        return []
    findings += [from_failure(n, "power", t, "warning") for n, t in network.plan.lowered.items()]

    soundings = _sound_for_a_while(network)
    if off := list(frequency.check_frequencies(network, soundings)):
        text = "not checked, since a node that is off in frequency looks like a dead antenna"
        findings += [*off, Finding(NETWORK, "links", "warning", text, "Mend the clocks first.")]
        return soundings
    # A link that is silent because its node was late says nothing about an antenna.
    whole = [s for s in soundings if len(s.reports) == len(network.settings.nodes)]
    if not whole:
        text = "not checked, since some node failed in every sounding"
        findings.append(Finding(NETWORK, "links", "failed", text, "See each node's streaming."))
        return soundings
    checkup.link_snrs_db = links.link_snrs_db(network, whole)
    findings += links.check_links(network, whole, checkup.link_snrs_db)
    if not any(receivers.clipped(whole, node.name) for node in network.settings.nodes):
        findings += phase.check_phases(network, whole)
        findings += echoes.check_echoes(network.settings, whole, checkup.link_snrs_db)
        findings += transient.check_transients(network, checkup.link_snrs_db)
        findings += trial.check(network, whole[-1])
        findings += gap.check_gap(network)
    return soundings


def _sound_for_a_while(network: Network) -> list[Sounding]:
    settings, deadline = network.settings, time.monotonic() + _MOST_SOUNDING_SECONDS
    cycles = _SOUNDING_SECONDS * settings.sample_rate / settings.frame.cycle
    soundings = [network.sound() for _ in range(_LEAST_SOUNDINGS)]
    while soundings[-1].cycle - soundings[0].cycle < cycles and time.monotonic() < deadline:
        soundings.append(network.sound())
    return soundings


def _without_transmitters(settings: NetworkSettings) -> NetworkSettings:
    """A transmitter that is never set up cannot even leak its LO."""

    def listening(node: NodeSettings) -> NodeSettings:
        radio = msgspec.structs.replace(node.radio, transmits=False, tx_gain_db=None)
        return dataclasses.replace(node, radio=radio)

    return dataclasses.replace(
        settings, source=listening(settings.source), relays=tuple(map(listening, settings.relays))
    )
