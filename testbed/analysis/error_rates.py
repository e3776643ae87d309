"""Bit and packet error rates beside theory, and goodput."""

import math
from collections import defaultdict
from dataclasses import dataclass
from typing import Any, cast

import numpy as np
from numpy.typing import ArrayLike

from nodes.arrays import Mask, Reals
from nodes.decibels import finite_db
from nodes.phy.coding.base import UNCODED, DataFormat, rate_text
from nodes.phy.coding.thresholds import packet_success
from nodes.phy.modulation import BITS_PER_SYMBOL, Modulation, bit_error_rate
from nodes.phy.packets import PACKET_BYTES, uncoded_packet_bits
from testbed.analysis.arrays import FrameArrays
from testbed.analysis.intervals import UNKNOWN, Batches, Estimate, MeanErrors, binomial
from testbed.records.columns import error_rate

CODED_STEP_DB = 0.5  # since the code's curves are steep
ADAPTED_STEP_DB = 4.0
"""A rate that adapts has no waterfall, and spreads its few packets over a wide range."""


def theory(snr: ArrayLike, modulation: str, packet_bits: int = 8 * PACKET_BYTES) -> Reals:
    """Return the BER and the uncoded PER in white noise, (2, ...), if bits fail independently."""
    ber = bit_error_rate(np.maximum(snr, 0), cast(Modulation, modulation))
    return np.array([ber, -np.expm1(packet_bits * np.log1p(-ber))])


def _theory_over_the_band(snr: Reals, sent: DataFormat, packets: int, data_symbols: int) -> Reals:
    """Return the BER and the PER, (2, N, M), at (N, K, M). Uncoded packets lie side by side."""
    ber, subcarriers = theory(snr, sent.modulation)[0], snr.shape[1]
    if sent.code_rate < UNCODED:
        per = 1 - packet_success(snr.swapaxes(0, 1), sent, data_symbols)
        return np.array([ber.mean(axis=1), per])
    parts, shares = np.arange(packets * subcarriers), np.zeros((packets, subcarriers))
    np.add.at(shares, (parts // subcarriers, parts // packets), 1 / subcarriers)
    bits = uncoded_packet_bits(sent.modulation, data_symbols)
    return np.array([ber.mean(axis=1), -np.expm1(bits * shares @ np.log1p(-ber)).mean(axis=1)])


def counts_of(frames: FrameArrays, counted: Mask, usual_packets: float, data_symbols: int) -> Reals:
    """Return the errors, those of theory, and the trials, (N, 2, 3), of bits and of packets.

    Only bits that are `counted`, (N, M), count. A destination that was not reached loses as many
    packets as the others got. If none was reached, each loses `usual_packets`.
    """
    trials = np.array([frames.bits * counted, frames.packets])
    errors = np.array([frames.bit_errors * counted, frames.packet_errors])
    sent, snr = np.fmax.reduce(frames.packets, axis=1), frames.by_subcarrier("measured_snr")
    expected, packets = np.zeros_like(trials), np.fmax(sent, 1).astype(int)
    code_rates = np.nan_to_num(frames.code_rate, nan=UNCODED)
    for modulation, rate, count in set(zip(frames.modulation, code_rates, packets, strict=True)):
        if modulation not in BITS_PER_SYMBOL:  # nothing was sent, so it is still `auto`
            continue
        alike = (frames.modulation == modulation) & (code_rates == rate) & (packets == count)
        rates = _theory_over_the_band(snr[alike], DataFormat(modulation, rate), count, data_symbols)
        expected[:, alike] = trials[:, alike] * rates
    counts = np.nansum([errors, expected, trials], axis=3)
    unreached = np.isnan(frames.measured_snr)
    sent = np.where(unreached.all(axis=1), usual_packets, sent)
    counts[:, 1] += np.nan_to_num(unreached.sum(axis=1) * sent)
    return np.asarray(counts.T)


def goodput_of(frames: FrameArrays, cycle_s: float) -> Reals:
    """Return the bits a second that each frame's worst destination got, and those sent, (N, 1, 2).

    They are the payload's bits in the packets that passed, over the frame's cycle. Both are NaN if
    the record counted no packets, unless a destination was not reached.
    """
    passed = np.min(1 - error_rate(frames.packet_errors, frames.packets), axis=1)
    bits = np.array([passed * frames.payload_bits, frames.payload_bits])
    reached = np.isfinite(frames.measured_snr).all(axis=1)
    return np.asarray(np.where(reached, bits, np.nan_to_num(bits)).T[:, None] / cycle_s)


def mean_goodput(batches: Batches) -> Estimate:
    """Return the mean of `goodput_of`. It ends where the interval of what was sent does."""
    got, sent = batches.means()[0].each()
    return _widened(got, *_unseen(batches)).within(0, np.fmax(sent.value, sent.high))


def goodput_gain(differences: Batches, first: Batches, second: Batches) -> Estimate:
    """Return the mean of the paired differences of two schemes' `goodput_of`."""
    (first_less, first_more), (second_less, second_more) = _unseen(first), _unseen(second)
    below, above = math.hypot(first_less, second_more), math.hypot(first_more, second_less)
    return _widened(differences.mean(), below, above)


def _unseen(batches: Batches) -> tuple[float, float]:
    """Return how much lower and higher a goodput may be if every packet arrived, or none did.

    The frames then show no spread from losses, so each counts as a trial.
    """
    got, sent = batches.means()[0].mean.tolist()
    if not (sent and got in (0, sent)):
        return 0.0, 0.0
    trials = binomial(got / sent, batches.count).times(sent)
    return got - trials.low, trials.high - got


def _widened(mean: Estimate, below: float, above: float) -> Estimate:
    low, high = np.fmin(mean.low, mean.value - below), np.fmax(mean.high, mean.value + above)
    return Estimate(mean.value, low, high)


def mean_error_rate(counts: MeanErrors, frames: int) -> tuple[Estimate, float]:
    """Return a rate and its theory from `counts_of`. Errors in bursts widen the interval."""
    errors, expected, trials = counts.mean.tolist()
    if not trials:
        return UNKNOWN, math.nan
    rate = errors / trials
    deviations = counts.deviations @ [[1], [0], [-rate]] / trials
    ratio = MeanErrors(np.array([rate]), deviations, serial=True)
    return binomial(rate, ratio.effective_trials(trials * frames)), expected / trials


@dataclass(frozen=True)
class ErrorPoint:
    """The measurements of one scheme and modulation whose SNRs round to the same decibel."""

    scheme: str
    modulation: str
    """For the PER of coded packets it is the format in words, and the step is half a decibel."""
    snr_db: float
    ber: Estimate
    per: Estimate


class ErrorCurves:
    """Errors against the measured SNR, of every destination in every frame.

    With OFDM each subcarrier's bits count at its own SNR. A coded packet lies all over the band,
    and counts at the band's. Uncoded ones span a part of it, and are left out.
    """

    def __init__(self) -> None:
        self._sums: dict[tuple[str, str, int], Any] = defaultdict(float)

    def add(self, scheme: str, frames: FrameArrays, *, rate_adapts: bool = False) -> None:
        def count(names: ArrayLike, snr: Reals, step_db: float, *counts: ArrayLike) -> None:
            """Each frame has a name, or none if it does not count. `snr` is (N, K, M)."""
            snr_db, names = finite_db(snr), np.reshape(names, (-1, 1, 1))
            values = np.nan_to_num(np.broadcast_arrays(1, snr_db, *counts))
            places = np.rint(snr_db / step_db)
            for name in set(names.ravel().tolist()) - {""}:
                chosen = (names == name) & np.isfinite(places)
                for place in np.unique(places[chosen]):
                    at = chosen & (places == place)
                    self._sums[scheme, name, int(place)] += values[:, at].sum(axis=1)

        def format_of(modulation: str, rate: float) -> str:
            name = "adapted" if rate_adapts else f"{modulation} at rate {rate_text(rate)}"
            return name if rate < UNCODED else ""

        snr, bit_errors = map(frames.by_subcarrier, ("measured_snr", "bit_errors"))
        packets = np.array([frames.packet_errors, frames.packets])[:, :, None]
        formats = list(map(format_of, frames.modulation, np.fmin(frames.code_rate, UNCODED)))
        step_db = ADAPTED_STEP_DB if rate_adapts else CODED_STEP_DB
        count(formats, frames.measured_snr[:, None], step_db, 0, 0, *packets)
        subcarriers, uncoded = snr.shape[1], np.reshape(formats, (-1, 1, 1)) == ""
        bits, packets = frames.bits[:, None] / subcarriers, packets * (uncoded & (subcarriers == 1))
        count(frames.modulation, snr, 1, bit_errors, bits, *packets)

    def __iadd__(self, other: "ErrorCurves") -> "ErrorCurves":
        for key, sums in other._sums.items():
            self._sums[key] += sums
        return self

    def points(self) -> list[ErrorPoint]:
        """Return them by rising SNR."""
        points = []
        for (scheme, modulation, _), sums in self._sums.items():
            errors, trials = sums[2::2], sums[3::2]
            rates = map(binomial, error_rate(errors, trials).tolist(), trials.tolist())
            points.append(ErrorPoint(scheme, modulation, float(sums[1] / sums[0]), *rates))
        return sorted(points, key=lambda point: point.snr_db)
