"""What the air needs to know."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from controller.beamforming import Channels
from nodes.transport.keys import Keys
from testbed.air.oscillator import QUALITIES, Quality
from testbed.air.places import Places


@dataclass(frozen=True, kw_only=True)
class Hardware:
    """One simulated radio. Leakages and `saturation` are powers, as shares of full scale."""

    full_scale_dbm: float
    quality: Quality = QUALITIES["external"]
    delay: float = 20.0
    delay_spread: float = 5.0
    """The TX and the RX pipeline each take `delay` ± `delay_spread` ticks."""
    tx_leakage: float = 1e-5
    rx_leakage: float = 1e-4
    iq_image: float = 1e-4
    """The mirror image's power over the signal's, in each direction."""
    saturation: float = 1.0
    """The most that the amplifier gives. It is linear if this is infinite."""
    interference: float = 0.0
    """In milliwatts in one symbol, while a pulse lasts."""
    interference_duty: float = 0.25
    bits: int = 14
    tx_rx_walk: float = 0.0
    """The TX phase walks against the RX phase, by this many radians rms in one second."""
    transient_s: float = 0.0
    transient: complex = 1.0
    """The transmitter's gain at a burst's first sample. `transient_s` is its time constant."""
    gain_step_db: float = 0.0
    gain_step_phase: float = 0.0
    gain_step_noise: float = 1.0
    """Below the receive gain `gain_step_db`, phase and noise power differ by these."""
    full_scale_error_db: float = 0.0
    """What the radio sends at full scale, over the `full_scale_dbm` that it reports."""
    neighbour: float = 0.0
    """In milliwatts, of a steady signal that reaches the converter and not the samples."""


class Scene(NamedTuple):
    """The links as they are some time after the first burst."""

    seconds: float
    channels: Channels


@dataclass(frozen=True, kw_only=True)
class AirSettings:
    address: str
    keys: Keys | None = None
    seed: int
    room_seed: int = 0
    """Of the echoes and the fading, which a resumed run keeps."""
    sample_rate: int
    samples_per_symbol: int
    frequency_hz: float = 1.8e9
    offset: float = 0.2
    """Of the signal from the carrier, as a share of the sample rate."""
    source: str
    relays: tuple[str, ...]
    destinations: tuple[str, ...]
    channels: Channels
    """Noise is in milliwatts in one symbol, after the matched filter."""
    scenes: Sequence[Scene] = ()
    """If there are any, the links move from one to the next, and stay at the last."""
    places: Places = field(default_factory=Places)
    ignored_steps: tuple[str, ...] = ()
    """The keys of a campaign that change no link."""
    loopback: float = 0.0
    """The amplitude gain of a cable from each transmitter to its own receiver."""
    doppler_hz: float = 0.0
    delay_spread_s: float = 0.0
    hardware: Mapping[str, Hardware]
    wall_time: bool = False
    granted_s: float = 0.5
    """The most time that the controller grants before it waits for every radio's report."""
    patience_s: float = 5.0
    """In virtual time, how long the air waits for a silent radio that holds up the others."""

    @property
    def receivers(self) -> tuple[str, ...]:
        return self.source, *self.relays, *self.destinations
