"""Random channels, by the name of their model."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from controller.beamforming import Channels
from controller.beamforming.arguments import (
    Complexes,
    Floats,
    require_choice,
    require_type,
    whole_number,
)
from nodes.decibels import from_db
from testbed.channels.named import MAX_DESTINATIONS, MAX_RELAYS
from testbed.channels.room import RayRoom

NOISE_MW = from_db(-132.0)

_RELAY_RADIUS_M = 250.0
_DESTINATION_RADII_M = (600.0, 800.0)
_SOURCE_HEIGHT_M, _RELAY_HEIGHT_M, _DESTINATION_HEIGHT_M = 10.0, 5.0, 1.5

_ROOM_M = 8 + 6j
_NEAREST_M = 0.5
_RICE_FACTOR = 4.0
NOISE_BANDWIDTH_HZ = 250e3  # that the models' noise is for
_INDOOR_NOISE_MW = from_db(-112.0)  # 250 kBd, at a noise figure of 8 dB


@dataclass(frozen=True)
class Propagation:
    """A law of path loss. The paper prints none; the defaults are the SCM's urban micro, NLOS."""

    loss_at_1m_db: float = 34.53
    path_loss_exponent: float = 3.8
    shadowing_db: float = 10.0


@dataclass(frozen=True)
class ChannelModel:
    draw: Callable[[int, int, np.random.Generator, Propagation], Channels]
    law: Propagation
    noise_mw: float


def urban_micro(
    relays: int, destinations: int, rng: np.random.Generator, law: Propagation
) -> Channels:
    """Draw the paper's scenario, in milliwatts.

    Relays stand evenly on a circle around the source, and destinations at a uniform angle and
    distance in a ring beyond them. All links have Rayleigh fading, and those into destinations
    also log-normal shadowing.
    """
    relay_at = _RELAY_RADIUS_M * np.exp(2j * np.pi * np.arange(relays) / relays)
    distance = rng.uniform(*_DESTINATION_RADII_M, destinations)
    destination_at = distance * np.exp(2j * np.pi * rng.random(destinations))

    def link(ground_m: Floats, height_m: float, shadowing_db: float) -> Complexes:
        decades = np.log10(np.hypot(ground_m, height_m))
        loss_db = law.loss_at_1m_db + 10 * law.path_loss_exponent * decades
        loss_db += shadowing_db * rng.standard_normal(ground_m.shape)
        real, imaginary = rng.standard_normal((2, *ground_m.shape)) / np.sqrt(2)
        return np.asarray(10 ** (-loss_db / 20) * (real + 1j * imaginary))

    relay_to_destination_m = np.abs(destination_at[:, None] - relay_at)
    return Channels(
        f=link(np.abs(relay_at), _SOURCE_HEIGHT_M - _RELAY_HEIGHT_M, 0.0),
        g=link(relay_to_destination_m, _RELAY_HEIGHT_M - _DESTINATION_HEIGHT_M, law.shadowing_db),
        d=link(distance, _SOURCE_HEIGHT_M - _DESTINATION_HEIGHT_M, law.shadowing_db),
        relay_noise=NOISE_MW,
        destination_noise=NOISE_MW,
    )


def indoor(relays: int, destinations: int, rng: np.random.Generator, law: Propagation) -> Channels:
    """Draw a room of 8 m by 6 m, in milliwatts. Every link has a line of sight and Rice fading.

    The source stands at one end, the relays in the middle third and the destinations in the last.
    """

    def places(count: int, third: int) -> Complexes:
        along, across = rng.random((2, count))
        return np.asarray((third + along) / 3 * _ROOM_M.real + 1j * across * _ROOM_M.imag)

    def link(way: Complexes) -> Complexes:
        decades = np.log10(np.maximum(np.abs(way), _NEAREST_M))
        shadow, real, imaginary = rng.standard_normal((3, *way.shape))
        loss_db = law.loss_at_1m_db + 10 * law.path_loss_exponent * decades
        sight = np.sqrt(_RICE_FACTOR) * np.exp(2j * np.pi * rng.random(way.shape))
        fading = (sight + (real + 1j * imaginary) / np.sqrt(2)) / np.sqrt(1 + _RICE_FACTOR)
        return np.asarray(10 ** (-(loss_db + law.shadowing_db * shadow) / 20) * fading)

    source_at = 0.5j * _ROOM_M.imag
    relay_at, destination_at = places(relays, 1), places(destinations, 2)
    ways = relay_at - source_at, destination_at[:, None] - relay_at, destination_at - source_at
    f, g, d = map(link, ways)
    return Channels(f, g, d, _INDOOR_NOISE_MW, _INDOOR_NOISE_MW)


def room(relays: int, destinations: int, rng: np.random.Generator, law: Propagation) -> Channels:
    """Draw a `RayRoom` at 2.45 GHz, and places in it. The rays take the place of shadowing."""
    drawn = RayRoom(
        seed=int(rng.integers(2**63)),
        loss_at_1m_db=law.loss_at_1m_db,
        path_loss_exponent=law.path_loss_exponent,
    )
    source = drawn.place("source", "source")
    relay_at = [drawn.place(f"relay-{r}", "relay") for r in range(relays)]
    destination_at = [drawn.place(f"dest-{m}", "destination") for m in range(destinations)]
    f, heard = drawn.links([source], relay_at), drawn.links([source, *relay_at], destination_at)
    return Channels(f[:, 0], heard[:, 1:], heard[:, 0], _INDOOR_NOISE_MW, _INDOOR_NOISE_MW)


MODELS: Mapping[str, ChannelModel] = {
    "urban_micro": ChannelModel(urban_micro, Propagation(), NOISE_MW),
    "indoor": ChannelModel(indoor, Propagation(40.0, 2.0, 3.0), _INDOOR_NOISE_MW),
    "room": ChannelModel(room, Propagation(40.2, 2.0, 0.0), _INDOOR_NOISE_MW),
}


def draw_channels(
    model: str = "urban_micro",
    *,
    relays: int = 10,
    destinations: int = 100,
    seed: int = 0,
    propagation: Propagation | None = None,
) -> Channels:
    """Return one draw of `model`. The default sizes are the paper's."""
    require_choice("model", model, MODELS)
    propagation = MODELS[model].law if propagation is None else propagation
    require_type("propagation", propagation, Propagation)
    return MODELS[model].draw(
        whole_number("relays", relays, 1, MAX_RELAYS),
        whole_number("destinations", destinations, 1, MAX_DESTINATIONS),
        np.random.default_rng(whole_number("seed", seed, 0)),
        propagation,
    )
