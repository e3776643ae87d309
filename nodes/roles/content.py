"""What a data frame carries, and what a destination makes of it. There is no I/O here."""

from functools import lru_cache

import numpy as np

from nodes.arrays import Bits, Mask, Samples
from nodes.messages import Data, Measured
from nodes.phy import packets
from nodes.phy.frame import GROUP, FrameFormat, assemble, data_part, data_places
from nodes.phy.impairments import measure_impairments
from nodes.phy.measurement import Measurement, measure, payload, snr_interval
from nodes.phy.modulation import BITS_PER_SYMBOL, Modulation, decide_bits, map_bits
from nodes.phy.protocols import PROTOCOLS, ProtocolName

_CONSTELLATION_POINTS = 512


def data_bursts(frame: FrameFormat, task: Data) -> Samples:
    """Return the source's symbols: a row for each burst that carries new ones."""
    bits, _ = _test_data(frame, task.seed, task.modulation, task.protocol)
    if task.packets is not None:
        bits = packets.scramble(task.packets, bits)
    return _symbols(frame, task.modulation, bits)


def evaluate(
    frame: FrameFormat, task: Data, first: Samples | None, second: Samples, noise: float
) -> Measured:
    """Detect and measure the two bursts' symbols. `noise` serves only `measure_impairments`."""
    protocol = PROTOCOLS[task.protocol]
    detected = protocol.detect(frame, first, second)
    seeded = _test_data(frame, task.seed, task.modulation, task.protocol)
    bits, sent = seeded[0][-len(detected) :], seeded[1][-len(detected) :]
    pieces: list[tuple[int, bytes]] = []
    if task.packets is None:
        measurement = measure(detected, sent, bits, task.modulation)
    else:
        decided = np.array([decide_bits(data_part(row), task.modulation) for row in detected])
        pieces, bits, known_bits = packets.unpack(decided, bits)
        known = _known_pairs(frame, task, known_bits)
        sent = _symbols(frame, task.modulation, bits) * known
        # Packets pass where the noise was low, so each group counts alike, however much is known.
        counts = known.reshape(-1, GROUP).sum(axis=1)
        interval = snr_interval(detected[known], sent[known], np.repeat(1 / counts, counts))
        count = len(detected) * packets.packets_in_a_burst(frame, task.modulation)
        measurement = Measurement(*interval, 0, 0, count, count - len(pieces))
    noise = 0.0 if task.thorough else noise
    return Measured(
        measurement,
        data_part(detected[0])[:_CONSTELLATION_POINTS].astype("<c8").tobytes(),
        (
            None if first is None else measure_impairments(frame, first, sent[0], 1, noise),
            measure_impairments(
                frame, second, sent[-1], protocol.BEAMS, noise * (1 + task.relayed_noise)
            ),
        ),
        pieces,
    )


@lru_cache(maxsize=2)  # every destination in a process needs the same
def _test_data(
    frame: FrameFormat, seed: int, modulation: Modulation, protocol: ProtocolName
) -> tuple[Bits, Samples]:
    bursts = range(PROTOCOLS[protocol].BURSTS)
    bits = np.array([payload(frame, seed, modulation, burst) for burst in bursts])
    return bits, _symbols(frame, modulation, bits)


def _symbols(frame: FrameFormat, modulation: Modulation, bits: Bits) -> Samples:
    return np.array([assemble(frame, map_bits(row, modulation)) for row in bits])


def _known_pairs(frame: FrameFormat, task: Data, known_bits: Mask) -> Mask:
    """Return which symbols are pilots, or lie in a pair whose bits are all known."""
    pairs = known_bits.reshape(len(known_bits), -1, 2 * BITS_PER_SYMBOL[task.modulation])
    known = np.ones((len(known_bits), frame.symbols), bool)
    known[:, data_places(frame.groups)] = np.repeat(pairs.all(axis=-1), 2, axis=1)
    return known
