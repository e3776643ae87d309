"""The cycles before the first sounding: receive gains, the relays' locks, noise and delays."""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass

from controller.delays import lateness
from controller.power import PowerPlan
from controller.schedule import Schedule
from controller.settings import NetworkSettings
from controller.tasks import sound_tasks, sounding_powers
from nodes.messages import Arrivals, Calibrate, Listen, SetLevel, SourceLink, Track

_LEVEL_CYCLES = 3
_ATTEMPTS = 4
_RETRY_CYCLES = 100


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

    def is_due(self, cycle: int, locked: Collection[str]) -> bool:
        """Whether a relay has found the source since, or it is time to try the unheard again."""
        untried = set(locked) - self.advances.keys() - self.unheard
        retry = cycle > self.cycle + _RETRY_CYCLES or not self.advances
        return bool(untried or (self.unheard and retry))


def start_up(settings: NetworkSettings, plan: PowerPlan, schedule: Schedule) -> None:
    """Let every receiver set its gain and measure its noise, and every relay find the source."""
    powers = sounding_powers(settings, plan)
    schedule.amplitude = plan.source_amplitude(math.sqrt(plan.sounding[0]))
    for _ in range(_LEVEL_CYCLES):
        schedule.run({name: SetLevel(power, plan.headroom_db) for name, power in powers.items()})
    for task in (Track(), Track(), Listen(), Listen()):
        schedule.pass_cycle(task)


def calibrate(settings: NetworkSettings, plan: PowerPlan, schedule: Schedule) -> Calibration:
    """Have the destinations measure each transmitter's delay."""
    powers = sounding_powers(settings, plan)
    destinations = {node.name for node in settings.destinations}
    for _ in range(_ATTEMPTS):
        outcome = schedule.run({name: Calibrate(power) for name, power in powers.items()})
        moving = (outcome.reports.keys() & destinations) - outcome.results(Arrivals).keys()
        if not moving and not outcome.faults.keys() & schedule.ready:
            break

    names = [node.name for node in settings.transmitters]
    heard = [arrivals.found for arrivals in outcome.results(Arrivals).values()]
    found = {arrival.code for arrivals in heard for arrival in arrivals}
    late = lateness(heard, len(names)).tolist()
    advances = {name: late[code] for code, name in enumerate(names) if code in found}
    sent = {*outcome.results(SourceLink), *names[: settings.direct_links]}
    if (settings.csi.pilots or math.inf) < settings.frame.symbols:
        # Short codes are enough to keep a lock, and not always to find it.
        schedule.run(sound_tasks(settings, plan, advances, settings.frame.symbols))
    return Calibration(outcome.cycle, advances, frozenset(sent - advances.keys()))
