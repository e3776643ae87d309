"""Reading and checking a whole config, before any process starts."""

import re
from collections.abc import Callable, Iterable, Mapping
from contextlib import ExitStack
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

from controller.beamforming import PowerLimits, Scheme
from controller.settings import NetworkSettings, Point
from controller.solving import Solver
from nodes.phy.frame import FrameFormat
from nodes.transport.keys import read_keys
from nodes.units import Power
from testbed.air.settings import AirSettings
from testbed.analysis import Criteria
from testbed.channels.files import nodes_in
from testbed.channels.positions import read_positions
from testbed.channels.room import Coordinates
from testbed.config.air import air_settings, check_times
from testbed.config.document import ConfigError, Document, as_yaml
from testbed.config.fields import read_count
from testbed.config.layout import coordinates, ray_room
from testbed.config.network import derived_seed, network_settings
from testbed.config.rehearsal import with_steps
from testbed.config.schema import ConfigFile
from testbed.config.schemes import own_protocols
from testbed.config.stored import adopt_replayed_run, fill_in, read_config
from testbed.config.survey import STARTS, SurveyConfig
from testbed.config.sweep import (
    CampaignStep,
    campaign_steps,
    limits_at,
    sweep_points,
    unify_spellings,
    with_total,
)
from testbed.records.reader import RESOLVED_CONFIG
from testbed.schemes import UserScheme, is_built_in, latency_s, load_module, load_scheme
from testbed.schemes.process import SchemeProcess

_ROLES = "relays", "destinations"


@dataclass(frozen=True)
class Config:
    network: NetworkSettings
    air: AirSettings | None
    """`None` on real radios."""
    schemes: dict[str, Scheme]
    """By label. They keep state, so a config serves one run."""
    latencies_s: Mapping[str, float]
    """By label: how much later a scheme's weights go out in virtual time."""
    protocol_files: tuple[Path, ...]
    """Of the user's relay protocols, for agents that are started on this host."""
    seed: int
    points: tuple[Point, ...]
    """Of the sweep. There is one if nothing is swept."""
    limits_at: Callable[[Power], PowerLimits]
    """At any total power, as the sweep would have them."""
    campaign: tuple[CampaignStep, ...]
    """The sweep's steps, if it has any. All points are run at each."""
    rounds: int | None
    """At each point."""
    stream_scheme: str
    """The label of the one that carries a live stream."""
    channel_file: Path | None
    survey: SurveyConfig | None
    coordinates: dict[str, Coordinates]
    """Of the nodes and the survey's positions that have any."""
    criteria: Criteria
    resolved: str
    """The config as YAML with the defaults filled in, which gives the same run again."""
    file: ConfigFile
    """Its keys as they were checked, from which advice takes the values in force."""

    def solvers(self) -> dict[str, Solver]:
        return {
            n: Solver(n, each, self.latencies_s.get(n, 0.0)) for n, each in self.schemes.items()
        }


def load_config(
    path: Path | None = None,
    overrides: Iterable[str] = (),
    *,
    seed: int | None = None,
    rounds: int | None = None,
    after_round: int = 0,
    processes: ExitStack | None = None,
    defaults: Mapping[str, Any] | None = None,
) -> Config:
    """Return the config at `path`, or the defaults, with `key.path=value` overrides applied.

    A run that goes on `after_round` keeps its channels, and draws all else anew.
    With `processes`, each user's scheme gets a process, which ends when that stack closes.
    `defaults` is a tree of values that stand in for the usual ones.
    Raises `InputError`, with the file, the line and the key.
    """
    document = read_config(path) if path else Document()
    document.apply_flags(overrides, seed=seed, rounds=rounds)
    fill_in(document.tree, defaults or {})
    unify_spellings(document)
    _follow_paths(document)
    file = ConfigFile.read(document)
    if file.simulation.channel.model == "replay" and (run := file.simulation.channel.path):
        adopt_replayed_run(run, file, document)
        file = ConfigFile.read(document)
    if _adopt_nodes_in_file(file, document):
        file = ConfigFile.read(document)
    if file.sweep.total and "total" not in file.power.model_fields_set:
        file = with_total(file, file.sweep.total[0])
    with document.locating():
        config = _settings(file, document, after_round, processes)
        is_new = not (after_round or (path and path.name == RESOLVED_CONFIG))
        if config.air and config.channel_file and is_new:
            count = 0 if config.survey or config.campaign else file.rounds or 0
            frames = count * len(config.points) * len(config.schemes)
            check_times(config.air, config.network.cycle_s, frames)
    return config


def _follow_paths(document: Document) -> None:
    """Make paths absolute and read files of positions, so that the config holds anywhere."""
    for key in ("controller", "keys"), ("simulation", "channel", "path"):
        section = document.section(*key[:-1])
        if isinstance(text := section.get(key[-1]), str) and text.lower() not in ("", "none"):
            section[key[-1]] = str(document.path(key, text).absolute())
    for name, places in ("survey", "positions"), ("sweep", "placement"):
        section = document.section(name)
        match section.get("move"):
            case [str(program), *_] if "/" in program:
                section["move"][0] = str(document.path((name, "move"), program).absolute())
        given = section.get(places)
        if isinstance(given, str) and given != "none" and read_count(given) is None:
            with document.blaming((name, places)):
                found = read_positions(document.path((name, places), given))
            section[places] = {place: list(map(str, xyz)) for place, xyz in found.items()}


def _adopt_nodes_in_file(config: ConfigFile, document: Document) -> bool:
    """Give the network a channel file's nodes, where it has none. Return whether it got any.

    The default nodes stay if they include the file's, and the config refers to one of the rest.
    """
    path, network = config.simulation.channel.file, config.network
    given = {key: list(getattr(network, key)) for key in network.model_fields_set & {*_ROLES}}
    if not path or len(given) == len(_ROLES):
        return False
    if config.radio.backend != "simulated" or config.survey.positions:
        return False
    with document.blaming(("simulation", "channel", "path")):
        found = zip(_ROLES, nodes_in(path, *map(given.get, _ROLES)), strict=True)
    nodes, referred_to = {}, _names_referred_to(config, document)
    for key, names in found:
        own, usual = set(names), set(getattr(network, key))
        if own and key not in given and not (own < usual and referred_to & (usual - own)):
            nodes[key] = ["-".join(name.split()) for name in names]
    document.tree["network"] = document.section("network") | nodes
    return bool(nodes)


def _names_referred_to(config: ConfigFile, document: Document) -> set[str]:
    """Return the words of the config, and the default relays that a sweep's counts take in."""
    most = max((read_count(each) or 0 for each in config.sweep.relays), default=0)
    return {*re.findall(r"[\w-]+", str(document.tree)), *list(config.network.relays)[:most]}


def _settings(
    file: ConfigFile, document: Document, after_round: int, processes: ExitStack | None
) -> Config:
    with document.blaming(("controller", "keys")):
        keys = read_keys(file.controller.keys, "controller") if file.controller.keys else None
    network = network_settings(file, keys)
    points = sweep_points(file, network)
    steps = campaign_steps(file.sweep, len(points))
    survey = file.survey.completed([n.name for n in network.nodes], file.network.destinations)
    simulated = not network.source.radio.radiates
    room = ray_room(file, sum(network.band_hz) / 2) if simulated else None
    where, air = coordinates(file, room), None
    if simulated:
        air = air_settings(file, network, points, survey, room, where)
        air = with_steps(air, steps, file, room)
    part = f" after round {after_round}" if after_round else ""
    if part:
        network = replace(network, data_seed=derived_seed(file.seed, f"data{part}"))
        air = air and replace(air, seed=derived_seed(file.seed, f"air{part}"))
    schemes = _schemes(file, document, derived_seed(file.seed, f"starts{part}"), processes)
    versions, protocol_files = own_protocols(file.beamforming.schemes, schemes)
    reference, carrier = file.analysis.reference, file.stream.scheme
    for key, label in {"analysis.reference": reference, "stream.scheme": carrier}.items():
        if label not in (None, *schemes):
            raise ConfigError(key, f"choose from {', '.join(schemes)}")
    return Config(
        network=replace(network, protocols=versions),
        air=air,
        schemes=schemes,
        latencies_s={each.label: latency_s(each.parameters) for each in file.beamforming.schemes},
        protocol_files=protocol_files,
        seed=file.seed,
        points=points,
        limits_at=partial(limits_at, file, network),
        campaign=steps,
        rounds=file.rounds,
        stream_scheme=carrier or next(iter(schemes)),
        channel_file=file.simulation.channel.file if air else None,
        file=file,
        criteria=Criteria(file.analysis.outage_snr, reference),
        survey=survey,
        coordinates=where,
        resolved=_resolved(file, document.folder, schemes, network.frame),
    )


def _schemes(
    config: ConfigFile, document: Document, seed: int, processes: ExitStack | None
) -> dict[str, Scheme]:
    schemes, for_cccp = {}, {"starts": STARTS} if config.survey.positions else {}
    for index, entry in enumerate(config.beamforming.schemes):
        key = ("beamforming", "schemes", index)
        with document.blaming(key):
            if entry.label in schemes:
                raise ValueError(f"{entry.label} is listed twice. Give one of them a label.")
            if entry.name == "direct" and not config.beamforming.direct_links:
                raise ValueError("direct transmission needs beamforming.direct_links")
            folder = document.folder
            file = entry.name.rpartition(":")[0]
            if file.endswith(".py") and document.origin(key) == "--set":
                folder = folder if (folder / file).exists() else Path()
            parameters = (for_cccp if entry.name in ("rank2", "rank1") else {}) | entry.parameters
            given: dict[str, Any] = {"folder": folder, "seed": seed, "parameters": parameters}
            if processes is None or is_built_in(entry.name):
                schemes[entry.label] = load_scheme(entry.name, **given)
            else:
                child = SchemeProcess(entry.name, **given, timeout_s=config.beamforming.timeout)
                processes.callback(child.close)
                schemes[entry.label] = child
                if child.source and child.source.protocol:  # whose formulas are needed here
                    load_module(entry.name, folder)
    return schemes


def _name_from_anywhere(name: str, scheme: Scheme, folder: Path) -> str:
    """Return a scheme's name in a form that does not depend on where the config lies."""
    place, _, attribute = name.rpartition(":")
    source = scheme.source if isinstance(scheme, UserScheme) else None
    if source and (place.endswith(".py") or source.path.parent == folder.absolute()):
        return f"{source.path.resolve()}:{attribute}"
    return name


def with_defaults(config: ConfigFile) -> dict[str, Any]:
    """Return the tree of a config with every key that has a default."""
    tree: dict[str, Any] = config.model_dump(by_alias=True)
    network = config.network.model_copy(update=dict(config.network))  # so all its keys are set
    tree["network"] = network.model_dump(exclude_unset=True)  # a node lists what it overrides
    tree["power"] = config.power.model_dump(include={"total", *config.power.model_fields_set})
    return tree


def _resolved(
    config: ConfigFile, folder: Path, schemes: dict[str, Scheme], frame: FrameFormat
) -> str:
    tree = with_defaults(config)
    lengths = ["groups", "gap", "margin"]
    if config.frame.cycle is None:  # otherwise the guard is what the other parts leave of it
        lengths.append("guard")
    for key in lengths:
        if getattr(config.frame, key) is None:
            tree["frame"][key] = getattr(frame, key)
    for entry in tree["beamforming"]["schemes"]:
        entry["name"] = _name_from_anywhere(entry["name"], schemes[entry["label"]], folder)
    return as_yaml(tree)
