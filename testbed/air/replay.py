"""A recorded run's channels, as a series for the air to move through."""

import logging
from pathlib import Path

import numpy as np

from controller.beamforming import Channels
from controller.settings import NetworkSettings
from nodes.arrays import Reals, Samples, phase_only
from nodes.phy.frame import FrameFormat
from testbed.air.delay_fit import fit_paths
from testbed.channels.series import ChannelSeries
from testbed.errors import InputError
from testbed.records import Run, open_run

log = logging.getLogger(__name__)

MAX_PATHS = 20_000_000  # in all of a run's soundings together


def replayed_series(
    path: Path,
    network: NetworkSettings,
    relay_noise: Reals,
    destination_noise: Reals,
    milliwatts: Reals,
) -> ChannelSeries:
    """Return the links at each sounding, each with the SNR that was measured.

    `milliwatts` is what one unit of the limits comes to at each transmitter. A link keeps its
    nearest gain while its node is missing. Raises `InputError`.
    """
    run = open_run(path)
    columns, rows = _places(run, network)
    frame, rate = run.frame_format, run.about["sample_rate"]
    delays = frame.waveform.path_delays()
    if run.last_round * len(columns) * len(rows) * delays.size > MAX_PATHS:
        raise InputError(f"{path} is too long to replay: it has over {MAX_PATHS:,} paths in all")
    if run.only_predicted:
        log.warning("%s: an older record has only predicted channels, so those are replayed", path)
    ticks, f, links = _history(run, frame, delays)
    f = f[:, np.array(columns[1:]) - 1] * np.sqrt(relay_noise / milliwatts[0])[:, None]
    scales = np.sqrt(destination_noise[:, None] / milliwatts)
    links = links[:, rows][:, :, columns] * scales[..., None]
    delays_s = (delays - delays[0]) / rate
    return ChannelSeries(ticks / rate, delays_s, f, links[:, :, 1:], links[:, :, 0])


def _history(run: Run, frame: FrameFormat, delays: Reals) -> tuple[Reals, Samples, Samples]:
    """Return each sounding's tick, its f, and its d and g, with a last axis of paths."""
    row_of = {name: row for row, name in enumerate(run.destinations)}
    reopened = {event.round for event in run.events() if event.kind == "joined"}
    f = np.zeros((len(run.relays), delays.size), complex)
    links = np.zeros((len(run.destinations), 1 + len(f), delays.size), complex)
    turns = np.ones((1 + len(f), 1), complex)  # which undo the transmitters' new LO phases
    is_unknown = np.zeros(len(turns), bool)
    history, cycles, last_cycle = [], 0, run.about.get("first_cycle", 0)
    resumed = {part["first_round"] for part in run.about.get("resumed", ())}
    for sounding in run.soundings():
        if sounding.round in resumed:  # whose cycles count anew
            resumed.remove(sounding.round)
            last_cycle = sounding.cycle - 1
        if sounding.cycle <= last_cycle:  # after a slow solve, an earlier round has it too
            continue
        cycles, last_cycle = cycles + sounding.cycle - last_cycle, sounding.cycle
        if not (channels := sounding.measured or sounding.channels):
            continue
        present = [row_of[name] for name in sounding.destinations]
        (at_relays, heard), before = _paths(channels, frame, delays), links[present]
        is_unknown |= sounding.round in reopened
        if (is_new := is_unknown & heard.any(axis=(0, 2))).any():  # one that is off shows it later
            found = phase_only(np.linalg.svd(np.sum(before * heard.conj(), axis=-1))[2][0, :, None])
            known = ~is_unknown & (before * heard).any(axis=(0, 2))
            common = phase_only(found[known].conj().T @ turns[known])  # which an SVD leaves open
            turns[is_new] = found[is_new] @ common
            is_unknown &= ~is_new
        heard = heard * turns
        heard *= phase_only(np.sum(before * heard.conj(), axis=(1, 2), keepdims=True))
        at_relays *= phase_only(np.sum(f * at_relays.conj(), axis=1, keepdims=True))
        links[present], f = _or_else(heard, before), _or_else(at_relays, f)
        history.append((_middle(frame, cycles, sounding.pilots), f, links.copy()))
    if not history:
        raise InputError(f"{run.folder} has no sounding that reached a destination")
    ticks, fs, all_links = map(np.array, zip(*history, strict=True))
    return ticks, _filled_backwards(fs), _filled_backwards(all_links)


def _middle(frame: FrameFormat, cycle: int, pilots: int) -> float:
    """Return a sounding's tick from the first cycle's start. A short one follows its frame."""
    start = frame.second_window(cycle) - frame.first_window(0)
    if pilots == frame.short.symbols:
        return start + frame.window + frame.short.window / 2
    return start + frame.window / 2


def _paths(channels: Channels, frame: FrameFormat, delays: Reals) -> tuple[Samples, Samples]:
    """Return f, and d and g, over their receivers' noise. A narrow interferer is left out."""
    subbands = channels.split()
    middles = frame.waveform.frequencies.reshape(len(subbands), -1).mean(axis=1)
    f = np.array([each.f for each in subbands])
    f /= np.sqrt(np.median([each.relay_noise for each in subbands], axis=0))
    links = np.array([np.column_stack([each.d, each.g]) for each in subbands])
    links /= np.sqrt(np.median([each.destination_noise for each in subbands], axis=0))[:, None]
    return fit_paths(f, middles, delays), fit_paths(links, middles, delays)


def _or_else(paths: Samples, others: Samples) -> Samples:
    """Return `paths`, and `others` for each link that has none."""
    return np.where(paths.any(axis=-1, keepdims=True), paths, others)


def _filled_backwards(series: Samples) -> Samples:
    """Give each link, before it was first sounded, the gain that it had then."""
    first = series.any(axis=-1, keepdims=True).argmax(axis=0, keepdims=True)
    return _or_else(series, np.take_along_axis(series, first, axis=0))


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
