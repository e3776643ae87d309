"""What a data frame carries, and what a destination makes of it. There is no I/O here."""

import math
from collections.abc import Callable, Sequence
from functools import lru_cache

import numpy as np

from nodes.arrays import Bits, Mask, Samples, mean_power
from nodes.messages import HELD, Data, Failure, Measured
from nodes.phy import packets
from nodes.phy.burst import BLOCK, assemble, data_part, data_places
from nodes.phy.frame import FrameFormat
from nodes.phy.impairments import Impairments, measure_impairments
from nodes.phy.measurement import Measurement, count_errors, payload, snr_interval
from nodes.phy.modulation import BITS_PER_SYMBOL, Modulation, decide_bits, map_bits
from nodes.phy.protocols import PROTOCOLS, protocol_named
from nodes.phy.subcarriers.impairments import measure_bursts
from nodes.phy.subcarriers.measurement import by_subcarrier, subcarrier_snrs
from nodes.phy.waveforms.ofdm import Ofdm

_CONSTELLATION_POINTS = 512
_EXCESS = 10 ** (1 / 10)  # more than a burst's power varies by chance


def data_bursts(frame: FrameFormat, task: Data) -> Samples:
    """Return the source's symbols: a row for each burst that carries new ones."""
    bits, _ = _seeded(frame, task)
    if task.packets is not None:
        bits = packets.scramble(task.packets, bits)
    return _symbols(frame, task.modulation, bits)


def by_group(slots: Callable[..., Samples], burst: Samples, weights: Sequence[complex]) -> Samples:
    """Return a protocol's `slots` of a burst, with each group's own pair of `Data.weights`."""
    pairs = np.array(weights, burst.dtype).reshape(-1, 2, 1)
    return slots(burst.reshape(len(pairs), -1), pairs[:, 0], pairs[:, 1]).ravel()


def excess(task: Data, burst: Samples) -> Failure | None:
    """Return the lapse of a user's protocol whose `burst` is well above its planned power."""
    if task.protocol in PROTOCOLS or not 0 < _EXCESS * task.power < (power := mean_power(burst)):
        return None
    cause = f"the relay protocol {task.protocol} returned {10 * math.log10(power / task.power):.1f}"
    advice = "Check relay_powers, or at the source that its slots have |alpha3|² + |alpha4|²."
    return Failure(HELD, f"{cause} dB more than its planned power, and is held to that", advice)


def evaluate(
    frame: FrameFormat, task: Data, first: Samples | None, second: Samples, noise: float
) -> Measured:
    """Detect and measure the two bursts' symbols. `noise` serves only the `Impairments`."""
    protocol = protocol_named(task.protocol)
    detected = protocol.detect(frame, first, second, task.width)
    seeded = _seeded(frame, task)
    bits, sent = seeded[0][-len(detected) :], seeded[1][-len(detected) :]
    decided = np.array([decide_bits(data_part(row), task.modulation) for row in detected])
    pieces: list[tuple[int, bytes]] = []
    known = np.ones(sent.shape, bool)
    if task.packets is None:
        counts = count_errors(decided != bits)
    else:
        pieces, bits, known_bits = packets.unpack(decided, bits)
        known = _known_pairs(frame, task, known_bits)
        sent = _symbols(frame, task.modulation, bits) * known
        count = len(detected) * packets.packets_in_a_burst(frame, task.modulation)
        counts = 0, 0, count, count - len(pieces)

    noise = 0.0 if task.thorough else noise
    bursts = [] if first is None else [(first, sent[0], 1, noise)]
    bursts.append((second, sent[-1], protocol.BEAMS, noise * (1 + task.relayed_noise)))
    each_snr = each_errors = b""
    parts: list[Impairments] = []
    if isinstance(frame.waveform, Ofdm):
        rows = [by_subcarrier(each, frame.subcarriers) for each in (detected, sent, known)]
        snrs, interval = subcarrier_snrs(*rows)
        errors = by_subcarrier(decided != bits, frame.subcarriers).sum(axis=1)
        each_snr, each_errors = (x.astype("<f4").tobytes() for x in (snrs, errors))
        if protocol.BEAMS:
            parts = measure_bursts(frame.waveform, bursts, protocol.BURSTS == 1)
    else:
        # Packets pass where the noise was low, so each group counts alike, however much is known.
        sizes = known.reshape(-1, BLOCK).sum(axis=1)
        weights = None if task.packets is None else np.repeat(1 / sizes, sizes)
        interval = snr_interval(detected[known], sent[known], weights)
        parts = [measure_impairments(frame, *burst) for burst in bursts if protocol.BEAMS]
        each_snr, each_errors = (
            np.array([x], "<f4").tobytes() for x in (interval[0], (decided != bits).sum())
        )
    points = data_part(detected[0])
    step = max(points.size // _CONSTELLATION_POINTS, 1) if frame.subcarriers > 1 else 1
    return Measured(
        Measurement(*interval, *counts),
        points[::step][:_CONSTELLATION_POINTS].astype("<c8").tobytes(),
        (parts[0] if parts[1:] else None, parts[-1] if parts else None),
        pieces,
        subcarrier_snr=each_snr,
        subcarrier_bit_errors=each_errors,
    )


def _seeded(frame: FrameFormat, task: Data) -> tuple[Bits, Samples]:
    """Return the test data and their symbols. With packets, the bits are to scramble those."""
    protocol = protocol_named(task.protocol)
    bits, symbols = _test_data(frame, task.seed, task.modulation, protocol.BURSTS, protocol.DECODES)
    if protocol.DECODES and task.packets is not None:
        bits = packets.keeping_checks(bits)
    return bits, symbols


@lru_cache(maxsize=2)  # every destination in a process needs the same
def _test_data(
    frame: FrameFormat, seed: int, modulation: Modulation, bursts: int, checked: bool
) -> tuple[Bits, Samples]:
    rows = (payload(frame, seed, modulation, burst) for burst in range(bursts))
    bits = np.array([packets.with_checks(row) if checked else row for row in rows])
    return bits, _symbols(frame, modulation, bits)


def _symbols(frame: FrameFormat, modulation: Modulation, bits: Bits) -> Samples:
    return np.array([assemble(frame, map_bits(row, modulation)) for row in bits])


def _known_pairs(frame: FrameFormat, task: Data, known_bits: Mask) -> Mask:
    """Return which symbols are pilots, or lie in a pair whose bits are all known."""
    pairs = known_bits.reshape(len(known_bits), -1, 2 * BITS_PER_SYMBOL[task.modulation])
    known = np.ones((len(known_bits), frame.symbols), bool)
    known[:, data_places(frame.symbols // BLOCK)] = np.repeat(pairs.all(axis=-1), 2, axis=1)
    return known
