"""The cycles before the first sounding: receive gains, the relays' locks, noise and delays."""

import math

from controller.delays import lateness
from controller.power import PowerPlan
from controller.schedule import Schedule
from controller.settings import NetworkSettings
from controller.tasks import sound_tasks, sounding_powers
from nodes.messages import Arrivals, Calibrate, Listen, SetLevel, SourceLink, Track

_LEVEL_CYCLES = 3
_CALIBRATION_ATTEMPTS = 4


def start_up(settings: NetworkSettings, plan: PowerPlan, schedule: Schedule) -> dict[str, float]:
    """Return the advance, in ticks, of the source and of each relay that hears it.

    A relay times its burst by the source's, and so is late by its own RX and TX pipelines. Its
    advance is that delay, as the destinations measure it.
    """
    powers = sounding_powers(settings, plan)
    schedule.amplitude = plan.source_amplitude(math.sqrt(plan.sounding[0]))
    for _ in range(_LEVEL_CYCLES):
        schedule.run({name: SetLevel(power, plan.headroom_db) for name, power in powers.items()})
    for task in (Track(), Track(), Listen(), Listen()):
        schedule.pass_cycle(task)
    destinations = {node.name for node in settings.destinations}
    for _ in range(_CALIBRATION_ATTEMPTS):
        outcome = schedule.run({name: Calibrate(power) for name, power in powers.items()})
        moving = (outcome.reports.keys() & destinations) - outcome.results(Arrivals).keys()
        if not moving and not outcome.faults.keys() & schedule.ready:
            break

    names = [node.name for node in settings.transmitters]
    heard = [arrivals.found for arrivals in outcome.results(Arrivals).values()]
    late = dict(zip(names, lateness(heard, len(names)).tolist(), strict=True))
    advances = {name: late[name] for name in (settings.source.name, *outcome.results(SourceLink))}
    if (settings.csi.pilots or math.inf) < settings.frame.symbols:
        # Short codes are enough to keep a lock, and not always to find it.
        schedule.run(sound_tasks(settings, plan, advances, settings.frame.symbols))
    return advances
