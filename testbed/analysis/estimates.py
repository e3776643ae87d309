"""The figures that the statistics give."""

import math
from dataclasses import dataclass

from testbed.analysis.conditions import Condition
from testbed.analysis.intervals import UNKNOWN, Estimate


@dataclass(frozen=True)
class Result:
    """What a scheme gave the multicast, or with `versus`, its paired gain over another scheme."""

    condition: Condition
    scheme: str
    versus: str
    count: int
    """Of its `unit`."""
    snr_db: Estimate = UNKNOWN
    """The least of the destinations' mean SNRs. Under fading it is above each frame's worst."""
    rate: Estimate = UNKNOWN
    """The least of their mean Shannon rates, in bit/s/Hz."""
    destination: str = ""
    predicted_snr_db: float = math.nan
    frame_worst_snr_db: Estimate = UNKNOWN
    """The mean of each frame's worst SNR, over the rounds in which all schemes reached everyone."""
    outage: Estimate = UNKNOWN
    """The share of frames in which a destination was below `outage_snr_db`, or not reached."""
    outage_snr_db: float = math.nan
    frame_worst_rate: Estimate = UNKNOWN
    """Shannon's, at each frame's worst SNR. It is zero where a destination was not reached."""
    goodput: Estimate = UNKNOWN
    """In bit/s, of the payload in the packets that each frame's worst destination received."""
    shannon_goodput: Estimate = UNKNOWN
    """What bounds it: log2(1 + SNR) at that destination, times the data symbols in a second."""
    ber: Estimate = UNKNOWN
    per: Estimate = UNKNOWN
    """Both are over all destinations. One that is out of range loses its packets."""
    theory_ber: float = math.nan
    theory_per: float = math.nan
    """In white noise, at the measured SNRs."""
    unreached: int = 0
    """Those of `count` that have no worst SNR, because a destination was out of range."""
    out_of_range: tuple[str, ...] = ()
    """The relays and destinations that were so in any frame."""
    set_aside: int = 0
    """The other rounds or runs at its sweep point, if the condition has no fault."""
    beside: tuple[str, ...] = ()
    """The schemes whose results are over the same rounds or runs, with its own."""
    unit: str = "round"
    """What it is a mean over: a round, a run or a placement."""


@dataclass(frozen=True)
class Means:
    """One destination over the rounds. Its SNR is zero in those in which it was out of range."""

    destination: str
    snr_db: Estimate
    predicted_snr_db: float
    ber: float
    """Over all bits that were counted, and NaN if there were none."""
    bits: int = 0
