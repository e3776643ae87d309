"""What a sounding rests on: receive gains, the relays' locks, delays and the amplifiers' gain."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
from msgspec.structs import replace

from controller.power import PowerPlan, sounding_powers
from controller.results import Emissions, Outcome
from controller.settings import NetworkSettings
from controller.timing.scheduler import Scheduler
from nodes.arrays import Reals
from nodes.messages import (
    Arrivals,
    Calibrate,
    Listen,
    SetLevel,
    Sound,
    SoundedLinks,
    SourceLink,
    Track,
)
from nodes.phy.emissions import Emission
from nodes.phy.sounding import Arrival

QUIET_SHARE = 0.25
"""Of the sounding power, at which the quiet burst is sent."""

_SIGMAS = 3.0
_LEVEL_CYCLES = 3
_ATTEMPTS = 4
_RETRY_CYCLES = 100
_LEAST_STEP = 0.5  # ticks
_THOROUGH_RECEIVERS = 8  # of each role, which is enough to hear most transmitters well


@dataclass(frozen=True)
class Calibration:
    cycle: int
    advances: Mapping[str, float]
    """In ticks, of each transmitter that a destination has timed. Only those may send with others.

    A relay times its burst by the source's, and so is late by its own RX and TX pipelines. Its
    advance is that delay.
    """
    unheard: frozenset[str]
    """Those that sent their code, and that no destination found."""
    slips: Mapping[str, int] = field(default_factory=dict)
    """Each relay's `SourceLink.slips` at the time."""
    emissions: Emissions | None = None

    def has_slipped(self, outcome: Outcome) -> bool:
        """Whether a relay has since seen the source's bursts jump, so that its delay may be off."""
        links = outcome.results(SourceLink)
        return any(links[name].slips != n for name, n in self.slips.items() if name in links)

    def steps_from(self, earlier: "Calibration") -> dict[str, float]:
        """Return the ticks by which a delay has changed, of each relay that has slipped."""
        slipped = (name for name, n in self.slips.items() if earlier.slips.get(name, n) != n)
        timed = (name for name in slipped if name in self.advances and name in earlier.advances)
        steps = {name: self.advances[name] - earlier.advances[name] for name in timed}
        return {name: step for name, step in steps.items() if abs(step) > _LEAST_STEP}

    def is_due(self, cycle: int, locked: Collection[str]) -> bool:
        """Whether a relay has found the source since, or it is time to try the unheard again."""
        untried = set(locked) - self.advances.keys() - self.unheard
        retry = cycle > self.cycle + _RETRY_CYCLES or not self.advances
        return bool(untried or (self.unheard and retry))


def sound_tasks(
    powers: Mapping[str, float], advances: Mapping[str, float], length: int, off: Collection[str]
) -> dict[str, Sound]:
    """Return the tasks of all but the relays that are `off`. One with no advance stays silent."""
    return {
        name: Sound(power if name in advances else 0.0, advances.get(name, 0.0), length)
        for name, power in powers.items()
        if name not in off
    }


def start_up(settings: NetworkSettings, plan: PowerPlan, scheduler: Scheduler) -> None:
    """Let every receiver set its gain and measure its noise, and every relay find the source."""
    powers = sounding_powers(settings, plan)
    scheduler.track_at(plan.tracking_amplitude)
    for _ in range(_LEVEL_CYCLES):
        scheduler.run({name: SetLevel(power, plan.headroom_db) for name, power in powers.items()})
    for task in (Track(), Track(), Listen(), Listen()):
        scheduler.grant_unreported(task)


def calibrate(
    settings: NetworkSettings, plan: PowerPlan, relays_off: Collection[str], scheduler: Scheduler
) -> Calibration:
    """Have the destinations measure each transmitter's delay, and all receivers its emissions."""
    powers = sounding_powers(settings, plan)
    destinations = {node.name for node in settings.destinations}
    for _ in range(_ATTEMPTS):
        outcome = scheduler.run({name: Calibrate(power) for name, power in powers.items()})
        moving = (outcome.reports.keys() & destinations) - outcome.results(Arrivals).keys()
        if not moving and not outcome.failures.keys() & scheduler.ready:
            break

    names = [node.name for node in settings.transmitters]
    heard = [arrivals.found for arrivals in outcome.results(Arrivals).values()]
    found = {arrival.code for arrivals in heard for arrival in arrivals}
    late = lateness(heard, len(names)).tolist()
    advances = {name: late[code] for code, name in enumerate(names) if code in found}
    sent = {*outcome.results(SourceLink), *names[: settings.direct_links]}
    slips = {name: link.slips for name, link in outcome.results(SourceLink).items()}

    # These codes are whole. Short ones are enough to keep a lock, and not always to find it.
    tasks = sound_tasks(powers, advances, settings.frame.symbols, relays_off)
    for role in (settings.relays, settings.destinations):
        for name in [node.name for node in role if node.name in tasks][:_THOROUGH_RECEIVERS]:
            tasks[name] = replace(tasks[name], thorough=True)
    sounded = scheduler.run(tasks)
    links = (sounded.results(SourceLink) | sounded.results(SoundedLinks)).values()
    emissions = pooled_emissions((e for link in links for e in link.emissions), plan.sounding)
    return Calibration(outcome.cycle, advances, frozenset(sent - advances.keys()), slips, emissions)


def pooled_emissions(heard: Iterable[Emission], powers: Reals) -> Emissions:
    """Return each transmitter's mean over its receivers, weighted by SNR."""
    snr, image, distortion = sums = np.zeros((3, powers.size))
    for each in heard:
        sums[:, each.code] += each.snr * np.array([1, each.image, each.distortion])
    return Emissions(image / snr.clip(1), distortion / snr.clip(1), powers)


def lateness(heard: Iterable[Sequence[Arrival]], codes: int) -> Reals:
    """Return how many ticks each transmitter is behind the source, (codes,).

    Fits arrival = the destination's delay + the transmitter's, weighted by SNR. Transmitters that
    no destination ties to the source are aligned with each other, around their own mean.
    """
    normal, right = np.zeros((codes, codes)), np.zeros(codes)
    for arrivals in heard:
        snrs, delays = np.zeros(codes), np.zeros(codes)
        for arrival in arrivals:
            snrs[arrival.code], delays[arrival.code] = arrival.snr, arrival.delay
        if len(arrivals) > 1:
            # What is left of the weights once this destination's own delay is eliminated.
            weights = np.diag(snrs) - np.outer(snrs, snrs) / snrs.sum()
            normal += weights
            right += weights @ delays
    fitted = np.linalg.lstsq(normal, right, rcond=1e-11)[0]
    return np.asarray(fitted - fitted[0])


def compression(
    quiet: Mapping[str, SoundedLinks],
    loud: Mapping[str, SoundedLinks],
    moved: Mapping[str, Reals],
    codes: int,
) -> Reals:
    """Return the share of its power gain that each transmitter loses in the loud burst, (codes,).

    `moved` is the variance that each destination's gains may have gained between the bursts. The
    share is zero where that or noise could explain it. Destinations count by their SNR.
    """
    expected, found, variance = np.zeros((3, codes))
    for name in sorted(quiet.keys() & loud.keys() & moved.keys()):
        low, high = (np.abs(links[name].gains) ** 2 for links in (quiet, loud))
        noise = quiet[name].variance / QUIET_SHARE + loud[name].variance
        expected += (low - quiet[name].variance) / QUIET_SHARE / noise
        found += (high - loud[name].variance) / noise
        spread = 1 + moved[name] / noise
        variance += spread * (spread + 2 * low / QUIET_SHARE / noise)
    shortfall = expected - found
    is_clear = (shortfall > _SIGMAS * np.sqrt(variance)) & (expected > 0)
    return np.divide(shortfall, expected, out=np.zeros(codes), where=is_clear)
