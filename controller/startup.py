"""The cycles before the first sounding: receive gains, the relays' locks, noise and delays."""

import math

from controller.delays import lateness
from controller.power import PowerPlan
from controller.schedule import Schedule
from controller.settings import NetworkSettings
from controller.tasks import sounding_powers
from nodes.messages import Arrivals, Calibrate, Listen, SetLevel, SourceLink

_LEVEL_CYCLES = 3
_LOCK_CYCLES = 3
_CALIBRATION_ATTEMPTS = 3


def start_up(settings: NetworkSettings, plan: PowerPlan, schedule: Schedule) -> dict[str, float]:
    """Return the advance, in ticks, of the source and of each relay that hears it.

    A relay times its burst by the source's, and so is late by its own RX and TX pipelines. Its
    advance is that delay, as the destinations measure it.
    """
    powers = sounding_powers(settings, plan)
    schedule.amplitude = plan.source_amplitude(math.sqrt(plan.sounding[0]))
    for _ in range(_LEVEL_CYCLES):
        schedule.run({name: SetLevel(power, plan.headroom_db) for name, power in powers.items()})
    for _ in range(_LOCK_CYCLES):
        schedule.pass_cycle(Listen())
    for _ in range(_CALIBRATION_ATTEMPTS):
        outcome = schedule.run({name: Calibrate(power) for name, power in powers.items()})
        if not outcome.faults.keys() & schedule.ready:
            break

    names = [node.name for node in settings.transmitters]
    heard = [arrivals.found for arrivals in outcome.results(Arrivals).values()]
    late = dict(zip(names, lateness(heard, len(names)).tolist(), strict=True))
    relays = {name: link.arrival + late[name] for name, link in outcome.results(SourceLink).items()}
    return {settings.source.name: 0.0} | relays
