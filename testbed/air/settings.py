"""What the air needs to know."""

from collections.abc import Mapping
from dataclasses import dataclass

from controller.beamforming import Channels
from nodes.keys import Keys


@dataclass(frozen=True, kw_only=True)
class Hardware:
    """One simulated radio. Leakages are powers, as shares of digital full scale."""

    full_scale_dbm: float
    delay: float = 20.0
    delay_spread: float = 5.0
    """The TX and the RX pipeline each take `delay` ± `delay_spread` ticks."""
    tx_leakage: float = 1e-5
    rx_leakage: float = 1e-4
    bits: int = 14


@dataclass(frozen=True, kw_only=True)
class AirSettings:
    address: str
    keys: Keys | None = None
    seed: int
    sample_rate: int
    samples_per_symbol: int
    source: str
    relays: tuple[str, ...]
    destinations: tuple[str, ...]
    channels: Channels
    """Noise is in milliwatts in one symbol, after the matched filter."""
    hardware: Mapping[str, Hardware]
    patience_s: float = 5.0
    """How long the air waits for a silent radio that holds up the others."""
