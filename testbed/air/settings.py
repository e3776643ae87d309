"""What the air needs to know."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from controller.beamforming import Channels
from nodes.phy.frame import FrameFormat
from nodes.transport.keys import Keys
from testbed.air.links import Links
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
    """In milliwatts in the signal's band, while a pulse lasts."""
    interference_duty: float = 0.25
    tone: float = 0.0
    """In milliwatts, of a steady interferer at `tone_offset_hz` from the carrier."""
    tone_offset_hz: float = 0.0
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


@dataclass(frozen=True, kw_only=True)
class AirSettings:
    address: str
    keys: Keys | None = None
    seed: int
    room_seed: int = 0
    """Of the echoes and the fading, which a resumed run keeps."""
    sample_rate: int
    bandwidth_hz: float
    """The band that the signal occupies: the symbol rate, or that of all subcarriers."""
    frequency_hz: float = 1.8e9
    offset: float = 0.2
    """Of the signal from the carrier, as a share of the sample rate."""
    source: str
    relays: tuple[str, ...]
    destinations: tuple[str, ...]
    channels: Channels
    """At time zero and in the middle of the band. Noise is in milliwatts in `bandwidth_hz`."""
    links: Sequence[Links] = ()
    """Into each relay and each destination. Without them, `channels` holds for all times."""
    earlier_s: float = 0.0
    """The air time that the earlier parts of a resumed run took."""
    places: Places = field(default_factory=Places)
    ignored_steps: tuple[str, ...] = ()
    """The keys of a campaign that change no link."""
    loopback: float = 0.0
    """The amplitude gain of a cable from each transmitter to its own receiver.

    With a cable, a radio hears nothing else.
    """
    doppler_hz: float | Mapping[tuple[str, str], tuple[float, float]] = 0.0
    """The largest shift of all links, or that at each end of each (sender, receiver)."""
    still_share: float = 0.0
    """Of each link's power, which `doppler_hz` does not move."""
    sinusoids: int = 128
    """Of each path that moves. A long linear predictor can learn 16 of them exactly."""
    delay_spread_s: float = 0.0
    paths: int = 4
    hardware: Mapping[str, Hardware]
    wall_time: bool = False
    window: int = FrameFormat().window
    """The ticks of a burst, beyond which the truth's log takes it for a short sounding."""
    granted_s: float = 0.5
    """The most time that the controller grants before it waits for every radio's report."""
    patience_s: float = 5.0
    """In virtual time, how long the air waits for a silent radio that holds up the others."""

    @property
    def senders(self) -> tuple[str, ...]:
        return self.source, *self.relays

    @property
    def receivers(self) -> tuple[str, ...]:
        return self.source, *self.relays, *self.destinations
