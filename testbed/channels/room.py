"""A room in which each link is a sum of rays: a line of sight, and one bounce at each scatterer.

A link of length d has the mean power gain L(d), and the share K / (1 + K) of it is in the line of
sight. Scatterers at d1 and d2 from the ends share the rest in proportion to 1 / (d1 d2)².
Each ray turns by 2π for each wavelength of its way, so places that are near have related links.
"""

import hashlib
import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from controller.beamforming.arguments import Complexes, Floats

Coordinates = tuple[float, float, float]

LIGHT_M_PER_S = 299_792_458.0
_NEAREST_M = 0.5
_NEAREST_SCATTERER_M = 1.0
_THIRDS = {"source": (0.05, 0.05), "relay": (1 / 3, 2 / 3), "destination": (2 / 3, 0.98)}


@dataclass(frozen=True, kw_only=True)
class RayRoom:
    """Coordinates are in metres from a corner, with z up."""

    seed: int
    frequency_hz: float = 2.45e9
    size: Coordinates = (8.0, 6.0, 3.0)
    loss_at_1m_db: float | None = None
    """`None` is that of free space."""
    path_loss_exponent: float = 2.0
    rice_factor: float = 1.0
    scatterers: int = 100

    @property
    def wavelength_m(self) -> float:
        return LIGHT_M_PER_S / self.frequency_hz

    @property
    def crossing_s(self) -> float:
        """How long light takes from one corner to the furthest."""
        return math.hypot(*self.size) / LIGHT_M_PER_S

    def place(self, name: str, role: str) -> Coordinates:
        """Return a seeded place: at one end, in the middle or in the last third."""
        along, across, up = self._generator(f"place of {name}").random(3)
        low, high = _THIRDS[role]
        shares = low + (high - low) * along, 0.05 + 0.9 * across, 0.3 + 0.3 * up
        x, y, z = (
            round(float(share * side), 3) for share, side in zip(shares, self.size, strict=True)
        )
        return x, y, z

    def rays(self, sender: Coordinates | Floats, receivers: Floats) -> tuple[Complexes, Floats]:
        """Return each ray's gain and its length in metres, (M, 1 + scatterers), for (M, 3).

        The sender has one place, or one for each receiver.
        """
        points, reflections = self._scatterers
        direct = np.linalg.norm(receivers - sender, axis=1, keepdims=True)
        first = np.linalg.norm(points - np.reshape(sender, (-1, 1, 3)), axis=2)
        second = np.linalg.norm(receivers[:, None] - points, axis=2)
        scattered = 1 / (first.clip(_NEAREST_SCATTERER_M) * second.clip(_NEAREST_SCATTERER_M))
        scattered /= np.linalg.norm(scattered, axis=1, keepdims=True)
        sight = np.full_like(direct, np.sqrt(self.rice_factor))
        shares = np.hstack([sight, scattered * reflections]) / np.sqrt(1 + self.rice_factor)
        lengths = np.hstack([direct, first + second])
        phases = np.exp(-2j * np.pi * lengths / self.wavelength_m)
        return self._amplitude(direct) * shares * phases, lengths

    def links(self, senders: Sequence[Coordinates], receivers: Sequence[Coordinates]) -> Complexes:
        """Return the gains at the carrier, (receivers, senders)."""
        places = np.reshape(receivers, (-1, 3))
        return np.column_stack([self.rays(sender, places)[0].sum(axis=1) for sender in senders])

    def _amplitude(self, distance_m: Floats) -> Floats:
        at_1m = self.wavelength_m / (4 * np.pi)
        if self.loss_at_1m_db is not None:
            at_1m = 10 ** (-self.loss_at_1m_db / 20)
        return np.asarray(at_1m * distance_m.clip(_NEAREST_M) ** (-self.path_loss_exponent / 2))

    @cached_property
    def _scatterers(self) -> tuple[Floats, Complexes]:
        """Their places, anywhere in the room, and the phases that they add."""
        rng = self._generator("scatterers")
        points = rng.random((self.scatterers, 3)) * self.size
        return points, np.exp(2j * np.pi * rng.random(self.scatterers))

    def _generator(self, purpose: str) -> np.random.Generator:
        return np.random.default_rng([self.seed, *hashlib.sha256(purpose.encode()).digest()[:8]])
