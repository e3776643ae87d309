"""Bit and packet error rates beside theory, and goodput."""

import math
from collections import defaultdict
from dataclasses import dataclass, replace
from functools import partial
from typing import cast

import numpy as np
from numpy.typing import ArrayLike

from nodes.arrays import Mask, Reals
from nodes.decibels import finite_db
from nodes.phy.coding.base import UNCODED, DataFormat, rate_text
from nodes.phy.coding.thresholds import packet_success
from nodes.phy.frame import FrameFormat
from nodes.phy.modulation import BITS_PER_SYMBOL, Modulation, bit_error_rate
from nodes.phy.packets import PACKET_BYTES
from testbed.analysis.arrays import FrameArrays
from testbed.analysis.estimates import Result
from testbed.analysis.intervals import UNKNOWN, Batches, Estimate, MeanErrors, binomial, serial_mean
from testbed.records import Run

CODED_STEP_DB = 0.5  # since the code's curves are steep
ADAPTED_STEP_DB = 4.0
"""A rate that adapts has no waterfall, and spreads its few packets over a wide range."""


def theory(snr: ArrayLike, modulation: str) -> Reals:
    """Return the BER and the uncoded PER in white noise, (2, ...), if bits fail independently."""
    ber = bit_error_rate(np.maximum(snr, 0), cast(Modulation, modulation))
    return np.array([ber, -np.expm1(8 * PACKET_BYTES * np.log1p(-ber))])


def _theory_over_the_band(snr: Reals, sent: DataFormat, packets: int, data_symbols: int) -> Reals:
    """Return the BER and the PER, (2, N, M), at (N, K, M). Uncoded packets lie side by side."""
    ber, subcarriers = theory(snr, sent.modulation)[0], snr.shape[1]
    if sent.code_rate < UNCODED:
        per = 1 - packet_success(snr.swapaxes(0, 1), sent, data_symbols)
        return np.array([ber.mean(axis=1), per])
    parts, shares = np.arange(packets * subcarriers), np.zeros((packets, subcarriers))
    np.add.at(shares, (parts // subcarriers, parts // packets), 1 / subcarriers)
    bits = min(8 * PACKET_BYTES, data_symbols * BITS_PER_SYMBOL.get(sent.modulation, 0))
    return np.array([ber.mean(axis=1), -np.expm1(bits * shares @ np.log1p(-ber)).mean(axis=1)])


def share(errors: Reals, trials: Reals) -> Reals:
    """Return the error rate, with NaN where nothing was counted."""
    return np.asarray(errors / np.where(trials > 0, trials, np.nan))


def counts_of(frames: FrameArrays, counted: Mask, usual_packets: float, data_symbols: int) -> Reals:
    """Return the errors, those of theory, and the trials, (N, 2, 3), of bits and of packets.

    Only bits that are `counted`, (N, M), count. A destination that was not reached loses as many
    packets as the others got. If none was reached, each loses `usual_packets`.
    """
    trials = np.array([frames.bits * counted, frames.packets])
    errors = np.array([frames.bit_errors * counted, frames.packet_errors])
    expected, packets = np.zeros_like(trials), np.fmax(frames.packets_sent, 1).astype(int)
    code_rates = np.nan_to_num(frames.code_rates, nan=UNCODED)
    for modulation, rate, count in set(zip(frames.modulations, code_rates, packets, strict=True)):
        if modulation not in BITS_PER_SYMBOL:  # nothing was sent, so it is still `auto`
            continue
        alike = (frames.modulations == modulation) & (code_rates == rate) & (packets == count)
        snr, data_format = frames.subcarrier_snr[alike], DataFormat(modulation, rate)
        rates = _theory_over_the_band(snr, data_format, count, data_symbols)
        expected[:, alike] = trials[:, alike] * rates
    counts = np.nansum([errors, expected, trials], axis=3)
    unreached = np.isnan(frames.snr)
    sent = np.where(unreached.all(axis=1), usual_packets, frames.packets_sent)
    counts[:, 1] += np.nan_to_num(unreached.sum(axis=1) * sent)
    return np.asarray(counts.T)


def cycle_s(run: Run) -> float:
    about = run.about
    return float(FrameFormat.from_stored(about["frame"]).cycle / about["sample_rate"])


def goodput_of(frames: FrameArrays, cycle_s: float) -> Reals:
    """Return the bits a second that each frame's worst destination got, and those sent, (N, 1, 2).

    They are the payload's bits in the packets that passed, over the frame's cycle. Both are NaN if
    the record counted no packets, unless a destination was not reached.
    """
    passed = np.min(1 - share(frames.packet_errors, frames.packets), axis=1)
    bits = np.array([passed * frames.payload_bits, frames.payload_bits])
    return np.asarray(np.where(frames.reached, bits, np.nan_to_num(bits)).T[:, None] / cycle_s)


def mean_goodput(batches: Batches) -> Estimate:
    """Return the mean of `goodput_of`. If no packet or every one arrived, each frame is a trial."""
    got, sent = batches.means()[0].mean.tolist()
    if sent and got in (0, sent):
        return binomial(got / sent, batches.count).times(sent)
    return serial_mean(batches).within(0, sent)


def with_error_rates(result: Result, batches: Batches) -> Result:
    """Add the rates from `batches` of `counts_of`."""
    (ber, theory_ber), (per, theory_per) = (_rate(s, batches.count) for s in batches.means())
    return replace(result, ber=ber, per=per, theory_ber=theory_ber, theory_per=theory_per)


def _rate(counts: MeanErrors, frames: int) -> tuple[Estimate, float]:
    """Errors that come in bursts widen the interval, through the variance of their ratio."""
    errors, expected, trials = counts.mean.tolist()
    if not trials:
        return UNKNOWN, math.nan
    rate = errors / trials
    ratio = MeanErrors(np.array([rate]), counts.deviations @ [[1], [0], [-rate]] / trials)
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
        self._sums: dict[tuple[str, str, int], Reals] = defaultdict(partial(np.zeros, 6))

    def add(self, scheme: str, frames: FrameArrays, *, rate_adapts: bool = False) -> None:
        coded = frames.code_rates < UNCODED
        self._add_coded(scheme, frames, coded, rate_adapts)
        snr_db, subcarriers = finite_db(frames.subcarrier_snr), frames.subcarrier_snr.shape[1]
        packets = (
            np.array([frames.packet_errors, frames.packets])[:, :, None] * ~coded[:, None, None]
        )
        if subcarriers > 1:
            packets = np.zeros_like(packets)
        counts = frames.subcarrier_errors, frames.bits[:, None] / subcarriers, *packets
        values, places = np.nan_to_num(np.broadcast_arrays(1, snr_db, *counts)), np.rint(snr_db)
        for modulation in set(frames.modulations.tolist()):
            chosen = (frames.modulations == modulation)[:, None, None] & np.isfinite(places)
            for place in np.unique(places[chosen]):
                at = chosen & (places == place)
                self._sums[scheme, modulation, int(place)] += values[:, at].sum(axis=1)

    def _add_coded(self, scheme: str, frames: FrameArrays, coded: Mask, rate_adapts: bool) -> None:
        snr_db = finite_db(frames.snr)
        values = np.array(
            np.broadcast_arrays(1, snr_db, 0, 0, frames.packet_errors, frames.packets)
        )
        for n in np.flatnonzero(coded):
            name = f"{frames.modulations[n]} at rate {rate_text(frames.code_rates[n])}"
            for m in np.flatnonzero(np.isfinite(snr_db[n])):
                place = round(snr_db[n, m] / (ADAPTED_STEP_DB if rate_adapts else CODED_STEP_DB))
                self._sums[scheme, "adapted" if rate_adapts else name, place] += values[:, n, m]

    def __iadd__(self, other: "ErrorCurves") -> "ErrorCurves":
        for key, sums in other._sums.items():
            self._sums[key] += sums
        return self

    def points(self) -> list[ErrorPoint]:
        """Return them by rising SNR."""
        points = []
        for (scheme, modulation, _), sums in self._sums.items():
            errors, trials = sums[2::2], sums[3::2]
            rates = map(binomial, share(errors, trials).tolist(), trials.tolist())
            points.append(ErrorPoint(scheme, modulation, float(sums[1] / sums[0]), *rates))
        return sorted(points, key=lambda point: point.snr_db)
