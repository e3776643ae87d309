"""Each transmitter's gain along its bursts, from the samples of its best receiver."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping

import numpy as np

from controller.network import Network
from controller.settings import NetworkSettings
from nodes.arrays import Samples
from nodes.messages import Excerpt
from nodes.phy.burst import BLOCK, tracking_burst
from nodes.phy.sounding import SYMBOLS_FOR_A_CODE
from testbed.diagnosis.faults import transient
from testbed.diagnosis.observations import Ends
from testbed.diagnosis.setup import Setup
from testbed.findings import Finding

_BURSTS = 12
_LEAST_BURSTS = 6
_LEAST_STEPS = 8


def check_transients(
    network: Network, setup: Setup, snrs_db: Mapping[Ends, float]
) -> Iterator[Finding]:
    settings, frame, names = network.settings, setup.frame, setup.transmitters
    step = math.ceil(max(BLOCK, SYMBOLS_FOR_A_CODE * len(names)) / frame.subcarriers)
    best = dict(sorted(snrs_db, key=snrs_db.__getitem__))
    if not best or frame.groups * BLOCK < _LEAST_STEPS * step:
        return
    bursts = defaultdict(list)
    for _ in range(_BURSTS):
        sounding = network.sound()
        for receiver, windows in network.fetch(sounding, set(best.values())).items():
            gains = _gains(settings, windows[-1], step)
            for sender, column in zip(names, gains.T, strict=False):  # a relay has only the source
                if best.get(sender) == receiver and not {sender, receiver} & {*sounding.failures}:
                    bursts[sender].append(column)
    ticks = frame.waveform.ticks(step)
    for name in (name for name in names if len(bursts[name]) >= _LEAST_BURSTS):
        found = transient.estimate(np.array(bursts[name]), 0, ticks, settings.sample_rate)
        yield transient.check(setup, name, found, lead=0)


def _gains(settings: NetworkSettings, window: Excerpt, step: int) -> Samples:
    """Fit all that was sent in a window jointly, in steps of so many symbols: (steps, senders).

    Each link keeps the shape over the band that it has in the whole burst.
    """
    frame, codes = settings.frame, range(len(settings.transmitters))
    modem = frame.modem(carrier=settings.source.radio.frequency_hz / settings.sample_rate)
    samples = np.frombuffer(window.samples, "<c8")
    heard = modem.demodulate(samples, window.tick, window.arrival, window.cfo)
    sent = np.array([frame.code(n) for n in codes] if window.second else [tracking_burst(frame)])
    heard, sent = (modem.rows(each)[..., modem.times.argsort()] for each in (heard, sent))
    sent = sent * np.mean(heard * sent.conj(), axis=-1, keepdims=True)
    heard, sent, step = heard.T.ravel(), sent.T.reshape(-1, len(sent)).T, step * len(heard)
    steps = (slice(at, at + step) for at in range(0, frame.symbols - step + 1, step))
    return np.array([np.linalg.lstsq(sent.T[at], heard[at], rcond=None)[0] for at in steps])
