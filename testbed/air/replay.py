"""A recorded run's channels, as a series for the air to move through."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from controller.beamforming import Channels
from controller.settings import NetworkSettings
from nodes.arrays import Reals, Samples
from nodes.phy.frame import FrameFormat
from nodes.phy.waveforms.ofdm import Ofdm
from testbed.air.delay_fit import delays_in_prefix, fit_paths
from testbed.channels.series import ChannelSeries
from testbed.errors import InputError
from testbed.records import Run, open_run

MAX_PATHS = 20_000_000  # in all of a run's soundings together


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
    columns, rows = _places(run, network)
    waveform = FrameFormat.from_stored(run.about["frame"]).waveform
    delays = delays_in_prefix(waveform) if isinstance(waveform, Ofdm) else np.zeros(1)
    if run.last_round * len(columns) * len(rows) * delays.size > MAX_PATHS:
        raise InputError(f"{path} is too long to replay: it has over {MAX_PATHS:,} paths in all")
    seconds, f, links = _history(run, delays)
    f = f[:, np.array(columns[1:]) - 1] * np.sqrt(relay_noise / milliwatts[0])[:, None]
    scales = np.sqrt(destination_noise[:, None] / milliwatts)
    links = links[:, rows][:, :, columns] * scales[..., None]
    delays_s = (delays - delays[0]) / run.about["sample_rate"]
    return ChannelSeries(np.array(seconds), delays_s, f, links[:, :, 1:], links[:, :, 0])


def _history(run: Run, delays: Reals) -> tuple[list[float], Samples, Samples]:
    """Return each sounding's time, its f, and its d and g, with a last axis of paths."""
    about, row_of = run.about, {name: row for row, name in enumerate(run.destinations)}
    cycle_s = FrameFormat.from_stored(about["frame"]).cycle / about["sample_rate"]
    frequencies = run.subcarriers_hz / about["sample_rate"]
    reopened = {event.round for event in run.events() if event.kind == "joined"}
    f = np.zeros((len(run.relays), delays.size), complex)
    links = np.zeros((len(run.destinations), 1 + len(f), delays.size), complex)
    turns = np.ones((1 + len(f), 1), complex)  # which undo the transmitters' new LO phases
    history = []
    last_cycle, seconds = about.get("first_cycle", 0), 0.8 * cycle_s  # to the second burst
    for sounding in run.soundings():
        seconds += max(sounding.cycle - last_cycle, 1) * cycle_s  # a resumed run counts anew
        last_cycle = sounding.cycle
        if not sounding.groups:
            continue
        present = [row_of[name] for name in sounding.destinations]
        (at_relays, heard), before = _paths(sounding.groups, frequencies, delays), links[present]
        if sounding.round in reopened:
            turns = _phasors(np.linalg.svd(np.sum(before * heard.conj(), axis=-1))[2][0, :, None])
        heard = heard * turns
        heard *= _phasors(np.sum(before * heard.conj(), axis=(1, 2), keepdims=True))
        at_relays *= _phasors(np.sum(f * at_relays.conj(), axis=1, keepdims=True))
        links[present], f = _or_else(heard, before), _or_else(at_relays, f)
        history.append((seconds, f, links.copy()))
    if not history:
        raise InputError(f"{run.folder} has no sounding that reached a destination")
    times, fs, all_links = zip(*history, strict=True)
    return list(times), _filled_backwards(np.array(fs)), _filled_backwards(np.array(all_links))


def _paths(
    groups: Sequence[Channels], frequencies: Reals, delays: Reals
) -> tuple[Samples, Samples]:
    """Return f, and d and g, over their receivers' noise. A narrow interferer is left out."""
    middles = frequencies.reshape(len(groups), -1).mean(1)
    f = np.array([each.f for each in groups])
    f /= np.sqrt(np.median([each.relay_noise for each in groups], axis=0))
    links = np.array([np.column_stack([each.d, each.g]) for each in groups])
    links /= np.sqrt(np.median([each.destination_noise for each in groups], axis=0))[:, None]
    return fit_paths(f, middles, delays), fit_paths(links, middles, delays)


def _phasors(values: Samples) -> Samples:
    return np.asarray(np.exp(1j * np.angle(values)))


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
