"""A recorded run's channels, as a series for the air to move through."""

from pathlib import Path

import numpy as np

from controller.settings import NetworkSettings
from nodes.arrays import Reals, Samples
from nodes.phy.frame import FrameFormat
from testbed.channels.series import ChannelSeries
from testbed.errors import InputError
from testbed.records import Run, open_run

MAX_LINKS = 20_000_000  # in all of a run's soundings together


def replayed_series(
    path: Path,
    network: NetworkSettings,
    relay_noise: Reals,
    destination_noise: Reals,
    milliwatts: Reals,
) -> ChannelSeries:
    """Return the links at each sounding, each with the SNR that was recorded.

    `milliwatts` is what one unit of the limits comes to at each transmitter. A link keeps its
    nearest gain while its node is missing. Raises `InputError`.
    """
    run = open_run(path)
    if run.subcarriers_hz.size > 1:
        raise InputError(
            f"{run.name} was sent with OFDM, and only a single carrier can be replayed"
        )
    columns, rows = _places(run, network)
    if run.last_round * len(columns) * len(rows) > MAX_LINKS:
        raise InputError(f"{path} is too long to replay: it has over {MAX_LINKS:,} links in all")
    seconds, f, links = _history(run)
    f = f[:, np.array(columns[1:]) - 1] * np.sqrt(relay_noise / milliwatts[0])
    links = links[:, rows][:, :, columns] * np.sqrt(destination_noise[:, None] / milliwatts)
    f, links = f[..., None], links[..., None]
    return ChannelSeries(np.array(seconds), np.zeros(1), f, links[:, :, 1:], links[:, :, 0])


def _history(run: Run) -> tuple[list[float], Samples, Samples]:
    """Return each sounding's time, its f, and its d and g, all over their receivers' noise."""
    about, row_of = run.about, {name: row for row, name in enumerate(run.destinations)}
    cycle_s = FrameFormat.from_stored(about["frame"]).cycle / about["sample_rate"]
    reopened = {event.round for event in run.events() if event.kind == "joined"}
    f = np.zeros(len(run.relays), complex)
    links = np.zeros((len(run.destinations), 1 + f.size), complex)
    turns = np.ones(1 + f.size, complex)  # which undo the transmitters' new LO phases
    history = []
    last_cycle, seconds = about.get("first_cycle", 0), 0.8 * cycle_s  # to the second burst
    for sounding in run.soundings():
        seconds += max(sounding.cycle - last_cycle, 1) * cycle_s  # a resumed run counts anew
        last_cycle = sounding.cycle
        if (channels := sounding.channels) is None:
            continue
        present = [row_of[name] for name in sounding.destinations]
        heard = np.column_stack([channels.d, channels.g])
        heard, before = heard / np.sqrt(channels.destination_noise)[:, None], links[present]
        if sounding.round in reopened:
            turns = np.exp(1j * np.angle(np.linalg.svd(before * heard.conj())[2][0]))
        heard = heard * turns
        heard *= np.exp(1j * np.angle(np.sum(before * heard.conj(), axis=1, keepdims=True)))
        links[present] = np.where(heard != 0, heard, before)
        f = np.where(channels.f != 0, channels.f / np.sqrt(channels.relay_noise), f)
        history.append((seconds, f, links.copy()))
    if not history:
        raise InputError(f"{run.folder} has no sounding that reached a destination")
    times, fs, all_links = zip(*history, strict=True)
    return list(times), _filled_backwards(np.array(fs)), _filled_backwards(np.array(all_links))


def _filled_backwards(series: Samples) -> Samples:
    """Give each link, before it was first sounded, the gain that it had then."""
    first = np.take_along_axis(series, (series != 0).argmax(axis=0)[None], axis=0)
    return np.where(series != 0, series, first)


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
