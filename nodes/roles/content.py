"""What each role makes of a data frame's symbols. There is no I/O here."""

from collections.abc import Callable

import numpy as np

from nodes.arrays import Samples, mean_power
from nodes.decibels import from_db, to_db
from nodes.messages import HELD, SILENT, Data, Failure, Measured
from nodes.phy.burst import by_subcarrier, data_part
from nodes.phy.frame import FrameFormat
from nodes.phy.impairments import HeardBurst
from nodes.phy.measurement import Measurement, measure_snr
from nodes.phy.protocols import PROTOCOLS, ProtocolError, protocol_named

_CONSTELLATION_POINTS = 512
_EXCESS = from_db(1.0)  # more than a burst's power varies by chance
_CHECK_FAILED = Failure(SILENT, "what it received failed its check, so it stayed silent")


def source_slots(task: Data, u: Samples) -> tuple[Samples, Failure | None]:
    """Return the source's second burst, and the `Report.protocol_failure`."""
    return _weighted(task, protocol_named(task.protocol).source_slots, u)


def to_forward(frame: FrameFormat, task: Data, heard: Samples) -> Samples | Failure:
    """Return what a relay is to forward, or why it stays silent. This needs no weights."""
    try:
        x = protocol_named(task.protocol).receive(frame, heard, task.codec(frame), task.width)
    except ProtocolError as error:
        return Failure.of(error)
    return _CHECK_FAILED if x is None else x


def relay_slots(task: Data, x: Samples) -> tuple[Samples, Failure | None]:
    """Return what a relay makes of `to_forward`'s symbols, and the `Report.protocol_failure`."""
    return _weighted(task, protocol_named(task.protocol).relay_slots, x)


def measure_frame(
    frame: FrameFormat, task: Data, first: Samples | None, second: Samples, noise: float
) -> Measured:
    """Detect, decode and measure the two bursts' symbols. `noise` serves only the `Impairments`."""
    protocol = protocol_named(task.protocol)
    detection = protocol.equalise(frame, first, second, task.width)
    decoded = task.codec(frame).decode(detection, task.seed, test_data=task.packets is None)
    rows = (
        by_subcarrier(each, frame.subcarriers) for each in (detection.symbols, decoded.reference)
    )
    snrs, interval = measure_snr(*rows)
    lost = int(np.count_nonzero(~decoded.passed))
    counts = int(decoded.bit_errors.sum()), decoded.bits, decoded.passed.size, lost

    noise = 0.0 if task.thorough else noise
    bursts = [] if first is None else [HeardBurst(first, decoded.sent[0], 1, noise)]
    with_relays = noise * (1 + task.relayed_noise)
    bursts.append(HeardBurst(second, decoded.sent[-1], protocol.BEAMS, with_relays))
    parts = []
    if protocol.BEAMS:
        parts = frame.waveform.impairments(frame, bursts, protocol.BURSTS == 1)

    points = data_part(detection.symbols[0])
    step = max(points.size // _CONSTELLATION_POINTS, 1)
    return Measured(
        Measurement(*interval, *counts),
        points[::step][:_CONSTELLATION_POINTS].astype("<c8").tobytes(),
        (parts[0] if parts[1:] else None, parts[-1] if parts else None),
        decoded.packets,
        subcarrier_snr=snrs.astype("<f4").tobytes(),
        subcarrier_bit_errors=decoded.bit_errors.astype("<f4").tobytes(),
    )


def _weighted(
    task: Data, slots: Callable[..., Samples], symbols: Samples
) -> tuple[Samples, Failure | None]:
    """Return a protocol's `slots` of the symbols, with each subband's own pair of weights."""
    pairs = np.array(task.weights, symbols.dtype).reshape(-1, 2, 1)
    try:
        burst = slots(symbols.reshape(len(pairs), -1), pairs[:, 0], pairs[:, 1]).ravel()
    except ProtocolError as error:
        return np.zeros_like(symbols), Failure.of(error)
    if task.protocol in PROTOCOLS or not 0 < _EXCESS * task.power < (power := mean_power(burst)):
        return burst, None
    return burst, Failure(
        HELD,
        f"the relay protocol {task.protocol} returned {to_db(power / task.power):.1f} dB more than "
        "its planned power, and is held to that",
        "Check relay_powers, or at the source that its slots have |alpha3|² + |alpha4|².",
    )
