"""A recorded run's channels, as scenes for the air to move through."""

from pathlib import Path

import numpy as np

from controller.beamforming import Channels
from controller.settings import NetworkSettings
from nodes.arrays import Reals, Samples
from nodes.phy.frame import Frame
from testbed.air.settings import Scene
from testbed.errors import InputError
from testbed.records import Run, open_run

MAX_LINKS = 20_000_000  # in all of a run's soundings together


def replayed_scenes(
    path: Path,
    network: NetworkSettings,
    relay_noise: Reals,
    destination_noise: Reals,
    milliwatts: Reals,
) -> list[Scene]:
    """Return a scene for each sounding, in which each link has the SNR that was recorded.

    `milliwatts` is what one unit of the limits comes to at each transmitter. A link keeps its last
    gain while its node is missing. Raises `InputError`.
    """
    run = open_run(path)
    columns, rows = _places(run, network)
    if run.last_round * len(columns) * len(rows) > MAX_LINKS:
        raise InputError(f"{path} is too long to replay: it has over {MAX_LINKS:,} links in all")
    about = run.about
    f = np.zeros(len(run.relays), complex)
    links = np.zeros((len(run.destinations), 1 + len(run.relays)), complex)
    row_of = {name: row for row, name in enumerate(run.destinations)}
    cycle_s = Frame(**about["frame"]).cycle / about["sample_rate"]
    scenes: list[Scene] = []
    last_cycle, seconds = about.get("first_cycle", 0), 0.8 * cycle_s  # to the second burst
    for sounding in run.soundings():
        seconds += max(sounding.cycle - last_cycle, 1) * cycle_s  # a resumed run counts anew
        last_cycle = sounding.cycle
        if (channels := sounding.channels) is None:
            continue
        f = np.where(channels.f != 0, channels.f / np.sqrt(channels.relay_noise), f)
        heard = np.column_stack([channels.d, channels.g])
        present = [row_of[name] for name in sounding.destinations]
        links[present] = _follow(
            links[present], heard / np.sqrt(channels.destination_noise)[:, None]
        )
        gains = links[np.ix_(rows, columns)] * np.sqrt(destination_noise[:, None] / milliwatts)
        to_relays = f[np.array(columns[1:]) - 1] * np.sqrt(relay_noise / milliwatts[0])
        now = Channels(to_relays, gains[:, 1:], gains[:, 0], relay_noise, destination_noise)
        scenes.append(Scene(seconds, now))
    if not scenes:
        raise InputError(f"{path} has no sounding that reached a destination")
    return scenes


def _follow(before: Samples, heard: Samples) -> Samples:
    """Return `heard`, with each receiver's own phase taken off, and `before` where it has none."""
    turns = np.angle(np.sum(before * heard.conj(), axis=1, keepdims=True))
    return np.where(heard != 0, heard * np.exp(1j * turns), before)


def _places(run: Run, network: NetworkSettings) -> tuple[list[int], list[int]]:
    """Return the run's column for each of the network's transmitters, and row for each receiver."""
    if (unit := run.about["power_unit"]) != network.power_unit:
        raise InputError(f"the powers of {run.name} are in {unit}. Give power.total in {unit} too.")
    for nodes, recorded in (network.relays, run.relays), (network.destinations, run.destinations):
        if unknown := [node for node in nodes if node.name not in recorded]:
            raise InputError(
                f"{run.name} has no {unknown[0].role} {unknown[0].name}, only "
                f"{', '.join(recorded[:16])}. Leave out `network` to replay all of its nodes."
            )
    columns = [0, *(1 + run.relays.index(node.name) for node in network.relays)]
    return columns, [run.destinations.index(node.name) for node in network.destinations]
