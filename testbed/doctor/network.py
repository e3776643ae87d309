"""`testbed doctor CONFIG`: every check of a network, in the order in which they are safe."""

import time
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from controller.beamforming import Scheme
from controller.errors import RunError
from controller.network import Network
from controller.pacing import fit_cycle, fit_gap, scan
from controller.power import most_in_a_slot
from controller.results import OUT_OF_RANGE, Emissions, Sounding
from controller.settings import CsiSettings
from nodes.messages import Follow
from nodes.phy.sync.acquisition import QUICK_CFO
from testbed.config.load import Config
from testbed.diagnosis.faults import (
    clipping,
    compression,
    drift,
    echoes,
    frequency,
    image,
    loudness,
    swapped,
    walk,
)
from testbed.diagnosis.setup import Setup
from testbed.doctor import bursts, links, listening, pace, radios, spectra, trial
from testbed.doctor.checkup import Checkup
from testbed.experiments.network import open_network
from testbed.findings import NETWORK, Finding, from_failure, worst_status

_SOUNDING_SECONDS = 3.0
_LEAST_SOUNDINGS = 6
_CALIBRATIONS = 6
_MOST_SOUNDING_SECONDS = 60.0  # of this host's time, for a large simulated network
_SEARCHING_CYCLES, _FOLLOWING_CYCLES = 4, 20


def examine(config: Config, folder: Path, *, launch: bool, listen_only: bool) -> Checkup:
    """Check the network. Nothing is transmitted unless every node passes while it only listens."""
    settings = config.network
    if listen_only:  # a transmitter that is never set up cannot even leak its LO
        settings = settings.with_radios(transmits=False, tx_gain_db=None)
    width = settings.csi.group_width
    each_alone = CsiSettings(pilots=settings.frame.symbols, averaging=False, group_width=width)
    config = replace(config, network=replace(settings, csi=each_alone))
    checkup, soundings = Checkup(details={"links": []}), list[Sounding]()
    with open_network(config, folder, launch=launch) as network:
        schemes = [] if listen_only else trial.warm_schemes()
        network.await_agents()  # those who are absent are a finding
        network.open_radios()
        names, opening = list(network.nodes), list(radios.check_opening(network))
        before = scan(network, listening.ready(network))
        fit_gap(network, before)

        if schemes and worst_status([*opening, *pace.check_pace(network, before)]) == "failed":
            text, advice = "not checked, and nothing was transmitted", "Mend the failures first."
            checkup.findings.append(Finding(NETWORK, "links", "warning", text, advice))
        elif schemes:
            soundings = _start_and_sound(network, checkup)
        # Only now, so that advice starts from the frame that was fitted to the hosts.
        setup = Setup.of_config(replace(config, network=network.settings), network.radios)
        if soundings:
            checkup.findings += _check_air(network, setup, soundings, schemes, checkup)

        listening.set_gains_by_noise(network, names[:1] if soundings else names)
        after, events = scan(network, listening.ready(network)), network.take_events()
        checkup.findings[:0] = [
            *opening,
            *radios.check_clocks(network, events),
            *pace.check_pace(network, [*before, *after], soundings),
            *radios.check_agents(events),
        ]
        receivers = listening.receivers(network, after, soundings)
    checkup.findings += listening.check_receivers(setup, receivers)
    place = {name: index for index, name in enumerate(names)}
    checkup.findings.sort(key=lambda finding: place.get(finding.subject, len(place)))
    checkup.details |= {"radios": setup.read_back, "events": events}
    checkup.files = spectra.files(settings, receivers, checkup.findings)
    return checkup


def _start_and_sound(network: Network, checkup: Checkup) -> list[Sounding]:
    try:
        network.start()
        if fitted := fit_cycle(network):
            checkup.findings.append(Finding(NETWORK, "cycle", "ok", f"a run would get {fitted}"))
    except RunError as error:
        subject = str(error.values.get("node", NETWORK))
        checkup.findings.append(from_failure(subject, "power", error))
        return []
    lowered = network.plan.lowered
    checkup.findings += [from_failure(name, "power", lowered[name], "warning") for name in lowered]
    cycles = _SOUNDING_SECONDS / network.settings.cycle_s
    deadline = time.monotonic() + _MOST_SOUNDING_SECONDS
    soundings = [network.sound() for _ in range(_LEAST_SOUNDINGS)]
    while soundings[-1].cycle - soundings[0].cycle < cycles and time.monotonic() < deadline:
        soundings.append(network.sound())
    return soundings


def _mean_emissions(network: Network) -> Emissions | None:
    """Measure them again, since at start-up the receivers did not yet know their own images."""
    found = []
    for _ in range(_CALIBRATIONS):
        network.calibrate_anew()
        if emissions := network.sound().emissions:
            found.append(emissions)
    if not found:
        return None
    image, distortion = np.mean([(each.image, each.distortion) for each in found], axis=0)
    return replace(found[-1], image=image, distortion=distortion)


def _check_air(
    network: Network,
    setup: Setup,
    soundings: Sequence[Sounding],
    schemes: Sequence[Scheme],
    checkup: Checkup,
) -> Iterator[Finding]:
    """Yield what only transmitting can show, and give `checkup` the links."""
    settings = network.settings
    if mirrored := list(swapped.check(setup, soundings[-1].missing)):
        yield from mirrored
        return
    if any(why.kind == OUT_OF_RANGE for each in soundings for why in each.failures.values()):
        found = listening.follow(network, Follow(QUICK_CFO), _SEARCHING_CYCLES)
        found |= listening.follow(network, Follow(), _FOLLOWING_CYCLES)  # a lock may come late
        if off := list(frequency.check(settings, found)):
            text = "not checked, since a node that is off in frequency looks like a dead antenna"
            yield from [*off, Finding(NETWORK, "links", "warning", text, "Mend the clocks first.")]
            return
    # A link that is silent because its node was late says nothing about an antenna.
    if not (whole := [each for each in soundings if len(each.reports) == len(settings.nodes)]):
        text = "not checked, since some node failed in every sounding"
        yield Finding(NETWORK, "links", "failed", text, "See each node's streaming.")
        return
    snrs_db = links.link_snrs_db(network, whole)
    checkup.table = list(links.table(snrs_db))
    checkup.details["links"] = [{"from": a, "to": b, "snr_db": snrs_db[a, b]} for a, b in snrs_db]
    heard = {link: snr_db for link, snr_db in snrs_db.items() if snr_db is not None}
    yield from links.check_antennas(network, whole, heard)
    yield from loudness.check(setup, heard)
    if heard:
        span = f"from {min(heard.values()):.1f} to {max(heard.values()):.1f} dB"
        text = f"{len(heard)} of {len(snrs_db)} are heard, with SNRs {span}"
        yield Finding(NETWORK, "links", "ok", text)
    if clipping.clips(report for each in whole for report in each.reports.values()):
        return
    good = {link: snr_db for link, snr_db in heard.items() if snr_db >= loudness.WEAKEST_DB}
    if emissions := _mean_emissions(network):
        most = most_in_a_slot(network.plan.limits, len(settings.relays))
        yield from image.check(setup, emissions)
        yield from compression.check_network(setup, emissions, most)
    yield from walk.check_network(setup, whole, settings.cycle_s, network.plan.sounding)
    yield from echoes.check(setup, whole, good)
    yield from bursts.check_transients(network, setup, good)
    yield from trial.check_trial(network, schemes, whole[-1])
    # This comes last, since destinations lose their timing by it.
    yield from drift.check_gap(setup, listening.follow(network, Follow(), _FOLLOWING_CYCLES))
