"""Bit and packet error rates beside theory, and goodput."""

import math
from collections import defaultdict
from dataclasses import dataclass, replace
from functools import partial
from typing import cast

import numpy as np
from numpy.typing import ArrayLike

from controller.beamforming.arguments import Floats
from controller.transmission.transfer import PIECE_BYTES
from nodes.phy.frame import FrameFormat
from nodes.phy.modulation import Modulation, bit_error_rate
from nodes.phy.packets import PACKET_BYTES
from testbed.analysis.block import Block
from testbed.analysis.estimates import Result
from testbed.analysis.intervals import (
    UNKNOWN,
    Batches,
    Estimate,
    Sample,
    binomial,
    effective_trials,
    serial_mean,
)
from testbed.records import Run
from testbed.records.columns import error_rate, to_db


def theory(snr: ArrayLike, modulation: str) -> Floats:
    """Return the BER and the PER in white noise, (2, ...). Bits are taken to fail independently."""
    ber = bit_error_rate(np.maximum(snr, 0), cast(Modulation, modulation))
    return np.array([ber, -np.expm1(8 * PACKET_BYTES * np.log1p(-ber))])


def _theory_over_the_band(snr: ArrayLike, modulation: str, packets: float) -> Floats:
    """Return `theory`, (2, M), for SNRs of (K, M), and packets side by side in the band."""
    ber, count = theory(snr, modulation)[0], max(int(np.nan_to_num(packets)), 1)
    logs = np.log1p(-ber).repeat(count, axis=0).reshape(count, len(ber), -1).mean(axis=1)
    return np.array([ber.mean(axis=0), -np.expm1(8 * PACKET_BYTES * logs).mean(axis=0)])


def counts_of(block: Block, usual_packets: float) -> Floats:
    """Return the errors, those of theory, and the trials, (N, 2, 3), of bits and of packets.

    A destination that was not reached has no bits, and loses as many packets as the others got. If
    none was reached, each loses `usual_packets`.
    """
    trials = np.array([block.bits, block.packets])
    expected = np.empty_like(trials)
    for modulation in set(block.modulations):
        sent = block.modulations == modulation
        expected[:, sent] = trials[:, sent] * theory(block.snr[sent], modulation)
    for place, found in block.subcarriers.items():
        rates = _theory_over_the_band(
            found.measured_snr, block.modulations[place], _packets_sent(block)[place]
        )
        expected[:, place] = trials[:, place] * rates
    errors = np.array([block.bit_errors, block.packet_errors])
    counts = np.nansum([errors, expected, trials], axis=3)
    sent = np.where(np.isnan(block.snr).all(axis=1), usual_packets, _packets_sent(block))
    counts[:, 1] += np.nan_to_num(np.isnan(block.snr).sum(axis=1) * sent)
    return np.asarray(counts.T)


def latest_packets(block: Block, earlier: float) -> float:
    """Return how many packets the latest frame that counted any held, or else `earlier`."""
    sent = _packets_sent(block)
    return float(np.r_[earlier, sent[np.isfinite(sent)]][-1])


def _packets_sent(block: Block) -> Floats:
    return np.asarray(np.fmax.reduce(block.packets, axis=1))


def cycle_s(run: Run) -> float:
    about = run.about
    return float(FrameFormat.from_stored(about["frame"]).cycle / about["sample_rate"])


def goodput_of(block: Block, cycle_s: float) -> Floats:
    """Return the bits a second that each frame's worst destination got, and those sent, (N, 1, 2).

    Both are NaN if the record counted no packets, unless a destination was not reached.
    """
    counts = np.array([np.min(block.packets - block.packet_errors, axis=1), _packets_sent(block)])
    counts = np.where(block.reached, counts, np.nan_to_num(counts))
    return np.asarray(counts.T[:, None] * 8 * PIECE_BYTES / cycle_s)


def mean_goodput(batches: Batches) -> Estimate:
    """Return the mean of `goodput_of`. If no packet or every one arrived, each frame is a trial."""
    if not batches.count:
        return UNKNOWN
    got, sent = batches.samples()[0].mean.tolist()
    if sent and got in (0, sent):
        return binomial(got / sent, batches.count).times(sent)
    return serial_mean(batches).within(0, sent)


def with_error_rates(result: Result, batches: Batches) -> Result:
    """Add the rates from `batches` of `counts_of`."""
    (ber, theory_ber), (per, theory_per) = (_rate(s, batches.count) for s in batches.samples())
    return replace(result, ber=ber, per=per, theory_ber=theory_ber, theory_per=theory_per)


def _rate(counts: Sample, frames: int) -> tuple[Estimate, float]:
    """Errors that come in bursts widen the interval, through the variance of their ratio."""
    errors, expected, trials = counts.mean.tolist()
    if not trials:
        return UNKNOWN, math.nan
    share = errors / trials
    ratio = Sample(np.array([share]), counts.deviations @ [[1], [0], [-share]] / trials)
    worth = effective_trials(share, trials * frames, ratio.half_width()[0])
    return binomial(share, worth), expected / trials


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
        self._sums: dict[tuple[str, str, int], Floats] = defaultdict(partial(np.zeros, 6))

    def add(self, scheme: str, block: Block) -> None:
        snr_db = to_db(block.snr)
        counts = block.bit_errors, block.bits, block.packet_errors, block.packets
        if block.subcarriers:
            each = list(block.subcarriers.values())
            snr_db = np.full((len(block.snr), *each[0].measured_snr.shape), np.nan)
            errors, bits = np.zeros((2, *snr_db.shape))
            snr_db[[*block.subcarriers]] = to_db([found.measured_snr for found in each])
            errors[[*block.subcarriers]] = [found.bit_errors for found in each]
            bits += block.bits[:, None] / snr_db.shape[1]
            snr_db, errors, bits = (x.reshape(len(x), -1) for x in (snr_db, errors, bits))
            counts = errors, bits, 0 * bits, 0 * bits
        values, places = np.nan_to_num([np.ones(snr_db.shape), snr_db, *counts]), np.rint(snr_db)
        for modulation in set(block.modulations.tolist()):
            chosen = (block.modulations == modulation)[:, None] & np.isfinite(places)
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
            rates = map(binomial, error_rate(errors, trials).tolist(), trials.tolist())
            points.append(ErrorPoint(scheme, modulation, float(sums[1] / sums[0]), *rates))
        return sorted(points, key=lambda point: point.snr_db)
