"""Each transmitter's turn-on transient: the start of its bursts against their end."""

import cmath
import math
from collections import defaultdict
from collections.abc import Iterator, Mapping

import numpy as np
from scipy.special import stdtrit

from controller.network import Network
from controller.settings import NetworkSettings
from nodes.arrays import Samples
from nodes.messages import Excerpt
from nodes.phy.burst import BLOCK, tracking_burst
from nodes.phy.sounding import SYMBOLS_FOR_A_CODE
from testbed.config.frame import with_longer_margin
from testbed.doctor.findings import Finding
from testbed.doctor.links import WEAKEST_DB, Link

_BURSTS = 8
_LEAST_BURSTS = 4
_LEAST_BLOCKS = 8
_WARNING = 0.2  # of the settled gain: 11°, or about 2 dB
_SETTLED = 0.1
_CONFIDENCE = 0.999


def check_transients(network: Network, snrs_db: Mapping[Link, float | None]) -> Iterator[Finding]:
    """Sound some more, and look at each transmitter in the samples of its best receiver."""
    settings = network.settings
    names = [node.name for node in settings.transmitters]
    frame = settings.frame
    block = math.ceil(max(BLOCK, SYMBOLS_FOR_A_CODE * len(names)) / frame.subcarriers)
    heard = {link: db for link, db in snrs_db.items() if db is not None and db >= WEAKEST_DB}
    best = dict(sorted(heard, key=heard.__getitem__))
    if not best or frame.groups * BLOCK < _LEAST_BLOCKS * block:
        return
    courses = defaultdict(list)
    for _ in range(_BURSTS):
        sounding = network.sound()
        for receiver, windows in network.fetch(sounding, set(best.values())).items():
            gains = _block_gains(settings, windows[-1], block)
            for sender, column in zip(names, gains.T, strict=False):  # a relay hears the first
                if best.get(sender) == receiver and not {sender, receiver} & {*sounding.failures}:
                    courses[sender].append(over_the_end(column))
    for name in (name for name in names if len(courses[name]) >= _LEAST_BURSTS):
        yield judge(name, np.array(courses[name]), block, settings)


def over_the_end(gains: Samples) -> Samples:
    """Return a burst's gains over what its second half foretells, which allows for a CFO."""
    quarter, blocks = gains.size // 4, np.arange(gains.size)
    turn = cmath.phase(np.vdot(gains[-2 * quarter : -quarter].sum(), gains[-quarter:].sum()))
    level = gains * np.exp(-1j * turn / quarter * blocks)
    return np.asarray(level / level[-2 * quarter :].mean())


def judge(name: str, courses: Samples, block: int, settings: NetworkSettings) -> Finding:
    """`courses` is (bursts, blocks) of `over_the_end`. Only what repeats in each is a transient."""
    frame, bursts, mean = settings.frame, len(courses), courses.mean(axis=0)
    error = courses.std(axis=0, ddof=1) / math.sqrt(bursts)
    block_ms = 1e3 * frame.waveform.ticks(block) / settings.sample_rate
    text = (
        f"a burst's first {block_ms:.2g} ms are {20 * math.log10(abs(mean[0])):+z.1f} dB and "
        f"{math.degrees(cmath.phase(mean[0])):+z.1f}° off its end"
    )
    if abs(mean[0] - 1) < max(_WARNING, stdtrit(bursts - 1, _CONFIDENCE) * error[0]):
        return Finding(name, "transient", "ok", text)
    longer = frame.waveform.ticks(block * int(np.argmax(abs(mean - 1) < _SETTLED + error) + 1))
    changes = ", ".join(f"{k}={v}" for k, v in with_longer_margin(frame, longer).items())
    advice = f"Let it settle before the first symbol. Leave out any frame.cycle, and set {changes}."
    return Finding(name, "transient", "warning", text, advice)


def _block_gains(settings: NetworkSettings, window: Excerpt, block: int) -> Samples:
    """Fit all that was sent in a window jointly, to each `block` symbols: (blocks, senders).

    Each link keeps the shape over the band that it has in the whole burst.
    """
    frame, codes = settings.frame, range(len(settings.transmitters))
    modem = frame.modem(carrier=settings.source.radio.frequency_hz / settings.sample_rate)
    samples = np.frombuffer(window.samples, "<c8")
    heard = modem.demodulate(samples, window.tick, window.arrival, window.cfo)
    sent = np.array([frame.code(n) for n in codes] if window.second else [tracking_burst(frame)])
    heard, sent = (modem.rows(each)[..., modem.times.argsort()] for each in (heard, sent))
    sent = sent * np.mean(heard * sent.conj(), axis=-1, keepdims=True)
    heard, sent, block = heard.T.ravel(), sent.T.reshape(-1, len(sent)).T, block * len(heard)
    blocks = (slice(at, at + block) for at in range(0, frame.symbols - block + 1, block))
    return np.array([np.linalg.lstsq(sent.T[at], heard[at], rcond=None)[0] for at in blocks])
