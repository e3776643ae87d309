from dataclasses import replace

import numpy as np
import pytest

from nodes.arrays import mean_power
from nodes.phy.peaks import peak_delay
from nodes.phy.waveforms.single_carrier.modem import SingleCarrierModem
from nodes.radios.base import LateError
from testbed import Channels
from testbed.air.medium import Medium
from testbed.air.oscillator import Quality
from testbed.air.randomness import Noise
from tests.air import RATE, air_settings
from tests.signals import FRAME, db, first_burst

WAVEFORM = SingleCarrierModem(FRAME)
_, U = first_burst()
AT = 5000


def opened(medium, name):
    station = medium.attach(name, not name.startswith("dest"), RATE)
    medium.set_time_at_next_pps(station, RATE)
    return station


def medium_with(d=1e-3, noise_mw=1e-12, **hardware):
    return Medium(air_settings(Channels([1e-3], [[1e-3]], [d], noise_mw, noise_mw), **hardware))


def one_link(medium, amplitude=0.1):
    """Send a burst from the source, and return dest-1's delay, gain and SNR in decibels."""
    source, destination = opened(medium, "source"), opened(medium, "dest-1")
    medium.transmit(source, amplitude * WAVEFORM.modulate(U, AT), AT)
    medium.request_window(destination, FRAME.window, AT)
    spectrum = WAVEFORM.spectrum(medium.serve(destination), AT)
    delay = peak_delay(WAVEFORM.correlate(spectrum, WAVEFORM.template(U)))
    symbols = WAVEFORM.symbols(spectrum, delay)
    gain = np.vdot(U, symbols) / U.size
    return delay, gain, db(abs(gain) ** 2 / mean_power(symbols - gain * U))


@pytest.mark.parametrize("snr_db", [10, 30])
def test_a_links_snr_is_power_times_gain_over_noise(snr_db):
    medium = medium_with(noise_mw=1e-8 / 10 ** (snr_db / 10))
    assert one_link(medium)[2] == pytest.approx(snr_db, abs=0.25)


def test_fractional_pipeline_delays_add_up():
    assert one_link(medium_with(delay=20.3, delay_spread=0))[0] == pytest.approx(40.6, abs=0.02)


def test_reopened_radios_keep_their_delays_and_get_new_phases():
    medium = medium_with()
    delay, gain, _ = one_link(medium)
    medium.await_pps(opened(medium, "source"))
    again, regained, _ = one_link(medium)
    assert again == pytest.approx(delay, abs=0.01)
    assert abs(regained) == pytest.approx(abs(gain), rel=0.01)
    assert abs(np.angle(regained / gain)) > 0.1


def test_a_transmitter_clips_at_full_scale():
    clean, clipped = (one_link(medium_with(d=1e-3), amplitude)[2] for amplitude in (0.3, 2.0))
    assert clean > 45
    assert clipped < 20


def test_a_coarse_converter_adds_the_noise_of_its_steps():
    medium = medium_with(bits=6, tx_leakage=0.0, noise_mw=1e-14, d=1e-4)
    _, gain, snr_db = one_link(medium, amplitude=0.3)
    step_noise = (2 / 2**6) ** 2 / 6 / FRAME.waveform.samples_per_symbol
    assert snr_db == pytest.approx(-db(step_noise / 0.3**2 + step_noise / abs(gain) ** 2), abs=1)


def test_both_leakages_stand_at_the_carrier():
    for leakages, expected in [((0.0, 1e-2), 1e-2), ((1e-2, 0.0), 1e-2 * 1e6 / 4 * 10**-6.8)]:
        medium = medium_with(tx_leakage=leakages[0], rx_leakage=leakages[1])
        source, destination = opened(medium, "source"), opened(medium, "dest-1")
        medium.transmit(source, np.zeros(3000, np.complex64), AT)
        medium.request_window(destination, 2000, AT + 500)
        assert abs(medium.serve(destination).mean()) ** 2 == pytest.approx(expected, rel=0.02)


def test_noise_depends_on_the_tick_and_not_on_the_window():
    noise = Noise(1, "a")
    long = noise.at(-5000, 20_000)
    assert np.array_equal(long[6000:9000], noise.at(1000, 3000))
    assert np.unique(long).size == long.size
    assert abs(np.vdot(long, Noise(1, "b").at(-5000, 20_000))) / long.size < 0.03
    assert mean_power(long) == pytest.approx(1, rel=0.03)


def test_a_window_waits_until_no_radio_can_transmit_into_it():
    medium = medium_with()
    source, destination = opened(medium, "source"), opened(medium, "dest-1")
    medium.request_window(destination, 1000, AT)
    medium.idle(source, AT + 500)
    assert (medium.ready(), medium.laggards()) == ([], [source])
    medium.idle(source, AT + 1000)
    assert (medium.ready(), medium.laggards()) == ([destination], [])


def test_transmitters_that_share_a_window_do_not_wait_for_each_other():
    medium = medium_with()
    stations = [opened(medium, "source"), opened(medium, "relay-1")]
    for station in stations:
        medium.request_window(station, 1000, AT)
    assert medium.ready() == stations


def test_a_radio_cannot_transmit_into_its_own_window():
    medium = medium_with()
    relay = opened(medium, "relay-1")
    medium.request_window(relay, 1000, AT)
    with pytest.raises(LateError):
        medium.transmit(relay, np.ones(10, np.complex64), AT + 900)


def test_radios_start_with_unrelated_clocks():
    medium = medium_with()
    edges = {medium.last_pps(medium.attach(n, True, RATE)) for n in ("source", "relay-1", "dest-1")}
    assert len(edges) == 3


def test_an_amplifier_compresses_as_rapps_model_says():
    linear, driven = (one_link(medium_with(saturation=s), 0.1) for s in (np.inf, 0.02))
    envelope = WAVEFORM.envelope(U)
    power = np.abs(envelope) ** 2
    kept = np.average((1 + (power * 0.1**2 / 0.02) ** 2) ** -0.25, weights=power)
    assert abs(driven[1] / linear[1]) == pytest.approx(kept, rel=0.005)
    assert driven[2] < linear[2] - 5


def test_the_mixers_image_falls_outside_the_signals_band():
    medium = medium_with(iq_image=0.01)
    source, destination = opened(medium, "source"), opened(medium, "dest-1")
    medium.transmit(source, 0.1 * WAVEFORM.modulate(U, AT), AT)
    medium.request_window(destination, FRAME.window, AT)
    window = medium.serve(destination)
    wanted, image = (mean_power(WAVEFORM.spectrum(each, AT)) for each in (window, window.conj()))
    assert 1e-3 < image / wanted < 0.04  # the two mixers' images add with any phase
    assert one_link(medium_with(iq_image=0.01))[2] == pytest.approx(40, abs=0.4)


def heard_by(name, held_back, cycles, cycle):
    """Return a radio's windows, asked for in step with the source or after its last burst."""
    crystal = Quality(frequency_error=25e-6, linewidth_hz=0.1)
    settings = air_settings(Channels([1e-3], [[1e-3]], [1e-3], 1e-12, 1e-12), quality=crystal)
    medium = Medium(replace(settings, granted_s=9 * cycle / RATE))
    source, radio = opened(medium, "source"), opened(medium, name)
    ticks, windows = [RATE + n * cycle for n in range(cycles)], []
    for batch in [ticks] if held_back else [[tick] for tick in ticks]:
        for tick in batch:
            medium.transmit(source, np.full(2000, 0.1, np.complex64), tick)
            medium.idle(source, tick + cycle // 2)
        for tick in batch:
            medium.request_window(radio, 2000, tick)
            assert medium.ready() == [radio]
            windows.append(medium.serve(radio))
    return np.array(windows)


@pytest.mark.parametrize(("name", "cycles"), [("relay-1", 14), ("dest-1", 9)])
def test_a_radio_that_is_held_back_for_many_long_cycles_hears_the_same(name, cycles):
    in_step, held_back = (heard_by(name, late, cycles, 2 * RATE) for late in (False, True))
    assert mean_power(in_step[0] - in_step[0].mean()) > 1e-4  # the burst is in it
    assert np.array_equal(in_step, held_back)


def test_a_listener_that_falls_far_behind_its_grants_is_late():
    with pytest.raises(LateError):
        heard_by("dest-1", True, 14, 2 * RATE)


def test_a_tone_stands_at_its_offset_with_its_power_over_the_noise_in_the_band():
    front_end = opened(medium_with(tone=1e-10, tone_offset_hz=-125e3), "dest-1").front_end
    front_end.set_gain(60)
    spectrum = abs(np.fft.fft(front_end.noise(AT, 8000))) ** 2
    assert spectrum.argmax() == 7000
    assert spectrum[7000] / spectrum[:2000].sum() == pytest.approx(100, rel=0.1)
