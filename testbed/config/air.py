"""From a config to the air's settings."""

import logging
import math
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from controller.beamforming import Channels
from controller.settings import NetworkSettings, Point
from nodes.arrays import Reals
from nodes.decibels import from_db
from nodes.units import Power
from testbed.air.links import Links, RayLinks, TabulatedLinks, Walk, first_gains, tabulated
from testbed.air.places import Places
from testbed.air.replay import replayed_series
from testbed.air.settings import AirSettings, Hardware
from testbed.channels import draw_channels, read_channels
from testbed.channels.models import MODELS, NOISE_BANDWIDTH_HZ, NOISE_MW
from testbed.channels.named import ChannelFile
from testbed.channels.responses import SignalBand
from testbed.channels.room import Coordinates, RayRoom
from testbed.channels.series import ChannelSeries
from testbed.config.document import ConfigError
from testbed.config.frame import with_longer_margin
from testbed.config.hardware import for_node, simulated_hardware
from testbed.config.layout import link_dopplers, walks
from testbed.config.network import check_listening_address
from testbed.config.schema import ConfigFile
from testbed.config.simulation import SimulationConfig
from testbed.config.survey import SurveyConfig

log = logging.getLogger(__name__)

_PATH = "simulation.channel.path"
_FLAT_ROOM = 0.02  # bandwidth × the time to cross it, below which its echoes are left out
_LONGEST_WAIT_S = 600.0  # for a file's first time, in a run with no set end
_START_UP_CYCLES = 17  # at least, from the first burst to the first frame
_UNREPORTED_CYCLES = 8  # granted in a row at start-up, beside those of `lead_cycles`


def air_settings(
    config: ConfigFile,
    network: NetworkSettings,
    points: Sequence[Point],
    survey: SurveyConfig | None,
    room: RayRoom | None,
    where: Mapping[str, Coordinates],
) -> AirSettings:
    simulation = config.simulation
    check_listening_address(config, "simulation")
    if simulation.pipeline_spread > simulation.pipeline_delay:
        raise ConfigError("simulation.pipeline_spread", "it must not exceed the delay")
    if simulation.channel.path and simulation.channel.model in MODELS:
        problem = f"it is not read, since the model is {simulation.channel.model} and not file"
        log.warning("%s: %s", _PATH, problem)
    hardware = simulated_hardware(simulation, network, points)
    relays, destinations = tuple(config.network.relays), tuple(config.network.destinations)
    file = _channel_file(config, network, survey)
    noises = _noises(config, network, file)
    if simulation.channel.model == "replay" and (run := simulation.channel.path):
        if survey:
            raise ConfigError("survey", "a replay has no positions to visit")
        links, places = _replayed(run, network, hardware, noises), Places()
    else:
        links, places = _links(config, network, survey, room, where, file)
    _check_delays([*links, *places.at.values()], simulation, network)
    f = [first_gains(each, 1)[0] for each in links[: len(relays)]]
    heard = np.array([first_gains(each, 1 + len(relays)) for each in links[len(relays) :]])
    # The air must give up on a silent radio before the controller does on those that it holds up.
    patience_share = min(simulation.patience / config.controller.reply_timeout, 1 / 2)
    return AirSettings(
        address=simulation.address,
        keys=network.keys,
        seed=config.seed,
        room_seed=config.seed,
        sample_rate=network.sample_rate,
        bandwidth_hz=_bandwidth_hz(network),
        frequency_hz=network.source.radio.frequency_hz,
        offset=network.frame.waveform.offset,
        source=network.source.name,
        relays=relays,
        destinations=destinations,
        channels=Channels(f, heard[:, 1:], heard[:, 0], noises[0], noises[1]),
        links=links,
        places=places,
        doppler_hz=link_dopplers(config),
        still_share=simulation.channel.still_share,
        sinusoids=simulation.channel.sinusoids,
        delay_spread_s=simulation.channel.delay_spread,
        paths=simulation.channel.paths,
        wall_time=simulation.time == "wall",
        hardware=hardware,
        window=network.frame.window,
        granted_s=(network.timing.cycles_ahead + _UNREPORTED_CYCLES) * network.cycle_s,
        patience_s=network.reply_timeout_s * patience_share,
    )


def check_times(air: AirSettings, cycle_s: float, frames: int) -> None:
    """Refuse a channel file whose times all lie before the first frame, or after the last."""
    links = air.links[0]
    if not isinstance(links, TabulatedLinks) or links.seconds.size == 1:
        return
    begins_s, ends_s = links.seconds[[0, -1]]
    first_frame_s = _START_UP_CYCLES * cycle_s
    if ends_s < first_frame_s:
        problem = f"t ends at {ends_s:.3g} s, before the first frame at {first_frame_s:.2g} s"
    elif begins_s > (first_frame_s + frames * cycle_s if frames else _LONGEST_WAIT_S):
        problem = f"t begins at {begins_s:.3g} s, after the run"
    else:
        return
    advice = "Give t in seconds from the run's first burst."
    raise ConfigError(_PATH, f"{problem}. {advice}")


def _check_delays(
    links: Sequence[Links], simulation: SimulationConfig, network: NetworkSettings
) -> None:
    """The longest path must fit what the radios' pipelines leave of the margin."""
    frame, longest_s = network.frame, max(each.longest_delay_s for each in links)
    ticks = math.ceil(longest_s * network.sample_rate)
    if ticks + 2 * (simulation.pipeline_delay + simulation.pipeline_spread) > frame.margin:
        keys = with_longer_margin(frame, 2 * ticks)
        changes = ", ".join(f"{key}={value}" for key, value in keys.items())
        problem = f"a path of {1e6 * longest_s:.3g} us is too long for the frame. Set {changes}."
        raise ConfigError("simulation.channel", problem)


def _bandwidth_hz(network: NetworkSettings) -> float:
    """Return the band that the signal occupies, which `simulation.noise` is for."""
    return network.sample_rate / network.frame.waveform.samples_per_symbol


def _usual_noise(config: ConfigFile, network: NetworkSettings) -> float:
    simulation, model = config.simulation, config.simulation.channel.model
    usual = MODELS[model].noise_mw if model in MODELS else NOISE_MW
    return usual * (simulation.noise_bandwidth or _bandwidth_hz(network)) / NOISE_BANDWIDTH_HZ


def _noises(config: ConfigFile, network: NetworkSettings, file: ChannelFile | None) -> list[Reals]:
    """Return the relays' noise and the destinations': the config's, the file's or the usual."""
    held: dict[str, float] = {}
    if file:
        noises = *file.relay_noise, *file.destination_noise
        held = dict(zip(file.relays + file.destinations, noises, strict=True))
    usual = noises[-1] if file else _usual_noise(config, network)  # a survey's probe has no row
    return [
        np.array([for_node(config.simulation, "noise", n) or held.get(n, usual) for n in names])
        for names in (config.network.relays, config.network.destinations)
    ]


def _receivers(config: ConfigFile, survey: SurveyConfig | None) -> list[str]:
    """Return the destinations, with a survey's positions in the place of its probes."""
    if not survey:
        return list(config.network.destinations)
    fixed = [name for name in config.network.destinations if name not in survey.probes]
    return [*fixed, *survey.positions]


def _channel_file(
    config: ConfigFile, network: NetworkSettings, survey: SurveyConfig | None
) -> ChannelFile | None:
    path, noise = config.simulation.channel.file, config.simulation.noise
    if not path:
        return None
    low_hz, high_hz = network.band_hz
    return read_channels(
        path,
        relays=list(config.network.relays),
        destinations=_receivers(config, survey),
        noise=noise.linear if isinstance(noise, Power) else None,
        usual_noise=_usual_noise(config, network),
        band=SignalBand(high_hz - low_hz, (low_hz + high_hz) / 2),
        over_time=True,
    )


def _replayed(
    run: Path, network: NetworkSettings, hardware: dict[str, Hardware], noises: list[Reals]
) -> list[Links]:
    full_scales = [from_db(hardware[n.name].full_scale_dbm) for n in network.transmitters]
    milliwatts = np.where(network.power_unit == "dBFS", full_scales, 1.0)
    try:
        return tabulated(replayed_series(run, network, noises[0], noises[1], milliwatts))
    except ValueError as error:
        raise ConfigError(_PATH, str(error)) from error


def _links(
    config: ConfigFile,
    network: NetworkSettings,
    survey: SurveyConfig | None,
    room: RayRoom | None,
    where: Mapping[str, Coordinates],
    file: ChannelFile | None,
) -> tuple[list[Links], Places]:
    """Return the links into each relay and destination, with any probe at the first position."""
    channel, relays = config.simulation.channel, list(config.network.relays)
    probes, positions = (survey.probes, list(survey.positions)) if survey else ((), [])
    receivers = _receivers(config, survey)
    links: list[Links]
    if room:
        ways = walks(config, room, where) | {n: Walk(where[n]) for n in positions}
        senders = [ways[name] for name in ("source", *relays)]
        flat = _bandwidth_hz(network) * room.crossing_s < _FLAT_ROOM
        links = [RayLinks(room, senders, ways[name], flat) for name in relays + receivers]
    elif file:
        links = tabulated(file.series)
    else:
        drawn = draw_channels(
            channel.model, seed=config.seed, relays=len(relays), destinations=len(receivers)
        )
        links = tabulated(ChannelSeries.still(drawn))
    into = dict(zip(receivers, links[len(relays) :], strict=True))
    heard = [into[positions[0] if n in probes else n] for n in config.network.destinations]
    places = Places({n: into[n] for n in positions}, channel.placement_error)
    return links[: len(relays)] + heard, places
