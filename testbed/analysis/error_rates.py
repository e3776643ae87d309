"""Bit and packet error rates beside theory, and goodput."""

import math
from collections import defaultdict
from dataclasses import dataclass, replace
from functools import partial
from typing import cast

import numpy as np
from numpy.typing import ArrayLike

from controller.traffic.file import PIECE_BYTES
from nodes.arrays import Mask, Reals
from nodes.decibels import finite_db
from nodes.phy.frame import FrameFormat
from nodes.phy.modulation import Modulation, bit_error_rate
from nodes.phy.packets import PACKET_BYTES
from testbed.analysis.arrays import FrameArrays
from testbed.analysis.estimates import Result
from testbed.analysis.intervals import UNKNOWN, Batches, Estimate, MeanErrors, binomial, serial_mean
from testbed.records import Run


def theory(snr: ArrayLike, modulation: str) -> Reals:
    """Return the BER and the PER in white noise, (2, ...). Bits are taken to fail independently."""
    ber = bit_error_rate(np.maximum(snr, 0), cast(Modulation, modulation))
    return np.array([ber, -np.expm1(8 * PACKET_BYTES * np.log1p(-ber))])


def _theory_over_the_band(snr: Reals, modulation: str, packets: int) -> Reals:
    """Return `theory`, (2, N, M), for SNRs of (N, K, M), and packets side by side in the band."""
    ber, subcarriers = theory(snr, modulation)[0], snr.shape[1]
    parts, shares = np.arange(packets * subcarriers), np.zeros((packets, subcarriers))
    np.add.at(shares, (parts // subcarriers, parts // packets), 1 / subcarriers)
    per = -np.expm1(8 * PACKET_BYTES * shares @ np.log1p(-ber))
    return np.array([ber.mean(axis=1), per.mean(axis=1)])


def share(errors: Reals, trials: Reals) -> Reals:
    """Return the error rate, with NaN where nothing was counted."""
    return np.asarray(errors / np.where(trials > 0, trials, np.nan))


def counts_of(frames: FrameArrays, counted: Mask, usual_packets: float) -> Reals:
    """Return the errors, those of theory, and the trials, (N, 2, 3), of bits and of packets.

    Only bits that are `counted`, (N, M), count. A destination that was not reached loses as many
    packets as the others got. If none was reached, each loses `usual_packets`.
    """
    trials = np.array([frames.bits * counted, frames.packets])
    errors = np.array([frames.bit_errors * counted, frames.packet_errors])
    expected, packets = np.empty_like(trials), np.fmax(frames.packets_sent, 1).astype(int)
    for modulation, count in set(zip(frames.modulations, packets, strict=True)):
        alike = (frames.modulations == modulation) & (packets == count)
        rates = _theory_over_the_band(frames.subcarrier_snr[alike], modulation, count)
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

    Both are NaN if the record counted no packets, unless a destination was not reached.
    """
    counts = np.array([np.min(frames.packets - frames.packet_errors, axis=1), frames.packets_sent])
    counts = np.where(frames.reached, counts, np.nan_to_num(counts))
    return np.asarray(counts.T[:, None] * 8 * PIECE_BYTES / cycle_s)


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
    snr_db: float
    ber: Estimate
    per: Estimate


class ErrorCurves:
    """Errors against the measured SNR, of every destination in every frame.

    With OFDM each subcarrier counts at its own SNR. Packets span several, and are left out.
    """

    def __init__(self) -> None:
        self._sums: dict[tuple[str, str, int], Reals] = defaultdict(partial(np.zeros, 6))

    def add(self, scheme: str, frames: FrameArrays) -> None:
        snr_db, subcarriers = finite_db(frames.subcarrier_snr), frames.subcarrier_snr.shape[1]
        packets = np.array([frames.packet_errors, frames.packets])[:, :, None]
        if subcarriers > 1:
            packets = np.zeros_like(packets)
        counts = frames.subcarrier_errors, frames.bits[:, None] / subcarriers, *packets
        values, places = np.nan_to_num(np.broadcast_arrays(1, snr_db, *counts)), np.rint(snr_db)
        for modulation in set(frames.modulations.tolist()):
            chosen = (frames.modulations == modulation)[:, None, None] & np.isfinite(places)
            for place in np.unique(places[chosen]):
                at = chosen & (places == place)
                self._sums[scheme, modulation, int(place)] += values[:, at].sum(axis=1)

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
