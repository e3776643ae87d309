"""What a round gives."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal, get_args

from controller.beamforming import Weights
from controller.csi.estimator import Sounding
from nodes.arrays import Reals, Samples
from nodes.messages import Data
from nodes.phy.measurement import Measurement
from nodes.phy.modulation import Modulation

Cause = Literal["estimation", "drift", "timing", "distortion", "interference", "unexplained"]
CAUSES: tuple[Cause, ...] = get_args(Cause)
_SUSPECT_DB = 0.3


@dataclass(frozen=True)
class Budget:
    """Predicted less measured SNR at one destination. A cause that happened to help is negative."""

    losses_db: Mapping[Cause, float]
    drift_db: Reals
    """The drift by transmitter, (1 + R,): the source, and then the relays."""

    @property
    def wants_a_closer_look(self) -> bool:
        """A compressed relay forwards less noise, which may hide its distortion."""
        return self.losses_db["unexplained"] + self.losses_db["distortion"] > _SUSPECT_DB


@dataclass(frozen=True)
class Transmission:
    """One frame of the four slots. SNRs are linear."""

    cycle: int
    weights: Weights
    modulation: Modulation
    predicted_snr: Mapping[str, float]
    """The model's formula at the estimated channels."""
    measurements: Mapping[str, Measurement]
    """Empty unless every transmitter confirmed its bursts."""
    budgets: Mapping[str, Budget]
    constellations: Mapping[str, Samples]
    faults: Mapping[str, str]
    """The nodes that failed in this frame, and how."""
    clipped: tuple[str, ...]
    tasks: Mapping[str, Data]
    distribution_s: float
    """From the call until the last grant had left."""
    csi_age_s: float
    """On the radios' clock, from the latest sounding burst to slots 3 and 4."""


@dataclass(frozen=True)
class FrameResult:
    """One scheme's part of a round."""

    scheme: str
    sounding: Sounding
    transmission: Transmission | None
    """`None` if no destination was reached, the scheme failed, or the nodes changed meanwhile."""
    solve_s: float
    error: str | None = None
    """How the scheme failed, if it did."""

    @property
    def faults(self) -> Mapping[str, str]:
        """The nodes that were sounded and then failed in the frame."""
        return self.transmission.faults if self.transmission else {}

    @property
    def missing(self) -> dict[str, str]:
        """Every node that did not do its part, and why."""
        return {**self.sounding.missing, **self.faults}

    @property
    def clipped(self) -> tuple[str, ...]:
        return self.transmission.clipped if self.transmission else ()

    def predicted_snr(self, destination: str) -> float | None:
        return self.transmission.predicted_snr.get(destination) if self.transmission else None

    def measurement(self, destination: str) -> Measurement | None:
        return self.transmission.measurements.get(destination) if self.transmission else None

    def budget(self, destination: str) -> Budget | None:
        return self.transmission.budgets.get(destination) if self.transmission else None


@dataclass(frozen=True)
class Round:
    number: int
    """From 1."""
    time: float
    """When it ended, in seconds since 1970."""
    turns: tuple[FrameResult, ...]
    sweep: Mapping[str, str] = field(default_factory=dict)
    """The swept settings' values in this round."""
