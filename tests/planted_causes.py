"""Small runs with one cause of loss planted, made in this process to spare the imports."""

import contextlib

import numpy as np

from controller.errors import RunError
from testbed import open_run
from testbed.analysis import Tally
from testbed.config.load import load_config
from testbed.experiments import session
from testbed.experiments.folder import new_run_folder
from testbed.experiments.sweep import PlainRun

_WEAK = ["network.relays=8", "network.destinations=1", "csi.pilots=72", "csi.averaging=false"]
_TURN_ON = [
    "simulation.transient=0.6 ms",
    "simulation.transient_gain=-12 dB",
    "simulation.transient_phase=60 deg",
]
_PHASE_NOISE = ["simulation.linewidth={relay-1: 5, relay-2: 5}", "frame.gap=20 ms"]
_WALK = ["simulation.tx_rx_walk={relay-1: 100, relay-2: 100}", "frame.guard=150 ms", "rounds=10"]

# By plant: the cause to name, the links from relays in dB, and the settings.
PLANTS = {
    "low gain": ("rounding", 5, ["radio.rx_gain=12 dB"]),
    "high gain": ("clipping", 22, ["radio.rx_gain=76 dB"]),
    "large full scale": ("transmit range", 5, ["radio.full_scale=90 dBm"]),
    "loud links": ("too loud", 5, ["simulation.noise=-45 dBm"]),
    "motion": ("drift", 5, ["simulation.channel.doppler=5 Hz", "frame.gap=30 ms"]),
    "phase noise": ("drift", 5, _PHASE_NOISE),
    "echoes": ("timing", 5, ["simulation.channel.delay_spread=0.9 us"]),
    "amplifiers": ("distortion", 5, ["simulation.saturation=-21 dBFS"]),
    "pulses": ("interference", 5, ["simulation.interference=7 dBm"]),
    "short pilots": ("estimation", -15, _WEAK),
    "slow turn-on": ("transient", 5, _TURN_ON),
    "two synthesisers": ("TX-to-RX walk", 5, _WALK),
}
# By kind of run: the rounds, and the settings.
KINDS = {
    "plain": (4, []),
    "sweep": (2, ["sweep.power.total=[18 dBm, 20 dBm]"]),
    "schemes": (3, ["beamforming.schemes=[rank2, rank1]"]),
    "free-running": (14, ["radio.clock=internal"]),  # over which the drift averages out
}


def run_here(folder, settings, path=None):
    """Return the tally of a run, which may have measured nothing."""
    config = load_config(path, settings)
    with new_run_folder(config, folder, launch=True), contextlib.suppress(RunError):
        session.run(config, folder, PlainRun(config, None), launch=True)
    run = open_run(folder)
    assert run.ending.startswith(("done", "failed: nothing was measured"))
    return Tally(run)


def planted(folder, plant, kind, seed):
    """Return the settings of a run whose links lie within ±3 dB of their level, with any phase."""
    (cause, level_db, settings), (rounds, of_the_kind) = PLANTS[plant], KINDS[kind]
    relays, destinations = (8, 1) if settings is _WEAK else (2, 2)
    rng = np.random.default_rng([seed, list(PLANTS).index(plant), list(KINDS).index(kind)])

    def links(level_db, *shape):
        gains_db = level_db + rng.uniform(-3, 3, shape)
        return 10 ** (gains_db / 20) * np.exp(2j * np.pi * rng.random(shape))

    folder.mkdir(parents=True, exist_ok=True)
    g, d = links(level_db, destinations, relays), links(level_db - 12, destinations)
    np.savez(folder / "links.npz", f=links(max(level_db, 13), relays), g=g, d=d)
    return [
        f"seed={rng.integers(1 << 30)}",
        "network={relays: 2, destinations: 2}",
        f"simulation.channel.path={folder / 'links.npz'}",
        "simulation.noise=0 dBm",
        "frame.groups=32",
        f"rounds={rounds * (4 if cause == 'drift' else 1)}",  # its loss varies from frame to frame
        *of_the_kind,
        *settings,
    ]
