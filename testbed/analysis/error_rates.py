"""Bit and packet error rates beside theory, and goodput."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import cast

import numpy as np
from numpy.typing import ArrayLike

from controller.beamforming.arguments import Floats
from nodes.phy.frame import FrameFormat
from nodes.phy.modulation import Modulation, bit_error_rate
from nodes.phy.packets import PACKET_BYTES, PIECE_BYTES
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
from testbed.records import Frame, Run
from testbed.records.columns import error_rate, to_db


def theory(snr: ArrayLike, modulation: str) -> Floats:
    """Return the BER and the PER in white noise, (2, ...). Bits are taken to fail independently."""
    ber = bit_error_rate(np.maximum(snr, 0), cast(Modulation, modulation))
    return np.array([ber, -np.expm1(8 * PACKET_BYTES * np.log1p(-ber))])


def counts_of(frame: Frame, rows: Sequence[int]) -> Floats:
    """Return the errors, those of theory, and the trials, (2, 3, M), of bits and then of packets.

    A destination that was not reached has no bits, and loses as many packets as the others got.
    """
    snr, packets = frame.measured_snr[rows], frame.packets[rows]
    trials = np.array([frame.bits[rows], packets])
    errors = frame.bit_errors[rows], frame.packet_errors[rows]
    counts = np.stack([errors, trials * theory(snr, frame.modulation), trials], axis=1)
    counts[1, :, np.isnan(snr)] = np.fmax.reduce(packets)
    return np.asarray(np.nan_to_num(counts))


def cycle_s(run: Run) -> float:
    about = run.about
    return float(FrameFormat.from_stored(about["frame"]).cycle / about["sample_rate"])


def goodput_of(frame: Frame, rows: Sequence[int], cycle_s: float) -> Floats:
    """Return the bits a second that the frame's worst destination got, and those that were sent.

    Both are NaN if the record counted no packets, unless a destination was not reached.
    """
    packets = frame.packets[rows]
    counts = np.array([np.min(packets - frame.packet_errors[rows]), np.fmax.reduce(packets)])
    if np.isnan(frame.measured_snr[rows]).any():
        counts = np.nan_to_num(counts)
    return counts * 8 * PIECE_BYTES / cycle_s


def mean_goodput(batches: Batches) -> Estimate:
    """Return the mean of `goodput_of`. If no packet or every one arrived, each frame is a trial."""
    if not batches.count:
        return UNKNOWN
    got, sent = batches.samples()[0].mean.tolist()
    if sent and got in (0, sent):
        return binomial(got / sent, batches.count).times(sent)
    return serial_mean(batches).not_negative()


def with_error_rates(result: Result, batches: Batches) -> Result:
    """Add the rates from `batches` of `counts_of`, summed over the destinations."""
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
    """Errors against the measured SNR, of every destination in every frame."""

    def __init__(self) -> None:
        self._sums: dict[tuple[str, str, int], Floats] = defaultdict(lambda: np.zeros(6))

    def add(self, frame: Frame) -> None:
        snr_db = to_db(frame.measured_snr)
        counts = frame.bit_errors, frame.bits, frame.packet_errors, frame.packets
        values = np.nan_to_num([np.ones(snr_db.size), snr_db, *counts])
        places = np.rint(snr_db)
        for place in set(places[np.isfinite(places)].tolist()):
            key = frame.scheme, frame.modulation, int(place)
            self._sums[key] += values[:, places == place].sum(axis=1)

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
