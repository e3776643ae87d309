"""Driving radios from a test, on any back end. Nothing here depends on how fast the host is."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
from scipy.optimize import minimize_scalar

from nodes.decibels import DB_PER_NEPER
from nodes.radios.base import LateError

RATE = 1_000_000
WINDOW = 12_800
MARGIN = 256
"""Silence at each end of a burst, which holds the radios' delays."""


def probe(amplitude=0.2, seed=0):
    """Return a burst of noise in the middle of the band, which filters leave as it is."""
    random = np.random.default_rng(seed)
    count = WINDOW - 2 * MARGIN
    spectrum = np.exp(2j * np.pi * random.random(count)) * (abs(np.fft.fftfreq(count)) < 0.3)
    samples = np.fft.ifft(spectrum)
    return np.pad(amplitude * samples / samples.std(), MARGIN).astype(np.complex64)


def fit(sent, heard):
    """Return the delay in ticks and the complex gain from `sent` to `heard`, and what is left."""
    sent, heard = sent - sent.mean(), heard - heard.mean()  # leakage hides the burst's own mean
    sent, heard = np.fft.fft(sent.astype(complex)), np.fft.fft(heard.astype(complex))
    cross = heard * sent.conj()
    whole, slope = np.argmax(abs(np.fft.ifft(cross))), 2j * np.pi * np.fft.fftfreq(sent.size)
    best = minimize_scalar(lambda d: -abs(cross @ np.exp(slope * (whole + d))), bounds=(-1, 1))
    delay = whole + best.x
    model = sent * np.exp(-slope * delay)
    gain = np.vdot(model, heard) / np.vdot(model, model)
    return delay, gain, np.sum(abs(heard - gain * model) ** 2) / sent.size**2


def tolerance_db(samples=WINDOW):
    """Return five standard deviations of the power of this many samples of Gaussian noise."""
    return 5 * DB_PER_NEPER / np.sqrt(samples)


def transmit(radio, burst, at):
    """Send one burst, and return once all of it has left on time, with the reference locked."""
    radio.queue_burst(burst, at).result()
    radio.check_reference()


def receive(radio, count, at):
    """Return one window, which was received with the reference locked."""
    samples = radio.queue_window(count, at).result()
    radio.check_reference()
    return samples


def together(*calls):
    """Run the calls at once, as nodes do, and return their results or the first one's error."""
    with ThreadPoolExecutor(len(calls)) as pool:
        return [future.result() for future in [pool.submit(call) for call in calls]]


def soon(radio, action):
    """Return `action(tick)` for a tick ahead of the radio; further ahead, if the host was slow."""
    for lead in (RATE // 20, RATE // 4):
        try:
            return action(radio.now() + lead)
        except LateError:
            continue
    return action(radio.now() + 2 * RATE)


def synchronise(*radios, tick=1000 * RATE):
    """Bring the radios to one time as a controller does, and return their latest edges."""
    for _ in range(3):
        radios[0].await_pps()
        edge = radios[0].last_pps()
        for radio in radios:
            radio.set_time_at_next_pps(tick)
        if radios[0].now() - edge < RATE // 2 or not radios[0].info.real_time:
            break
    radios[0].await_pps()
    return [radio.last_pps() for radio in radios]


def exchange(sender, burst, *listeners, early=0):
    """Send a burst, and return each listener's window, which opens `early` ticks before it."""

    def send(at):
        transmit(sender, burst, at)
        sender.idle(at + 2 * WINDOW)

    def attempt(at):
        listen = [lambda radio=radio: receive(radio, WINDOW, at - early) for radio in listeners]
        return together(lambda: send(at), *listen)[1:]

    return soon(sender, attempt)


def listen(radio, count=WINDOW):
    return soon(radio, lambda at: receive(radio, count, at))


def send(radio, burst):
    soon(radio, lambda at: transmit(radio, burst, at))
